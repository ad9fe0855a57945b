"""Methods compared pairwise on each suite, by the Wilcoxon signed-rank test."""

import math
from collections.abc import Container
from itertools import combinations
from statistics import fmean

from cluster.report.data.scores import Row, Scores, all_runs, by_suite_and_method, gap, grouped, over_all
from cluster.report.data.study import Run, Study, Subject
from cluster.report.tables.conditions import caveats, condition_columns, conditions
from cluster.report.tables.table import COUNT, P_VALUE, Column, Kind, Table
from pdstsp.runs.standing import Status

SIGNIFICANCE = 0.05
"""A method is named as better when its corrected p-value is below this."""
_COLUMNS = (
    Column("suite", "Suite"),
    Column("method_a", "A", shown_as="a_title"),
    Column("method_b", "B", shown_as="b_title"),
    Column("pairs", "Pairs", COUNT),
    Column("left_out", "Left out", COUNT, optional=True),
    *condition_columns("a_", "A flagged"),
    *condition_columns("b_", "B flagged"),
    Column("a_better", "A better", COUNT),
    Column("ties", "Ties", COUNT),
    Column("b_better", "B better", COUNT),
    Column("p", "p", P_VALUE),
    Column("p_holm", "p (Holm)", P_VALUE),
    Column("better", "Better"),
)
_NOTES = (
    "Two-sided Wilcoxon signed-rank test on each instance's gap, averaged over seeds; ties are dropped. "
    f"A method is named as better when p, corrected for the suite's comparisons, is below {SIGNIFICANCE}.",
    "A failed run counts as the greatest loss. An instance with a missing run is left out.",
)


def comparison_table(study: Study) -> Table:
    scores = Scores(study)
    rows: list[Row] = []
    compared: list[Run] = []
    for suite, methods in by_suite_and_method(study).items():
        means = {method: _mean_values(runs) for method, runs in methods.items()}
        own: list[Row] = [
            {"suite": suite, "method_a": a, "method_b": b}
            | _compare(means[a], means[b], scores, _owed_to_a_start(methods[a], methods[b]))
            | conditions(methods[a], "a_")
            | conditions(methods[b], "b_")
            for a, b in combinations(means, 2)
        ]
        _correct_by_holm(own)
        for row in own:
            if row["p_holm"] is not None and row["p_holm"] < SIGNIFICANCE:
                row["better"] = row[row["leader"]]
        rows += own
        if own:
            compared += all_runs(methods)
    notes = [*_NOTES, *caveats(compared)]
    if any(run.kept_its_start for run in compared):
        notes.append("An instance is also left out where a run only kept a plan that the other method was not given.")
    return Table("comparison", "Methods compared", _COLUMNS, rows, keys=3, notes=notes, kind=Kind.COMPARISON)


def against_first(methods: list[list[Run]], scores: Scores) -> list[float | None]:
    """The corrected p-value of each other method against the first."""
    first, *others = map(_mean_values, methods)
    rows = [_compare(first, other, scores) for other in others]
    _correct_by_holm(rows)
    return [row["p_holm"] for row in rows]


def _owed_to_a_start(one: list[Run], other: list[Run]) -> set[Subject]:
    """The instances on which a run has only kept a plan that the other method did not start from."""
    owed = set()
    for runs, rivals in ((one, other), (other, one)):
        given = {(run.subject, run.start_value) for run in rivals}
        owed |= {run.subject for run in runs if run.kept_its_start and (run.subject, run.start_value) not in given}
    return owed


def _mean_values(runs: list[Run]) -> dict[Subject, float | None]:
    """The mean over each instance's seeds. It is infinite if a run failed, and else None if one is missing."""
    means: dict[Subject, float | None] = {}
    for subject, seeds in grouped(runs, lambda run: run.subject).items():
        if any(run.status == Status.FAILED for run in seeds):
            means[subject] = math.inf
        else:
            means[subject] = over_all(fmean, (run.value for run in seeds))
    return means


def _compare(
    one: dict[Subject, float | None],
    other: dict[Subject, float | None],
    scores: Scores,
    unfair: Container[Subject] = (),
) -> Row:
    differences = [
        _difference(a, b, scores.baselines[subject])
        for subject, a in one.items()
        if subject not in unfair and a is not None and (b := other.get(subject)) is not None
    ]
    unequal = [value for value in differences if value]
    p, lean = _signed_rank_test(unequal) if differences else (None, 0.0)
    return {
        "pairs": len(differences),
        "left_out": len(one.keys() | other.keys()) - len(differences),
        "a_better": sum(value < 0 for value in unequal),
        "ties": len(differences) - len(unequal),
        "b_better": sum(value > 0 for value in unequal),
        "p": p,
        "p_holm": None,
        "better": None,
        "leader": "method_a" if lean < 0 else "method_b",
    }


def _difference(a: float, b: float, baseline: float | None) -> float:
    if a == b or (math.isfinite(b) and gap(a, b) == 0):
        return 0.0
    # Rounded, so that differences that are equal but for floating-point noise share a rank.
    return round((a - b) / baseline, 12) if baseline else math.copysign(math.inf, a - b)


def _signed_rank_test(differences: list[float]) -> tuple[float, float]:
    """The p-value, and the sum of the signed ranks."""
    if not differences:
        return 1.0, 0.0
    from scipy import stats  # This takes a second, which a report of one method need not spend.

    sizes = stats.rankdata([abs(value) for value in differences])
    ranks = [math.copysign(size, value) for size, value in zip(sizes, differences, strict=True)]
    return float(stats.wilcoxon(ranks).pvalue), sum(ranks)


def _correct_by_holm(rows: list[Row]) -> None:
    tested = sorted((row for row in rows if row["p"] is not None), key=lambda row: row["p"])
    corrected = 0.0
    for place, row in enumerate(tested):
        corrected = min(1.0, max(corrected, (len(tested) - place) * row["p"]))
        row["p_holm"] = corrected
