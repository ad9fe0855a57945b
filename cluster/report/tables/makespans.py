"""The table that papers print: a row for each instance, a column for each method, and the best in bold."""

import re
from collections.abc import Iterator
from statistics import fmean

from cluster.report.data.scores import (
    TOLERANCE_TEXT,
    Baseline,
    Row,
    Scores,
    all_runs,
    best_value,
    by_suite_and_method,
    gap,
    grouped,
    on_the_same_instances,
    over_all,
)
from cluster.report.data.study import Run, Study
from cluster.report.data.variants import title
from cluster.report.tables.conditions import caveats, condition_columns, conditions, flagged, unequal_seeds
from cluster.report.tables.table import BOLD, COUNT, GAP, SECONDS, STARRED, VALUE, Column, Kind, Table
from pdstsp.runs.standing import Status


def makespan_tables(study: Study) -> list[Table]:
    """One for each suite."""
    scores = Scores(study)
    return [_table(suite, methods, scores) for suite, methods in by_suite_and_method(study).items()]


def _table(suite: str, methods: dict[str, list[Run]], scores: Scores) -> Table:
    runs = all_runs(methods)
    seeds = {len(own) for own in grouped(runs, lambda run: (run.subject, run.method)).values()}
    figures = ("best", "mean") if seeds != {1} else ("best",)
    columns = [
        Column("instance", "Instance"),
        Column("reference", "Reference", VALUE, optional=True),
        *(column for method, own in methods.items() for column in _columns(method, title(own), figures)),
    ]
    rows = [_row(own, figures) for own in grouped(runs, lambda run: run.subject).values()]
    notes = [*_notes(methods, rows, seeds, scores.against(runs)), *unequal_seeds(runs), *caveats(runs)]
    name = f"makespans-{re.sub(r'[^A-Za-z0-9]+', '-', suite).strip('-')}"
    footer = list(_footer(methods, figures, scores))
    return Table(name, f"Makespans on {suite}", columns, rows, footer=footer, notes=notes, kind=Kind.MAKESPANS)


def _columns(method: str, heading: str, figures: tuple[str, ...]) -> Iterator[Column]:
    if len(figures) == 1:
        yield Column(f"{method} best", heading, VALUE)
    else:
        yield from (Column(f"{method} {figure}", figure, VALUE, heading) for figure in figures)
    yield from (Column(f"{method} {count}", "", appended=1) for count in ("runs", "failed", "missing", "proofs"))
    yield from condition_columns(f"{method} ", heading="")


def _row(runs: list[Run], figures: tuple[str, ...]) -> Row:
    subject = runs[0].subject
    methods = grouped(runs, lambda run: run.method)
    row: Row = {"instance": subject.name, "reference": subject.reference, BOLD: set(), STARRED: set()}
    for method, seeds in methods.items():
        statuses = [run.status for run in seeds]
        proofs = statuses.count(Status.OPTIMAL)
        cells = {
            "best": best_value(seeds),
            "mean": over_all(fmean, (run.value for run in seeds)),
            "runs": len(seeds),
            "failed": statuses.count(Status.FAILED),
            "missing": sum(run.is_missing for run in seeds),
            "proofs": proofs,
        }
        row |= {f"{method} {key}": cell for key, cell in cells.items()}
        row |= conditions(seeds, f"{method} ")
        if proofs:
            row[STARRED].add(f"{method} best")
        if proofs == len(seeds):
            row[STARRED].add(f"{method} mean")
    if len(methods) > 1:
        for figure in figures:
            earned = [method for method, seeds in methods.items() if not _rests_on_a_start(figure, seeds)]
            row[BOLD] |= _best_cells(row, [f"{method} {figure}" for method in earned])
    return row


def _rests_on_a_start(figure: str, seeds: list[Run]) -> bool:
    """Whether the best or the mean of these seeds is owed to a plan that was given, and not improved."""
    if figure == "best":
        return best_value(run for run in seeds if not run.kept_its_start) != best_value(seeds)
    return any(run.kept_its_start for run in seeds)


def _best_cells(row: Row, keys: list[str]) -> set[str]:
    values = {key: row[key] for key in keys if row[key] is not None}
    return {key for key, value in values.items() if gap(value, min(values.values())) == 0}


def _footer(methods: dict[str, list[Run]], figures: tuple[str, ...], scores: Scores) -> Iterator[Row]:
    """As text, since these are not values of plans. A figure over all seeds stands under the mean."""
    totals = {method: scores.of_suite(runs) | {"flagged": flagged(runs)} for method, runs in methods.items()}
    lines = [("Mean gap %", "mean_gap", GAP), ("Proven runs", "proofs", COUNT), ("Mean seconds", "seconds", SECONDS)]
    lines += [(f"{key.title()} runs", key, COUNT) for key in ("failed", "missing", "flagged")]
    for heading, key, form in lines:
        if any(own[key] or (key == "mean_gap" and own[key] is not None) for own in totals.values()):
            column = Column(key, heading, form)
            row = {f"{method} {figures[-1]}": column.show(own) for method, own in totals.items()}
            if key == "mean_gap" and len(figures) > 1:
                for method, own in totals.items():
                    row[f"{method} best"] = column.show(own if own["best_gap"] is None else {key: own["best_gap"]})
            yield {"instance": heading, **row}


def _notes(methods: dict[str, list[Run]], rows: list[Row], seeds: set[int], against: list[Baseline]) -> Iterator[str]:
    if len(methods) > 1:
        yield f"Bold: the best in its row, within a relative {TOLERANCE_TEXT} and before rounding."
    if any(row[STARRED] for row in rows):
        yield "A star: proven optimal by that method" + ("." if seeds == {1} else "; on a mean, with every seed.")
    if seeds != {1}:
        count = min(seeds) if len(seeds) == 1 else f"{min(seeds)} to {max(seeds)}"
        yield f"Best and mean are over {count} seeds, and each is compared with its like."
    if against:
        yield f"The baseline of the gaps: {', else '.join(against)}."
    if any(run.value is None for run in all_runs(methods)):
        yield "A dash: a run failed or is missing."
    if not on_the_same_instances(methods):
        yield "The methods ran on different instances, so the closing rows are not like for like."
