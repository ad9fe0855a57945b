"""Text as rows of cells, whatever separates them, and cells as numbers, whatever their decimal mark."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from pdstsp.formats.text import Source
from pdstsp.instance import MAX_CUSTOMERS, Floats

MAX_TABLE_CHARACTERS = 32 * 2**20
MAX_COORDINATE = 1e30
_MAX_ROW_CHARACTERS = 100_000
_SPARE_ROWS = 100  # titles, settings and the depot
_MAX_MATRIX_ROW_CHARACTERS = 2**20
_HEAD_ROWS, _HEAD_CHARACTERS = 40, 2**22
DELIMITERS = "\t;|, "  # in order of preference


def _spelling(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_SPELLINGS = {"point": _spelling(".", ", '"), "comma": _spelling(",", ". '")}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")
_FULL_WIDTH = {code + 0xFEE0: code for code in b"+,-.0123456789"}
_TO_PYTHON = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Table:
    """The rows that are not empty. `decimal` is the user's word on the decimal mark: `point`, `comma` or None."""

    source: Source
    delimiter: str
    rows: list[Row]
    decimal: str | None = None

    def numbers(self, rows: Sequence[Row], columns: dict[str, int], *, small: bool = False) -> Floats:
        """These columns of these rows. `small` says that no value reaches 1,000, so no mark can group thousands."""
        cells = [(row.line, title, row.cell(column)) for row in rows for title, column in columns.items()]
        return self.values(cells, small=small).reshape(len(rows), len(columns))

    def values(self, cells: list[tuple[int, str, str]], *, small: bool = False) -> Floats:
        """Each cell comes after its line and its title."""
        mark = self.decimal or self.decimal_mark(cells, small=small)
        values = []
        for line, title, written in cells:
            cell = _plain(written)
            if not _SPELLINGS[mark].fullmatch(cell):
                cause = f"is {cell[:40]!r}, which is not a number" if cell else "is missing"
                other_mark = f" with a decimal {mark}, like the others" if is_number(cell) else ""
                raise self.source.error(f"{title} {cause}{other_mark}", line)
            values.append(float(cell.translate(_TO_PYTHON[mark])))
            if abs(values[-1]) > MAX_COORDINATE:
                raise self.source.error(f"{title} is {cell[:40]}, beyond the limit of {MAX_COORDINATE:g}", line)
        return np.array(values)

    def decimal_mark(self, cells: list[tuple[int, str, str]], *, small: bool = False) -> str:
        """The mark that the cells show. Raises InputError when 1.234 or 1,234 could be read both ways."""
        cells = [(line, title, _plain(cell)) for line, title, cell in cells]
        doubtful = None
        marks: set[str] = set()
        for line, title, cell in cells:
            if used := {mark for mark in ".," if mark in cell}:
                fitting = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
                if len(fitting) == 1:
                    return self._confirmed(fitting[0], cells)
                if fitting:
                    doubtful, marks = doubtful or (line, title, cell), marks | used
        if doubtful is None:
            return "point"
        if len(marks) == 1 and (small or ("," in marks) == (self.delimiter == ";")):
            return "comma" if "," in marks else "point"
        line, title, cell = doubtful
        raise self.source.error(_ambiguity(title, cell), line)

    def _confirmed(self, mark: str, cells: list[tuple[int, str, str]]) -> str:
        """Among 2,5 and 3,75, a 1.234 is grouped thousands only if no other number of that size goes without."""
        other = "," if mark == "point" else "."
        grouped = [cell for cell in cells if other in cell[2] and _SPELLINGS[mark].fullmatch(cell[2])]
        if grouped and not any(("," in cell and "." in cell) or cell.count(other) > 1 for _, _, cell in grouped):
            line, title, cell = grouped[0]
            raise self.source.error(_ambiguity(title, cell), line)
        return mark


def read_table(source: Source, decimal: str | None = None) -> Table:
    """Split a file of at most one row per node."""
    if len(source.text) > MAX_TABLE_CHARACTERS:
        raise source.error(
            f"a table may have {MAX_CUSTOMERS:,} customers and {MAX_TABLE_CHARACTERS >> 20} MiB; this is past the limit"
        )
    delimiter = _delimiter(source)
    rows: list[Row] = []
    for row in all_rows(source, delimiter, _MAX_ROW_CHARACTERS):
        rows.append(row)
        if len(rows) > MAX_CUSTOMERS + _SPARE_ROWS:
            raise source.error(f"there are more customers than the limit of {MAX_CUSTOMERS:,}", row.line)
    return Table(source, delimiter, rows, decimal)


def read_head(source: Source, decimal: str | None = None, delimiter: str | None = None) -> Table:
    """The first rows of a file of any size: enough to tell what it is."""
    delimiter, rows, size = delimiter or _delimiter(source), [], 0
    for row in islice(all_rows(source, delimiter), _HEAD_ROWS):
        rows.append(row)
        if (size := size + sum(map(len, row.cells)) + 8 * len(row.cells)) > _HEAD_CHARACTERS:
            break
    return Table(source, delimiter, rows, decimal)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = _plain(cell)
    return any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())


def whole_number(cell: str) -> int | None:
    """The value of 7, 007, 7.0, 7,00 or 7.0e+00; else None."""
    if re.fullmatch(r"[0-9]([.,][0-9]{1,30})?[eE]\+?0?[0-9]", cell):
        value = float(cell.replace(",", "."))
        return int(value) if value.is_integer() else None
    match = re.fullmatch(r"\+?([0-9]{1,18})(?:[.,]0{1,2}|[.,]0{4,})?", cell)
    return int(match[1]) if match else None


def keyword(cell: str) -> str:
    """A heading or key without its case, punctuation and unit: `Drone speed (km/h)` is `dronespeed`."""
    return re.sub(r"[\W_]", "", unbracketed(cell).casefold())


def unbracketed(cell: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]", "", cell)


def words(cell: str) -> list[str]:
    """The words of `stop_lat`, `stopLat` or `Stop lat.`, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:200]).casefold())


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY | _FULL_WIDTH)).removeprefix("'")


def _ambiguity(title: str, cell: str) -> str:
    return f"{title} is {cell!r}, which is ambiguous: a decimal or thousands? Add --decimal point or --decimal comma"


def _delimiter(source: Source) -> str:
    """The delimiter under which the most lines hold two numbers."""
    text = source.text
    if source.sheet is not None:
        return ","
    if declared := re.match(r'"?sep=([\t;|,])', text, re.IGNORECASE):
        return declared[1]
    head = [line[:2000] for line in text[:200_000].split("\n")]
    lines = ([line for line in head if re.search("[0-9]", line)] or head)[:40]

    def score(delimiter: str) -> int:
        rows: Iterator[list[str]] = (next(_reader([line], delimiter), []) for line in lines)
        return sum(sum(is_number(cell.strip()) for cell in row[:50]) >= 2 for row in rows)

    present = [delimiter for delimiter in DELIMITERS if any(delimiter in line for line in lines)]
    return max([*present, " "], key=score)


def _reader(lines: Iterable[str], delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    if delimiter == " ":
        lines = (re.sub(r"\s", " ", line.strip()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _lines(source: Source, longest: int) -> Iterator[str]:
    for match in re.finditer(r".*\n|.+", source.text):
        if match.end() - match.start() > longest + 1:
            cause = f"this row is longer than the limit of {longest:,} characters"
            raise source.error(cause, source.line_at(match.start()))
        yield match[0]


def all_rows(source: Source, delimiter: str, longest: int = _MAX_MATRIX_ROW_CHARACTERS) -> Iterator[Row]:
    """The rows that are not empty, one at a time."""
    reader = _reader(_lines(source, longest), delimiter)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_swallows_rows(cell, delimiter) for cell in cells):
                raise source.error("a quotation mark opens here and is not closed in this row", line)
            if "".join(cells).strip() and not cells[0].lower().startswith("sep="):
                yield Row(line, [" ".join(cell.split()) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"this is not a row of a table ({error})", line) from None


def _swallows_rows(cell: str, delimiter: str) -> bool:
    return "\n" in cell and any(
        sum(is_number(part.strip()) for part in line.split(delimiter)) >= 2 for line in cell.split("\n")
    )
