"""The checker as a program of its own, on good, damaged and oversized files."""

import ast
import gzip
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.certificates import checked, heading, packed

from pdstsp import Instance
from pdstsp.formats import from_json, to_json
from pdstsp.proof import checker

MATRIX = {"truck_times": [[0, 2, 3], [2, 0, 4], [3, 4, 0]], "drone_times": [None, None, 7]}
MAP = {"coordinates": [[0, 0], [1.5, -2], [3, 4.25], [0.1, 0.7]]}
PAIR = Instance("pair", 0, [[0, 2], [2, 0]], [None, None])
PROOF = [heading(PAIR, 4 - 1e-9), ["dual", 0, 0, [1, 1], [], []], ["leaf"]]


@pytest.mark.slow
def test_it_runs_by_itself_in_its_folder_and_as_a_copy(tmp_path):
    (tmp_path / "i.json").write_text(to_json(PAIR))
    (tmp_path / "good").write_bytes(packed(PROOF))
    (tmp_path / "bad").write_bytes(packed(PROOF[:2]))
    source = Path(checker.__file__)

    def run(script, *names):
        arguments = [sys.executable, "-S", "-E", script.name, *(tmp_path / name for name in names)]
        done = subprocess.run(arguments, cwd=script.parent, capture_output=True, text=True)
        assert len(done.stderr.splitlines()) == bool(done.returncode)
        return done.returncode, done.stdout

    proven = "Proven: no plan has a makespan below 3.999999999.\n"
    for script in (source, Path(shutil.copy(source, tmp_path))):
        assert run(script, "i.json", "good") == (
            0,
            proven + "The plan's makespan is 4.0, which is optimal within 1e-6.\n",
        )
    assert run(source, "i.json", "bad") == run(source, "i.json", "missing") == (1, "")
    assert run(source, "good", "i.json") == run(source, "i.json") == (2, "")


def test_it_imports_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(checker.__file__).read_text())))
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module.partition(".")[0] for node in nodes if isinstance(node, ast.ImportFrom)}
    assert names <= sys.stdlib_module_names


@pytest.mark.parametrize(
    "form",
    [
        MATRIX,
        MATRIX | {"drones": 0, "trucks": 1, "endurance": 6.5, "labels": ["a", "b", "c"], "metric": None},
        {"truck_times": [[1e200, -0.0], [2**53 + 1, 5]], "drone_times": [0, -0.0]},
        MAP,
        MAP | {"metric": "euclidean", "truck_speed": 0.3, "drone_speed": 7, "truck_only": [2], "drones": 3},
        MAP | {"metric": "great-circle", "endurance": 300},
    ],
)
def test_an_instance_is_read_as_the_solver_reads_it(form):
    text = json.dumps(form)
    assert checker.checksum(checker.read_instance(text)) == from_json(text).checksum


@pytest.mark.parametrize(
    "form",
    [
        *(MAP | {key: 3} for key in ("Drones", "drone speed", "endurance (min)", "service_time", "Trucks")),
        *(MAP | {"trucks": value} for value in (True, 0, 1.5, "2", 1001)),
        *(MAP | {"drones": value} for value in (True, -1, 1.5, "2", 1001)),
        *(MAP | {"truck_speed": value} for value in (0, -1, "2", True, float("inf"))),
        *(MAP | {"truck_only": value} for value in ([0], [4], ["1"], [True], "1")),
        *(MAP | {"endurance": value} for value in (-1, float("nan"), "9")),
        *(MAP | {"metric": value} for value in ("Euclidean", 1)),
        *(MATRIX | {"drone_times": value} for value in ([None, 1], [5, 1, 1], [None, -1, 1], [None, "1", 1], None)),
        *(MATRIX | {"truck_times": [[0, 2, 3], [2, 0, 4], row]} for row in ([3, 4], [-3, 4, 0], [True, 4, 0], "340")),
        MATRIX | {"truck_only": [2]},
        MATRIX | {"drone_speed": 2},
        MAP | {"drone_times": [None, 1, 1, 1]},
        {"coordinates": [[0, 0]]},
        {"coordinates": [[0, 0]] * 2502},
        {"coordinates": [[0, 0], [10, 100]], "metric": "great-circle"},
        '{"drones": 1, "drones": 2, "coordinates": [[0, 0], [1, 1]]}',
        '[["coordinates", [[0, 0], [1, 1]]]]',
        "[" * 100_000,
    ],
    ids=lambda form: f"{form!s:.60}",
)
def test_an_instance_in_doubt_is_refused(form, tmp_path, capsys):
    (tmp_path / "i.json").write_text(form if isinstance(form, str) else json.dumps(form))
    assert checker.main([str(tmp_path / "i.json"), "unused"]) == 2
    error = capsys.readouterr().err
    assert "i.json: not an instance" in error and len(error) < 400


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"", "not a certificate"),
        (b"text", "not gzip"),
        (packed([[]]), "not a certificate"),
        (packed(PROOF)[:-1], "damaged"),
        (packed(PROOF)[:-8] + bytes(8), "damaged"),
        (packed([heading(PAIR, 0)])[:-4], "damaged"),
        (packed([*PROOF, None]), "goes on after"),
        (packed([heading(PAIR, 1, version=3)]), "newer checker"),
        *((packed([heading(PAIR, bound), *PROOF[1:]]), "not a number") for bound in (-1, True, "3", float("nan"))),
        (gzip.compress(b"[" * 100_000), "malformed"),
        (gzip.compress(b"9" * 100_000), "malformed"),
        (gzip.compress(b"\xff\xfe\xfd"), "malformed"),
        (gzip.compress(b" " * 2**23), "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_certificate_gets_a_short_error(data, complaint):
    with pytest.raises(checker.Rejected, match=complaint) as caught:
        checked(PAIR, data)
    assert len(str(caught.value)) < 120


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_HELD"])
@pytest.mark.parametrize("step", [["subtour", [1], 1], ["branch", "visits", [], 0], ["branch", "variable", [1, 1], 1]])
def test_an_endless_certificate_is_not_followed(monkeypatch, limit, step):
    monkeypatch.setattr(checker, limit, 1000)
    with pytest.raises(checker.Rejected, match="too large"):
        checker.check(checker.read_instance(to_json(PAIR)), io.BytesIO(packed([PROOF[0], *[step] * 200])))


def test_a_packing_that_takes_too_long_is_rejected_and_not_believed():
    with pytest.raises(checker.Rejected, match="too many steps"):
        checker.can_pack([2 * k for k in range(100, 130)], 2, 3435, steps=1000)


def test_an_oversized_instance_is_not_parsed():
    with pytest.raises(checker.Rejected, match="too large"):
        checker.read_instance("[" + "[]," * 4_000_000)


def test_a_dual_step_on_too_many_sets_is_refused():
    model = checker.Model(checker.read_instance(to_json(PAIR)), 3.0, None)
    rows = [checker.Row(1, [frozenset([k]) for k in range(100_000)], [], 0)]
    with pytest.raises(checker.Rejected, match="too many sets"):
        model.dual([], rows, [0, 0, [0, 0], [0], [1]])


def test_the_wrong_instance_or_arguments_are_named(capsys):
    with pytest.raises(checker.Rejected, match="another instance"):
        checked(Instance("longer", 0, [[0, 3], [3, 0]], [None, None]), packed(PROOF))
    assert checker.main([]) == 2 and "usage: python checker.py" in capsys.readouterr().err
