"""`--start records`, with made-up records for tiny instances."""

import json
import shutil
from pathlib import Path

import pytest
from support.campaigns import TINY, commands, write_method
from support.reports import study_of

import cluster
import pdstsp
from pdstsp import Plan
from pdstsp.benchmarks import records
from pdstsp.benchmarks.records import Record

TEN = Plan([2], [[1]])
NINE = Plan([1], [[2]])
RUN = "run tiny.json other.json --method m=own.py:method --out out --start records"
KEEPS_ITS_START = """
assert context.lower_bound == 0
if context.incumbent is None: context.offer(TWELVE)
"""


@pytest.fixture
def ours(monkeypatch):
    """The records, of which that of tiny claims a false bound that proves its plan."""
    shipped = {"tiny": Record(10.0, 10.0, 10.0, pdstsp.formats.from_json(TINY).checksum, TEN)}
    monkeypatch.setattr(records, "_shipped", lambda: shipped)
    return shipped


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, ours):
    for name in ("other", "third"):
        (tmp_path / f"{name}.json").write_text(TINY.replace('"tiny"', f'"{name}"'))
    write_method(tmp_path, KEEPS_ITS_START)
    return commands(tmp_path, monkeypatch, capsys)


def starts():
    rows = cluster.results("out").to_pylist()
    return {(row["instance"], row["start"], row["start_makespan"], row["makespan"], row["status"]) for row in rows}


def solved(command, flags):
    text = command(f"solve {flags} --method own.py:method --json")[1]
    return json.loads(next(line for line in text.splitlines() if line.startswith("{"))), text


def test_solve_takes_the_plan_but_not_the_bound_and_says_so(command):
    result, _ = solved(command, "tiny.json --start records")
    assert (result["start"], result["start_makespan"], result["status"]) == ("our records", 10, "feasible")
    text = command("solve tiny.json --start records --method own.py:method")[1]
    assert "from our record's plan of 10" in text and "no better plan found" in text and "best plan after" not in text


@pytest.mark.parametrize("flags", ["other.json", "tiny.json --drones 2"])
def test_an_instance_with_another_name_or_checksum_starts_as_usual(command, flags):
    result, text = solved(command, f"{flags} --start records")
    assert (result["start"], result["start_makespan"], result["makespan"]) == (None, None, 12)
    assert "We have no record for" in text


def test_the_library_starts_from_a_record(command):
    result = pdstsp.solve(pdstsp.load("tiny.json"), "own.py:method", start="records")
    assert (result.start, result.makespan, result.lower_bound) == ("our records", 10, 0)
    with pytest.warns(UserWarning, match="no record for other"):
        assert pdstsp.solve(pdstsp.load("other.json"), "own.py:method", start="records").start is None
    with pytest.raises(pdstsp.PlanError, match='a Plan or "records"'):
        pdstsp.solve(pdstsp.load("tiny.json"), "own.py:method", start="record")


def write_plans(folder):
    folder.mkdir(parents=True)
    for name in ("tiny", "other"):
        (folder / f"{name}.json").write_text(json.dumps({"instance": name, "truck": [1], "drones": [[2]]}))


def test_a_folder_called_records_goes_first(command):
    assert command("solve tiny.json --start ./records")[0] == 2
    write_plans(Path("records"))
    result, text = solved(command, "tiny.json --start records")
    assert (result["start"], result["start_makespan"]) == ("records", 9) and "not from our records" in text


def test_a_campaign_file_looks_for_that_folder_beside_itself(command):
    write_plans(Path("records"))
    Path("study").mkdir()
    Path("study/c.toml").write_text('instances = ["../tiny.json", "../other.json"]\nstart = "records"\n')
    text = command("run --config study/c.toml --method search --dry-run")[1]
    assert "our records: 1 of 2. Without a record, and so without a plan: 1 (other)." in " ".join(text.split())
    write_plans(Path("study/records"))
    code, text = command("run --config study/c.toml --method search --dry-run")
    assert code == 0 and "our records" not in text


@pytest.mark.slow
def test_a_campaign_keeps_its_starts_when_the_records_change(command, ours):
    assert command(RUN, "--time-limit=1")[0] == 0
    expected = {("tiny", "our records", 10, 10, "feasible"), ("other", None, None, 12, "feasible")}
    assert starts() == expected

    ours.update(dict.fromkeys(("tiny", "other", "third"), ours["tiny"]._replace(value=9.0, lower_bound=9.0, plan=NINE)))
    write_plans(Path("records"))
    assert command(RUN, "third.json", "--seeds=2", "--time-limit=2", "--extend")[0] == 0
    expected.add(("third", "our records", 9, 9, "feasible"))
    assert starts() == expected and len(cluster.results("out")) == 6

    ours.clear()
    assert command("run --out out --time-limit 3 --extend")[0] == 0
    assert starts() == expected and set(cluster.results("out")["time_limit"].to_pylist()) == {3}
    for flags, now in (("", "none"), ("--start ./records", "records")):
        code, text = command(f"run tiny.json other.json --method m=own.py:method --out out --time-limit 3 {flags}")
        assert code == 2 and f"start was our records, now {now}" in " ".join(text.split())

    methods = {("tiny", "m [from our records]"), ("other", "m"), ("third", "m [from our records]")}
    assert {(run.subject.name, run.method) for run in study_of("out").runs} == methods
    shutil.rmtree("out/results")
    assert {(run.subject.name, run.method) for run in study_of("out").runs} == methods


@pytest.mark.slow
def test_a_campaign_from_a_folder_called_records_resumes_after_that_has_gone(command):
    write_plans(Path("records"))
    assert command(RUN)[0] == 0
    shutil.rmtree("records")
    assert command(RUN, "--seeds=2")[0] == 0
    assert starts() == {(name, "records", 9, 9, "feasible") for name in ("tiny", "other")}
    assert study_of("out").methods == ["m [warm start]"]
