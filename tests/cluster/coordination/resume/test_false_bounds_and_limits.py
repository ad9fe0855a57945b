"""A bound that was false, and a plan that took other time or another start, reach no later row."""

import math
import sys

import pytest
from support.campaigns import TINY, ThreadPool, coordinate, rows, tiny_campaign, write_method
from support.stored import harm
from support.toy_trees import toy_certificate
from support.toy_workers import NINE, ToyPool, dying_after

import pdstsp
from cluster.coordination import checkpoints, coordinator
from cluster.coordination.resume.starting import give_starts
from cluster.store.tree_format import decode
from cluster.workers.messages import Assign, Check, Checked
from pdstsp.formats import from_json
from pdstsp.methods.registry import Method


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(coordinator, "CHORE_SECONDS", 0.01)
    monkeypatch.setattr(checkpoints, "SAVE_SECONDS", 0.0)


@pytest.mark.parametrize("handler", ["raise RuntimeError('my solver failed')", "sys.exit(1)", "raise MemoryError"])
def test_a_false_bound_counts_though_the_method_raises_another_error_for_it(tmp_path, handler):
    body = f"""
if context.incumbent is not None:
    return TEN
context.offer(TWELVE)
try:
    context.raise_bound(10)
    context.raise_bound(13)
except Exception:
    {handler}
"""
    campaign = tiny_campaign(tmp_path, write_method(tmp_path, body))
    (first,) = rows(coordinate(campaign, tmp_path / "out"))
    (second,) = rows(coordinate(campaign, tmp_path / "out"))
    seen = [(row["status"], row["makespan"], row["lower_bound"]) for row in (first, second)]
    assert seen == [("failed", 12, None), ("feasible", 10, 0)]


@pytest.mark.parametrize("bound", [-math.inf, math.nan])
def test_a_method_may_catch_the_refusal_of_a_bound_that_is_no_number(bound):
    def method(instance, context):
        with pytest.raises(RuntimeError):
            context.raise_bound(bound)  # a MILP solver's bound before its root
        return NINE

    assert pdstsp.solve(from_json(TINY), method, 1).status == "feasible"


def test_the_plan_of_a_long_attempt_does_not_serve_a_shorter_limit(tmp_path, monkeypatch):
    """A program, or `search` with `iterations`, starts afresh, so its failed row has only the last attempt's time."""
    body = """
mark = Path(__file__).with_name("attempts")
mark.write_text(before := (mark.read_text() if mark.exists() else "") + "x")
if len(before) == 1:
    time.sleep(0.3); context.offer(NINE)
if len(before) <= 3:
    raise MemoryError
return TWELVE
"""
    method = write_method(tmp_path, body)
    monkeypatch.setattr(Method, "starts_afresh", True)
    (failed,) = rows(coordinate(tiny_campaign(tmp_path, method), tmp_path / "out"))
    assert failed["status"] == "failed"
    (row,) = rows(coordinate(tiny_campaign(tmp_path, method, time_limit=0.2), tmp_path / "out"))
    assert (row["time_limit"], row["makespan"]) == (0.2, 12)


def test_a_tree_that_grew_after_a_failure_does_not_serve_a_shorter_limit(tmp_path):
    out = tmp_path / "out"
    campaign = tiny_campaign(tmp_path, "exact", time_limit=3600.0)
    coordinate(campaign, out, dying_after(20))
    pool = ToyPool(1, 200)
    coordinate(campaign, out, pool, lambda: len(pool.work) > 250)
    harm(out, "cut events")
    (row,) = rows(coordinate(tiny_campaign(tmp_path, "exact", time_limit=5.0), out, ToyPool(1, 200)))
    nodes = max(entry["nodes"] for file in out.glob("trees/*") for entry in decode(file.read_bytes()))
    assert nodes * 0.1 <= row["time_limit"] + 1


def test_a_failed_run_of_a_module_does_not_keep_the_bound_of_the_code_that_was_mended(tmp_path, monkeypatch):
    write_method(tmp_path, "context.offer(TWELVE); context.raise_bound(10); 1 / 0", "lab_method.py")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    coordinate(tiny_campaign(tmp_path, "lab_method:method"), tmp_path / "out")
    write_method(tmp_path, "return TEN", "lab_method.py")
    del sys.modules["lab_method"]
    (row,) = rows(coordinate(tiny_campaign(tmp_path, "lab_method:method"), tmp_path / "out"))
    assert (row["status"], row["makespan"], row["lower_bound"]) == ("feasible", 10, 0)


def test_a_cold_run_takes_no_plan_from_the_start_of_an_earlier_command(tmp_path):
    body = """
if Path(__file__).with_name("hold").exists():
    context.offer(TWELVE); wait(context)
return TWELVE
"""
    method, out = write_method(tmp_path, body), tmp_path / "out"
    (tmp_path / "nine.json").write_text('{"truck": [1], "drones": [[2]]}')
    warm = tiny_campaign(tmp_path, method)
    give_starts(warm, str(tmp_path / "nine.json"), None)
    silent = ToyPool(1, 5)
    silent.before_step = lambda: silent.hung.update(silent.slices)  # as while it compiles
    coordinate(warm, out, silent, lambda: bool(silent.slices))
    (tmp_path / "hold").touch()
    pool = ThreadPool(1)
    coordinate(tiny_campaign(tmp_path, method), out, pool, lambda: any(isinstance(c, Assign) for c in pool.sent))
    (tmp_path / "hold").unlink()
    (row,) = rows(coordinate(tiny_campaign(tmp_path, method), out))
    assert (row["start"], row["makespan"]) == (None, 12)


def test_a_broken_check_does_not_keep_an_extension_from_its_row(tmp_path, monkeypatch):
    monkeypatch.setattr("pdstsp.proof.certifying.write", lambda *_: toy_certificate(9.0, b"a proof"))
    out = tmp_path / "out"
    coordinate(tiny_campaign(tmp_path, "exact", time_limit=2.0), out, ToyPool(1, 50))
    for _ in range(2):
        pool = ToyPool(1, 50)

        def send(worker, commands, pool=pool):
            if isinstance(commands[0], Check):
                pool.workers[worker].append(Checked(commands[0].slice, fault="MemoryError"))
            else:
                ToyPool.send(pool, worker, commands)

        pool.send = send
        (row,) = rows(
            coordinate(tiny_campaign(tmp_path, "exact", time_limit=99.0, extend=True, certify=True), out, pool)
        )
    assert (row["status"], row["time_limit"]) == ("optimal", 99)
