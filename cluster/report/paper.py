"""The tables of Dell'Amico, Montemanni and Novellani (2020), with our figures beside the published ones."""

import csv
import math
from collections.abc import Iterator
from statistics import fmean

from cluster.report.scores import Row, Scores, by_suite_and_method, gap, grouped, over_all
from cluster.report.study import Run, Study
from cluster.report.table import COST, COUNT, GAP, SECONDS, Column, Table
from pdstsp import benchmarks
from pdstsp.benchmarks.catalogue import datasets_folder

_CREDIT = "Published figures: Dell'Amico, Montemanni and Novellani, Annals of Operations Research 289 (2020)."
_ALGORITHMS = ("pds", "fast", "fast-2", "fast-3", "rrls")
_ON_TSPLIB = {"fast": "Fast", "rrls": "RRLS"}
_SMALL_SUITE_SIZE = 360
_SMALL_COLUMNS = (
    Column("name", "Method"),
    Column("source", "Source"),
    Column("time_limit", "Limit (s)", "g", optional=True),
    Column("runs", "Runs", COUNT),
    Column("failed", "Failed", COUNT, optional=True),
    Column("missing", "Missing", COUNT, optional=True),
    Column("bound_gap_mean", "avg", GAP, "To bound %", optional=True),
    Column("bound_gap_max", "max", GAP, "To bound %", optional=True),
    Column("proofs", "Proven", COUNT),
    Column("mean_gap", "avg", GAP, "Gap %"),
    Column("worst_gap", "max", GAP, "Gap %"),
    Column("matches", "Optimal", COUNT),
    Column("seconds", "avg", SECONDS, "Seconds"),
    Column("worst_seconds", "max", SECONDS, "Seconds"),
)
_SETTINGS = ("el", "sp", "drones", "dp")


def paper_tables(study: Study) -> list[Table]:
    """A table for each part of the published instances on which the study has one of the paper's methods."""
    suites, scores = by_suite_and_method(study), Scores(study)
    tables = [
        _small_table(suite, suites[suite], scores)
        for suite in ("mc10", "mc20")
        if any(runs[0].algorithm in _ALGORITHMS for runs in suites.get(suite, {}).values())
    ]
    on_tsplib = (run for run in study.runs if run.subject.suite == "tsplib" and run.algorithm in _ON_TSPLIB)
    by_size = sorted(on_tsplib, key=lambda run: int("".join(filter(str.isdigit, _base(run)))))
    return [*tables, *(_tsplib_table(base, runs) for base, runs in grouped(by_size, _base).items())]


def _small_table(suite: str, methods: dict[str, list[Run]], scores: Scores) -> Table:
    ours = [_our_row(runs, scores) for runs in methods.values()]
    rows = sorted([*_published_rows(suite), *ours], key=_place_in_table)
    notes = [
        f"{_CREDIT} It quotes the other sources. Its times are scaled to other processors; ours are as measured.",
        "Gap: to the optimum. To bound: from the plan down to the run's own lower bound. "
        "Optimal: runs that reach the optimum. Proven: runs that also prove it.",
    ]
    if any(row["instances"] < _SMALL_SUITE_SIZE for row in ours):
        notes.append(f"Ours cover only part of the {_SMALL_SUITE_SIZE} instances, so they are not like for like.")
    title = f"The paper's results on {suite.removeprefix('mc')} customers, and ours"
    return Table(f"paper-{suite}", title, _SMALL_COLUMNS, rows, keys=3, notes=notes)


def _published_rows(suite: str) -> list[Row]:
    """The figures stay text, with the digits that were printed."""
    with (datasets_folder() / "paper_tables.csv").open(newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["suite"] == suite]
    return [{**{key: text or None for key, text in row.items()}, "runs": _SMALL_SUITE_SIZE} for row in rows]


def _our_row(runs: list[Run], scores: Scores) -> Row:
    bounded = any(run.lower_bound for run in runs)
    open_gaps = [_gap_to_bound(run) if bounded else None for run in runs]
    return {
        **scores.of_suite(runs),
        "name": runs[0].method,
        "source": "ours",
        "algorithm": runs[0].algorithm,
        "time_limit": over_all(max, (run.time_limit for run in runs)),
        "bound_gap_mean": over_all(fmean, open_gaps),
        "bound_gap_max": over_all(max, open_gaps),
    }


def _gap_to_bound(run: Run) -> float | None:
    below = gap(run.lower_bound or 0.0, run.makespan)
    return None if below is None else max(0.0, -below)


def _place_in_table(row: Row) -> tuple[int, float, bool]:
    """Other authors first, then each of the paper's methods with ours next to it, then our other methods."""
    if row["algorithm"] is None:
        return -1, 0.0, False
    place = _ALGORITHMS.index(row["algorithm"]) if row["algorithm"] in _ALGORITHMS else len(_ALGORITHMS)
    return place, float(row["time_limit"] or math.inf), row["source"] == "ours"


def _base(run: Run) -> str:
    return run.subject.stored_name.partition("-")[0]


def _tsplib_table(base: str, runs: list[Run]) -> Table:
    columns = [Column(key, "#" if key == "drones" else key, COUNT) for key in _SETTINGS]
    columns += [Column("best_2018", "2018", COST, "Best known"), Column("best_known", "today", COST, "Best known")]
    blocks = dict(_blocks(runs))
    for key, group in blocks.items():
        columns += [
            Column(f"{key} cost", "cost", COST, group),
            Column(f"{key} gap", "gap %", ".2f", group),
            Column(f"{key} seconds", "sec", SECONDS, group),
        ]
    rows = sorted(
        (_tsplib_row(own, blocks) for own in grouped(runs, lambda run: run.subject).values()), key=_as_printed
    )
    notes = [
        f"{_CREDIT} Best known in 2018: Mbiadou Saleu et al. Today: Nguyen et al.",
        "el: percent eligible; sp: drone speed; #: drones; dp: depot (1 centre, 2 corner). Gaps are to 2018, as in the "
        "paper, and in the row Today the average gap to today's best. Seconds of RRLS are the time to its best plan.",
        "Ours are means over seeds, with a dash where a run failed or is missing. " + _limits(runs),
    ]
    title = f"The paper's results on {base}, and ours"
    return Table(f"paper-{base}", title, columns, rows, keys=4, footer=list(_footer(rows, blocks)), notes=notes)


def _blocks(runs: list[Run]) -> Iterator[tuple[str, str]]:
    """The key and the heading of each block of three columns."""
    for algorithm, name in _ON_TSPLIB.items():
        yield f"paper {algorithm}", f"paper: {name}"
        for method in dict.fromkeys(run.method for run in runs if run.algorithm == algorithm):
            yield f"ours {method}", f"ours: {method}"


def _tsplib_row(runs: list[Run], blocks: dict[str, str]) -> Row:
    subject = runs[0].subject
    published = benchmarks.paper_columns(subject.stored_name)
    figures: dict[str, tuple[float | None, float | None]] = {
        f"paper {algorithm}": (published[algorithm], published[f"{algorithm}_seconds"]) for algorithm in _ON_TSPLIB
    }
    for method, seeds in grouped(runs, lambda run: run.method).items():
        cost = over_all(fmean, (run.makespan for run in seeds))
        seconds = (run.seconds_to_best if run.algorithm == "rrls" else run.seconds for run in seeds)
        figures[f"ours {method}"] = (cost, None if cost is None else over_all(fmean, seconds))
    row: Row = dict(zip(_SETTINGS, map(int, subject.stored_name.split("-")[1:]), strict=True))
    row.update(best_2018=published["saleu_2018"], best_known=subject.reference)
    for key in blocks:
        row[f"{key} cost"], row[f"{key} seconds"] = figures.get(key, (None, None))
        row[f"{key} gap"] = gap(row[f"{key} cost"], row["best_2018"])
    return row


def _as_printed(row: Row) -> tuple[int, ...]:
    """The paper starts from 80-2-1-1 and varies the depot, the eligible share, the speed and the drones in turn."""
    return row["drones"], row["sp"] != 2, row["sp"], row["el"] != 80, row["el"], row["dp"]


def _footer(rows: list[Row], blocks: dict[str, str]) -> Iterator[Row]:
    keys = [f"{key} {figure}" for key in blocks for figure in ("gap", "seconds")]
    for name, reduce in (("Max", max), ("Min", min), ("Avg", fmean)):
        yield {"el": name, **{key: over_all(reduce, (row[key] for row in rows)) for key in keys}}  # type: ignore[arg-type]
    today = {f"{key} gap": [gap(row[f"{key} cost"], row["best_known"]) for row in rows] for key in blocks}
    yield {"el": "Today", **{key: over_all(fmean, gaps) for key, gaps in today.items()}}


def _limits(runs: list[Run]) -> str:
    limits = dict.fromkeys(f"{run.method} {run.time_limit:g} s" for run in runs if run.time_limit)
    return f"Time limits: {', '.join(limits)}; RRLS in the paper 1200 s."
