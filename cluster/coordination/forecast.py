"""How long a campaign's unfinished runs are likely to take, going by the runs that have ended. Pure arithmetic.

A run's *need* is the time that it would take without a limit. Runs are alike if they have the same method and their
numbers of customers have the same number of binary digits. A run is expected to need what the runs like it have needed,
leaving out those that took less than it has used already. Its time limit caps each of these needs.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from pdstsp.runs.outlook import Outlook
from pdstsp.runs.standing import Status

COLUMNS = ("method", "customers", "status", "seconds", "time_limit", "lower_bound")
"""What a forecast reads of a row."""
_WHOLE_LIMIT = 0.9
"""An unproven run that has taken this share of its limit is taken to have been ended by it."""
_CUT_OFF_PROOF = 4
"""A proof that its limit has ended is taken to need so many times as long. A run without a bound needs all time."""
_OUTLASTING = 3
"""A run that has outlasted all the runs like it is taken to need so many times what it has used."""
_GROWTH = 2
"""From one size to another, needs are taken to grow with this power of the number of customers."""
_HANDLING_SECONDS = 0.002
"""What handing out a run and taking in its result add to its time."""

_Kind = tuple[str, int]


class Unfinished(NamedTuple):
    """A run that has no result yet. Its times are in worker-seconds."""

    method: str
    customers: int
    used: float
    left: float
    spreads: bool = False
    outlook: Outlook | None = None


class Forecast:
    def __init__(self, rows: Iterable[Mapping[str, Any]] = ()) -> None:
        self._needs: dict[_Kind, list[float]] = defaultdict(list)
        for row in rows:
            self.add(row)

    def add(self, row: Mapping[str, Any]) -> None:
        """Learn from a run that has ended. One that has failed says nothing."""
        if row["status"] != Status.FAILED and row["customers"] and row["seconds"] is not None:
            self._needs[kind_of(row["method"], row["customers"])].append(_need_of(row))

    def seconds_left(self, runs: Iterable[Unfinished], workers: int) -> float | None:
        """The likely time on the clock until so many workers have finished these runs. None until a run has ended."""
        if not self._needs:
            return None
        counts = Counter(runs)
        seconds = self._each(counts)
        total = sum((seconds[run] + _HANDLING_SECONDS) * count for run, count in counts.items())
        longest = max((seconds[run] for run in counts if not run.spreads), default=0.0)
        return max(total / workers, longest)

    def _each(self, counts: Counter[Unfinished]) -> dict[Unfinished, float]:
        """The runs under way are judged first, and then count as evidence for the waiting ones. Otherwise the short
        runs, which end first, would speak for all."""
        ended = {kind: _Sample(needs) for kind, needs in self._needs.items()}
        seconds = {}
        needs = {kind: list(needs) for kind, needs in self._needs.items()}
        for run in counts:
            if run.used:
                seconds[run] = _likely(run, ended)
                if (kind := kind_of(run.method, run.customers)) in needs:
                    needs[kind] += [run.used + seconds[run]] * counts[run]
        begun = {kind: _Sample(values) for kind, values in needs.items()}
        return seconds | {run: _likely(run, begun) for run in counts if not run.used}


class _Sample:
    """The needs of some runs that are alike."""

    def __init__(self, needs: Sequence[float]) -> None:
        self._needs = sorted(needs)
        self._sums = [0.0, *accumulate(self._needs)]

    def mean_above(self, least: float, cap: float) -> float | None:
        """The mean of the needs above `least`, where none counts for more than `cap`. None if there are none."""
        first = bisect_right(self._needs, least)
        if first == len(self._needs):
            return None
        first_capped = bisect_left(self._needs, cap, first)
        total = self._sums[first_capped] - self._sums[first] + cap * (len(self._needs) - first_capped)
        return total / (len(self._needs) - first)


def _likely(run: Unfinished, samples: Mapping[_Kind, _Sample]) -> float:
    """The worker-seconds that the run will still take."""
    if run.outlook is not None and run.outlook.least_seconds_left is not None:
        most = run.outlook.most_seconds_left
        return run.left if most is None else min(run.left, math.sqrt(run.outlook.least_seconds_left * most))
    size = run.customers.bit_length()
    sizes = [other for method, other in samples if method == run.method]
    if not sizes:
        return run.left
    nearest = min(sizes, key=lambda other: (abs(other - size), -other))
    scale = 2.0 ** (_GROWTH * (size - nearest))
    mean = samples[run.method, nearest].mean_above(run.used / scale, (run.used + run.left) / scale)
    need = _OUTLASTING * run.used if mean is None else mean * scale
    return min(run.left, max(0.0, need - run.used))


def _need_of(row: Mapping[str, Any]) -> float:
    seconds: float = row["seconds"]
    if row["status"] != Status.FEASIBLE or seconds < _WHOLE_LIMIT * (row["time_limit"] or 0.0):
        return seconds
    return _CUT_OFF_PROOF * seconds if row["lower_bound"] else math.inf


def kind_of(method: str, customers: int) -> _Kind:
    """Runs of one kind are expected to take about as long."""
    return method, customers.bit_length()
