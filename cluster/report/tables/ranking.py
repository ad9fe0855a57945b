"""The variants of one method, which differ in their options alone, from best to worst."""

import json
import math
from collections.abc import Iterator

from cluster.report.data.scores import Row, Scores, by_suite_and_method, grouped, mean_over_instances
from cluster.report.data.study import Run, Study
from cluster.report.data.variants import settings_text
from cluster.report.tables.comparison import against_first
from cluster.report.tables.conditions import caveats, condition_columns, conditions, run_columns, unequal_seeds
from cluster.report.tables.table import COUNT, GAP, P_VALUE, SECONDS, Column, Kind, Table
from pdstsp.runs.standing import Status

_COLUMNS = (
    Column("suite", "Suite"),
    Column("rank", "Rank", COUNT),
    Column("method", "Variant", shown_as="title"),
    Column("settings", "Settings"),
    *run_columns(),
    *condition_columns(),
    Column("mean_gap", "mean", GAP, "Gap %"),
    Column("worst_gap", "worst", GAP, "Gap %"),
    Column("matches", "Matches", COUNT),
    Column("proofs", "Proofs", COUNT, optional=True),
    Column("seconds_to_result", "Seconds", SECONDS),
    Column("p_holm", "p (Holm)", P_VALUE),
)
_NOTES = (
    "Ranked by mean gap, then by proofs, then by the mean seconds to a run's proof or else its best plan, "
    "over the instances and seeds that all the variants were given.",
    "p: the two-sided Wilcoxon signed-rank test of a variant's gaps against the first's. "
    "Where it is large, the order may be chance.",
)


def ranking_table(study: Study) -> Table:
    scores = Scores(study)
    rows: list[Row] = []
    entered: list[Run] = []
    for variants in _families(study):
        rows += _ranked(variants, scores)
        entered += [run for runs in variants for run in runs]
    against = ", else ".join(scores.against(entered)) or "none yet"
    notes = [*_NOTES, f"The baseline of the gaps: {against}."]
    if any(row["rank"] is None for row in rows):
        notes.append("A variant with a failed or missing run has no rank.")
    notes += [*unequal_seeds(entered), *caveats(entered)]
    return Table("ranking", "Variants ranked", _COLUMNS, rows, keys=3, notes=notes, kind=Kind.RANKING)


def best_first(methods: dict[str, list[Run]], scores: Scores) -> list[str]:
    """Any methods of one suite, ordered by the rule that ranks variants."""
    return sorted(methods, key=lambda method: _merit(_figures(methods[method], scores)))


def _families(study: Study) -> Iterator[list[list[Run]]]:
    """For each set of variants on a suite, the runs of each variant that the others have too."""
    for methods in by_suite_and_method(study).values():
        firsts = grouped((runs[0] for runs in methods.values()), study.all_but_options)
        for family in firsts.values():
            variants = [methods[first.method] for first in family]
            shared = set.intersection(*({(run.subject, run.seed) for run in runs} for runs in variants))
            if shared and _varied(variants):
                yield [[run for run in runs if (run.subject, run.seed) in shared] for runs in variants]


def _varied(variants: list[list[Run]]) -> list[str]:
    options = [runs[0].options for runs in variants]
    keys = dict.fromkeys(key for own in options for key in own)
    return [key for key in keys if len({json.dumps(own.get(key), sort_keys=True) for own in options}) > 1]


def _ranked(variants: list[list[Run]], scores: Scores) -> list[Row]:
    varied = _varied(variants)
    rows = [
        {
            **_figures(runs, scores),
            **conditions(runs),
            "settings": settings_text({key: runs[0].options.get(key) for key in varied}),
            "p_holm": None,
        }
        for runs in variants
    ]
    merits = list(map(_merit, rows))
    for row, merit in zip(rows, merits, strict=True):
        row["rank"] = None if row["mean_gap"] is None else 1 + sum(other < merit for other in merits)
    order = sorted(range(len(rows)), key=merits.__getitem__)
    if ranked := [place for place in order if rows[place]["rank"]]:
        for place, p in zip(ranked[1:], against_first([variants[place] for place in ranked], scores), strict=True):
            rows[place]["p_holm"] = p
    return [rows[place] for place in order]


def _figures(runs: list[Run], scores: Scores) -> Row:
    return scores.of_suite(runs) | {"seconds_to_result": mean_over_instances(runs, _seconds_to_result)}


def _seconds_to_result(run: Run) -> float | None:
    """A run that has neither proven nor improved its start has had no result in all its time."""
    return run.seconds if run.status == Status.OPTIMAL or run.kept_its_start else run.seconds_to_best


def _merit(row: Row) -> tuple[float, ...]:
    """Less is better. The gap is rounded, so that floating-point noise decides nothing."""
    if row["mean_gap"] is None:
        return math.inf, math.inf
    seconds = row["seconds_to_result"]
    return round(row["mean_gap"], 9), -row["proofs"], math.inf if seconds is None else seconds
