"""`cluster.run`, `results` and `suite`, also in a real Jupyter kernel with a real Ray."""

import re
import time
from pathlib import Path

import psutil
import pytest
from jupyter_client.manager import start_new_kernel

import cluster
import pdstsp
from cluster.store import open_campaign

(CELL,) = re.findall(r"```py\n(.*?)```", (Path(__file__).parents[2] / "docs/library.md").read_text(), re.DOTALL)
WAITING = """
import os, pathlib, sys, time, pdstsp
def waits(instance, context):
    context.offer(pdstsp.Plan([1]))
    pathlib.Path("working").write_text(str(os.getpid()))
    while not context.should_stop():
        time.sleep(0.01)
assert "ray" not in sys.modules
cluster.run(pdstsp.Instance("one", 0, [[0, 1], [2, 0]], [None, None]), {"-w x": waits}, workers=1, out="stopped")
"""


def test_a_suite_has_its_reference_values():
    tsplib = {row["instance"]: row for row in cluster.suite("tsplib").to_pylist()}
    assert len(tsplib) == 90 and tsplib["att48-80-2-1-1"]["customers"] == 48
    assert tsplib["att48-80-2-1-1"]["reference"] == pytest.approx(29954)
    fleet = {row["instance"]: row for row in cluster.suite("fleet").to_pylist()}
    assert (fleet["CMT1-t3-d2"]["reference"], fleet["CMT1-t3-d2"]["published_bound"]) == (166, 158.27)
    assert cluster.suite("tsplib", generated=True)["reference"].null_count == 90
    with pytest.raises(pdstsp.InputError, match="did you mean 'tsplib'"):
        cluster.suite("tsplb")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time_limt": 3}, "--time-limit"),
        ({"methods": lambda instance, context: None}, "needs a label"),
        ({"methods": {"fast": print}}, "fast is a method's name"),
        ({"methods": 3}, "a name or a function"),
        ({"instances": []}, "is empty"),
        ({"start": pdstsp.Plan()}, "start must be text, a path or a number"),
        ({"sweep": {"gamma": "1,2"}}, "give the values as a list"),
        ({"gap": 5}, "a fraction below 1"),
    ],
)
def test_bad_input_is_raised(tmp_path, arguments, message):
    with pytest.raises(pdstsp.InputError, match=message):
        cluster.run(**{"instances": "gen-mc10-001-1", "out": tmp_path / "out"} | arguments)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_notebook_runs_twice_is_interrupted_and_resumes_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    manager, client = start_new_kernel(cwd=str(tmp_path))

    def execute(cell):
        shown = []
        reply = client.execute_interactive(cell, timeout=600, output_hook=lambda out: shown.append(out["content"]))
        assert psutil.Process(manager.provisioner.pid).children(recursive=True) == []
        return reply["content"].get("evalue"), "".join(part.get("text", "") for part in shown)

    try:
        error, text = execute(CELL + "print(rows['status'].to_pylist())")
        assert error is None and str(["feasible"] * 4) in text and "Variants ranked" in text and "\x1b" not in text
        first = cluster.results(tmp_path / "results/cell")
        assert first["method"].to_pylist() == ["mine(tries=1)", "mine(tries=5)"] * 2

        client.execute(WAITING)
        until = time.monotonic() + 600
        while not (tmp_path / "working").exists():
            assert time.monotonic() < until and not client.shell_channel.msg_ready()
            time.sleep(0.05)
        started = psutil.Process(manager.provisioner.pid).children(recursive=True)
        manager.interrupt_kernel()
        assert client.get_shell_msg(timeout=60)["content"]["ename"] == "KeyboardInterrupt"
        assert int((tmp_path / "working").read_text()) in {process.pid for process in started}
        assert not [one for one in started if one.is_running() and one.status() != psutil.STATUS_ZOMBIE]
        stopped = open_campaign(str(tmp_path / "stopped"))
        assert stopped.planned() == [("one", "-w x", 1)] and 3 in stopped.events()["value"].to_pylist()

        manager.restart_kernel(now=True)
        client.wait_for_ready(60)
        error, text = execute("# after a restart\n" + CELL)
        assert error is None and "4 finished" in text
        assert "a function or value that it uses, has changed" in execute(CELL.replace("0.2", "0.3"))[0]
        assert cluster.results(tmp_path / "results/cell") == first
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
