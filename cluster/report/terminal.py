"""Tables and findings on a terminal. Nothing is read as markup, and no figure is cut short."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from cluster.report.findings import Finding, findings
from cluster.report.study import read_study
from cluster.report.summaries import suite_table
from cluster.report.table import Column, Table, printable

if TYPE_CHECKING:
    from cluster.store import StoredCampaign

_STYLES = {"error": "bold red", "warning": "bold yellow", "record": "bold green"}
_DETAILS_SHOWN = {"error": 20, "warning": 5, "record": 20}
_GUTTER = 2


def print_summary(campaign: "StoredCampaign", console: Console) -> None:
    """The closing table of a campaign, after whatever went wrong."""
    study = read_study([campaign])
    print_report(findings(study), [suite_table(study)], console)


def print_report(found: Sequence[Finding], tables: Sequence[Table], console: Console) -> None:
    print_findings(found, console)
    for place, table in enumerate(tables):
        if place or found:
            console.print()
        _print_line(console, table.title, "bold")
        for part, columns in enumerate(_parts(table, console.width if console.is_terminal else None)):
            if part:
                console.print()
            console.print(_grid(table, columns), crop=False)
        for note in table.notes:
            _print_line(console, note, "dim")


def print_findings(found: Sequence[Finding], console: Console) -> None:
    for finding in found:
        _print_line(console, finding.headline, _STYLES[finding.level])
        for detail in finding.first(_DETAILS_SHOWN[finding.level]):
            _print_line(console, f"  {detail}")


def _print_line(console: Console, text: str, style: str = "") -> None:
    console.print(Text(printable(text), style), soft_wrap=True)


def _parts(table: Table, room: int | None) -> Iterator[dict[Column, int]]:
    """The columns with their widths. A table too wide for the terminal goes on below, with its key columns again."""
    widths = [(column, _width(table, column)) for column in table.shown]
    part = dict(widths[: table.keys])
    for column, width in widths[table.keys :]:
        if room and len(part) > table.keys and sum(part.values()) + _GUTTER * len(part) + width > room:
            yield part
            part = dict(widths[: table.keys])
        part[column] = width
    yield part


def _heading(column: Column) -> list[str]:
    return [printable(line) for line in (*column.group.split(": "), column.heading) if line]


def _width(table: Table, column: Column) -> int:
    return max(map(cell_len, [*_heading(column), *(column.show(row) for row in (*table.rows, *table.footer))]))


def _grid(table: Table, columns: dict[Column, int]) -> RichTable:
    total = sum(columns.values()) + _GUTTER * (len(columns) - 1)
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), width=total)
    for column in columns:
        grid.add_column(Text("\n".join(_heading(column))), justify="right" if column.numeric else "left", no_wrap=True)
    for row in table.rows:
        style = "red" if row.get("failed") else "yellow" if row.get("missing") else ""
        grid.add_row(*(Text(column.show(row)) for column in columns), style=style)
    for row in table.footer:
        grid.add_row(*(Text(column.show(row)) for column in columns), style="bold")
    return grid
