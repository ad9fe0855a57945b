"""Whatever is lost or stopped in between, a row claims no more than its run has earned."""

import io

import pytest
from rich.console import Console
from support.campaigns import TINY, ThreadPool, coordinate, rows, tiny_campaign, write_method
from support.stored import harm
from support.toy_trees import toy_certificate
from support.toy_workers import NINE, ToyPool, dying_after

from cluster.coordination import checkpoints, coordinator, faults
from cluster.report.data.progress import improvements
from cluster.report.data.study import read_study
from cluster.store.tree_format import decode
from cluster.verify.verification import verify_campaign
from cluster.workers.messages import Assign, Check, Progress, WorkerDied


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(coordinator, "CHORE_SECONDS", 0.01)
    monkeypatch.setattr(coordinator, "STOP_SECONDS", 0.05)
    monkeypatch.setattr(checkpoints, "SAVE_SECONDS", 0.0)
    monkeypatch.setattr("cluster.workers.worker.HEARTBEAT_SECONDS", 0.01)
    monkeypatch.setattr("cluster.workers.worker.REPORT_SECONDS", 0.01)


def nodes(out):
    return max((entry["nodes"] for file in out.glob("trees/*") for entry in decode(file.read_bytes())), default=0)


def first_order(pool):
    return next(order for order in pool.sent if isinstance(order, Assign))


@pytest.mark.slow
@pytest.mark.parametrize("first_ending", ["return", "1 / 0"])
def test_a_refuted_bound_never_proves_a_later_plan_though_the_command_stops_before_the_row(tmp_path, first_ending):
    body = f"""
if context.incumbent is None:
    context.offer(TWELVE); context.raise_bound(10); {first_ending}
while Path(__file__).with_name("hold").exists():
    time.sleep(0.005)
return TEN
"""
    method, out = write_method(tmp_path, body), tmp_path / "out"
    coordinate(tiny_campaign(tmp_path, method), out)
    (tmp_path / "hold").touch()
    pool, seen = ThreadPool(1), []
    pool.tamper = lambda _, said: (seen.append(1) or said._replace(plan=NINE)) if isinstance(said, Progress) else said
    longer = tiny_campaign(tmp_path, method, time_limit=50.0, extend=True)
    coordinate(longer, out, pool, lambda: bool(seen))
    (tmp_path / "hold").unlink()
    (row,) = rows(coordinate(longer, out))
    assert (row["status"], row["makespan"], row["lower_bound"]) == ("failed", 9, None)
    (row,) = rows(coordinate(longer, out))
    assert (row["status"], row["makespan"], row["lower_bound"]) == ("feasible", 9, 0)


@pytest.mark.slow
@pytest.mark.parametrize("fails", [True, False])
def test_a_tree_stays_until_the_one_that_is_begun_for_a_certificate_has_overtaken_it(tmp_path, fails):
    out = tmp_path / "out"
    coordinate(tiny_campaign(tmp_path, "exact", time_limit=30.0), out, ToyPool(1, 200))
    before = nodes(out)
    pool = dying_after(5)
    if not fails:
        pool.before_step = lambda: [setattr(slice_, "limit", 1.0) for slice_ in pool.slices.values()]
    coordinate(tiny_campaign(tmp_path, "exact", time_limit=61.0, extend=True, certify=True), out, pool)
    assert nodes(out) == before > 200 and len([*out.glob("trees/*")]) == 2
    (row,) = rows(coordinate(tiny_campaign(tmp_path, "exact", time_limit=1e6, extend=True), out, ToyPool(1, 200)))
    assert row["status"] == "optimal" and not [*out.glob("trees/*")]


@pytest.mark.slow
@pytest.mark.parametrize("change", ["limit", "instance"])
def test_a_tree_without_events_neither_serves_nor_is_charged_to_another_run(tmp_path, change):
    out, first = tmp_path / "out", ToyPool(1, 200)
    coordinate(tiny_campaign(tmp_path, "exact", time_limit=1e6), out, first, lambda: len(first.work) > 250)
    harm(out, "cut events")
    if change == "instance":
        (tmp_path / "tiny.json").write_text(TINY.replace("null, 3, 9", "null, 2, 9"))
    limit = 1.0 if change == "limit" else 1e6
    coordinate(tiny_campaign(tmp_path, "exact", time_limit=limit), out, pool := ToyPool(1, 200))
    assert (first_order(pool).time_limit, first_order(pool).start.lower_bound) == (limit, 0)


@pytest.mark.slow
def test_the_tree_of_a_failed_extension_is_charged_without_the_events(tmp_path):
    out = tmp_path / "out"
    coordinate(tiny_campaign(tmp_path, "exact", time_limit=5.0), out, ToyPool(1, 200))
    longer = tiny_campaign(tmp_path, "exact", time_limit=30.0, extend=True)
    stored = coordinate(longer, out, dying_after(180))
    harm(out, "cut events")
    assert "events/part-000000.parquet: the file is damaged" in " ".join(verify_campaign(stored).remarks)
    coordinate(longer, out, pool := ToyPool(1, 200))
    assert first_order(pool).time_limit < 10


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "goes_on"), [(360.0, True), (10.0, False)])
def test_a_failed_run_goes_on_under_a_shorter_limit_unless_it_has_used_more(tmp_path, limit, goes_on):
    out, said = tmp_path / "out", io.StringIO()
    coordinate(tiny_campaign(tmp_path, "exact", time_limit=3600.0), out, dying_after(150))
    shorter = tiny_campaign(tmp_path, "exact", time_limit=limit)
    (row,) = rows(coordinate(shorter, out, should_stop=lambda: True, console=Console(file=said)))
    assert (nodes(out) > 100, row["makespan"] == 9, "anew" not in said.getvalue()) == (goes_on,) * 3


def test_a_check_that_takes_its_machine_down_is_given_up_and_its_certificate_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("pdstsp.proof.certifying.write", lambda *_: toy_certificate(9.0, b"a proof"))
    pool, lost = ToyPool(1, 5), []
    send = pool.send

    def lose_the_machine_of_each_check(worker, commands):
        if any(isinstance(command, Check) for command in commands):
            lost.append(worker)
            pool.workers[worker].append(WorkerDied("gone", machine_lost=True))
        else:
            send(worker, commands)

    pool.send = lose_the_machine_of_each_check
    (row,) = rows(coordinate(tiny_campaign(tmp_path, "exact", certify=True, time_limit=1e6), tmp_path / "out", pool))
    assert len(lost) == faults.MACHINE_LOSSES and (row["status"], row["certified"]) == ("optimal", False)
    assert (tmp_path / "out" / row["certificate"]).read_bytes() == b"a proof"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "mended", "curve"), [("pass", 0, [12, 10]), ("1 / 0", 0, [12, 10]), ("1 / 0", 1, [10])]
)
def test_a_progress_curve_keeps_the_plans_that_the_run_has_gone_on_from(tmp_path, ending, mended, curve):
    body = f"if not context.incumbent: context.offer(TWELVE); time.sleep(0.2); context.offer(TEN); {ending}"
    method, out = write_method(tmp_path, body), tmp_path / "out"
    coordinate(tiny_campaign(tmp_path, method), out)
    if mended:
        write_method(tmp_path, "time.sleep(0.05); return TEN")
    stored = coordinate(tiny_campaign(tmp_path, method, time_limit=50.0, extend=True), out)
    (steps,) = improvements(read_study([stored])).values()
    assert [value for _, value in steps] == curve
