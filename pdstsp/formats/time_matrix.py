"""A square of travel times in a CSV file, from row to column, with labels on its top, its left, both or neither."""

from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from pdstsp.formats.headings import heads_coordinates
from pdstsp.formats.lookalikes import counts_rows, is_matrix
from pdstsp.formats.preamble import setting_named
from pdstsp.formats.table import Row, Table, all_rows, is_number
from pdstsp.formats.travel_table import BLOCK, TimeReader, TravelTable, is_remark, place_label, with_titles
from pdstsp.instance import check_size

_NOTHING = ("", "-", "\u2013", "\u2014", "x", "na", "n/a", "nan", "inf", "null")
_LISTS = 4
"""The widest row that a list of places without a header can have."""


class Shape(NamedTuple):
    start: int
    """The line of the first row of times."""
    size: int
    top: list[str] | None
    left: bool


def find_matrix(head: Table, *, expected: bool) -> Shape | None:
    """Judged by the first rows. Unless a matrix is `expected`, it takes matching labels or a matrix's diagonal."""
    margin = _margin(head)
    rows = [Row(row.line, _trimmed(row.cells[margin:])) for row in head.rows if not is_remark(row)]
    for index, row in enumerate(rows[:20]):
        if shape := _labelled(row, rows[index + 1 :]):
            if _may_be_bare(rows[index:], shape):
                cause = (
                    "the first row and column may be labels or times; put a word in the corner, or 0 on the diagonal"
                )
                raise head.source.error(cause, row.line)
            return shape._replace(start=rows[index + 1].line)
        if _holds_times(row):
            above = rows[index - 1] if index else None
            return _half_labelled(above, rows[index:], expected=expected)
    return None


def read_matrix(head: Table, shape: Shape, *, expected: bool) -> TravelTable:
    source, size, reader, margin = head.source, shape.size, TimeReader(head), _margin(head)
    above = [Row(row.line, row.cells[margin:]) for row in head.rows if row.line < shape.start and not is_remark(row)]
    header = above.pop() if shape.top else Row(shape.start, [])
    above = [row for row in head.rows if row.line < header.line]
    with source.blamed(shape.start):
        check_size(size - 1)
    lines: list[int] = []
    comments: list[Row] = []
    names, blocks, cells, places = [], [], [], []
    for row in islice(all_rows(source, head.delimiter), len(above) + bool(shape.top), None):
        if is_remark(row):
            comments += [row] * (len(comments) < BLOCK)
            continue
        values = row.cells[margin + shape.left :]
        if len(lines) == size:
            raise source.error(f"the matrix must be square, but has {size} columns and more rows", row.line)
        if any(row.cells[:margin]) or any(values[size:]) or len(values) < size - (len(lines) == size - 1):
            cause = f"the matrix is ragged: this row has {len(_trimmed(values))} values, but needs {size}"
            raise source.error(cause, row.line)
        cells += ["" if cell.casefold() in _NOTHING else cell for cell in [*values, ""][:size]]
        places += [row.line] * size
        names.append(place_label(row.cell(margin)))
        lines.append(row.line)
        if len(cells) >= BLOCK or len(lines) == size:
            blocks.append(reader.read(cells, places))
            cells, places = [], []
    if len(lines) < size:
        raise source.error(f"the matrix must be square, but has {size} columns and {len(lines)} rows", lines[-1])
    times = np.concatenate(blocks).reshape(size, size)
    top = shape.top and list(map(place_label, shape.top))
    labels = _checked(head, names, lines) if shape.left else top and _checked(head, top, [header.line] * size)
    if top and labels and top != labels:
        times = times[:, _columns_of(head, labels, lines, top)]
    travel = TravelTable(
        source=source,
        layout=f"a matrix {'with' if labels else 'without'} labels, from row to column",
        times=times,
        labels=tuple(labels) if labels else None,
        lines=tuple(lines),
    )
    warnings = []
    if not labels and size <= _LISTS and not expected:
        cause = f"read as a {size} by {size} matrix; if the rows are places, add a header such as id,x,y"
        warnings.append(source.at(cause, shape.start))
    for node in np.flatnonzero(times.diagonal() > 0)[:1]:
        warnings.append(source.at("the diagonal is not used: staying at a place takes no time", lines[node]))
    corner = Row(header.line, header.cells[:1] if top and len(_trimmed(header.cells)) > size else [])
    return with_titles(replace(travel, warnings=tuple(warnings)), head, above, corner, comments)


def _margin(head: Table) -> int:
    """The number of empty columns on the left."""
    return min((row.cells.index(row.filled[0]) for row in head.rows if not is_remark(row)), default=0)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _holds_times(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells[:8]))
    is_setting = len(row.filled) <= 3 and setting_named(row.filled[0]) not in (None, "count")
    return not is_setting and len(row.cells) >= 2 and numbers >= (2 if row.cells[0] else 1)


def _labelled(header: Row, body: list[Row]) -> Shape | None:
    """Most of the rows start with one of the headings. The corner may be missing, as R writes it."""
    if len(body) < 2 or len(header.cells) < 2:
        return None
    has_corner = len(header.cells) != max(len(row.cells) for row in body[:2]) - 1
    top = header.cells[has_corner:]
    if len(top) < 2 or not all(top) or (has_corner and is_number(header.cells[0])):
        return None
    known = {place_label(label).casefold() for label in top}
    found = {place_label(row.cells[0]).casefold() for row in body[: len(top)]} & known
    if all(map(is_number, top[:100])) and header.cells[0].casefold() in _NOTHING and len(found) < len(body[: len(top)]):
        return None  # these are times, which happen to recur
    is_square = abs(len(body[0].cells) - len(top) - 1) <= 1 and any(map(is_number, body[0].cells[1:8]))
    return Shape(0, len(top), top, True) if is_square and 2 * len(found) > min(len(body), len(top)) else None


def _may_be_bare(rows: list[Row], shape: Shape) -> bool:
    """A symmetric matrix with an empty diagonal has the same numbers along its top and its left, as labels are."""
    top = shape.top or []
    is_numbered = counts_rows(top) and (top[0] == "0" or len(top) > _LISTS)
    is_empty = all(row.cell(index).casefold() in _NOTHING for index, row in enumerate(rows[: shape.size + 1]))
    return is_empty and all(map(is_number, top[:100])) and not is_numbered


def _half_labelled(above: Row | None, rows: list[Row], *, expected: bool) -> Shape | None:
    """Labels on one side at most."""
    first = rows[0].cells
    if len(rows) > len(first) - 1 and len(first) > 2 and counts_rows(first) and _fits(rows[1:], len(first), False):
        return Shape(rows[1].line, len(first), first, False)  # numbered columns, as pandas writes them
    width = max(len(row.cells) for row in rows[:2])
    if above and heads_coordinates(above, loosely=counts_rows([row.cells[0] for row in rows])):
        return None
    for left in (False, True):
        size = width - left
        top = above.cells[-size:] if above and size <= len(above.cells) <= width and all(above.cells[-size:]) else None
        is_named = left and not is_number(first[0])
        if _fits(rows, size, left) and (width > _LISTS or is_named or expected or _is_no_list(rows, left)):
            return Shape(rows[0].line, size, top if above and _heads_a_matrix(above, size) else None, left)
    if expected and (width != 3 or len(rows) == 3):
        left = bool(first[0]) and not is_number(first[0]) and first[0].casefold() not in _NOTHING
        top = above.cells if above and not left and _heads_a_matrix(above, width) and all(above.cells) else None
        return Shape(rows[0].line, width - left, top, left)
    return None


def _heads_a_matrix(row: Row, size: int) -> bool:
    return len(row.filled) >= size and not row.filled[0].startswith(("#", "%", "//"))


def _fits(rows: list[Row], size: int, left: bool) -> bool:
    """Whether the diagonal is a matrix's, as far as these first rows show it."""
    if size < 2 or (size <= _LISTS and len(rows) != size) or len(rows) < min(size, 3):
        return False
    square = [row.cells[left:] for row in rows[:size]]
    diagonal = {row[index].casefold() if index < len(row) else "" for index, row in enumerate(square)}
    if all(cell in _NOTHING or not cell.strip("0.,") for cell in diagonal):
        return True
    return is_matrix([row[: len(square)] for row in square], bare=not left)


def _is_no_list(rows: list[Row], left: bool) -> bool:
    """A narrow square may be rows of `id x y`, if its first column counts them, or if it is not much like a matrix."""
    square = [row.cells for row in rows]
    return not left and is_matrix(square, bare=True) and not counts_rows([row[0] for row in square])


def _checked(head: Table, labels: list[str], lines: list[int]) -> list[str]:
    seen: Counter[str] = Counter()
    for label, line in zip(labels, lines, strict=True):
        seen[label] += 1
        if not label or seen[label] > 1:
            raise head.source.error(f"duplicate label {label[:40]!r}" if label else "the label is missing", line)
    return labels


def _columns_of(head: Table, labels: list[str], lines: list[int], top: list[str]) -> list[int]:
    """The columns may come in another order than the rows."""
    fold = str if len({label.casefold() for label in labels}) < len(labels) else str.casefold
    columns = {fold(label): column for column, label in enumerate(top)}
    for label, line in zip(labels, lines, strict=True):
        if fold(label) not in columns:
            raise head.source.error(f"the row {label[:40]!r} has no column of that name", line)
    return [columns[fold(label)] for label in labels]
