import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from support.brute_force import scattered

import pdstsp
from pdstsp.methods import registry, warm_up
from pdstsp.methods.built_in import BUILT_IN, Occasion
from pdstsp.split.packing import pack

# Groups that cost nothing to compile. Like a kernel, each announces a compilation unless its file is there.
TABLE = """
import os, time
from pathlib import Path
from numba.core import event
from pdstsp.kernels.precompiling import Group

def kernel(name, waits_for):
    def call():
        folder = Path(__file__).parent
        if not (folder / f"{name}.done").exists():
            with event.trigger_event("numba:compile"), open(folder / f"{name}.began", "a", buffering=1) as log:
                print(os.getpid(), file=log)
                while not (folder / waits_for).exists():
                    time.sleep(0.01)
                (folder / f"{name}.done").touch()
    return call

GROUPS = {"a": Group(kernel("a", "b.began")), "b": Group(kernel("b", "go")), "c": Group(kernel("c", "go"), ("b",))}
"""
LOAD = """
import sys, table
from pdstsp.kernels import precompiling
precompiling._cores = lambda: 2
sys.path.insert(0, "")
precompiling.load(table.GROUPS, ["a"], print, ahead=["c"])
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "table.py").write_text(TABLE)
    (work := tmp_path / "work").mkdir()
    for shadow in ("pdstsp", "numba", "threading"):
        (work / f"{shadow}.py").write_text("raise SystemExit")
    path = os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])
    settings = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    started = []

    def start():
        command = [sys.executable, "-P", "-c", LOAD]
        started.append(subprocess.Popen(command, cwd=work, env=settings, stdout=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
def test_workers_compile_each_group_once_and_only_a_cold_start_says_so(tmp_path, start):
    (tmp_path / "go").touch()
    said = [process.communicate(timeout=90)[0] for process in [start(), start()]]
    assert any(text.startswith("Compiling") for text in said)
    a, b, c = ((tmp_path / f"{name}.began").read_text().split() for name in "abc")
    assert len(a) == len(b) == len(c) == 1 and a != b
    assert start().communicate(timeout=90)[0] == ""


@pytest.mark.slow
def test_a_helper_ignores_the_working_folder_and_dies_with_its_parent(tmp_path, start):
    parent = start()
    wait_until((tmp_path / "a.done").exists)  # which needs a second process to have begun b
    (helper,) = psutil.Process(parent.pid).children()
    parent.kill()
    with suppress(psutil.NoSuchProcess):
        wait_until(lambda: helper.status() == psutil.STATUS_ZOMBIE)


def groups_for(name, options, customers, at_first=False):
    return BUILT_IN[name].kernels(Occasion(options, customers, at_first=at_first))


def test_only_what_is_about_to_run_is_compiled():
    assert "subsets" in groups_for("hybrid", {}, 22) - groups_for("hybrid", {}, 23)
    assert "annealing" in groups_for("hybrid", {}, 22) - groups_for("hybrid", {}, 22, at_first=True)
    assert groups_for("fast", {"split": "compiled"}, 50) == {"split"}


@pytest.mark.slow
def test_what_was_put_off_is_compiled_with_the_clock_stopped(monkeypatch):
    instance, asked = scattered(8), []
    registry.resolve("hybrid").prepare()
    monkeypatch.setattr("pdstsp.proof.bounds.subsets.best_subset", lambda *_: (False, False, None))
    monkeypatch.setattr(warm_up, "load", lambda groups, names, say, ahead: (asked.append(names), time.sleep(1)))
    assert pdstsp.solve(instance, time_limit=0.9, backend="scip").seconds < 1
    assert ["annealing" in names for names in asked] == [False, True]


def test_a_kernel_is_not_compiled_again_for_a_constant():
    from numba import types

    registry.resolve("fast").prepare()
    (known,) = pack.signatures
    pack.part.get_call_template((*known[:-1], types.literal(7)), {})
    assert pack.part.signatures == [known]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "customers", "options"),
    [
        *((name, 30, {}) for name in ("hybrid", "exact", "search", "pds", "fast", "fast-2", "rrls")),
        ("hybrid", 9, {}),
        ("hybrid", 31, {}),  # with two trucks
        ("fast", 30, {"split": "milp"}),
        ("rrls", 30, {"split": "milp"}),
    ],
)
def test_no_kernel_is_loaded_or_compiled_on_a_runs_time(method, customers, options):
    script = f"""
import sys
sys.path = {sys.path}
import pdstsp
from numba.core.dispatcher import Dispatcher
from pdstsp.methods.registry import resolve
from support.brute_force import scattered
resolve({method!r}, {options}).prepare({customers}, at_first=True, fleet={customers == 31})
late, compile = [], Dispatcher.compile
Dispatcher.compile = lambda kernel, signature: late.append(kernel) or compile(kernel, signature)
instance = scattered({customers}, 2, trucks={1 + (customers == 31)})
pdstsp.solve(instance, {method!r}, 0.7, backend="scip", options={options})
print(late)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
