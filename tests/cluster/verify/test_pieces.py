"""Certificates in pieces, in `verify` and in reports."""

import json
import random
from functools import cache

import pytest
from support.certificates import lines_of, packed, prove
from support.pieces import cut, files_of, write_pieces
from support.reports import command, row, study_of, triangle, write_campaign
from support.s3 import s3_bucket

from cluster.store import open_campaign
from cluster.store.folder import open_folder
from cluster.store.run_files import certificates_in
from cluster.verify import checkers
from cluster.verify.certificates import passed_rows
from pdstsp.formats import to_json
from pdstsp.proof import checker


@cache
def proof(seed=1):
    """The heading and the pieces of a real proof, whose one leaf has been replaced by five levels of branchings."""
    heading, *steps = lines_of(prove(triangle("x"))[0].data)
    steps = [*steps[:-1], *branchings(5)]
    return heading, cut(steps, random.Random(seed), count=12)


def branchings(depth):
    return [["branch", "visits", [1], depth], *branchings(depth - 1) * 2] if depth else [["leaf"]]


def campaign(out, seeds=(1,), **changes):
    """A row with a certificate in pieces for each seed. Returns the paths of each one's pieces."""
    folder = open_folder(str(out))
    certificates = certificates_in(folder)
    files = {}
    rows = []
    paths = []
    for seed in seeds:
        heading, pieces = proof(seed)
        main, own = files_of(heading, pieces, f"run-{seed}")
        files |= {f"certificates/{name}": data for name, data in own.items()}
        paths.append([f"certificates/{name}" for name in own])
        fields = {"status": "optimal", "lower_bound": heading["bound"], "certified_bound": heading["bound"]}
        fields |= {"certified": True, "certificate": certificates.add(("x", "hybrid", seed), main)}
        rows.append(row("x", "hybrid", seed, algorithm="hybrid", **(fields | changes)))
    write_campaign(out, rows)
    certificates.save()
    for path, data in files.items():
        folder.write(path, data)
    return paths


@pytest.fixture(params=["here", pytest.param("on all cores", marks=pytest.mark.slow)])
def anywhere(request, monkeypatch):
    if request.param != "here":
        monkeypatch.setattr(checkers, "_WORTH_A_POOL", 0)
        monkeypatch.setattr(checkers, "usable_cpus", lambda: 2)


def test_each_faulty_piece_is_named_and_costs_only_its_own_row(tmp_path, capsys, anywhere):
    _, missing, short, swapped, sound = campaign(tmp_path, range(1, 6))
    (tmp_path / missing[-1]).unlink()
    (tmp_path / short[0]).write_bytes((tmp_path / short[0]).read_bytes()[:-9])
    (tmp_path / swapped[1]).write_bytes((tmp_path / sound[1]).read_bytes())
    (tmp_path / sound[0]).with_name(f"{'0' * 64}.gz").write_bytes(b"of a saved tree")
    code, text, _ = command(capsys, "verify", tmp_path, "--json")
    outcome = json.loads(text)
    assert code == 1 and outcome["remarks"] == []
    assert [run["certified"] for run in outcome["runs"]] == [True, False, False, False, True]
    causes = [
        (len(missing), missing, "there is no such file"),
        (1, short, "the file is not the one listed, or is damaged"),
        (2, swapped, "the file is not the one listed, or is damaged"),
    ]
    for fault, (number, paths, cause) in zip(outcome["faults"], causes, strict=True):
        name = paths[number - 1].removeprefix("certificates/")
        assert fault.endswith(f".cert.gz: piece {number} of {len(paths)}, {name}: {cause}")


def test_a_certificate_in_pieces_is_checked_beside_its_instance(tmp_path, capsys, anywhere):
    (tmp_path / "x.json").write_text(to_json(triangle("x")))
    heading, pieces = proof()
    arguments = "verify", tmp_path / "x.json", tmp_path / "proof", "--require-optimal"
    paths = write_pieces(tmp_path / "proof", heading, pieces)
    assert command(capsys, *arguments)[0] == 0
    paths[-1].unlink()
    code, text, _ = command(capsys, *arguments)
    assert code == 1 and f"piece {len(pieces)} of {len(pieces)}, parts/{paths[-1].name}: there is no such file" in text
    write_pieces(tmp_path / "proof", heading, pieces[::-1])
    code, text, _ = command(capsys, *arguments)
    assert code == 1 and "piece 1 of" in text and "it needs a node" in text


@pytest.mark.parametrize(
    ("change", "lines", "cause"),
    [
        ({}, [], "the pieces end before the whole tree is closed"),
        ({"pieces": "../results"}, [["piece", "0" * 64]], "must have a plain name"),
        ({"pieces": "gone"}, [["piece", "0" * 64]], "there is no such file"),
        ({"pieces": "file"}, [["piece", "0" * 64]], "there is no such file"),
        ({"checksum": "0"}, None, "another instance"),
        ({"bound": 100}, None, "a leaf is not closed"),
    ],
)
def test_a_faulty_list_of_pieces_is_a_fault_of_its_row(tmp_path, capsys, change, lines, cause):
    campaign(tmp_path)
    (main,) = tmp_path.glob("certificates/*.cert.gz")
    main.with_name("file").touch()
    heading, *listed = lines_of(main.read_bytes())
    main.write_bytes(packed([heading | change, *(listed if lines is None else lines)]))
    code, text, _ = command(capsys, "verify", tmp_path)
    assert code == 1 and cause in text and "faults: 1" in text


def test_only_a_few_pieces_are_begun_ahead_of_a_rejected_one(tmp_path, capsys, monkeypatch):
    (paths,) = campaign(tmp_path)
    (tmp_path / paths[0]).write_bytes(b"damaged")
    begun = []
    monkeypatch.setattr(checkers, "usable_cpus", lambda: 1)
    monkeypatch.setattr(checkers.Checkers, "begin", lambda self, task, all_bytes: begun.append(task) or task)
    assert command(capsys, "verify", tmp_path)[0] == 1
    assert len(begun) == 5 < len(paths)


def test_a_long_check_shows_its_progress_apart_from_the_result(tmp_path, capsys, monkeypatch):
    (paths,) = campaign(tmp_path)
    assert command(capsys, "verify", tmp_path)[2] == ""
    monkeypatch.setattr(checkers, "_PROGRESS_SECONDS", 0)
    _, text, progress = command(capsys, "verify", tmp_path, "--json")
    assert json.loads(text)["certified"]
    assert progress.splitlines()[1].endswith(f".cert.gz: 2 of {len(paths)} pieces checked")


def test_a_piece_that_is_too_large_is_not_read(tmp_path, capsys, monkeypatch):
    (paths,) = campaign(tmp_path)
    monkeypatch.setattr(checker, "MOST_PIECE_BYTES", 10)
    monkeypatch.setattr(checker, "check_named_piece", None)
    code, text, _ = command(capsys, "verify", tmp_path)
    assert code == 1 and f"{paths[0].removeprefix('certificates/')}: the piece is too large" in text


@pytest.mark.parametrize(("most_hashed", "expected"), [(1 << 20, [1]), (0, [1, 3])])
def test_a_report_calls_no_run_certified_that_has_lost_a_piece(tmp_path, monkeypatch, most_hashed, expected):
    monkeypatch.setattr("cluster.store.pieces._MOST_HASHED_BYTES", most_hashed)
    _, missing, altered = campaign(tmp_path, (1, 2, 3))
    (tmp_path / missing[2]).unlink()
    (tmp_path / altered[2]).write_bytes(b"altered")
    assert [run.seed for run in study_of(tmp_path).runs if run.certified] == expected


def test_the_pieces_count_towards_what_is_checked_in_passing(tmp_path):
    campaign(tmp_path, certified_bound=None)
    stored = open_campaign(str(tmp_path))
    rows = stored.results().to_pylist()
    size = sum(path.stat().st_size for path in tmp_path.glob("certificates/**/*.gz"))
    assert passed_rows(stored, rows, size) == rows and passed_rows(stored, rows, size - 1) == []


@pytest.mark.slow
@pytest.mark.parametrize("anywhere", ["on all cores"], indirect=True)
def test_pieces_are_read_from_s3(capsys, anywhere):
    with s3_bucket() as bucket:
        out = f"{bucket}/night"
        (paths,) = campaign(out)
        assert command(capsys, "verify", out, "--require-optimal")[0] == 0
        assert study_of(out).runs[0].certified
        open_folder(out).delete(paths[1])
        code, text, _ = command(capsys, "verify", out)
        assert code == 1 and f"piece 2 of {len(paths)}" in text
        assert not study_of(out).runs[0].certified
