"""What a reader must know before any table: failures, fallbacks, suspect values, conditions and what ran."""

from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from cluster.report.data.scores import gap, grouped
from cluster.report.data.study import Run, Study
from cluster.report.data.variants import title
from cluster.report.tables.conditions import UNPASSED, distinct, what_ran
from cluster.verify.certificates import why_uncertified
from pdstsp.runs.standing import Status
from pdstsp.solution import refutes

_NOTES_SHOWN = 20
"""So many notes of flagged runs appear in even the shortest format."""
_ERROR_END = 150
"""Of a long error, so many characters are shown from its start, and so many from its end."""
_OVERRUN_FACTOR = 1.1
_OVERRUN_SECONDS = 1
"""A run is well over its time limit if it took longer than that factor times the limit, plus these seconds."""
_LICENCES = {
    "evaluation": "Not for publication: Gurobi ran under its free licence, which is for evaluation only and forbids "
    "publishing benchmark results. Run again with SCIP or a full licence",
    "unknown": "Gurobi ran under an unknown licence, which these rows do not record. If it was the free one that comes "
    "with pip, it forbids publishing benchmark results",
}
"""The warning for each Gurobi licence under which results may be unfit to publish."""


class Level(StrEnum):
    ERROR = "error"
    WARNING = "warning"
    RECORD = "record"
    FACT = "fact"


class Finding(NamedTuple):
    level: Level
    headline: str
    details: tuple[str, ...] = ()
    always_shown: int = 0
    """So many details appear in even the shortest format."""

    def first(self, count: int) -> list[str]:
        """The first details, and how many more there are."""
        count = max(count, self.always_shown)
        rest = len(self.details) - count
        return [*self.details[:count], *([f"and {rest} more"] if rest > 0 else [])]


def head(study: Study) -> list[Finding]:
    """What every report starts with."""
    lines = tuple(what_ran(study))
    return [*findings(study), Finding(Level.FACT, "What ran", lines, len(lines))]


def findings(study: Study) -> list[Finding]:
    """The gravest first."""
    lost = [
        (Level.ERROR, "Failed runs", [_failure(run) for run in study.runs if run.status == Status.FAILED]),
        (Level.WARNING, "Missing runs, planned but not finished", [str(run) for run in study.runs if run.is_missing]),
    ]
    suspect = [
        (Level.ERROR, "Lower bounds above a known plan, so one of the two is wrong", list(_false_bounds(study))),
        (Level.ERROR, "Plans below a known lower bound, so one of the two is wrong", list(_below_bounds(study))),
        (Level.RECORD, "Plans that beat the reference value (confirm them with verify)", list(_beat_reference(study))),
        (Level.RECORD, "Plans that beat our record (confirm them with verify)", list(_beat_record(study))),
        (Level.WARNING, "Runs that took well over their time limit", list(_overruns(study))),
        (Level.WARNING, "Runs that are proven but not certified", list(_uncertified(study))),
    ]
    return [
        *_counted(lost),
        *_flagged(study),
        *_counted(suspect),
        *_licences(study),
        *_mixed(study),
        *_about_campaigns(study),
        *(Finding(Level.WARNING, remark) for remark in study.remarks),
    ]


def _counted(lists: list[tuple[Level, str, list[str]]]) -> Iterator[Finding]:
    return (Finding(level, f"{headline}: {len(lines)}", tuple(lines)) for level, headline, lines in lists if lines)


def _flagged(study: Study) -> Iterator[Finding]:
    details = []
    for runs in grouped(study.runs, lambda run: run.method).values():
        by_note: dict[str, list[Run]] = {}
        for run in runs:
            for note in run.notes or ():
                by_note.setdefault(note, []).append(run)
        name = title(runs)
        for note, own in by_note.items():
            first, *others = dict.fromkeys(run.subject.name for run in own)
            where = f"{first} and {len(others)} more" if others else first
            details.append(f"{name}, {len(own)} of {len(runs)} runs, on {where}: {note}")
    if details:
        count = sum(bool(run.notes) for run in study.runs)
        headline = f"Flagged runs, in which a method fell back or was cut short: {count}"
        yield Finding(Level.WARNING, headline, tuple(details), _NOTES_SHOWN)


def _licences(study: Study) -> Iterator[Finding]:
    for licence, headline in _LICENCES.items():
        if users := Counter(run.method for run in study.runs if licence in distinct([run], "licence")):
            yield Finding(Level.WARNING, headline, (_runs_of(users),))


def _runs_of(methods: Counter[str]) -> str:
    return f"runs of {', '.join(f'{method} ({count})' for method, count in methods.items())}"


def _failure(run: Run) -> str:
    error = " ".join((run.error or "no error was recorded").split())
    if len(error) > 2 * _ERROR_END:
        error = f"{error[:_ERROR_END]} ... {error[-_ERROR_END:]}"
    return f"{run}: {error}"


def _contradict(value: float | None, bound: float | None, slack: float) -> bool:
    """Whether both are known, and cannot both be true even if rounding has moved one of them by `slack`."""
    return value is not None and bound is not None and refutes(value + slack, bound)


def _false_bounds(study: Study) -> Iterator[str]:
    for run in study.runs:
        subject = run.subject
        best = study.best_runs.get(run.subject)
        known = [
            ("the reference value", subject.reference, subject.slack),
            ("our record's makespan of", subject.record.value if subject.record else None, 0.0),
            ("a known makespan of", best.value if best else None, 0.0),
        ]
        for what, value, slack in known:
            if _contradict(value, run.lower_bound, slack):
                yield f"{run}: the bound {run.lower_bound:.10g} exceeds {what} {value:.10g}"
                break


def _below_bounds(study: Study) -> Iterator[str]:
    for subject, run in study.best_runs.items():
        known = [
            ("the published bound", subject.published_bound, subject.slack),
            ("our record's bound", subject.record.lower_bound if subject.record else None, 0.0),
        ]
        for what, bound, slack in known:
            if _contradict(run.value, bound, slack):
                yield f"{run}: the makespan {run.value:.10g} is below {what} {bound:.10g}"


def _best_found(study: Study) -> Iterator[Run]:
    """For each instance, the best of the runs that found their plan themselves."""
    finders = (run for run in study.runs if run.value is not None and not run.kept_its_start)
    for runs in grouped(finders, lambda run: run.subject).values():
        yield min(runs, key=lambda run: (run.value, run.status != Status.OPTIMAL, not run.certified))


def _beat_reference(study: Study) -> Iterator[str]:
    for run in _best_found(study):
        yield from _beats(run, run.subject.reference, run.subject.slack)


def _beat_record(study: Study) -> Iterator[str]:
    for run in _best_found(study):
        if run.subject.record:
            yield from _beats(run, run.subject.record.value)


def _beats(run: Run, value: float | None, slack: float = 0.0) -> Iterator[str]:
    if (percent := gap(run.value, value, slack) or 0) < 0:
        yield f"{run}: {run.value:.10g} against {value:.10g} ({percent:.4f}%)"


def _overruns(study: Study) -> Iterator[str]:
    for run in study.runs:
        if run.value is None or not run.time_limit:
            continue
        if (run.seconds or 0) > _OVERRUN_FACTOR * run.time_limit + _OVERRUN_SECONDS:
            yield f"{run}: {run.seconds:.1f} s of {run.time_limit:g} s"


def _uncertified(study: Study) -> Iterator[str]:
    certifying = {run.source for run in study.runs if run.certificate}
    certifying |= {source for source in study.sources if source.campaign.manifest["settings"].get("certify")}
    for run in study.runs:
        if run.source in certifying and run.status == Status.OPTIMAL and not run.certified:
            reason = UNPASSED if run.certificate else why_uncertified(run.algorithm, run.certificate_note)
            yield f"{run}: {reason}"


def _mixed(study: Study) -> Iterator[Finding]:
    by_method = grouped((run for run in study.runs if run.value is not None), lambda run: run.method)
    for column, what in (("backend", "solvers"), ("machine", "machines"), ("lkh", "LKH builds")):
        users: dict[str, Counter[str]] = {}
        for method, runs in by_method.items():
            for run in runs:
                for value in distinct([run], column):
                    users.setdefault(value, Counter())[method] += 1
        # One backend gives its LPs to HiGHS and its MILPs to SCIP, so those two are mixed only within a method.
        if len(users) > 1 and (users.keys() != {"highs", "scip"} or users["highs"] & users["scip"]):
            details = (f"{value}: {_runs_of(methods)}" for value, methods in users.items())
            yield Finding(Level.WARNING, f"Mixed {what}: times and time-limited results are not alike", tuple(details))


def _about_campaigns(study: Study) -> Iterator[Finding]:
    for source in study.sources:
        if source.campaign.damaged:
            headline = f"Damaged files in {source.name}, whose contents are left out (resume the campaign to mend it)"
            yield Finding(Level.ERROR, headline, tuple(source.campaign.damaged))
    commits = {source.name: source.campaign.manifest.get("commit") for source in study.sources}
    if len(set(commits.values()) - {None}) > 1:
        details = (f"{name}: {commit or 'unknown'}" for name, commit in commits.items())
        yield Finding(Level.WARNING, "The campaigns were run from different commits", tuple(details))
