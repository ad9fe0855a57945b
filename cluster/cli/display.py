"""A running campaign on standard error: a live display on a terminal, plain lines elsewhere."""

import heapq
import math
import time
from contextlib import suppress
from typing import Any, Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cluster.coordination.forecast import Forecast
from cluster.coordination.runs import Run
from cluster.coordination.scheduler import Scheduler
from cluster.coordination.worker_list import WorkerList, WorkerState
from cluster.planning.campaign import Campaign
from cluster.planning.durations import format_duration
from cluster.store.schema import VALUE
from pdstsp.benchmarks import reference, reference_slack
from pdstsp.printing import printable
from pdstsp.runs.outlook import Outlook, describe_open_run
from pdstsp.runs.standing import Status
from pdstsp.solution import TOLERANCE

_FAILURES_SHOWN = 20
"""Further failures are only counted."""
_LINE_EACH_UP_TO = 100
"""Without a terminal, a campaign of at most so many runs gets a line for each."""
_PROOFS_SHOWN = 3
"""Without a terminal, the progress of so many proofs is listed, the longest first."""
_FIRST_PAUSE = 5.0
"""Seconds between the first two lines of progress. The pauses grow with the campaign."""
_LONGEST_PAUSE = 60.0
"""No pause between two lines of progress is longer, in seconds."""
_PAUSE_FOR_WAITING = 5e-4
"""Working out the time left reads every run. So each run in the queue puts off the next time by so many seconds."""
_PAUSE_FOR_DONE = 5e-5
"""The same for each run that is done."""
_TEXT_COLUMNS = ("worker", "instance", "method")
_NUMBER_COLUMNS = ("seed", "time", "makespan", "to ref.", "bound", "gap", "open", "estimate")
_SPARE_COLUMNS = ("to ref.", "gap")
"""A narrow terminal goes without these."""
_NARROW = 100
"""A terminal with fewer characters in a line is narrow."""


class Display:
    def __init__(
        self, campaign: Campaign, console: Console, kept: int, total: int, forecast: Forecast | None = None
    ) -> None:
        """The `forecast` knows the runs that earlier commands have ended."""
        self._campaign = campaign
        self._console = console
        self.done = kept
        self.total = total
        self.failed = 0
        self._optimal = 0
        self._line_each = total - kept <= _LINE_EACH_UP_TO
        self._gap_sum = 0.0
        self._gap_count = 0
        self._said: set[str] = set()
        self._started = time.monotonic()
        self._next_line = self._started + _FIRST_PAUSE
        self._forecast = forecast or Forecast()
        self._time_left = ""
        self._time_left_due = 0.0
        self._live: Live | None = None
        if console.is_terminal and not console.is_dumb_terminal:
            self._live = Live(
                Text("starting Ray"), console=console, refresh_per_second=2, transient=True, redirect_stdout=False
            )

    def __enter__(self) -> Self:
        if self._live:
            self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            with suppress(OSError):
                self._live.stop()

    def notice(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._say(text, "yellow")

    def finished(self, row: dict[str, Any]) -> None:
        self.done += 1
        self._forecast.add(row)
        start = f"[{self.done:,}/{self.total:,}] {row['instance']}, {row['method']}, seed {row['seed']}:"
        if row["status"] == Status.FAILED:
            self.failed += 1
            if self.failed <= _FAILURES_SHOWN:
                kept = f" (see {row['log']} in the campaign's folder)" if row.get("log") else ""
                self._say(f"{start} failed: {row['error']}{kept}", "red")
            return
        self._optimal += row["status"] == Status.OPTIMAL
        gap = self._gap(row["instance"], row[VALUE])
        if gap is not None:
            self._gap_sum = self._gap_sum + gap
            self._gap_count = self._gap_count + 1
        if self._line_each and not self._live:
            versus = "" if gap is None else f", gap {gap:.3%}"
            self._say(f"{start} {row['status']} {row[VALUE]:.10g}{versus}, {format_duration(row['seconds'])}")

    def refresh(self, scheduler: Scheduler, workers: WorkerList, now: float) -> None:
        if workers.autoscaler_report:
            self.notice(
                f"The cluster has had no worker for minutes. Its autoscaler reports: {workers.autoscaler_report}. "
                "The run keeps waiting, and a cloud's head keeps billing."
            )
        if self._live:
            bar = ProgressBar(self.total, self.done, width=min(60, self._console.width))
            headline = Text(self._headline(scheduler, workers, now))
            self._live.update(Group(bar, Text(), headline, self._workers(scheduler, workers, now)))
        elif now >= self._next_line:
            self._next_line = now + min(_LONGEST_PAUSE, _FIRST_PAUSE + (now - self._started) / 10)
            self._say(self._headline(scheduler, workers, now))
            proving = (run for run in scheduler.running if run.outlook is not None and not run.needs_no_work)
            for run in heapq.nlargest(_PROOFS_SHOWN, proving, key=lambda run: run.seconds):
                standing = run.standing
                self._say(f"  {run.key}: {describe_open_run(standing.value, standing.lower_bound, run.outlook)}")

    def _headline(self, scheduler: Scheduler, workers: WorkerList, now: float) -> str:
        parts = [f"{self.done:,}/{self.total:,} runs", f"{self._optimal} proven"]
        if self.failed:
            parts.append(f"{self.failed} failed")
        if self._gap_count:
            parts.append(f"mean gap {self._gap_sum / self._gap_count:.3%}")
        parts.append(f"{format_duration(round(now - self._started))} elapsed")
        if ready := sum(worker.ready for worker in workers.states.values()):
            if now >= self._time_left_due:
                self._time_left_due = now + len(scheduler.queue) * _PAUSE_FOR_WAITING + self.done * _PAUSE_FOR_DONE
                self._time_left = self._describe_time_left(scheduler, ready, now)
            parts += [f"{len(scheduler.batches)} of {ready} workers busy", self._time_left]
        elif any(worker.placed_at is not None for worker in workers.states.values()):
            parts.append("workers are loading the methods (the first time, they compile them)")
        else:
            parts.append("waiting for workers")
        return ", ".join(parts)

    def _describe_time_left(self, scheduler: Scheduler, workers: int, now: float) -> str:
        most = scheduler.most_time_left(now, workers)
        likely = self._forecast.seconds_left(scheduler.unfinished(now), workers)
        if likely is None:
            return f"at most {_whole_seconds(most)} left"
        return f"probably {_whole_seconds(min(likely, most))} left, at most {_whole_seconds(most)}"

    def _workers(self, scheduler: Scheduler, workers: WorkerList, now: float) -> RenderableType:
        table = Table(box=None, header_style="dim", pad_edge=False)
        left_out = _SPARE_COLUMNS if self._console.width < _NARROW else ()
        for heading in _TEXT_COLUMNS:
            table.add_column(heading, no_wrap=True, max_width=max(12, self._console.width // 4))
        for heading in _NUMBER_COLUMNS:
            if heading not in left_out:
                table.add_column(heading, justify="right", no_wrap=True)
        placed = [worker for worker in workers.states.values() if worker.placed_at is not None]
        placed.sort(key=lambda worker: worker.name not in scheduler.batches)
        rows = max(1, min(24, self._console.height - 8))
        for worker in placed[:rows]:
            cells = zip((*_TEXT_COLUMNS, *_NUMBER_COLUMNS), self._cells(worker, scheduler, now), strict=False)
            table.add_row(*(Text(printable(cell)) for heading, cell in cells if heading not in left_out))
        return Group(table, Text(f"and {len(placed) - rows} more", "dim")) if len(placed) > rows else table

    def _cells(self, worker: WorkerState, scheduler: Scheduler, now: float) -> list[str]:
        if worker.name not in scheduler.batches:
            return [worker.name, "idle" if worker.ready else "loading"]
        slice_ = scheduler.batches[worker.name][0]
        run = slice_.run
        clock = f"{slice_.elapsed(now):.0f}/{format_duration(slice_.time_limit)}"
        cells = [worker.name, run.key.instance, run.key.method, str(run.key.seed), clock]
        if run.standing.plan is not None:
            gap = self._gap(run.key.instance, run.standing.value)
            cells += [f"{run.standing.value:.7g}", "" if gap is None else f"{gap:.2%}", *_proof_cells(run)]
        return cells

    def _gap(self, instance: str, value: float) -> float | None:
        best = reference(instance) if self._campaign.entries[instance].published else None
        if not best:
            return None
        return 0.0 if abs(value - best) <= TOLERANCE * best + reference_slack(instance) else value / best - 1

    def _say(self, text: str, style: str = "") -> None:
        say(self._console, text, style)


def _proof_cells(run: Run) -> list[str]:
    """The bound, the gap to it, the open nodes, and the estimate of the workers' time that the proof still needs."""
    value = run.standing.value
    bound = min(run.standing.lower_bound, value)
    if bound <= 0:
        return []
    cells = [f"{bound:.7g}", f"{1 - bound / value:.2%}"]
    if run.needs_no_work or not run.has_tree:
        return cells
    outlook = run.outlook or Outlook(open_nodes=1)
    return [*cells, f"{outlook.open_nodes:,}", outlook.brief]


def _whole_seconds(seconds: float) -> str:
    return format_duration(max(1, math.ceil(seconds)))


class Messages(Console):
    """Standard error. A terminal or pipe that has closed is no reason to end a night's work."""

    def __init__(self) -> None:
        super().__init__(stderr=True, highlight=False)

    def on_broken_pipe(self) -> None:
        self.quiet = True


def say(console: Console, text: str, style: str = "") -> None:
    with suppress(OSError):
        console.print(Text(printable(text), style), soft_wrap=True)
