import io
import time
from itertools import count
from types import SimpleNamespace

import pytest
from rich.console import Console

from cluster.cli.display import Display
from cluster.coordination.runs import Run
from cluster.coordination.scheduler import Scheduler
from cluster.coordination.worker_list import PLACEMENT_SECONDS, WorkerList
from cluster.planning.campaign import RunKey
from cluster.store.schema import VALUE
from cluster.workers.messages import Ready, Setup
from pdstsp import Plan
from pdstsp.runs.outlook import Outlook
from pdstsp.runs.standing import Incumbent, Standing

CAMPAIGN = SimpleNamespace(entries={"i": SimpleNamespace(published=False)})


class Screen:
    """A campaign of ten runs of a minute each, on a cluster that has no machine yet."""

    def __init__(self):
        names, self.report = map(str, count()), "failures: spot: [quota]"
        pool = SimpleNamespace(
            capacity=lambda: 0, start=lambda: next(names), send=lambda *_: None, autoscaler_report=lambda: self.report
        )
        self.scheduler = Scheduler(Run(RunKey("i", "m", seed), 60.0, 50) for seed in range(10))
        self.worker_list = WorkerList(pool, Setup({}, "scip", None), 1, elastic=True)
        self._text, self._start = io.StringIO(), time.monotonic()
        self._display = Display(CAMPAIGN, Console(file=self._text, force_terminal=False), 0, 10)

    def at(self, seconds):
        said = self._text.tell()
        self.worker_list.resize(self.scheduler, self._start + seconds)
        self._display.refresh(self.scheduler, self.worker_list, self._start + seconds)
        return self._text.getvalue()[said:]

    def add_worker(self):
        self.worker_list.states["0"].placed_at = 0.0
        self.worker_list.mark_ready(self.worker_list.states["0"], Ready("host", "cpu", {}), 0.0)

    def end_a_run(self, seconds):
        (slice_,) = self.scheduler.dispatch(["0"], 0).started
        slice_.charge(seconds)
        self.scheduler.end(slice_, seconds)
        row = slice_.run.key._asdict() | {VALUE: 9.0, "lower_bound": 8.0, "customers": 50, "time_limit": 60.0}
        self._display.finished(row | {"seconds": seconds, "status": "optimal" if seconds < 60 else "feasible"})


def test_after_minutes_without_a_worker_the_autoscaler_is_quoted_whenever_it_has_news():
    screen = Screen()
    assert "autoscaler" not in screen.at(0) + screen.at(PLACEMENT_SECONDS - 1)
    assert "Its autoscaler reports: failures: spot: [quota]." in screen.at(PLACEMENT_SECONDS + 1)
    assert "autoscaler" not in screen.at(1000)
    screen.report = "starting: spot"
    assert "reports: starting: spot." in screen.at(2000)
    screen.report = "old news"
    screen.add_worker()
    assert "autoscaler" not in screen.at(3000)


def test_the_time_left_is_a_bound_and_once_a_run_has_ended_a_likely_figure_too():
    screen = Screen()
    screen.at(0)
    screen.add_worker()
    assert "at most 10m00s left" in screen.at(100)
    screen.end_a_run(2.5)
    assert "probably 23s left, at most 9m00s" in screen.at(200)
    screen.end_a_run(60)
    assert "probably 4m11s left, at most 8m00s" in screen.at(300)


def proving(screen):
    screen.at(0)
    screen.add_worker()
    run = screen.scheduler.dispatch(["0"], 0).started[0].run
    run.standing = Standing(Incumbent(Plan([1]), 100.0), lower_bound=99.0)
    run.has_tree = True
    return run


def test_a_proof_is_shown_with_its_plan_its_bound_its_open_nodes_and_its_estimate():
    screen = Screen()
    run = proving(screen)
    assert "open nodes" not in screen.at(100)
    run.outlook = Outlook(2)
    assert "i, m, seed 0: best 100, lower bound 99, gap 1%, 2 open nodes, no estimate yet" in screen.at(200)
    run.outlook = Outlook(1200, 3600, 36000)
    assert "1,200 open nodes, probably 1 to 10 worker-hours left" in screen.at(300)


@pytest.mark.parametrize(("width", "cells"), [(120, "100 99 1.00% 1,200 1-10h"), (80, "100 99 1,200 1-10h")])
def test_the_table_on_a_terminal_has_the_same(width, cells):
    screen = Screen()
    proving(screen).outlook = Outlook(1200, 3600, 36000)
    console = Console(
        file=io.StringIO(), force_terminal=True, width=width, color_system=None, _environ={"TERM": "xterm"}
    )
    with Display(CAMPAIGN, console, 0, 10) as display:
        display.refresh(screen.scheduler, screen.worker_list, 1.0)
    assert cells in " ".join(console.file.getvalue().split())
