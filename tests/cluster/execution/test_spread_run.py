"""`solve --workers`, with real processes."""

import json
import os
import pty
import signal
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from support.brute_force import scattered
from support.inputs import EXAMPLES, command, saved

import pdstsp
from cluster.execution.spread_run import _TimedPool
from cluster.workers.messages import Check, Progress
from cluster.workers.process_pool import ProcessPool
from pdstsp.formats import to_json
from pdstsp.proof import checker

PROGRAM = [sys.executable, Path(sysconfig.get_path("scripts"), "pdstsp-cluster")]
MATRIX = EXAMPLES / "matrix.json"
HARD = scattered(200, drones=5, seed=1, eligible=1, one_way=True)


def checked(instance, file):
    return checker.check(checker.read_instance(to_json(instance)), file)


@contextmanager
def proving(folder, *flags):
    """The command on a terminal, once it shows two workers in a tree, and their processes."""
    file, (screen, terminal) = saved(folder, to_json(HARD), "hard.json"), pty.openpty()
    arguments = [*PROGRAM, "solve", file, "--workers", "2", "--time-limit", "10m", "--json", *flags]
    settings = {"cwd": folder, "env": os.environ | {"TERM": "xterm"}, "start_new_session": True}
    with psutil.Popen(arguments, stdout=subprocess.PIPE, stderr=terminal, **settings) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"on 2 workers" not in shown or b"open nodes" not in shown:
                shown += os.read(screen, 4096)
            yield process, process.children(recursive=True)
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()
            os.close(screen)


def survivors(processes):
    def runs(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    give_up = time.monotonic() + 20
    while (left := list(filter(runs, processes))) and time.monotonic() < give_up:
        time.sleep(0.05)
    return left


@pytest.mark.parametrize("flags", [["--method", "fast"], ["--method", "search", "--option", "iterations=5"]])
def test_a_method_that_does_not_spread_says_so(capsys, flags):
    outcome = command(capsys, "solve", MATRIX, "--workers", 2, "--backend", "scip", "--json", *flags)
    assert (outcome.code, json.loads(outcome.out)["workers"]) == (0, 1)
    assert "does not spread over workers" in outcome.err


@pytest.mark.parametrize("flags", [["--backend", "scp"], ["--lkh", "missing/LKH"], ["--seed", 2**63]])
def test_bad_flags_are_refused_as_with_one_worker(capsys, flags):
    one, two = (command(capsys, "solve", MATRIX, "--workers", workers, *flags) for workers in (1, 2))
    assert (two.code, two.err.splitlines()[-1]) == (2, one.err.splitlines()[-1])


@pytest.mark.slow
def test_an_error_is_reported_as_with_one_worker(capsys, tmp_path):
    (lkh := saved(tmp_path, "#!/bin/sh\necho broken\nexit 3\n", "LKH")).chmod(0o755)
    flags = ["gen-tsp48-80-2-1-1", "--method", "rrls", "--time-limit", 5, "--lkh", lkh, "--json"]
    one, two = (command(capsys, "solve", *flags, "--workers", workers) for workers in (1, 2))
    assert (two.code, json.loads(two.out)["status"]) == (1, "failed")
    assert json.loads(two.out)["error"] == json.loads(one.out)["error"]


@pytest.mark.slow
def test_the_limit_is_on_the_wall_clock_and_every_worker_has_it(capsys):
    flags = ["--method", "search", "--workers", 2, "--time-limit", 4, "--json"]
    result = json.loads(command(capsys, "solve", "gen-tsp48-80-2-1-1", *flags).out)
    assert result["seconds_to_best"] <= result["seconds"] == pytest.approx(4, abs=0.9)
    assert (result["workers"], result["notes"]) == (2, [])
    assert 1.25 * result["seconds"] < result["worker_seconds"] <= 2 * result["seconds"]


@pytest.mark.slow
def test_a_shared_proof_is_certified_and_imports_neither_ray_nor_files_of_the_working_folder(tmp_path):
    instance, work, library = scattered(80, drones=3, seed=1, eligible=1, one_way=True), tmp_path / "a", tmp_path / "b"
    trap = f"open({str(tmp_path / 'imported')!r}, 'a').write(__name__)\nraise SystemExit('shadowed')\n"
    saved(library, trap, "ray.py")
    for name in ("cluster", "pdstsp", "numpy", "highspy", "json", "signal", "queue", "multiprocessing", "threading"):
        saved(work, trap, f"{name}.py")
    done = subprocess.run(
        [*PROGRAM, "solve", saved(work, to_json(instance), "a.json"), "--workers=2", "--certificate=proof"],
        cwd=work,
        env=os.environ | {"PYTHONPATH": str(library)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (done.returncode, (tmp_path / "imported").exists()) == (0, False), done.stderr
    assert "(optimal, certified)" in done.stdout and " on 2 workers (" in done.stdout
    assert checked(instance, work / "proof").bound == pytest.approx(pdstsp.solve(instance).makespan)


@pytest.mark.slow
def test_ctrl_c_prints_the_best_plan_and_certifies_the_bound_reached(tmp_path):
    with proving(tmp_path, "--certify") as (process, workers):
        os.killpg(process.pid, signal.SIGINT)
        result = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, result["status"], result["certified"]) == (130, "feasible", False)
    assert pdstsp.evaluate(HARD, pdstsp.Plan(result["truck"], result["drones"])) == result["makespan"]
    assert checked(HARD, tmp_path / result["certificate"]).bound == result["lower_bound"] > 0.9 * result["makespan"]
    assert result["notes"] == ["The run was interrupted before its time limit."]
    assert len(workers) == 2 and not survivors(workers)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a worker must run to notice")
def test_even_a_worker_that_cannot_run_ends_with_a_killed_parent(tmp_path):
    with proving(tmp_path) as (process, workers):
        workers[0].suspend()
        process.kill()
    left = survivors(workers)
    for worker in left:
        worker.kill()
    assert len(workers) == 2 and not left


def test_the_heartbeat_of_a_long_check_is_not_on_the_clock(monkeypatch):
    monkeypatch.setattr(ProcessPool, "send", lambda *_: None)
    monkeypatch.setattr(ProcessPool, "receive", lambda *_: [("w1", Progress(5, 0.0, waited=1.0))])
    pool = _TimedPool(2, 10.0)
    pool.send("w1", [Check(5, None, b"")])
    assert len(pool.receive(0.0)) == 1 and (pool.last_heard, pool.remaining()) == (0, 10)
