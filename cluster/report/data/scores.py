"""Gaps, matches and averages.

Every average is taken over an instance's seeds first and then over the instances, so that an instance with more seeds
weighs no more than another. An average over runs of which any has no plan is None: the rest would flatter it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from enum import StrEnum
from statistics import fmean, stdev
from typing import Any, TypeVar

from cluster.report.data.study import Run, Study, Subject
from pdstsp.runs.standing import Status
from pdstsp.solution import TOLERANCE

Group = TypeVar("Group", bound=Hashable)
Row = dict[str, Any]
"""A row of a report's table."""
TOLERANCE_TEXT = f"{TOLERANCE:.0e}".replace("e-0", "e-")
"""The tolerance of a match, as footnotes give it."""


class Baseline(StrEnum):
    """What a gap is measured against. An instance has the first of these that exists for it."""

    REFERENCE = "reference"
    RECORD = "our record"
    BEST_FOUND = "best found"


def grouped(runs: Iterable[Run], key: Callable[[Run], Group]) -> dict[Group, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def by_suite_and_method(study: Study) -> dict[str, dict[str, list[Run]]]:
    suites = grouped(study.runs, lambda run: run.subject.suite)
    return {suite: grouped(runs, lambda run: run.method) for suite, runs in suites.items()}


def on_the_same_instances(methods: dict[str, list[Run]]) -> bool:
    return len({frozenset(run.subject for run in runs) for runs in methods.values()}) <= 1


def over_all(reduce: Callable[[list[float]], float], values: Iterable[float | None]) -> float | None:
    """`reduce(values)`, or None if there are none or any is unknown."""
    listed = list(values)
    known = [value for value in listed if value is not None]
    return reduce(known) if known and len(known) == len(listed) else None


def mean_over_instances(runs: Iterable[Run], figure: Callable[[Run], float | None]) -> float | None:
    """The mean of each instance's mean over its seeds, or None if the figure of any run is unknown."""
    instances = grouped(runs, lambda run: run.subject).values()
    return over_all(fmean, (over_all(fmean, map(figure, seeds)) for seeds in instances))


def weights(runs: Sequence[Run]) -> dict[Run, float]:
    """Each run's share in `mean_over_instances`. The shares add up to 1."""
    seeds = Counter(run.subject for run in runs)
    return {run: 1 / (len(seeds) * seeds[run.subject]) for run in runs}


def gap(value: float | None, baseline: float | None, slack: float = 0.0) -> float | None:
    """How far the value lies above the baseline, in percent; exactly 0 when it matches. `slack` allows for rounding."""
    if value is None or baseline is None:
        return None
    if abs(value - baseline) <= TOLERANCE * baseline + slack:
        return 0.0
    return 100 * (value - baseline) / baseline if baseline else math.inf


def spread(values: list[float]) -> float:
    """The sample standard deviation."""
    return stdev(values) if all(map(math.isfinite, values)) else math.inf


def best_value(runs: Iterable[Run]) -> float | None:
    """None if no run has a plan."""
    return min((run.value for run in runs if run.value is not None), default=None)


def all_runs(methods: dict[str, list[Run]]) -> list[Run]:
    return [run for runs in methods.values() for run in runs]


def seconds_to_find(run: Run) -> float | None:
    """The time to a run's best plan. There is none for a plan that it was given."""
    return None if run.kept_its_start else run.seconds_to_best


def _seconds(run: Run) -> float | None:
    """The time of a finished run. A failed one may have ended at any moment."""
    return None if run.value is None else run.seconds


class Scores:
    """Measures runs against the reference value, else our record, else the best plan of two or more runs."""

    def __init__(self, study: Study) -> None:
        self.baselines: dict[Subject, float | None] = {}
        self._kinds: dict[Subject, Baseline] = {}
        for subject, planned in Counter(run.subject for run in study.runs).items():
            best = study.best_runs.get(subject)
            if subject.reference is not None:
                self._kinds[subject] = Baseline.REFERENCE
                self.baselines[subject] = subject.reference
            elif subject.record:
                self._kinds[subject] = Baseline.RECORD
                self.baselines[subject] = subject.record.value
            else:
                self._kinds[subject] = Baseline.BEST_FOUND
                self.baselines[subject] = best.value if best and planned > 1 else None

    def gap(self, run: Run) -> float | None:
        return gap(run.value, self.baselines[run.subject], run.subject.slack)

    def against(self, runs: Iterable[Run]) -> list[Baseline]:
        """What these runs' gaps are to. A suite has reference values for all its instances or for none."""
        kinds = {self._kinds[run.subject] for run in runs if self.baselines[run.subject] is not None}
        return [kind for kind in Baseline if kind in kinds]

    def of_instance(self, runs: Sequence[Run]) -> Row:
        """One method's seeds on one instance."""
        subject = runs[0].subject
        values = [run.value for run in runs]
        best = best_value(runs)
        return {
            **self._common(runs),
            "instance": subject.name,
            "reference": subject.reference,
            "record": subject.record.value if subject.record else None,
            "record_bound": (subject.record.lower_bound or None) if subject.record else None,
            "best": best,
            "mean": over_all(fmean, values),
            "spread": over_all(spread, values) if len(runs) > 1 else None,
            "lower_bound": max((run.lower_bound for run in runs if run.lower_bound), default=None),
            "best_gap": gap(best, self.baselines[subject], subject.slack),
        }

    def of_suite(self, runs: Sequence[Run]) -> Row:
        """One method's runs on one suite."""
        seeds = [[self.gap(run) for run in own] for own in grouped(runs, lambda run: run.subject).values()]
        finished = [run for run in runs if run.value is not None]
        repeated = [gaps for gaps in seeds if len(gaps) > 1]
        return {
            **self._common(runs),
            "instances": len(seeds),
            "best_gap": over_all(fmean, (over_all(min, gaps) for gaps in seeds)) if repeated else None,
            "gap_spread": over_all(fmean, (over_all(spread, gaps) for gaps in repeated)),
            "finished_gap": mean_over_instances(finished, self.gap) if len(finished) < len(runs) else None,
        }

    def _common(self, runs: Sequence[Run]) -> Row:
        statuses = Counter(run.status for run in runs)
        gaps = [self.gap(run) for run in runs]
        against = self.against(runs)
        found = [self.gap(run) for run in runs if not run.kept_its_start]
        return {
            "suite": runs[0].subject.suite,
            "method": runs[0].method,
            "runs": len(runs),
            "failed": statuses[Status.FAILED],
            "missing": sum(run.is_missing for run in runs),
            "matches": sum(value is not None and value <= 0 for value in found) if against else None,
            "proofs": statuses[Status.OPTIMAL],
            "certified": sum(run.certified for run in runs),
            "mean_gap": mean_over_instances(runs, self.gap),
            "worst_gap": over_all(max, gaps),
            "seconds_to_best": mean_over_instances(runs, seconds_to_find),
            "seconds": mean_over_instances(runs, _seconds),
            "worst_seconds": over_all(max, map(_seconds, runs)),
            "baselines": against,
            "gap_against": "+".join(against) or None,
        }
