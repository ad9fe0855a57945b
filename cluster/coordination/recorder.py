"""Runs and what happens to them, as rows and events of the store."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from cluster.coordination import certifying
from cluster.coordination.checkpoints import Checkpoints
from cluster.coordination.runs import Row, Run
from cluster.planning.campaign import Campaign, RunKey
from cluster.store import CampaignWriter, Unreachable
from cluster.store.pieces import PieceFolder
from cluster.store.schema import VALUE
from cluster.workers.messages import Progress, Ready
from pdstsp.frontier import Expansion, Frontier
from pdstsp.proof.pieces import listing_in
from pdstsp.result import routes_of
from pdstsp.runs.estimate import outlook_of
from pdstsp.runs.outlook import columns_of
from pdstsp.solution import proves, refutes

ENDED = "run ended"
"""The detail of the progress event that closes an attempt. A run that is done again ignores all events up to it.
If the attempt's findings are sound, the event's value is that of its plan, and the events stand in for a lost row."""
BACKEND = "backend "
"""How the detail of every other progress event starts."""
OUTAGE_SECONDS = 900.0
"""How long a remote store may fail to answer before the campaign stops."""
RETRY_SECONDS = 5.0
"""The pause between two attempts to save during an outage."""


class Outage:
    """The time for which a remote store has failed to do something."""

    def __init__(self) -> None:
        self.began: float | None = None
        self.retry_at = 0.0

    def go_on(self, error: Unreachable, now: float) -> str | None:
        """It has failed again. Returns what to tell the user, or raises the error if the outage has lasted too long."""
        self.retry_at = now + RETRY_SECONDS
        if self.began is None:
            self.began = now
            return f"{error}. Work goes on, and saving is retried for {OUTAGE_SECONDS / 60:.0f} minutes."
        if now - self.began > OUTAGE_SECONDS:
            raise error
        return None


class Recorder:
    def __init__(self, campaign: Campaign, writer: CampaignWriter, manifest: dict[str, Any]) -> None:
        self._campaign = campaign
        self._writer = writer
        self._manifest = manifest
        self._options = {label: json.dumps(dict(method.options)) for label, method in campaign.methods.items()}
        self._checkpoints = Checkpoints(campaign, writer.trees, writer.pieces)
        self.pieces_of: Callable[[Run], PieceFolder] | None = lambda run: writer.pieces.of(run.key)
        """Where a run keeps the pieces of its certificate. A recorder without a store has no such place."""
        self._has_new_host = False
        self._outage = Outage()

    def event(self, kind: str, run: Run, worker: str | None, **fields: Any) -> None:
        row = {"time": datetime.now(UTC), "kind": kind, **run.key._asdict(), "worker": worker, "seconds": run.seconds}
        self._writer.add_event(row | fields)

    def improvement(self, run: Run, worker: str | None) -> None:
        if best := run.standing.best:
            self.event("improvement", run, worker, seconds=best.seconds, value=best.value, **routes_of(best.plan))

    def progress(self, run: Run, worker: str) -> None:
        self.event(
            "progress", run, worker, value=len(run.slices), detail=BACKEND + run.backend, **columns_of(run.outlook)
        )

    def record_conditions(self, run: Run, worker: str, report: Progress) -> None:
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

    def save_output(self, run: Run) -> str | None:
        """Save what the run has printed. Returns the file's path."""
        if run.printed is None:
            return None
        path = self._writer.logs.add(run.key, str(run.printed).encode(errors="backslashreplace"))
        run.printed = None
        self.event("log", run, None, detail=path)
        return path

    def restore_frontier(self, run: Run) -> str | None:
        """Give the run its frontier. Returns what to tell the user."""
        value = run.standing.value
        notice = self._checkpoints.restore(run) if run.saved_trees else None
        if run.standing.value < value:  # the tree was saved a moment before the events
            self.improvement(run, None)
        run.frontier = run.frontier or Frontier(keep_records=run.certify)
        return notice

    def expanded(self, run: Run, expansions: list[Expansion]) -> None:
        """These have just changed the run's frontier."""
        self._checkpoints.expanded(run, expansions)

    def earlier_certificate(self, run: Run) -> bytes | None:
        """That of the run's earlier row, if its files are as they were written. A run that goes on without a row may
        have lost one, so its file is looked for."""
        if run.earlier_row is not None:
            certificate = self._writer.certificates.read(run.key, run.earlier_row["certificate"])
        else:
            certificate = self._writer.certificates.find(run.key) if run.certify and run.seconds else None
        return certificate if certificate and self._writer.pieces.are_there_for(certificate) else None

    def write_row(self, run: Run) -> Row:
        """Returns how the run ended. If it has failed, an earlier row stands, unless the run's plan refutes that."""
        row = self._row(run)
        earlier = run.earlier_row
        if earlier is None or refutes(run.standing.value, earlier["lower_bound"] or 0.0):
            self._store(row, run)
        elif run.standing.error is not None:
            self._suspend_attempt(run, run.standing.error)
        elif run.recertifies:
            row = _with_certificate_of(row, earlier)
            self._store(row, run)
        else:
            self._store(row, run)
        return row

    def close_attempt(self, run: Run) -> None:
        """A tree that is kept is named again after the end, which makes it part of the run's next attempt."""
        is_sound = run.standing.best is not None and not run.standing.refuted
        self.event("progress", run, None, detail=ENDED, value=run.standing.value if is_sound else None)
        self._close_trees(run)

    def record_refutation(self, run: Run) -> None:
        """Keep a resume from bringing back what has just been refuted. The plan is logged again after the attempt's
        end, so that it also refutes the bound in a row that the run has already."""
        self.close_attempt(run)
        self.improvement(run, None)

    def record_host(self, ready: Ready) -> None:
        facts = {"machine": ready.machine, "versions": ready.versions}
        if self._manifest["hosts"].get(ready.host) != facts:
            self._manifest["hosts"][ready.host] = facts
            self._has_new_host = True

    def flush(self, briefly: bool = False) -> None:
        for run, name in self._checkpoints.hand_over():
            self.event("tree", run, None, detail=name)
        self._writer.flush(briefly)
        if self._has_new_host:
            self._writer.write_manifest(self._manifest)
            self._has_new_host = False

    @property
    def is_in_outage(self) -> bool:
        """Whether rows are waiting for a store that did not answer."""
        return self._outage.began is not None

    @property
    def has_backlog(self) -> bool:
        """Whether the latest flush left work on a large tree for the next."""
        return self._checkpoints.has_backlog and not self.is_in_outage

    def flush_patiently(self, now: float) -> str | None:
        """Flush, but sit out a remote store's outage with the rows in memory. Returns what to tell the user."""
        if now < self._outage.retry_at:
            return None
        try:
            self.flush(briefly=True)
            self._checkpoints.file_closed_subtrees()
        except Unreachable as error:
            return self._outage.go_on(error, now)
        self._outage = Outage()
        return None

    def _suspend_attempt(self, run: Run, error: str) -> None:
        """A failed extension gets no row, so the events must keep its findings for the next command."""
        if run.recertifies:  # the next command has the whole time limit again
            self.close_attempt(run)
            return
        if run.standing.refuted:
            self.record_refutation(run)
        else:
            self._close_trees(run)
        self.event("note", run, None, detail=after_failure(error))

    def _close_trees(self, run: Run) -> None:
        self._checkpoints.close(run)
        for name in run.saved_trees:
            self.event("tree", run, None, detail=name)

    def _store(self, row: Row, run: Run) -> None:
        self._writer.add_result(row)
        replaced = run.earlier_row["certificate"] if run.earlier_row else None
        if replaced and row["certificate"] not in (None, replaced):
            self._writer.certificates.drop(replaced)
        in_trees = self._checkpoints.pieces_to_keep(run)
        if run.has_tree and in_trees is not None:
            self._writer.pieces.keep_only(run.key, in_trees | _pieces_in(run.standing.certificate))
        self.close_attempt(run)

    def _row(self, run: Run) -> Row:
        """The run's result, with its files and the conditions under which it was made."""
        certificate_notes = certifying.notes(run)
        result = run.result(certificate_notes)
        certificate = result.certificate and self._writer.certificates.add(run.key, result.certificate)
        return vars(result) | {
            "certificate": certificate,
            "certificate_note": " ".join(certificate_notes) or None,
            "log": self.save_output(run),
            "licence": run.licence,
            "suite": self._campaign.entries[run.key.instance].suite,
            "customers": run.customers,
            "truck_count": self._manifest["instances"][run.key.instance]["trucks"],
            "algorithm": self._campaign.methods[run.key.method].name,
            "options": self._options[run.key.method],
            "time_limit": run.time_limit,
            "start": self._manifest["settings"]["start"] if run.starting_plan else None,
            "lkh": run.lkh,
            "machine": "+".join(sorted(run.machines)) or None,
            "slices": run.slices_ended,
            "finished_at": datetime.now(UTC),
            **columns_of(outlook_of(run.standing, run.frontier, run.seconds)),
        }


def after_failure(error: str) -> str:
    """The note of a run that goes on from what it had found before it failed."""
    return f"The run went on after it had failed: {error}"


def method_notes(row: Row) -> list[str]:
    """The row's notes, but for the one on its certificate."""
    return [note for note in row["notes"] or () if note != row["certificate_note"]]


def forget_findings(key: RunKey, failed_row: Row | None, writer: CampaignWriter) -> None:
    """Close the run's attempt, and take the plan and the bound from its row, for the run now planned is another."""
    if failed_row is not None:
        writer.add_result(failed_row | dict.fromkeys((VALUE, "lower_bound", "seconds_to_best")) | routes_of(None))
    writer.add_event({"time": datetime.now(UTC), "kind": "progress", **key._asdict(), "detail": ENDED})


def _pieces_in(certificate: bytes | None) -> set[str]:
    listing = listing_in(certificate) if certificate else None
    return set(listing.digests) if listing else set()


def _with_certificate_of(row: Row, earlier: Row) -> Row:
    """The earlier row with the new row's certificate. It takes no better bound, which the extra time may have given."""
    bound = None if row["certified_bound"] is None else min(row["certified_bound"], earlier["lower_bound"])
    note = row["certificate_note"]
    return earlier | {
        "certificate": row["certificate"],
        "certified_bound": bound,
        "certified": bound is not None and proves(bound, earlier[VALUE]),
        "certificate_note": note,
        "notes": method_notes(earlier) + ([note] if note else []),
    }
