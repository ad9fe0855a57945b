"""Runs and what happens to them, as rows of the store."""

import json
from datetime import UTC, datetime
from typing import Any

from cluster.coordination.runs import Run
from cluster.coordination.tree_keeper import TreeKeeper
from cluster.planning.campaign import Campaign
from cluster.store import CampaignWriter, Unreachable
from cluster.workers.messages import Progress, Ready
from pdstsp.frontier import Expansion, Frontier
from pdstsp.result import routes_of, status_of
from pdstsp.solution import TOLERANCE

ENDED = "run ended"
"""The detail of the progress event that closes an attempt. A run that is done again ignores all events up to it."""
BACKEND = "backend "
"""How the detail of every other progress event starts."""
OUTAGE_SECONDS, RETRY_SECONDS = 900.0, 5.0


class Recorder:
    def __init__(self, campaign: Campaign, writer: CampaignWriter, manifest: dict[str, Any]) -> None:
        self._campaign, self._writer, self._manifest = campaign, writer, manifest
        self._options = {label: json.dumps(dict(method.options)) for label, method in campaign.methods.items()}
        self._new_host = False
        self._outage_began: float | None = None
        self._retry_at = 0.0
        self._trees = TreeKeeper(campaign, writer.trees)

    def event(self, kind: str, run: Run, worker: str | None, **fields: Any) -> None:
        row = {"time": datetime.now(UTC), "kind": kind, **run.key._asdict(), "worker": worker, "seconds": run.seconds}
        self._writer.add_event(row | fields)

    def improvement(self, run: Run, worker: str | None) -> None:
        self.event("improvement", run, worker, seconds=run.seconds_to_best, value=run.makespan, **routes_of(run.plan))

    def progress(self, run: Run, worker: str) -> None:
        self.event("progress", run, worker, detail=BACKEND + run.backend)

    def conditions(self, run: Run, worker: str, report: Progress) -> None:
        """Keep a slice's engines, notes and output. What a resume needs of them becomes an event."""
        run.backends.update(report.backend.split("+"))
        if run.use_licence(report.licence):
            self.event("licence", run, worker, detail=run.licence)
        if report.lkh not in (None, run.lkh):
            run.lkh = report.lkh
            self.event("lkh", run, worker, detail=run.lkh)
        run.keep_printed(report.printed)
        for text in report.notes:
            if line := run.notes.add(text):
                self.event("note", run, worker, detail=line)

    def log(self, run: Run) -> str | None:
        """Save what the run has printed. Returns the file's path."""
        if run.printed is None:
            return None
        path = self._writer.logs.add(run.key, str(run.printed).encode(errors="backslashreplace"))
        run.printed = None
        self.event("log", run, None, detail=path)
        return path

    def open_tree(self, run: Run) -> str | None:
        """Give the run its frontier. Returns what to tell the user."""
        makespan, notice = run.makespan, self._trees.restore(run) if run.tree else None
        if run.makespan < makespan:  # the tree was saved a moment before the events
            run.seconds_to_best = run.seconds
            self.improvement(run, None)
        run.frontier = run.frontier or Frontier(keep_records=run.certify)
        return notice

    def expanded(self, run: Run, expansions: list[Expansion]) -> None:
        """These have just changed the run's frontier."""
        self._trees.expanded(run, expansions)

    def result(self, run: Run) -> dict[str, Any]:
        """Returns how the run ended. An extension that has failed leaves the earlier row, unless it refuted that."""
        kept = self._writer.certificates.add(run.key, run.certificate) if run.certificate and not run.error else None
        row = {
            **run.key._asdict(),
            **_outcome(run),
            "seconds": run.seconds,
            "backend": run.backend,
            "error": run.error,
            "notes": list(run.notes),
            "licence": run.licence,
            "certified": kept is not None and run.proven,
            "certificate": kept,
            "log": self.log(run),
            "suite": self._campaign.entries[run.key.instance].suite,
            "customers": run.customers,
            "truck_count": self._manifest["instances"][run.key.instance]["trucks"],
            "algorithm": self._campaign.methods[run.key.method].name,
            "options": self._options[run.key.method],
            "time_limit": run.time_limit,
            "start": self._manifest["settings"]["start"],
            "start_makespan": run.start.makespan if run.start else None,
            "gap_limit": run.gap_limit,
            "lkh": run.lkh,
            "machine": "+".join(sorted(run.machines)) or None,
            "slices": run.slices_ended,
            "finished_at": datetime.now(UTC),
        }
        earlier = run.earlier
        if not earlier or run.error is None or earlier["lower_bound"] > run.makespan * (1 + TOLERANCE):
            self._writer.add_result(row)
            if earlier and earlier["certificate"] not in (None, kept):
                self._writer.certificates.drop(earlier["certificate"])
        self.close_attempt(run)
        return row

    def close_attempt(self, run: Run) -> None:
        """A tree that is kept is named again after the end, which makes it part of the run's next attempt."""
        self.event("progress", run, None, detail=ENDED)
        self._trees.close(run)
        if run.tree:
            self.event("tree", run, None, detail=run.tree)

    def host(self, ready: Ready) -> None:
        facts = {"machine": ready.machine, "versions": ready.versions}
        if self._manifest["hosts"].get(ready.host) != facts:
            self._manifest["hosts"][ready.host] = facts
            self._new_host = True

    def flush(self) -> None:
        for run in self._trees.hand_over():
            self.event("tree", run, None, detail=run.tree)
        self._writer.flush()
        if self._new_host:
            self._writer.write_manifest(self._manifest)
            self._new_host = False

    @property
    def behind(self) -> bool:
        """Whether rows are waiting for a store that did not answer."""
        return self._outage_began is not None

    def flush_patiently(self, now: float) -> str | None:
        """Flush, but sit out a remote store's outage with the rows in memory. Returns what to tell the user."""
        if now < self._retry_at:
            return None
        try:
            self.flush()
        except Unreachable as error:
            self._retry_at = now + RETRY_SECONDS
            if self._outage_began is None:
                self._outage_began = now
                return f"{error}. Work goes on, and saving is retried for {OUTAGE_SECONDS / 60:.0f} minutes."
            if now - self._outage_began > OUTAGE_SECONDS:
                raise
        else:
            self._outage_began = None
        return None


def _outcome(run: Run) -> dict[str, Any]:
    if run.error is not None:
        return {"status": "failed", **dict.fromkeys(("makespan", "lower_bound", "seconds_to_best")), **routes_of(None)}
    return {
        "status": status_of(run.makespan, run.lower_bound),
        "makespan": run.makespan,
        "lower_bound": min(run.lower_bound, run.makespan),
        "seconds_to_best": min(run.seconds_to_best, run.seconds),
        **routes_of(run.plan),
    }
