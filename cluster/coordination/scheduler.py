"""Which slice goes to which worker. Pure: no Ray, no clock and no store."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

from cluster.coordination import spreading
from cluster.coordination.forecast import Unfinished, kind_of
from cluster.coordination.runs import Run, Slice

BATCH_SECONDS = 0.3
"""Short runs are sent to a worker together, until they are expected to take this long."""
BATCH_SIZE = 64
"""The most runs in one batch."""
LEAST_SECONDS = 0.05
"""What a slice gets when its run was interrupted with no time left, so that the method still has the last word."""
_MEMORY = 0.8
"""The weight of the earlier runs of a kind, against the latest, in the estimate of how long the next will take."""


class Dispatch(NamedTuple):
    started: list[Slice]
    shortened: list[Slice]


class Scheduler:
    """A run waits in the queue, gets one slice with all its time, and is helped by workers that have nothing else."""

    def __init__(self, runs: Iterable[Run]) -> None:
        waiting = list(runs)
        for run in waiting:
            run.unassigned_seconds = max(0.0, run.time_limit - run.seconds)
        self.queue = deque(sorted(waiting, key=_place_in_queue))
        """The runs that have time which no slice has."""
        self.running: dict[Run, None] = {}
        """The runs that have a slice, as an ordered set."""
        self.slices: dict[int, Slice] = {}
        self.batches: dict[str, list[Slice]] = {}
        """The slices of each busy worker. It works on the first, and the others wait their turn."""
        self._numbers = count()
        self._typical: dict[tuple[str, int], float] = {}
        """For each kind of run, a moving average of the seconds that those which have ended took."""

    @property
    def done(self) -> bool:
        return not self.queue and not self.running

    def dispatch(self, idle: Sequence[str], now: float) -> Dispatch:
        """Work for as many of the idle workers as can be used: first from the queue, and then as helpers."""
        free = deque(idle)
        workers = len(idle) + len(self.batches)
        fair_size = len(self.queue) // max(1, 2 * workers)  # so that every worker can have two batches
        started: list[Slice] = []
        shortened: list[Slice] = []
        while free and self.queue:
            started += self._batch(free.popleft(), min(BATCH_SIZE, fair_size), now)
        shares = spreading.share_out(self.running, len(free), now) if free else []
        for share in shares:
            for slice_, limit in share.limits.items():
                slice_.time_limit = limit
                shortened.append(slice_)
            for _ in range(share.helpers):
                started.append(self._start(share.run, free.popleft(), share.seconds, now, helper=True))
        return Dispatch(started, shortened)

    def end(self, slice_: Slice, now: float) -> None:
        """The slice has done its work."""
        self._remove(slice_, now)
        if slice_.is_check:
            return
        run = slice_.run
        run.slices_ended += 1
        if slice_.seconds < slice_.time_limit / 2:
            run.spreads = False  # the method has nothing more to do, and more helpers would return at once
        if not run.slices and run.unassigned_seconds is None:
            typical = self._typical.get(_kind(run), run.seconds)
            self._typical[_kind(run)] = _MEMORY * typical + (1 - _MEMORY) * run.seconds

    def take_back(self, slice_: Slice, now: float) -> None:
        """The slice was cut short or never began. The time that it did not use goes to the front of the queue."""
        self._remove(slice_, now)
        run = slice_.run
        if run.unassigned_seconds is None:
            self.queue.appendleft(run)
        run.unassigned_seconds = (run.unassigned_seconds or 0.0) + max(0.0, slice_.time_limit - slice_.seconds)
        if run.repeatable and not run.needs_no_work:
            run.start_afresh()
            run.unassigned_seconds = run.time_limit
        elif slice_.part == run.next_part - 1 and not slice_.seconds and not slice_.helper:
            run.next_part = slice_.part  # its random numbers are unused

    def queue_check(self, run: Run) -> None:
        """The next free worker helps to check the run's certificate. That takes none of the run's time."""
        if run.unassigned_seconds is None:
            self.queue.appendleft(run)
        run.unassigned_seconds = 0.0

    def withdraw(self, run: Run) -> None:
        """Take a run that needs no further worker out of the queue."""
        if run.unassigned_seconds is not None:
            self.queue.remove(run)
            run.unassigned_seconds = None

    def demand(self, now: float, most: int) -> tuple[int, int]:
        """How many workers could be kept busy with whole runs, and with helpers too. Counting stops at `most`."""
        whole = len(self.batches) + len(self.queue)
        if whole >= most:
            return most, most
        helpers = sum(spreading.helpers_wanted(run, now) for run in self.running)
        for run in self.queue:
            if run.unchecked:
                helpers += max(0, run.unchecked[0].jobs_left - 1)
            elif run.spreads and run.unassigned_seconds:
                helpers += max(0, int(run.unassigned_seconds / spreading.shortest_slice(run)) - 1)
        return whole, min(most, whole + helpers)

    def most_time_left(self, now: float, workers: int) -> float:
        """The seconds to go if all runs use their whole limits."""
        running = [sum(_time_left(slice_, now) for slice_ in batch) for batch in self.batches.values()]
        return latest_end(running, [run.unassigned_seconds or 0.0 for run in self.queue], workers)

    def unfinished(self, now: float) -> Iterator[Unfinished]:
        """The runs whose methods have work left, as a forecast sees them."""
        for run in self.running | dict.fromkeys(self.queue):
            if not run.needs_no_work:
                used = run.seconds + sum(slice_.elapsed(now) - slice_.seconds for slice_ in run.slices)
                left = (run.unassigned_seconds or 0.0) + sum(_time_left(slice_, now) for slice_ in run.slices)
                yield Unfinished(run.key.method, run.customers, used, left, run.spreads, run.outlook)

    def _expected(self, run: Run) -> float:
        return min(run.time_limit, self._typical.get(_kind(run), math.inf))

    def _batch(self, worker: str, most: int, now: float) -> list[Slice]:
        """Give the worker the first run of the queue, and further ones as long as all are likely to be short."""
        runs = [self.queue.popleft()]
        seconds = self._expected(runs[0])
        while self.queue and len(runs) < most and not runs[0].never_batch and not self.queue[0].never_batch:
            seconds += self._expected(self.queue[0])
            if seconds > BATCH_SECONDS:
                break
            runs.append(self.queue.popleft())
        batch = []
        for run in runs:
            seconds = max(run.unassigned_seconds or 0.0, min(LEAST_SECONDS, run.time_limit))
            run.unassigned_seconds = None
            batch.append(self._start(run, worker, seconds, now))
            batch[-1].batched = len(runs) > 1
        return batch

    def _start(self, run: Run, worker: str, seconds: float, now: float, helper: bool = False) -> Slice:
        lead = not any(slice_.lead for slice_ in run.slices)
        slice_ = Slice(next(self._numbers), run, worker, run.next_part, lead, seconds, seconds, helper)
        slice_.is_check = bool(run.unchecked)
        run.next_part += 1
        run.slices.append(slice_)
        self.running[run] = None
        self.slices[slice_.number] = slice_
        batch = self.batches.setdefault(worker, [])
        slice_.began = None if batch else now
        batch.append(slice_)
        return slice_

    def _remove(self, slice_: Slice, now: float) -> None:
        del self.slices[slice_.number]
        slice_.run.slices.remove(slice_)
        if not slice_.run.slices:
            del self.running[slice_.run]
        batch = self.batches[slice_.worker]
        batch.remove(slice_)
        if not batch:
            del self.batches[slice_.worker]
        elif batch[0].began is None:
            batch[0].began = now


def latest_end(running: Sequence[float], waiting: Sequence[float], workers: int) -> float:
    """When work of these lengths is done at the latest, in any order.

    Graham's bound (1966): every worker is busy until the run that ends last has started.
    """
    ends = list(running)
    if waiting:
        ends.append((sum(running) + sum(waiting) - max(waiting)) / workers + max(waiting))
    return max(ends, default=0.0)


def _time_left(slice_: Slice, now: float) -> float:
    return max(0.0, slice_.time_limit - slice_.elapsed(now))


def _place_in_queue(run: Run) -> tuple[float, int, bool, tuple[str, int]]:
    """Long runs come first, and then large ones. Among equals, those that can spread come last, to fill the tail."""
    return -(run.unassigned_seconds or 0.0), -run.customers, run.spreads, _kind(run)


def _kind(run: Run) -> tuple[str, int]:
    return kind_of(run.key.method, run.customers)
