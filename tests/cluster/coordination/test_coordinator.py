import io
import json

import pytest
from rich.console import Console
from support.campaigns import ThreadPool, coordinate, events, rows, tiny_campaign, write_method

from cluster.coordination import faults, recorder
from cluster.store import CampaignWriter, Unreachable
from cluster.workers import worker
from cluster.workers.messages import Assign, Ended, Progress, Returned
from pdstsp import InputError, Plan


def run_body(tmp_path, body, pool=None, run_fields=(), **settings):
    campaign = tiny_campaign(tmp_path, write_method(tmp_path, body), **settings)
    return coordinate(campaign, tmp_path / "out", pool, **dict(run_fields))


def test_a_row_holds_the_plan_its_proof_and_its_settings(tmp_path):
    stored = run_body(tmp_path, "context.offer(TWELVE); context.raise_bound(9); return NINE", options=["knob=3"])
    (row,) = rows(stored)
    assert (row["status"], row["makespan"], row["lower_bound"]) == ("optimal", 9, 9)
    assert (row["truck"], row["drones"], row["customers"], row["suite"]) == ([1], [[2]], 2, None)
    assert json.loads(row["options"]) == {"knob": 3} and 0 < row["seconds_to_best"] <= row["seconds"]
    assert row["machine"] in [host["machine"] for host in stored.manifest["hosts"].values()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "error"),
    [
        ("return Plan([1])", "infeasible plan: not served: customer 2"),
        ("return [1, 2]", "expected a pdstsp.Plan, not list"),
        ("pass", "ended without offering a plan"),
        ("context.offer(TEN); 1 / 0", "ZeroDivisionError: division by zero ("),
        ("sys.exit(3)", "SystemExit: 3"),
        ("raise ValueError('\\udc80')", "ValueError: \\udc80"),
        ("context.offer(TEN); context.raise_bound(10); return NINE", "the lower bound 10.0 is wrong"),
        ("raise MemoryError", "ran out of memory; gave up after 3 attempts"),
    ],
)
def test_a_faulty_method_gives_a_failed_row_and_the_rest_go_on(tmp_path, body, error):
    bad, good = rows(run_body(tmp_path, "if seed(context) == 2: return NINE\n" + body, seeds=2))
    assert good["makespan"] == 9
    assert bad["status"] == "failed" and error in bad["error"]
    assert (bad["makespan"] is None) == (bad["truck"] is None) == ("offer" not in body)


@pytest.mark.parametrize(
    ("forged", "error"),
    [({"plan": Plan([], [[1]])}, "infeasible plan"), ({"lower_bound": 10.1}, "the lower bound 10.1 is wrong")],
)
def test_the_coordinator_takes_no_workers_word(tmp_path, forged, error):
    pool = ThreadPool(1)
    pool.tamper = lambda _, message: message._replace(**forged) if isinstance(message, Progress) else message
    (row,) = rows(run_body(tmp_path, "return TEN", pool))
    assert row["status"] == "failed" and error in row["error"]


def test_one_slices_false_proof_is_refuted_by_anothers_plan(tmp_path):
    body = """
if context.lead:
    context.offer(TEN); wait(context, Path(__file__ + ".helped").exists); context.raise_bound(10)
else:
    Path(__file__ + ".helped").touch(); wait(context); context.offer(NINE)
"""
    (row,) = rows(run_body(tmp_path, body, ThreadPool(2), {"spreads": True}, share=False))
    assert row["status"] == "failed" and "is wrong" in row["error"]


@pytest.mark.slow
def test_a_helpers_plan_reaches_the_lead_and_its_proof_ends_every_slice(tmp_path):
    body = """
context.offer(TWELVE)
if context.part == 2:
    context.offer(NINE)
if context.lead:
    wait(context, lambda: context.makespan == 9); context.raise_bound(context.makespan)
wait(context)
"""
    stored = run_body(tmp_path, body, ThreadPool(3), {"spreads": True}, time_limit=60.0)
    (row,) = rows(stored)
    assert (row["status"], row["makespan"], row["slices"]) == ("optimal", 9, 3) and row["seconds"] < 15
    assert len({event["worker"] for event in events(stored, "slice")}) == 3


@pytest.mark.slow
def test_without_sharing_no_plan_travels_but_a_proof_still_ends_the_run(tmp_path):
    body = """
if context.lead:
    context.offer(TWELVE); context.raise_bound(9); wait(context); assert context.makespan == 12
else:
    assert context.incumbent is None; context.offer(NINE); wait(context)
"""
    (row,) = rows(run_body(tmp_path, body, ThreadPool(2), {"spreads": True}, share=False, time_limit=60.0))
    assert (row["status"], row["error"]) == ("optimal", None) and row["seconds"] < 15


@pytest.mark.slow
def test_a_spread_run_uses_its_limit_in_worker_seconds(tmp_path):
    stored = run_body(tmp_path, "context.offer(TEN); wait(context)", ThreadPool(3), {"spreads": True}, time_limit=4.0)
    slices = [event["value"] for event in events(stored, "slice")]
    assert len(slices) >= 3 and rows(stored)[0]["seconds"] == pytest.approx(sum(slices))
    assert 4 <= sum(slices) < 6


def test_a_burst_of_improvements_is_coalesced(tmp_path):
    stored = run_body(tmp_path, "context.offer(NINE)\nfor i in range(1, 2001): context.raise_bound(i / 250)")
    bounds = events(stored, "bound")
    assert len(bounds) < 100 and bounds[-1]["value"] == rows(stored)[0]["lower_bound"] == 8


@pytest.mark.slow
def test_a_slow_run_does_not_hold_up_its_batch(tmp_path):
    pool, returned = ThreadPool(1), []
    pool.tamper = lambda _, message: (isinstance(message, Returned) and returned.append(message)) or message
    body = "if seed(context) == 3: time.sleep(1.2)\nreturn NINE"
    stored = run_body(tmp_path, body, pool, seeds=30)
    assert returned and [row["seed"] for row in rows(stored)] == list(range(1, 31))
    assert {order.part for order in pool.sent if isinstance(order, Assign)} == {0}


@pytest.mark.slow
@pytest.mark.parametrize(("machine_lost", "status"), [(True, "feasible"), (False, "failed")])
def test_lost_machines_do_not_use_up_a_runs_attempts(tmp_path, machine_lost, status):
    pool, deaths = ThreadPool(1), iter(range(faults.ATTEMPTS))

    def die_instead_of_ending(name, message):
        if isinstance(message, Ended) and next(deaths, None) is not None:
            pool.kill(name, "it died", machine_lost)
            return Progress(message.slice, message.seconds)
        return message

    pool.tamper = die_instead_of_ending
    stored = run_body(tmp_path, "return TEN", pool)
    assert [row["status"] for row in rows(stored)] == [status]
    causes = [event["detail"] for event in events(stored, "failure")]
    assert causes[:3] == ["the machine was lost" if machine_lost else "it died"] * 3
    assert [order.start.plan is not None for order in pool.sent if isinstance(order, Assign)][:3] == [False, True, True]


@pytest.mark.slow
def test_a_method_that_always_hangs_becomes_one_failed_row(tmp_path, monkeypatch):
    monkeypatch.setattr(faults, "GRACE_SECONDS", 0.1)
    monkeypatch.setattr("cluster.coordination.coordinator.AWAKE_SECONDS", 0.0)
    (row,) = rows(run_body(tmp_path, "time.sleep(60)", time_limit=0.1))
    assert row["error"] == "the method hung past its time limit of 0.1 s; gave up after 3 attempts"


@pytest.mark.slow
def test_a_worker_whose_memory_has_grown_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "MEMORY_GROWTH", 20 << 20)
    monkeypatch.setattr("sys.leaked", [], raising=False)
    stored = run_body(tmp_path, "sys.leaked.append(b'x' * (40 << 20)); return NINE", seeds=3)
    assert len({event["worker"] for event in events(stored, "slice")}) == 3 and not events(stored, "failure")


def test_an_lkh_binary_that_a_worker_lacks_is_bad_input(tmp_path):
    campaign = tiny_campaign(tmp_path, write_method(tmp_path, "return NINE"))
    with pytest.raises(InputError, match=r"^on .*nowhere/LKH"):
        coordinate(campaign, tmp_path / "out", lkh="nowhere/LKH")


def test_licence_secrets_reach_no_row(tmp_path):
    secret = "0b7a1c52-9d3e-4f60-8a21-5c4d3e2f1a09"
    (row,) = rows(run_body(tmp_path, f"raise RuntimeError('refused WLSSECRET={secret}')"))
    assert "refused" in row["error"] and secret not in row["error"]


@pytest.mark.slow
def test_the_live_display_shows_workers_and_keeps_users_text_as_text(tmp_path):
    console = Console(file=io.StringIO(), force_terminal=True, width=120, _environ={"TERM": "xterm"})
    (tmp_path / "tiny.json").write_text('{"name": "[b]x[/i]", "drones": 0, "truck_times": [[0, 4], [4, 0]], '
                                        '"drone_times": [null, null]}')  # fmt: skip
    method = write_method(tmp_path, "context.offer(Plan([1])); context.raise_bound(6); wait(context)")
    coordinate(tiny_campaign(tmp_path, method, time_limit=2.0), tmp_path / "out", console=console)
    shown = console.file.getvalue()
    assert all(text in shown for text in ("[b]x[/i]", "25.00%", "1 of 1 workers busy", "left"))


@pytest.mark.slow
@pytest.mark.parametrize(("seats", "status"), [(1, "feasible"), (0, "failed")])
def test_a_worker_without_a_licence_seat_leaves_the_runs_to_those_with_one(tmp_path, monkeypatch, seats, status):
    monkeypatch.setattr("sys.seated", [], raising=False)
    body = f"""
from pdstsp.solvers.licence import LicenceError
if context.engines not in sys.seated:
    sys.seated.append(context.engines)
if context.engines not in sys.seated[:{seats}]:
    raise LicenceError("no seat")
time.sleep(0.1); return NINE
"""
    stored = run_body(tmp_path, body, ThreadPool(2), seeds=12)
    assert [row["status"] for row in rows(stored)] == [status] * 12
    assert len({event["worker"] for event in events(stored, "slice")}) == 2


def test_a_command_that_cannot_be_read_ends_the_worker():
    garbled = worker.Worker()
    garbled.deliver(0, b"cno_such_module\nCommand\n.")
    with pytest.raises(ModuleNotFoundError):
        garbled.collect()


@pytest.mark.slow
def test_an_outage_of_the_store_is_sat_out(tmp_path, monkeypatch):
    refusals, flush = iter(range(3)), CampaignWriter.flush

    def unreliable(writer, *briefly):
        if next(refusals, None) is not None:
            raise Unreachable("no answer")
        flush(writer, *briefly)

    monkeypatch.setattr(CampaignWriter, "flush", unreliable)
    monkeypatch.setattr(recorder, "RETRY_SECONDS", 0.0)
    assert [row["makespan"] for row in rows(run_body(tmp_path, "return NINE", seeds=3))] == [9] * 3


def test_a_short_run_logs_the_values_that_it_had_on_the_way(tmp_path):
    body = "context.offer(TWELVE); time.sleep(0.01); context.offer(TEN); time.sleep(context.elapsed()); return NINE"
    logged = events(run_body(tmp_path, body), "improvement")
    assert [event["value"] for event in logged] == [12, 10, 9] and logged[-1]["truck"] == [1]
    assert 0.01 + logged[0]["seconds"] <= logged[1]["seconds"] < logged[2]["seconds"]
