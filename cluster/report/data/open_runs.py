"""The runs that more time could take further, each in a line: its plan, its bound and what is left of its proof."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cluster.coordination.recorder import ENDED
from cluster.planning.campaign import RunKey
from cluster.store.schema import RUN_KEY, VALUE
from cluster.verify.rows import Row
from pdstsp.runs.outlook import Outlook, describe_open_run
from pdstsp.runs.standing import Status, within_gap

EVENT_COLUMNS = (*RUN_KEY, "kind", "seconds", "value", "detail", *Outlook._fields)
"""What `begun_runs` needs of the events."""


class OpenRun(NamedTuple):
    key: RunKey
    value: float
    lower_bound: float
    outlook: Outlook | None
    seconds: float
    """The worker-seconds that it has used."""

    def __str__(self) -> str:
        return f"{self.key}: {describe_open_run(self.value, self.lower_bound, self.outlook)}"


def unproven_runs(rows: Iterable[Row]) -> list[OpenRun]:
    """The runs that have ended with a bound, but short of their goal."""
    runs = [
        _from_row(row)
        for row in rows
        if row["status"] == Status.FEASIBLE
        and row["lower_bound"]
        and not within_gap(row["lower_bound"], row[VALUE], row["gap_limit"])
    ]
    return sorted(runs, key=_nearest_first)


def begun_runs(events: pa.Table, keys: Iterable[RunKey], rows: dict[RunKey, Row]) -> list[OpenRun]:
    """Those of these unfinished runs that have a plan. One that is being extended goes on from its row."""
    events = _of_open_attempts(events)
    used = _per_run(events, "seconds", "max")
    values = _per_run(events.filter(pc.field("kind") == "improvement"), "value", "min")
    bounds = _per_run(events.filter(pc.field("kind") == "bound"), "value", "max")
    outlooks = dict(_latest_outlooks(events))
    runs = []
    for key in keys:
        if key in rows and rows[key][VALUE] is not None:
            earlier = _from_row(rows[key])
        elif key in values:
            earlier = OpenRun(key, value=math.inf, lower_bound=0.0, outlook=None, seconds=0.0)
        else:
            continue
        run = OpenRun(
            key,
            value=min(earlier.value, values.get(key, math.inf)),
            lower_bound=max(earlier.lower_bound, bounds.get(key, 0.0)),
            outlook=outlooks.get(key, earlier.outlook),
            seconds=max(earlier.seconds, used.get(key, 0.0)),
        )
        runs.append(run)
    return sorted(runs, key=_nearest_first)


def _from_row(row: Row) -> OpenRun:
    return OpenRun(RunKey.of(row), row[VALUE], row["lower_bound"] or 0.0, Outlook.of(row), row["seconds"] or 0.0)


def _nearest_first(run: OpenRun) -> tuple[bool, float]:
    """Proofs whose end is in sight come first, and runs without an estimate last."""
    if run.outlook is None or run.outlook.least_seconds_left is None:
        return True, math.inf
    return run.outlook.most_seconds_left is None, run.outlook.least_seconds_left


def _of_open_attempts(events: pa.Table) -> pa.Table:
    """Leave out each run's events up to the last end of an attempt whose findings were not kept."""
    numbered = events.append_column("place", pa.array(np.arange(events.num_rows)))
    is_disowning = (pc.field("detail") == ENDED) & pc.field("value").is_null()
    ends = numbered.filter(is_disowning).group_by(list(RUN_KEY)).aggregate([("place", "max")])
    if not ends.num_rows:
        return events
    joined = numbered.join(ends, list(RUN_KEY), use_threads=False)
    is_later = pc.field("place_max").is_null() | (pc.field("place") > pc.field("place_max"))
    return joined.filter(is_later).sort_by("place")


def _per_run(events: pa.Table, column: str, function: str) -> dict[RunKey, float]:
    grouped = events.group_by(list(RUN_KEY), use_threads=False).aggregate([(column, function)])
    return {RunKey.of(row): row[f"{column}_{function}"] or 0.0 for row in grouped.to_pylist()}


def _latest_outlooks(events: pa.Table) -> Iterator[tuple[RunKey, Outlook]]:
    with_nulls = pc.ScalarAggregateOptions(skip_nulls=False)
    by_run = events.filter(pc.field("open_nodes").is_valid()).group_by(list(RUN_KEY), use_threads=False)
    for row in by_run.aggregate([(column, "last", with_nulls) for column in Outlook._fields]).to_pylist():
        yield RunKey.of(row), Outlook(*(row[f"{column}_last"] for column in Outlook._fields))
