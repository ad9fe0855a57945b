"""What the event log says: how plans, bounds and proofs came over time, and when each worker was busy."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cluster.coordination.recorder import ENDED
from cluster.planning.campaign import RunKey
from cluster.report.data.scores import Scores, gap, weights
from cluster.report.data.study import Run, Source, Study
from cluster.store.schema import RUN_KEY
from pdstsp.instance import Floats
from pdstsp.runs.standing import Status

Improvements = dict[Run, list[tuple[float, float]]]


class Slice(NamedTuple):
    """Times are in seconds since the campaign's first slice began."""

    worker: str
    method: str
    start: float
    end: float


def improvements(study: Study) -> Improvements:
    """For each run with a plan: (worker-seconds, value) of its incumbents in order, the final one last."""
    logged = {source: _last_attempts(source, "improvement") for source in study.sources}
    found = {}
    for run in study.runs:
        if run.value is not None:
            end = (run.seconds or 0.0) if run.seconds_to_best is None else run.seconds_to_best
            steps = logged[run.source].get(run.key, [])
            found[run] = [
                *sorted(step for step in steps if step[0] < end and step[1] >= run.value),
                (end, run.value),
            ]
    return found


def bounds(study: Study) -> Improvements:
    """For each run with a lower bound: (worker-seconds, bound) as it rose, the final one last."""
    logged = {source: _last_attempts(source, "bound") for source in study.sources}
    found = {}
    for run in study.runs:
        if run.lower_bound:
            end = run.seconds or 0.0
            steps = logged[run.source].get(run.key, [])
            found[run] = [
                *sorted(step for step in steps if step[0] < end and step[1] <= run.lower_bound),
                (end, run.lower_bound),
            ]
    return found


def _last_attempts(source: Source, wanted: str) -> dict[RunKey, list[tuple[float, float]]]:
    """The events of the wanted kind, improvement or bound, that each run's result rests on. They go on through
    extensions and sound failures, but a run that began anew owes nothing to its earlier findings."""
    columns = [*RUN_KEY, "seconds", "value", "kind"]
    matters = pc.field("kind").isin([wanted, "improvement", "failure"]) | (pc.field("detail") == ENDED)
    events = source.campaign.events([*columns, "detail"]).filter(matters).select(columns)
    steps: dict[RunKey, list[tuple[float, float]]] = defaultdict(list)
    latest_values: dict[RunKey, float] = {}
    has_failed = set()
    for name, label, seed, seconds, value, kind in zip(*events.to_pydict().values(), strict=True):
        key = RunKey(name, label, seed)
        if kind == "improvement":
            if value > latest_values.get(key, np.inf):  # only a run that has begun anew gets worse
                steps[key].clear()
            latest_values[key] = value
            has_failed.discard(key)
        elif kind == "failure":
            has_failed.add(key)
        elif kind == "progress" and key in has_failed and value is None:  # the attempt's findings were not kept
            steps[key].clear()
        if kind == wanted:
            steps[key].append((seconds, value))
    return steps


def mean_distance_over_time(
    runs: Sequence[Run], steps: Improvements, best_so_far: np.ufunc, study: Study, times: Floats
) -> Floats:
    """How far the runs' plans lie above the best plan in the report, or their bounds below it, in percent.
    `best_so_far` is np.minimum for plans and np.maximum for bounds. Every run must have a step by the first time."""
    total = np.zeros(len(times))
    for run, weight in weights(runs).items():
        seconds, values = np.array(steps[run]).T
        distances = 100 * (best_so_far.accumulate(values) / study.best_runs[run.subject].value - 1)
        total += weight * distances[np.searchsorted(seconds, times, side="right") - 1]
    return total


def mean_gap_over_time(runs: Sequence[Run], found: Improvements, scores: Scores, times: Floats) -> Floats:
    """In percent; infinite until every run has a plan. The runs must have a plan and a positive baseline."""
    total = np.zeros(len(times))
    for run, weight in weights(runs).items():
        seconds, values = np.array(found[run]).T
        incumbents = np.minimum.accumulate([np.inf, *values])
        gaps = np.array([gap(value, scores.baselines[run.subject], run.subject.slack) for value in incumbents])
        total += weight * gaps[np.searchsorted(seconds, times, side="right")]
    return total


def mean_primal_integral(
    runs: Sequence[Run], found: Improvements, best_known: Callable[[Run], float], times: Floats
) -> Floats:
    """In seconds, from 0 to each of the ascending times (Berthold, Operations Research Letters 41, 2013).

    The primal gap is (incumbent - best known) / incumbent, and 1 without a plan: throughout, for a lost run."""
    total = np.zeros(len(times))
    for run, weight in weights(runs).items():
        if run not in found:
            total += weight * times
            continue
        seconds, values = np.array(found[run]).T
        best = best_known(run)
        slack = run.subject.slack
        gaps = [1 - best / value if gap(value, best, slack) else 0.0 for value in np.minimum.accumulate(values)]
        knots = np.array([0.0, *seconds, max(seconds[-1], times[-1])])
        total += weight * np.interp(times, knots, [0.0, *np.cumsum(np.diff(knots) * [1.0, *gaps])])
    return total


def proven_over_time(runs: Sequence[Run], limit: float) -> tuple[Floats, Floats]:
    """The times at which the count of proven instances steps, and the count from then on.

    They go from 0 to the limit, or to the last proof if that came later. Of an instance with n seeds, each proof
    counts 1/n."""
    seeds = Counter(run.subject for run in runs)
    proofs = sorted((run.seconds or 0.0, 1 / seeds[run.subject]) for run in runs if run.status == Status.OPTIMAL)
    end = max([limit, *(seconds for seconds, _ in proofs)])
    times, shares = np.array([(0.0, 0.0), *proofs, (end, 0.0)]).T
    return times, np.cumsum(shares)


def slices(source: Source, study: Study) -> list[Slice]:
    shown = {run.key: run.method for run in study.runs if run.source is source}
    events = source.campaign.events(["kind", "worker", *RUN_KEY, "time", "value"])
    events = events.filter(pc.field("kind") == "slice").drop_null()
    ends = events["time"].cast(pa.int64()).to_numpy() / 1000  # The log has milliseconds.
    starts = ends - events["value"].to_numpy()
    origin = starts.min(initial=np.inf)
    keys = map(RunKey, *(events[column].to_pylist() for column in RUN_KEY))
    methods = [shown.get(key, key.method) for key in keys]
    return list(map(Slice, events["worker"].to_pylist(), methods, starts - origin, ends - origin))
