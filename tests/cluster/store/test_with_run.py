"""The store under the real commands: a campaign of format 1, S3, and a disk that really fills."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from support.campaigns import commands
from support.inputs import COMMAND
from support.namespaces import LOOPBACK_ONLY, needs_namespaces
from support.s3 import s3_bucket
from support.stored import seeds

from cluster.store import open_campaign
from pdstsp.solution import Plan, evaluate

pytestmark = pytest.mark.slow

FORMAT_1 = Path(__file__).parent / "format_1"
"""Written by the first release. Every later one must open it: never write it again."""
INSTANCE = '{"name": "x", "drones": 1, "truck_times": [[0, 4], [4, 0]], "drone_times": [null, 3.5]}'
METHOD = "from pdstsp import Plan\ndef fly(instance, context):\n    return Plan([], [[1]])\n"
RUN = ["run", "x.json", "--method", "own.py:fly", "--workers", "1"]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command that must succeed, with threads for Ray, and returns what it printed."""
    run = commands(tmp_path, monkeypatch, capsys)

    def command(*arguments):
        code, text = run(*map(str, arguments))
        assert code == 0, text
        return text

    return command


@pytest.fixture
def own_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("x.json").write_text(INSTANCE)
    Path("own.py").write_text(METHOD)


def test_a_campaign_of_format_1_opens_verifies_and_reports(command):
    campaign = open_campaign(str(FORMAT_1))
    rows = campaign.results().to_pylist()
    assert sorted((row["instance"], row["method"], row["seed"]) for row in rows) == sorted(campaign.planned())
    for row in rows:
        assert evaluate(campaign.instance(row["instance"]), Plan(row["truck"], row["drones"])) == row["makespan"]
    assert "finished, 8 of 8 runs done" in command("status", FORMAT_1)
    assert "8 rows verified" in command("verify", FORMAT_1)
    assert "gen-mc10-080-2" in command("report", FORMAT_1, "--format", "csv")


def test_a_campaign_of_format_1_is_extended(tmp_path, command):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    before = open_campaign(str(out)).results().to_pylist()
    same = ["--method", "search", "--time-limit", "0.2", "--backend", "scip", "--workers", "1"]
    command("run", "gen-mc10-080-2", *same, "--seeds", 3, "--out", out)
    *kept, added = open_campaign(str(out)).results().to_pylist()
    assert kept == before and (added["seed"], added["status"]) == (3, "feasible")


def test_a_campaign_of_format_2_verifies_and_its_proof_goes_on(tmp_path, command):
    """It holds one certified run, and one unproven run with its certificate and its saved tree."""
    out = shutil.copytree(FORMAT_1.with_name("format_2"), tmp_path / "out")
    assert "certificates checked: 2; optimal runs that are certified: 1 of 1" in command("verify", out)
    before = {row["instance"]: row for row in open_campaign(str(out)).results().to_pylist()}
    same = ["--method", "exact", "--backend", "scip", "--workers", "1", "--certify"]
    assert "starts again" not in command("run", *before, *same, "--time-limit", 4, "--extend", "--out", out)
    for row in open_campaign(str(out)).results().to_pylist():
        earlier = before[row["instance"]]
        assert row == earlier if earlier["certified"] else row["lower_bound"] >= earlier["lower_bound"]
        assert row["time_limit"] == (earlier["time_limit"] if earlier["certified"] else 4)
    assert "certificates checked: 2" in command("verify", out)


def test_a_campaign_on_s3_is_resumed_and_verified(own_files, command):
    with s3_bucket() as bucket:
        out = f"{bucket}/night"
        command(*RUN, "--out", out)
        (first,) = open_campaign(out).results().to_pylist()
        assert "1 finished; 2 new" in command(*RUN, "--seeds", 3, "--out", out)
        results = open_campaign(out).results()
        assert seeds(results) == [1, 2, 3] and first in results.to_pylist()
        assert "3 rows verified" in command("verify", out)
    assert sorted(os.listdir()) == ["own.py", "tiny.json", "x.json"]


@needs_namespaces
def test_a_disk_that_fills_stops_the_campaign_and_keeps_its_rows(own_files):
    Path("disk").mkdir()
    # The manifest takes 210 KB, and twice that while the first worker's host is added to it.
    on_small_disk = 'mount -t tmpfs -o size=560k none disk; "$@"; code=$?; cp -r disk/out kept; exit $code'
    prefix = [*LOOPBACK_ONLY, "unshare", "--mount", "sh", "-c", on_small_disk, "-"]
    arguments = [*prefix, *COMMAND, *RUN, "--seeds", "20000", "--out", "disk/out"]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=600)
    assert done.returncode == 1
    assert "No space left on device" in done.stderr and "To resume" in done.stderr and "Traceback" not in done.stderr
    campaign = open_campaign("kept")
    found = seeds(campaign.results())
    assert 0 < len(found) == len(set(found)) < 20000 and not campaign.damaged
