"""The paper's table for each TSPLIB base, and one over all of them."""

from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from cluster.report.data.scores import Row, gap, grouped, over_all, seconds_to_find
from cluster.report.data.study import Run, Study
from cluster.report.data.variants import PAPER_ALGORITHMS, in_paper, is_our_variant, title
from cluster.report.tables.conditions import caveats, condition_columns, conditions
from cluster.report.tables.table import COUNT, GAP, SECONDS, VALUE, Column, Kind, Table
from pdstsp import benchmarks

CREDIT = "Published figures: Dell'Amico, Montemanni and Novellani, Annals of Operations Research 289 (2020)."
_ON_TSPLIB = {algorithm: paper.heading for algorithm, paper in PAPER_ALGORITHMS.items() if paper.heading}
"""The algorithms that have published figures on TSPLIB, with their headings."""
_SECONDS_NOTE = "Seconds are the whole run of Fast, and for any other method the time to its best plan."
_SETTINGS = ("el", "sp", "drones", "dp")
"""The numbers in an instance's name, as the paper heads them: percent eligible, drone speed, drones and depot."""
_OVERALL_COLUMNS = (
    Column("name", "Method", shown_as="heading"),
    Column("instances", "Instances", COUNT),
    *condition_columns(),
    Column("gap_2018", "avg", GAP, "Gap % to 2018"),
    Column("mean_gap", "avg", GAP, "Gap % to today"),
    Column("worst_gap", "max", GAP, "Gap % to today"),
    Column("seconds", "avg", SECONDS, "Seconds"),
)


class _Block(NamedTuple):
    """The columns of one method. A published one has no runs."""

    key: str
    name: str
    heading: str
    runs: list[Run]


def tsplib_tables(study: Study) -> list[Table]:
    runs = [run for run in study.runs if run.subject.suite == "tsplib"]
    by_size = sorted(runs, key=lambda run: int("".join(filter(str.isdigit, _base(run)))))
    tables = [_tsplib_table(base, own) for base, own in grouped(by_size, _base).items()]
    if len(tables) > 1:
        tables.append(_overall_table(runs, [row for table in tables for row in table.rows]))
    return tables


def _overall_table(runs: list[Run], rows: list[Row]) -> Table:
    lines = []
    for key, name, heading, own in _blocks(runs):
        today = [gap(row.get(f"{key} cost"), row["best_known"]) for row in rows]
        lines.append(
            {
                **(conditions(own) if own else {}),
                "name": name,
                "heading": heading,
                "instances": sum(value is not None for value in today),
                "gap_2018": over_all(fmean, (row.get(f"{key} gap") for row in rows)),
                "mean_gap": over_all(fmean, today),
                "worst_gap": over_all(max, today),
                "seconds": over_all(fmean, (row.get(f"{key} seconds") for row in rows)),
            }
        )
    notes = [f"Over the rows of the tables per base. {_limits(runs)}", _SECONDS_NOTE, *caveats(runs)]
    caption = "The paper's results on TSPLIB in all, and ours"
    return Table("paper-tsplib", caption, _OVERALL_COLUMNS, lines, notes=notes, kind=Kind.PAPER)


def _base(run: Run) -> str:
    return run.subject.stored_name.partition("-")[0]


def _tsplib_table(base: str, runs: list[Run]) -> Table:
    columns = [Column(key, "#" if key == "drones" else key, COUNT) for key in _SETTINGS]
    columns += [Column("best_2018", "2018", VALUE, "Best known"), Column("best_known", "today", VALUE, "Best known")]
    columns.append(Column("record", "our record", VALUE, "Best known", optional=True, appended=2))
    blocks = list(_blocks(runs))
    for key, _, group, own in blocks:
        columns += [
            Column(f"{key} cost", "cost", VALUE, group),
            Column(f"{key} gap", "gap %", ".2f", group),
            Column(f"{key} seconds", "sec", SECONDS, group),
            *(condition_columns(f"{key} ", "flagged", group) if own else ()),
        ]
    rows = sorted(
        (_tsplib_row(own, blocks) for own in grouped(runs, lambda run: run.subject).values()), key=_as_printed
    )
    notes = [
        f"{CREDIT} Best known in 2018: Mbiadou Saleu et al. Today: Nguyen et al.",
        "el: percent eligible; sp: drone speed; #: drones; dp: depot (1 centre, 2 corner). Gaps are to 2018, as in the "
        "paper, and in the row Today the average gap to today's best.",
        _SECONDS_NOTE,
        "Ours are means over seeds, with a dash where a run failed or is missing. " + _limits(runs),
        *caveats(runs),
    ]
    caption = f"The paper's results on {base}, and ours"
    footer = list(_footer(rows, blocks))
    return Table(f"paper-{base}", caption, columns, rows, keys=4, footer=footer, notes=notes, kind=Kind.PAPER)


def _blocks(runs: list[Run]) -> Iterator[_Block]:
    """Each published method, then our runs of the same algorithm, then those of our variant. Last, all others."""
    methods = sorted(grouped(runs, lambda run: run.method).values(), key=is_our_variant)
    for algorithm, name in _ON_TSPLIB.items():
        yield _Block(f"paper {algorithm}", f"paper: {name}", f"paper: {name}", [])
        yield from (_our_block(own) for own in methods if own[0].algorithm == algorithm)
    yield from (_our_block(own) for own in methods if own[0].algorithm not in _ON_TSPLIB)


def _our_block(runs: list[Run]) -> _Block:
    return _Block(f"ours {runs[0].method}", f"ours: {runs[0].method}", f"ours: {title(runs)}", runs)


def _tsplib_row(runs: list[Run], blocks: list[_Block]) -> Row:
    subject = runs[0].subject
    published = benchmarks.paper_columns(subject.stored_name)
    figures: dict[str, tuple[float | None, float | None]] = {
        f"paper {algorithm}": (published[algorithm], published[f"{algorithm}_seconds"]) for algorithm in _ON_TSPLIB
    }
    row: Row = dict(zip(_SETTINGS, map(int, subject.stored_name.split("-")[1:]), strict=True))
    for method, seeds in grouped(runs, lambda run: run.method).items():
        value = over_all(fmean, (run.value for run in seeds))
        seconds = (run.seconds if in_paper(run).timed_whole else seconds_to_find(run) for run in seeds)
        figures[f"ours {method}"] = (value, None if value is None else over_all(fmean, seconds))
        row.update(conditions(seeds, f"ours {method} "))
    row["best_2018"] = published["saleu_2018"]
    row["best_known"] = subject.reference
    row["record"] = subject.record.value if subject.record else None
    for key, *_ in blocks:
        row[f"{key} cost"], row[f"{key} seconds"] = figures.get(key, (None, None))
        row[f"{key} gap"] = gap(row[f"{key} cost"], row["best_2018"])
    return row


def _as_printed(row: Row) -> tuple[int, ...]:
    """The paper starts from 80-2-1-1 and varies the depot, the eligible share, the speed and the drones in turn."""
    return row["drones"], row["sp"] != 2, row["sp"], row["el"] != 80, row["el"], row["dp"]


def _footer(rows: list[Row], blocks: list[_Block]) -> Iterator[Row]:
    keys = [f"{key} {figure}" for key, *_ in blocks for figure in ("gap", "seconds")]
    for name, reduce in (("Max", max), ("Min", min), ("Avg", fmean)):
        yield {"el": name, **{key: over_all(reduce, (row[key] for row in rows)) for key in keys}}
    today = {f"{key} gap": [gap(row[f"{key} cost"], row["best_known"]) for row in rows] for key, *_ in blocks}
    yield {"el": "Today", **{key: over_all(fmean, gaps) for key, gaps in today.items()}}


def _limits(runs: list[Run]) -> str:
    limits = dict.fromkeys(f"{run.method} {run.time_limit:g} s" for run in runs if run.time_limit)
    return f"Time limits: {', '.join(limits)}; RRLS in the paper 1200 s."
