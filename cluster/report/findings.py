"""What a reader must know before any table: failures, missing runs, suspect values and unlike conditions."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from cluster.report.scores import gap, grouped
from cluster.report.study import Run, Study


class Finding(NamedTuple):
    level: str  # error, warning or record
    headline: str
    details: tuple[str, ...] = ()

    def first(self, count: int) -> list[str]:
        """At most `count` details, and how many more there are."""
        rest = len(self.details) - count
        return [*self.details[:count], *([f"and {rest} more"] if rest > 0 else [])]


def findings(study: Study) -> list[Finding]:
    """The gravest first."""
    lists = [
        ("error", "Failed runs", [_failure(run) for run in study.runs if run.status == "failed"]),
        ("warning", "Missing runs, planned but not finished", [str(r) for r in study.runs if r.status == "missing"]),
        ("error", "Lower bounds above a known plan, so one of the two is wrong", list(_false_bounds(study))),
        ("record", "Plans that beat the reference value (confirm them with verify)", list(_records(study))),
        ("warning", "Runs that took well over their time limit", list(_overruns(study))),
    ]
    return [
        *(Finding(level, f"{headline}: {len(lines)}", tuple(lines)) for level, headline, lines in lists if lines),
        *_mixed(study),
        *_about_campaigns(study),
        *(Finding("warning", remark) for remark in study.remarks),
    ]


def _failure(run: Run) -> str:
    error = " ".join((run.error or "no error was recorded").split())
    return f"{run}: {error if len(error) <= 300 else f'{error[:150]} ... {error[-150:]}'}"


def _false_bounds(study: Study) -> Iterator[str]:
    for run in study.runs:
        best = study.best_runs.get(run.subject)
        known = {"the reference value": run.subject.reference, "a known makespan of": best.makespan if best else None}
        for what, value in known.items():
            if (gap(run.lower_bound, value) or 0) > 0:
                yield f"{run}: the bound {run.lower_bound:.10g} exceeds {what} {value:.10g}"
                break


def _records(study: Study) -> Iterator[str]:
    for subject, run in study.best_runs.items():
        if (percent := gap(run.makespan, subject.reference) or 0) < 0:
            yield f"{run}: {run.makespan:.10g} against {subject.reference:.10g} ({percent:.4f}%)"


def _overruns(study: Study) -> Iterator[str]:
    for run in study.runs:
        if run.makespan is not None and run.time_limit and (run.seconds or 0) > 1.1 * run.time_limit + 1:
            yield f"{run}: {run.seconds:.1f} s of {run.time_limit:g} s"


def _mixed(study: Study) -> Iterator[Finding]:
    by_method = grouped((run for run in study.runs if run.makespan is not None), lambda run: run.method)
    for column, what in (("backend", "MILP backends"), ("machine", "machines"), ("lkh", "LKH builds")):
        users: dict[str, Counter[str]] = {}
        for method, runs in by_method.items():
            for run in runs:
                for value in sorted(set((getattr(run, column) or "none").split("+")) - {"none"}):
                    users.setdefault(value.strip(), Counter())[method] += 1
        if len(users) > 1:
            details = (
                f"{value}: runs of {', '.join(f'{method} ({count})' for method, count in methods.items())}"
                for value, methods in users.items()
            )
            yield Finding("warning", f"Mixed {what}: times and time-limited results are not alike", tuple(details))


def _about_campaigns(study: Study) -> Iterator[Finding]:
    for source in study.sources:
        if source.campaign.damaged:
            headline = f"Damaged files in {source.name}, whose contents are left out (resume the campaign to mend it)"
            yield Finding("error", headline, tuple(source.campaign.damaged))
    commits = {source.name: source.campaign.manifest.get("commit") for source in study.sources}
    if len(set(commits.values()) - {None}) > 1:
        details = (f"{name}: {commit or 'unknown'}" for name, commit in commits.items())
        yield Finding("warning", "The campaigns were run from different commits", tuple(details))
