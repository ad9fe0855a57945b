"""The real command, with a real local Ray."""

import os
import shlex
import signal
import subprocess
import sys
import time

import pytest
from support.campaigns import TINY, events, rows, write_method
from support.s3 import s3_bucket

from cluster.store import open_campaign

pytestmark = pytest.mark.slow

RUN = [sys.executable, "-m", "cluster.cli", "run"]


@pytest.fixture
def start(tmp_path):
    (tmp_path / "tiny.json").write_text(TINY)
    started = []

    def start(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([*RUN, *arguments], cwd=tmp_path, start_new_session=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def finish(process, code):
    printed, errors = process.communicate(timeout=600)
    assert process.returncode == code and "Traceback" not in errors, errors
    return printed, errors


def wait_for_progress(process, out, beyond=0.0):
    give_up = time.monotonic() + 600
    while process.poll() is None and time.monotonic() < give_up:
        if (out / "manifest.json").exists():
            used = max((event["seconds"] for event in events(open_campaign(str(out)), "progress")), default=0)
            if used > beyond:
                return used
        time.sleep(0.2)
    process.kill()
    pytest.fail(process.communicate()[1])


def test_one_instance_spreads_over_all_workers_and_is_kept_on_s3(start):
    with s3_bucket() as bucket:
        arguments = ["gen-tsp48-80-2-1-1", "--method=search", "--time-limit=6", "--workers=2", f"--out={bucket}/c"]
        finish(start(*arguments), 0)
        assert "1 finished" in finish(start(*arguments), 0)[1]
        stored = open_campaign(f"{bucket}/c")
        assert len({event["worker"] for event in events(stored, "slice")}) == 2
        assert [row["seconds"] >= 5.5 for row in rows(stored)] == [True]


def test_a_native_abort_is_retried_and_costs_no_other_run(start, tmp_path):
    body = """
if seed(context) == 3: os.abort()
if seed(context) == 2 and not Path(MARK).exists(): Path(MARK).touch(); os.abort()
return NINE
""".replace("MARK", repr(str(tmp_path / "crashed")))
    method = write_method(tmp_path, body)
    printed, errors = finish(start("tiny.json", f"--method={method}", "--seeds=20", "--workers=2", "--out=out"), 1)
    found = rows(open_campaign(str(tmp_path / "out")))
    assert [row["makespan"] for row in found] == [9, 9, None] + [9] * 17
    assert "the worker died" in found[2]["error"] and "gave up after 3 attempts" in errors
    assert "raylet" not in printed + errors


def test_a_campaign_outlives_every_way_of_stopping_it(start, tmp_path):
    out, go = tmp_path / "my out", tmp_path / "go"
    body = f"if Path({str(go)!r}).exists(): return context.incumbent and NINE\ncontext.offer(TEN); wait(context)"
    arguments = ["tiny.json", f"--method={write_method(tmp_path, body)}", "--time-limit=1h", "--out", out.name]
    used = 0.0
    for number, code in [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]:
        used = wait_for_progress(process := start(*arguments), out, used + 1)
        if number == signal.SIGINT:
            assert "error: " in finish(start(*arguments), 2)[1]  # a second coordinator
        os.killpg(process.pid, number)
        _, errors = finish(process, code)
        if code == 130:
            assert shlex.split(errors.partition("To resume: ")[2].splitlines()[0])[2:] == arguments
        used = max(open_campaign(str(out)).events()["seconds"].to_pylist())
    assert "Stopped for the deadline" in finish(start(*arguments, "--deadline=10s"), 0)[1]
    go.touch()
    assert "1 to continue" in finish(start(*arguments), 0)[1]
    (row,) = rows(open_campaign(str(out)))
    assert row["makespan"] == 9 and row["seconds"] >= used
