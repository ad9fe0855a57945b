"""What ran, and under which conditions: as lines for a report's head, and as cells and footnotes for its tables."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from cluster.report.data.scores import Row, grouped
from cluster.report.data.study import Run, Study
from cluster.report.data.variants import settings_text, split_of, title, variant_notes
from cluster.report.tables.table import COUNT, Column
from pdstsp.runs.standing import Status

UNPASSED = "no certificate of its optimality has passed the checker and is intact; run --certify sees to that"
"""Why a proven run that names a certificate is not called certified."""
CERTIFIED = Column("certified", "Certified", COUNT, optional=True, appended=1)
_CSV_ONLY = ("notes", "algorithm", "options", "split", "time_limit", "backend", "lkh", "machine", "licence")
"""The conditions that have a column in CSV, and none in a table for people."""
_LICENCE_NOTES = {
    "evaluation": "Not for publication: Gurobi ran under its free licence, which forbids publishing benchmark results.",
    "unknown": "Gurobi's licence was not recorded; if it was the free one, it forbids publishing these results.",
}
"""A table gets the first of these footnotes that applies to any of its runs."""
_STARTS_SHOWN = 3
"""So many sources of starting plans are named, and the rest are counted."""


def what_ran(study: Study) -> Iterator[str]:
    """A line for each method, and then what they share."""
    for runs in grouped(study.runs, lambda run: run.method).values():
        solvers = ", ".join(distinct(runs, "backend")) or "none"
        limits = f"time limit {_time_limits(runs)}{_starts(runs)}"
        yield f"{title(runs)}: {_algorithms(runs)}; {limits}; solver used: {solvers}"
    asked = (source.campaign.manifest["settings"].get("backend") or "not recorded" for source in study.sources)
    yield f"Backend: {', '.join(dict.fromkeys(asked))}"
    for column, what in (("licence", "Gurobi's licence"), ("lkh", "LKH"), ("machine", "Processor")):
        values = distinct(study.runs, column)
        if values or column == "machine":
            yield f"{what}: {'; '.join(values) or 'not recorded'}"
    if silent := sum(map(_predates_notes, study.runs)):
        yield f"Runs stored in format 1, which does not record whether a method fell back or was cut short: {silent}"


def distinct(runs: Iterable[Run], column: str) -> list[str]:
    """The values in a column whose cells join several by a plus sign."""
    cells = {getattr(run, column) or "none" for run in runs}
    return sorted({value.strip() for cell in cells for value in cell.split("+")} - {"none"})


def run_columns() -> list[Column]:
    """How many runs a row is about, and how many of them were lost."""
    return [
        Column("runs", "Runs", COUNT),
        Column("failed", "Failed", COUNT, optional=True),
        Column("missing", "Missing", COUNT, optional=True),
    ]


def condition_columns(prefix: str = "", heading: str = "Flagged", group: str = "") -> list[Column]:
    """The count of flagged runs, and the columns that only CSV has room for."""
    return [
        Column(f"{prefix}flagged", heading, COUNT, group, optional=True, appended=1),
        *(Column(f"{prefix}{key}", "", appended=1) for key in _CSV_ONLY),
        *(Column(f"{prefix}{key}", "", appended=2) for key in ("start", "gap_limit")),
    ]


def conditions(runs: Sequence[Run], prefix: str = "") -> Row:
    """The cells of `condition_columns` for runs of one method, and its `title`."""
    limits = sorted({run.time_limit for run in runs if run.time_limit is not None})
    cells = {
        "title": title(runs),
        "flagged": flagged(runs),
        "notes": _joined((note for run in runs for note in run.notes or ()), " | "),
        "algorithm": _joined(run.algorithm for run in runs),
        "options": _joined(json.dumps(run.options, sort_keys=True) for run in runs),
        "split": _joined(filter(None, map(split_of, runs))),
        "time_limit": limits[0] if len(limits) == 1 else _joined(map(str, limits)),
        "backend": _joined(distinct(runs, "backend")) or _joined(filter(None, (run.backend for run in runs))),
        **{column: _joined(distinct(runs, column)) for column in ("lkh", "machine", "licence")},
        "start": _joined(run.start for run in runs if run.start),
        "gap_limit": runs[0].regime.gap_limit,
    }
    return {f"{prefix}{key}": value for key, value in cells.items()}


def flagged(runs: Sequence[Run]) -> int | None:
    """How many runs have notes; None where it would be 0 only for want of a record."""
    count = sum(bool(run.notes) for run in runs)
    if count == 0 and any(map(_predates_notes, runs)):
        return None
    return count


def caveats(runs: Sequence[Run]) -> list[str]:
    """The footnotes that must stay with a table of these runs when it is copied out of its report."""
    notes = variant_notes(runs)
    if flagged(runs):
        notes.append("Flagged: runs in which the method fell back or was cut short. They count in the figures.")
    notes += _start_notes(runs)
    if any(run.regime.gap_limit for run in runs):
        notes.append("A gap in brackets: the runs were to end once they were that close to their own lower bound.")
    notes += _unequal_limits(runs)
    licences = distinct(runs, "licence")
    return notes + [note for licence, note in _LICENCE_NOTES.items() if licence in licences][:1]


def unequal_seeds(runs: Iterable[Run]) -> Iterator[str]:
    """The footnotes of a table that sums up these runs by suite."""
    for suite, own in grouped(runs, lambda run: run.subject.suite).items():
        seeds = Counter((run.method, run.subject) for run in own).values()
        if min(seeds) < max(seeds):
            yield (
                f"The instances of {suite} had {min(seeds)} to {max(seeds)} seeds. Each instance counts once in a "
                "mean, but counts are of runs, and more seeds give a better best and a worse worst."
            )


def proof_notes(rows: Iterable[Row]) -> list[str]:
    """The footnote of a table that has the column `CERTIFIED`."""
    text = "Certified: the proofs whose certificate has passed the exact checker. Other proofs rest on the solver."
    return [text] if any(row.get("certified") for row in rows) else []


def _start_notes(runs: Sequence[Run]) -> Iterator[str]:
    if any(run.regime.warm and not run.regime.from_records for run in runs):
        yield "Warm start: the runs began from a given plan. The time that it took to find is not counted."
    if any(run.regime.from_records for run in runs):
        yield (
            "From our records: the runs began from the best plan that comes with this program, without its bound. "
            "The time that it took to find is not counted."
        )
    if kept := sum(run.kept_its_start for run in runs):
        yield (
            f"Runs that found no better plan than they were given: {kept}. Their makespans and gaps are that plan's. "
            "They never count as having found it: as a match, in bold, or with a time to best."
        )


def _unequal_limits(runs: Sequence[Run]) -> Iterator[str]:
    """An extended campaign does not repeat what is proven, so those runs keep their shorter limit."""
    timed = (run for run in runs if run.time_limit)
    for (method, suite), own in grouped(timed, lambda run: (run.method, run.subject.suite)).items():
        by_limit = grouped(own, lambda run: run.time_limit or 0.0)
        if len(by_limit) > 1:
            counts = (
                f"{limit:g} s for {len(those)} ({sum(run.status == Status.OPTIMAL for run in those)} proven)"
                for limit, those in sorted(by_limit.items())
            )
            yield f"The runs of {method} on {suite} had different time limits: {', '.join(counts)}."


def _predates_notes(run: Run) -> bool:
    return run.notes is None and run.value is not None


def _joined(values: Iterable[str], separator: str = "+") -> str | None:
    return separator.join(dict.fromkeys(values)) or None


def _algorithms(runs: Sequence[Run]) -> str:
    texts = (f"{run.algorithm} with {settings_text(run.options) or 'no options'}" for run in runs)
    return " and ".join(dict.fromkeys(texts))


def _starts(runs: Sequence[Run]) -> str:
    starts = list(dict.fromkeys(run.start for run in runs if run.start))
    more = f" and {len(starts) - _STARTS_SHOWN} more" if len(starts) > _STARTS_SHOWN else ""
    return f"; started from {', '.join(starts[:_STARTS_SHOWN])}{more}" if starts else ""


def _time_limits(runs: Sequence[Run]) -> str:
    by_limit = grouped(runs, lambda run: f"{run.time_limit:g} s" if run.time_limit else "not recorded")
    if len(by_limit) == 1:
        return next(iter(by_limit))
    return ", ".join(
        f"{limit} on {_joined((run.subject.suite for run in own), ' and ')}" for limit, own in by_limit.items()
    )
