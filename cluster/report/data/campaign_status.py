"""How far a campaign has come, from its folder alone."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import pyarrow.compute as pc

from cluster.coordination.forecast import Forecast, Unfinished
from cluster.coordination.recorder import BACKEND
from cluster.coordination.reports import LONGEST_PAUSE
from cluster.coordination.scheduler import latest_end
from cluster.planning.campaign import RunKey
from cluster.report.data.open_runs import EVENT_COLUMNS, OpenRun, begun_runs, unproven_runs
from cluster.report.data.pooling import time_limits
from cluster.store import StoredCampaign
from cluster.store.schema import RUN_KEY
from cluster.verify.certificates import A_MOMENTS_BYTES, certified_rows
from cluster.verify.rows import Row
from pdstsp.methods.built_in import BUILT_IN
from pdstsp.runs.standing import Status

_SHOWN = 10
"""So many failed runs are listed, and the rest are counted."""
_OPEN_SHOWN = 100
"""Likewise for the runs that have begun, and for those that have ended unproven."""
_RECENT = timedelta(seconds=LONGEST_PAUSE + 10)
"""A worker that has logged an event this lately is taken to be at work."""
_TO_DO = "to do"
"""The heading for the planned runs that have no final row."""


class CampaignStatus:
    def __init__(self, campaign: StoredCampaign) -> None:
        self._campaign = campaign
        # This is asked first, so that a campaign that ends meanwhile does not look cut short.
        self._live = campaign.live
        self._planned = list(map(RunKey._make, campaign.planned()))
        rows = campaign.results().drop_columns(["truck", "trucks", "drones"]).to_pylist()
        self._certified = set(map(RunKey.of, certified_rows(campaign, rows, A_MOMENTS_BYTES)))
        self._unpassed = sum(bool(row["certified"]) for row in rows) - len(self._certified)
        self._limits = time_limits(campaign.manifest)
        self._rows = {RunKey.of(row): row for row in rows if self._is_final(row)}
        self._rows_to_extend = {RunKey.of(row): row for row in rows if not self._is_final(row)}
        self._events = campaign.events([*EVENT_COLUMNS, "time", "worker"])
        self._to_do = [key for key in self._planned if key not in self._rows]
        self._forecast = Forecast(rows)
        self._failed = [row for row in rows if row["status"] == Status.FAILED]

    def lines(self) -> Iterator[str]:
        done = len(self._planned) - len(self._to_do)
        failed = f", {len(self._failed)} failed" if self._failed else ""
        yield f"{self._campaign.location}: {self._state()}, {done} of {len(self._planned)} runs done{failed}"
        for path in self._campaign.damaged:
            yield f"{path} is damaged; resuming sets it aside and redoes what is missing"
        if self._unpassed:
            yield f"certificates damaged, missing or not checked yet: {self._unpassed}; run --certify sees to them"
        yield ""
        yield from self._counts()
        yield ""
        yield from _some([f"failed: {RunKey.of(row)}: {row['error']}" for row in self._failed], _SHOWN)
        yield from _some([f"unproven: {run}" for run in unproven_runs(self._rows.values())], _OPEN_SHOWN)
        if self._to_do:
            yield from self._unfinished()
        if self._events.num_rows:
            yield f"last activity: {pc.max(self._events['time']).as_py():%Y-%m-%d %H:%M:%S} UTC"
        if not self._live and (self._to_do or self._failed):
            yield "To go on, repeat the `run` command with the same --out."

    def _is_final(self, row: Row) -> bool:
        """An unproven row with a smaller limit than the planned one is waiting for `run --extend`."""
        if row["status"] != Status.FEASIBLE:
            return True
        return (row["time_limit"] or math.inf) >= self._limits.get(RunKey.of(row), 0.0)

    def _state(self) -> str:
        if self._live:
            return "running"
        return "stopped" if self._to_do else "finished"

    def _counts(self) -> Iterator[str]:
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for key in self._planned:
            outcome = self._rows[key]["status"] if key in self._rows else _TO_DO
            counts[key.method][outcome] += 1
            if key in self._certified:
                counts[key.method]["certified"] += 1
        outcomes = [*Status, _TO_DO]
        if any(count["certified"] for count in counts.values()):
            outcomes.append("certified")
        width = max(map(len, ["method", *counts]))
        yield "method".ljust(width) + "".join(f"{outcome:>10}" for outcome in outcomes)
        for method, count in counts.items():
            yield method.ljust(width) + "".join(f"{count[outcome]:>10}" for outcome in outcomes)

    def _unfinished(self) -> Iterator[str]:
        limits = self._limits
        begun = begun_runs(self._events, self._to_do, self._rows_to_extend)
        lines = [f"begun: {run}, after {run.seconds:.1f} of {limits[run.key]:g} s" for run in begun]
        yield from _some(lines, _OPEN_SHOWN)
        yield from self._time_left({run.key: run for run in begun})

    def _time_left(self, begun: dict[RunKey, OpenRun]) -> Iterator[str]:
        runs = [self._for_forecast(key, begun.get(key)) for key in self._to_do]
        left = [run.left for run in runs]
        yield f"work left: {_spans(self._forecast.seconds_left(runs, 1), sum(left))} for one worker"
        if self._live and (workers := self._recent_workers()):
            most = max(left) if len(left) <= workers else latest_end([], left, workers)
            spans = _spans(self._forecast.seconds_left(runs, workers), most)
            yield f"workers heard from lately: {workers}; with them, {spans} to go"

    def _for_forecast(self, key: RunKey, begun: OpenRun | None) -> Unfinished:
        manifest = self._campaign.manifest
        customers = manifest.get("instances", {}).get(key.instance, {}).get("customers", 0)
        algorithm = manifest.get("methods", {}).get(key.method, {}).get("algorithm")
        spreads = algorithm in BUILT_IN and BUILT_IN[algorithm].spreads
        used = begun.seconds if begun else 0.0
        left = max(0.0, self._limits[key] - used)
        return Unfinished(key.method, customers, used, left, spreads, begun.outlook if begun else None)

    def _recent_workers(self) -> int:
        """Not every worker of a run gets to log an event, but a progress event says how many there are."""
        recent = self._events.filter(pc.field("time") >= datetime.now(UTC) - _RECENT)
        progress = recent.filter(pc.starts_with(pc.field("detail"), BACKEND) & (pc.field("kind") == "progress"))
        counts = {RunKey.of(event): event["value"] or 0 for event in progress.select([*RUN_KEY, "value"]).to_pylist()}
        counted = sum(count for key, count in counts.items() if key not in self._rows)
        return int(max(counted, pc.count_distinct(recent["worker"]).as_py()))


def _spans(likely: float | None, most: float) -> str:
    worst = f"at most {_span(most)}"
    return worst if likely is None else f"probably {_span(min(likely, most))} and {worst}"


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _some(lines: list[str], most: int) -> Iterator[str]:
    yield from lines[:most]
    if len(lines) > most:
        yield f"... and {len(lines) - most} more"
