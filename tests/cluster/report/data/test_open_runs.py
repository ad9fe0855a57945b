"""What is said of unproven runs, and how much is logged for it."""

import io
from datetime import UTC, datetime
from itertools import pairwise
from types import SimpleNamespace

from rich.console import Console
from support.campaigns import coordinate, events, rows, tiny_campaign
from support.reports import command, event, row, summary, write_campaign
from support.toy_workers import ToyPool

from cluster.coordination import reports
from cluster.coordination.recorder import ENDED
from cluster.coordination.runs import Run, Slice
from cluster.planning.campaign import RunKey
from cluster.report import print_summary
from cluster.workers.messages import Progress
from pdstsp.runs.outlook import Outlook, columns_of

NEAR = columns_of(Outlook(12, 3600.0, 36000.0))
FAR = columns_of(Outlook(5000, 9000.0))


def status(capsys, out):
    return command(capsys, "status", out)[1].splitlines()


def test_runs_that_ended_unproven_are_listed_with_the_nearest_first(tmp_path, capsys):
    ended = [
        row("old", lower_bound=50.0),
        row("far", lower_bound=90.0, **FAR),
        row("near", lower_bound=99.0, **NEAR),
        row("proven", status="optimal", lower_bound=100.0),
        row("close enough", lower_bound=99.0, gap_limit=0.02, **NEAR),
        row("heuristic"),
    ]
    out = write_campaign(tmp_path, ended)
    expected = [
        "near, a, seed 1: best 100, lower bound 99, gap 1%, 12 open nodes, probably 1 to 10 worker-hours left",
        "far, a, seed 1: best 100, lower bound 90, gap 10%, 5,000 open nodes, probably more than 2.5 worker-hours left",
        "old, a, seed 1: best 100, lower bound 50, gap 50%, no estimate",
    ]
    assert [line for line in status(capsys, out) if ", seed" in line] == [f"unproven: {line}" for line in expected]
    assert summary(out).splitlines()[-4:] == [
        "Unproven runs, to which --extend can give more time: 3",
        *(f"  {line}" for line in expected),
    ]


def test_a_begun_run_has_its_latest_estimate_and_not_parts_of_two(tmp_path, capsys):
    run = row("x")
    log = [
        event("improvement", run, 1, 100.0),
        event("bound", run, 1, 90.0),
        event("progress", run, 2, **NEAR),
        event("progress", run, 3, **FAR),
        event("bound", run, 4, 95.0),
    ]
    assert (
        "begun: x, a, seed 1: best 100, lower bound 95, gap 5%, 5,000 open nodes, "
        "probably more than 2.5 worker-hours left, after 4.0 of 5 s"
    ) in status(capsys, write_campaign(tmp_path, [], missing=[run], events=log))


def test_a_refuted_bound_is_not_shown(tmp_path, capsys):
    run = row("x")
    log = [
        event("improvement", run, 1, 120.0),
        event("bound", run, 1, 110.0),
        event("progress", run, 2, **NEAR),
        event("progress", run, 3, detail=ENDED),
        event("improvement", run, 3, 100.0),
    ]
    out = write_campaign(tmp_path, [], missing=[run], events=log)
    assert "begun: x, a, seed 1: best 100, after 3.0 of 5 s" in status(capsys, out)


def test_a_run_that_waits_for_its_extension_has_the_estimate_of_its_row(tmp_path, capsys):
    out = write_campaign(tmp_path, [row("x", lower_bound=99.0, time_limit=2.0, **NEAR)])
    assert any(line.endswith("1 to 10 worker-hours left, after 2.0 of 5 s") for line in status(capsys, out))


def test_the_workers_of_a_run_are_counted_though_few_of_them_log_an_event(tmp_path, capsys, monkeypatch):
    run = row("x")
    log = [event("progress", run, 1, 64, detail="backend none", worker="host/w1", time=datetime.now(UTC))]
    out = write_campaign(tmp_path, [], missing=[run], events=log)
    monkeypatch.setattr("cluster.store.reader.is_locked", lambda folder: True)
    assert any(line.startswith("workers heard from lately: 64;") for line in status(capsys, out))


def test_a_real_campaign_stores_the_outlook_when_it_is_stopped_and_when_it_ends(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(reports, "PROGRESS_SECONDS", 0.0)
    monkeypatch.setattr(reports, "PAUSE_SHARE", 0.0)
    campaign = tiny_campaign(tmp_path, "exact", time_limit=10.0)
    pool = ToyPool(1, 5000)
    stored = coordinate(campaign, tmp_path / "out", pool, should_stop=lambda: len(pool.work) >= 40)
    logged = Outlook.of(events(stored, "progress")[-1])
    assert logged.open_nodes > 1 and logged.least_seconds_left > 0
    assert any(line.startswith("begun: ") and str(logged) in line for line in status(capsys, tmp_path / "out"))

    stored = coordinate(campaign, tmp_path / "out", ToyPool(1, 5000))
    (result,) = rows(stored)
    assert result["status"] == "feasible" and result["least_seconds_left"] > 0
    console = Console(file=io.StringIO())
    print_summary(stored, console)
    assert str(Outlook.of(result)) in console.file.getvalue()


def test_a_night_logs_few_events_and_its_last_bound():
    log = []
    recorder = SimpleNamespace(
        record_conditions=lambda *_: None,
        progress=lambda run, worker: log.append(("progress", run.seconds)),
        event=lambda kind, run, worker, value: log.append((kind, value)),
    )
    proofs = SimpleNamespace(take_in=lambda *_: [], takes_part=lambda _: True)
    taker = reports.Reports(None, proofs, recorder, share=False)
    night = 8 * 3600
    run = Run(RunKey("x", "a", 1), night, 50)
    run.slices.append(Slice(1, run, "w", 0, True, night, night))
    for now in range(1, night - 5):
        taker.take_in(run.slices[0], Progress(1, now, lower_bound=now), None, "w", now)
    taker.log_bound(run, night)
    times = [seconds for kind, seconds in log if kind == "progress"]
    assert len(log) < 4000 and ("bound", night - 6) in log
    assert max(later - earlier for earlier, later in pairwise(times)) <= reports.LONGEST_PAUSE
