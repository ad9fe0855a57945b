"""Real `ray start` hosts in namespaces, a detached job, and nodes that are killed, cut off and added."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from support.namespaces import needs_namespaces

ROOT = Path(__file__).parents[4]
pytestmark = [
    pytest.mark.slow,
    needs_namespaces,
    pytest.mark.skipif(not shutil.which("nft"), reason="nftables is not installed"),
]


@pytest.fixture(scope="module")
def drill(tmp_path_factory):
    keep = tmp_path_factory.mktemp("drill")
    command = [sys.executable, ROOT / "tests/support/cluster_drill.py", keep]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(ROOT / "scripts")}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return keep


def test_every_run_has_one_row_with_the_optimum(drill):
    rows = pq.read_table(drill / "out/results").to_pylist()
    assert sorted((row["seed"], row["makespan"], row["error"]) for row in rows) == [(s, 9.0, None) for s in range(1, 7)]


def test_lost_machines_are_not_blamed_on_the_method_and_the_new_node_takes_over(drill):
    killed, cut_off, added = (drill / "names").read_text().split()
    events = pq.read_table(drill / "out/events").to_pylist()
    failures = {(e["worker"].partition("/")[0], e["detail"]) for e in events if e["kind"] == "failure"}
    assert failures == {(killed, "the machine was lost"), (cut_off, "the machine was lost")}
    assert {e["worker"].partition("/")[0] for e in events if e["kind"] == "improvement" and e["value"] == 9} == {added}


def test_status_and_doctor_work_during_the_run(drill):
    status, doctor = (drill / "status").read_text(), (drill / "doctor").read_text()
    assert "running, 0 of 6 runs done" in status and status.count("best 12, after") == 2
    assert doctor.count("\nnode 10.77.0.") == doctor.count("the same as here") == 3
    assert "FAIL" not in doctor


@pytest.mark.parametrize(
    ("case", "message"),
    [("wrong token", "token is missing or wrong"), ("outsider", "no Ray node runs on this machine")],
)
def test_who_cannot_join_is_told_why(drill, case, message):
    said = (drill / case).read_text()
    assert message in said and said.endswith("exit 2\n") and "Traceback" not in said
