"""A spreadsheet's CSV: a header, then one row per place."""

from collections import Counter
from dataclasses import replace

import numpy as np

from pdstsp.formats.draft import GREAT_CIRCLE, Draft
from pdstsp.formats.headings import DEPOT_WORDS, TOTAL_WORDS, Header, find_header, truth
from pdstsp.formats.node_list import is_data, read_node_list
from pdstsp.formats.preamble import read_preamble
from pdstsp.formats.table import Row, Table, is_number, keyword, whole_number
from pdstsp.instance import Floats


def read_rows(table: Table) -> Draft:
    """A table of nodes, with a header or without."""
    header = find_header(table)
    if header is None:
        return read_node_list(table)
    rows = [row for row in table.rows[header.index + 1 :] if not _is_padding(row, header)]
    if not rows:
        raise table.source.error("there are no rows below this header", header.row.line)
    for row in table.rows[: header.index]:
        if is_data(row):
            raise table.source.error(f"this looks like data, but the header is on line {header.row.line}", row.line)
    if _is_published_copy(table, header, rows):
        return read_node_list(replace(table, rows=[*table.rows[: header.index], *rows]))
    return _read_sheet(table, header, rows)


def _is_padding(row: Row, header: Header) -> bool:
    """A comment, a closing EOF, or the header again."""
    lone = row.filled[0] if len(row.filled) == 1 else ""
    return row.cells == header.row.cells or lone.startswith(("# ", "// ", "% ")) or lone.upper() == "EOF"


def _is_published_copy(table: Table, header: Header, rows: list[Row]) -> bool:
    """Whether this is a published `id x y flag` file to which somebody added a line of headings."""
    columns = header.columns
    if (columns.get("x"), columns.get("y")) != (1, 2) or columns.get("truck_only", 3) != 3:
        return False
    if columns.keys() & {"drone", "depot", "type"} or any(len(row.filled) != 4 for row in rows):
        return False
    if [whole_number(row.cells[0]) for row in rows[:-1]] != list(range(len(rows) - 1)):
        return False
    if not all(is_number(row.cells[3]) for row in rows) or whole_number(rows[-1].cells[0]) is None:
        return False
    repeats_depot = len(rows) > 2 and rows[-1].cells[1:3] == rows[0].cells[1:3]
    return repeats_depot or read_preamble(table, table.rows[: header.index], len(rows)).is_nguyen_header


def _read_sheet(table: Table, header: Header, rows: list[Row]) -> Draft:
    preamble = read_preamble(table, table.rows[: header.index], len(rows))
    _check_widths(table, header, rows)
    if keyword(rows[-1].filled[0]) in TOTAL_WORDS:
        raise table.source.error(f"{rows[-1].filled[0][:40]!r} looks like a total, not a customer", rows[-1].line)
    points = _points(table, header, rows)
    depot = _marked_depot(header, rows)
    kept = _without_repeated_depot(table, header, rows, points, depot)
    if len(kept) < len(rows):
        line = next(row.line for index, row in enumerate(rows) if index not in kept)
        preamble.notes.append(f"line {line} repeats the depot")
        rows, points, depot = [rows[index] for index in kept], points[list(kept)], depot or 0
    if len(rows) - 1 != (depot or 0) and np.array_equal(points[-1], points[depot or 0]):
        preamble.notes.append("the last row is a customer who lives at the depot")
    if unused := [header.row.cells[column] for column in header.unused]:
        preamble.notes.append(f"unused columns: {', '.join(title[:30] for title in unused[:8])}")
    truck_only, unclear = _eligibility(table, header, rows)
    labels, ids = _labels(table, header, rows)
    if labels is None and depot:
        numbers = list(map(str, range(1, len(rows))))
        labels = (*numbers[:depot], "0", *numbers[depot:])
    return Draft(
        place=table.source.place,
        layout="a table with a header",
        points=points,
        metric=GREAT_CIRCLE if "latitude" in header.columns else None,
        labels=labels,
        ids=ids,
        depot=depot,
        first_row_is_depot=True,
        truck_only=truck_only,
        unclear=unclear,
        notes=tuple(preamble.notes),
        **preamble.settings,
    )


def _check_widths(table: Table, header: Header, rows: list[Row]) -> None:
    """A value beyond the last heading means that a name or a number was split at a delimiter."""
    width = max(column for column, title in enumerate(header.row.cells) if title) + 1
    for row in rows:
        if any(row.cells[width:]) or (table.delimiter == " " and len(row.cells) < width and row is not rows[0]):
            raise table.source.error(
                f"this row has {len(row.cells)} cells, but the header has {width}; quote cells that hold the delimiter",
                row.line,
            )


def _points(table: Table, header: Header, rows: list[Row]) -> Floats:
    on_earth = "latitude" in header.columns
    axes = ("longitude", "latitude") if on_earth else ("x", "y")
    points = table.numbers(rows, {axis: header.columns[axis] for axis in axes}, small=on_earth)
    for index, axis in np.argwhere(np.abs(points) > [360, 90]) if on_earth else ():
        raise table.source.error(f"{points[index, axis]:g} is not a {axes[axis]} in degrees", rows[index].line)
    return points


def _marked_depot(header: Header, rows: list[Row]) -> int | None:
    """The row that a column marks as the depot, else the row named depot, else the row with id 0."""
    for role in ("depot", "type", "name", "id"):
        for index, row in enumerate(rows):
            if _says_depot(header, row, role):
                return index
    return next((index for index, row in enumerate(rows) if whole_number(header.cell(row, "id")) == 0), None)


def _says_depot(header: Header, row: Row, role: str) -> bool:
    cell = header.cell(row, role)
    if role == "depot":
        return bool(truth(cell)) or cell.casefold() in ("x", "depot")
    return keyword(cell) in DEPOT_WORDS if role == "type" else cell.casefold() in ("depot", "dépôt")


def _without_repeated_depot(
    table: Table, header: Header, rows: list[Row], points: Floats, depot: int | None
) -> dict[int, None]:
    """The indices of the rows to keep. A row at the depot's place under a name of its own is a customer."""
    home = depot or 0
    marks = [role for role in ("depot", "type") if _says_depot(header, rows[home], role)]
    marks = marks or [role for role in ("name", "id") if _says_depot(header, rows[home], role)]
    kept: dict[int, None] = {}
    for index, row in enumerate(rows):
        is_marked = any(_says_depot(header, row, role) for role in marks)
        at_home = np.array_equal(points[index], points[home])
        if is_marked and not at_home:
            raise table.source.error(f"a second depot; the first is on line {rows[home].line}", row.line)
        names = [header.cell(row, role).casefold() for role in ("id", "name")]
        same_name = any(names) and names == [header.cell(rows[home], role).casefold() for role in ("id", "name")]
        if index <= home or not at_home or not (is_marked or same_name):
            kept[index] = None
    return kept


def _eligibility(table: Table, header: Header, rows: list[Row]) -> tuple[frozenset[int] | None, dict[int, str]]:
    role = next((role for role in ("drone", "truck_only") if role in header.columns), None)
    if role is None:
        return None, _unexplained_flags(table, header, rows)
    title = header.row.cells[header.columns[role]]
    answers = [truth(header.cell(row, role)) for row in rows]
    unclear = {}
    for index, row in enumerate(rows):
        if answers[index] is None:
            cause = f"{title} is {header.cell(row, role)[:40]!r}, but must be yes/no, true/false or 1/0"
            unclear[index] = str(table.source.error(cause, row.line))
    return frozenset(index for index, answer in enumerate(answers) if answer == (role == "truck_only")), unclear


def _unexplained_flags(table: Table, header: Header, rows: list[Row]) -> dict[int, str]:
    """A yes/no column under an unknown heading may well be the eligibility, and cannot be read either way."""
    for column in range(len(header.row.cells)):
        cells = [row.cell(column) for row in rows[1:] if row.cell(column)]
        if column not in header.columns.values() and cells and all(truth(cell) is not None for cell in cells):
            cause = (
                f"column {column + 1}, {header.row.cells[column][:40]!r}, is ambiguous: head it `drone` if yes means "
                "that a drone may serve the customer, or `truck_only` for the opposite; or add --eligible 100"
            )
            return dict.fromkeys(range(len(rows)), str(table.source.error(cause, header.row.line)))
    return {}


def _labels(table: Table, header: Header, rows: list[Row]) -> tuple[tuple[str, ...] | None, tuple[str, ...] | None]:
    """The names to print, and the ids. Namesakes are told apart by their ids."""
    key = next((role for role in ("id", "name") if role in header.columns), None)
    if key is None:
        return None, None
    lines: dict[str, int] = {}
    for row in rows:
        cell = header.cell(row, key)
        if key == "id" and whole_number(cell) is not None and not cell.isdigit():
            cell = str(whole_number(cell))
        if not cell:
            raise table.source.error(f"the {key} is missing", row.line)
        if lines.setdefault(cell, row.line) != row.line:
            advice = "; add an id column to tell namesakes apart" if key == "name" else ""
            raise table.source.error(
                f"duplicate {key} {cell[:40]!r}, first used on line {lines[cell]}{advice}", row.line
            )
    ids = tuple(lines)
    names = [header.cell(row, "name") or own for row, own in zip(rows, ids, strict=True)]
    uses = Counter(names)
    return tuple(name if uses[name] == 1 else f"{name} ({own})" for name, own in zip(names, ids, strict=True)), ids
