"""Tables and findings on a terminal. Nothing is read as markup, and no figure is cut short."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from cluster.report.data.open_runs import unproven_runs
from cluster.report.data.study import read_study
from cluster.report.tables.findings import Finding, Level, head
from cluster.report.tables.ranking import ranking_table
from cluster.report.tables.summaries import suite_table
from cluster.report.tables.table import BOLD, STARRED, Column, Table
from pdstsp.printing import escaped

if TYPE_CHECKING:
    from cluster.store import StoredCampaign

_STYLES = {Level.ERROR: "bold red", Level.WARNING: "bold yellow", Level.RECORD: "bold green", Level.FACT: "bold"}
"""The style of a finding's headline."""
_DETAILS_SHOWN = {Level.ERROR: 20, Level.WARNING: 5, Level.RECORD: 20, Level.FACT: 0}
"""So many details of a finding are listed, and the rest are counted."""
_UNPROVEN_SHOWN = 20
"""So many unproven runs are listed at the end of a campaign. `status` lists more."""
_GUTTER = 2
"""The number of spaces between two columns."""
_LONG_HEADING = 12
"""A heading of more characters is broken into lines."""
_BREAKS = re.compile(r": | (?=[(\[])|(?<=,) ")
"""A heading breaks at a colon, before a bracket and after a comma."""
_FOR_BOLD = "<"
"""The sign that stands for bold type where there is none."""


def print_summary(campaign: "StoredCampaign", console: Console) -> None:
    """The closing tables of a campaign, after whatever went wrong and what ran, and then its unproven runs."""
    study = read_study([campaign])
    print_report(head(study), [table for table in (suite_table(study), ranking_table(study)) if table.rows], console)
    (source,) = study.sources
    if unproven := unproven_runs(source.rows.values()):
        console.print()
        headline = f"Unproven runs, to which --extend can give more time: {len(unproven)}"
        print_findings([Finding(Level.FACT, headline, tuple(map(str, unproven)), _UNPROVEN_SHOWN)], console)


def print_report(found: Sequence[Finding], tables: Sequence[Table], console: Console) -> None:
    print_findings(found, console)
    for place, table in enumerate(tables):
        if place or found:
            console.print()
        _print_line(console, table.title, "bold")
        _print_table(table, console)


def print_findings(found: Sequence[Finding], console: Console) -> None:
    for finding in found:
        _print_line(console, finding.headline, _STYLES[finding.level])
        for detail in finding.first(_DETAILS_SHOWN[finding.level]):
            _print_line(console, f"  {detail}")


def _print_line(console: Console, text: str, style: str = "") -> None:
    console.print(Text(escaped(text), style), soft_wrap=True)


def _print_table(table: Table, console: Console) -> None:
    """A table too wide for the terminal goes on below. Where there is no bold type, a sign stands for it."""
    signed = console.color_system is None and any(row.get(BOLD) for row in table.rows)
    starred = any(row.get(STARRED) for row in table.rows)
    cells = {c: [_cell(c, row, starred, signed) for row in (*table.rows, *table.footer)] for c in table.shown}
    widths = {column: max(map(cell_len, [*_heading(column), *own])) for column, own in cells.items()}

    def fits(columns: list[Column]) -> bool:
        return not console.is_terminal or sum(widths[c] + _GUTTER for c in columns) - _GUTTER <= console.width

    for place, part in enumerate(table.parts(fits)):
        if place:
            console.print()
        console.print(_grid(table, {column: widths[column] for column in part}, cells), soft_wrap=True)
    for note in (*([f"{_FOR_BOLD} stands for bold."] if signed else []), *table.notes):
        _print_line(console, note, "dim")


def _cell(column: Column, row: dict[str, Any], starred: bool, signed: bool) -> str:
    """Every figure of the table leaves room for the signs, which keeps the digits aligned."""
    signs = column.star(row)
    if signed and column.is_bold(row):
        signs += _FOR_BOLD
    room = [starred, signed].count(True) if column.numeric else 0
    return column.show(row) + signs.ljust(room)


def _heading(column: Column) -> list[str]:
    own = _BREAKS.split(column.heading) if len(column.heading) > _LONG_HEADING else [column.heading]
    return [escaped(line) for line in (*_BREAKS.split(column.group), *own) if line]


def _grid(table: Table, widths: dict[Column, int], cells: dict[Column, list[str]]) -> Text:
    """Laid out here, because Rich's own table takes seconds over some thousand rows."""
    headings = [_heading(column) for column in widths]
    depth = max(map(len, headings))
    padded = ([""] * (depth - len(own)) + own for own in headings)
    lines = [_line(widths, texts, {}, "bold") for texts in zip(*padded, strict=True)]
    rule = Text("-" * (sum(widths.values()) + _GUTTER * (len(widths) - 1)), "dim")
    lines.append(rule)
    for place, row in enumerate((*table.rows, *table.footer)):
        if place == len(table.rows):
            lines.append(rule)
        lines.append(_line(widths, [cells[column][place] for column in widths], row, _row_style(row)))
    return Text("\n").join(lines)


def _row_style(row: dict[str, Any]) -> str:
    if row.get("failed"):
        return "red"
    return "yellow" if row.get("missing") or row.get("flagged") else ""


def _line(widths: dict[Column, int], texts: Sequence[str], row: dict[str, Any], style: str) -> Text:
    line = Text(style=style)
    for (column, width), text in zip(widths.items(), texts, strict=True):
        padding = " " * (width - cell_len(text))
        line.append(padding + text if column.numeric else text + padding, "bold" if column.is_bold(row) else None)
        line.append(" " * _GUTTER)
    line.rstrip()
    return line
