import subprocess
import sys
from datetime import UTC, datetime

import pytest
from support.inputs import command
from support.stored import MANIFEST, event, result

from cluster.store import CampaignWriter

COMMAND = "import sys; from cluster.cli import main; sys.modules['ray'] = None; main()"


def status(out):
    return subprocess.run([sys.executable, "-c", COMMAND, "status", out], capture_output=True, text=True)


@pytest.mark.slow
def test_status_from_another_process_while_running_stopped_and_finished(tmp_path):
    with CampaignWriter(str(tmp_path)) as writer:
        writer.write_manifest({"jobs": [MANIFEST["jobs"][0] | {"time_limit": 60}]})
        writer.add_result(result(0, "optimal"))
        writer.add_result(result(1, "failed", error="[red]bad\x1b[2J"))
        logged = {"kind": "improvement", "time": datetime.now(UTC), "worker": "host/w1"}
        writer.add_event(event(2) | logged | {"seconds": 5.0, "value": 9.0})
        writer.add_event(event(2) | logged | {"seconds": 20.0, "value": 7.5})
        writer.flush()
        running = status(tmp_path).stdout
    assert "running, 2 of 3 runs done, 1 failed" in running
    assert "m 1 0 1 1" in " ".join(running.split())
    assert "failed: a, m, seed 1: [red]bad" in running and "\x1b" not in running
    assert "begun: a, m, seed 2: best 7.5, after 20.0 of 60 s" in running
    assert "lately: 1; with them, at most 40 s to go" in running

    stopped = status(tmp_path).stdout
    assert "stopped, 2 of 3" in stopped and "repeat the `run` command" in stopped

    with CampaignWriter(str(tmp_path)) as writer:
        writer.add_result(result(1))
        writer.add_result(result(2))
    finished = status(tmp_path).stdout
    assert "finished, 3 of 3 runs done\n" in finished and "repeat" not in finished


def test_an_extension_that_was_interrupted_is_not_finished(tmp_path, capsys):
    with CampaignWriter(str(tmp_path)) as writer:
        writer.write_manifest({"jobs": [MANIFEST["jobs"][0] | {"time_limit": 60}]})
        for seed, status_, limit in ((0, "optimal", 10.0), (1, "feasible", 10.0), (2, "feasible", 60.0)):
            writer.add_result(result(seed, status_) | {"time_limit": limit})
    assert "stopped, 2 of 3 runs done" in command(capsys, "status", tmp_path).out


def test_more_workers_than_runs_do_not_shorten_the_time_to_go(tmp_path, capsys):
    with CampaignWriter(str(tmp_path)) as writer:
        writer.write_manifest({"jobs": [MANIFEST["jobs"][0] | {"time_limit": 60}]})
        for number in range(6):
            writer.add_event(event(0) | {"time": datetime.now(UTC), "worker": f"host/w{number}"})
        writer.flush()
        assert "lately: 6; with them, at most 60 s to go" in command(capsys, "status", tmp_path).out


def test_a_campaign_with_nothing_yet_and_a_damaged_part(tmp_path, capsys):
    with CampaignWriter(str(tmp_path)) as writer:
        writer.write_manifest(MANIFEST)
    (tmp_path / "results/part-000000.parquet").write_text("torn")
    shown = command(capsys, "status", tmp_path).out
    assert "0 of 3 runs done" in shown and "results/part-000000.parquet is damaged" in shown


def test_no_campaign(tmp_path, capsys):
    done = command(capsys, "status", tmp_path / "none")
    assert (done.code, done.err) == (2, f"error: {tmp_path / 'none'}: no campaign there\n")


def test_once_runs_have_ended_the_likely_time_stands_beside_the_worst(tmp_path, capsys):
    job = MANIFEST["jobs"][0] | {"seeds": list(range(12)), "time_limit": 600}
    with CampaignWriter(str(tmp_path)) as writer:
        writer.write_manifest({"jobs": [job], "instances": {"a": {"customers": 50}}})
        for seed, seconds in enumerate((2.0, 10.0)):
            writer.add_result(result(seed, "optimal", customers=50, seconds=seconds, time_limit=600.0))
            writer.add_event(event(seed) | {"time": datetime.now(UTC), "worker": f"host/w{seed}"})
        writer.flush()
        shown = command(capsys, "status", tmp_path).out
    assert "work left: probably 60 s and at most 100 min for one worker" in shown
    assert "lately: 2; with them, probably 30 s and at most 55 min to go" in shown
