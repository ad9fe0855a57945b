"""Lines that hold many numbers each."""

import re
from collections.abc import Iterator

import numpy as np

from pdstsp.formats.text.source import Source
from pdstsp.instance import MAX_TIME, Floats

_PIECE = re.compile(r".{1,500000}\S{0,100}")
"""A part of a long line that ends between two numbers."""
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
"""A number with a decimal point, if it has a mark at all."""
_FOREIGN = re.compile(r"[^-+.0-9eE\s]")
"""A character that no such number has."""
_PLAIN_ROWS = re.compile(r"[0-9][0-9.,\n]{0,1000000}")
"""A small file of nothing but unsigned numbers between commas."""


def number_pieces(source: Source, line: int, text: str) -> Iterator[Floats]:
    """The numbers of a line that white space separates, in pieces of bounded size. A comma is a decimal mark."""
    for piece in _PIECE.finditer(text):
        yield _numbers(source, line, piece[0].replace(",", "."))


def plain_matrix(source: Source) -> Floats | None:
    """The whole file at once, which is many times quicker. None unless it is a sound matrix of the plainest kind."""
    if not _PLAIN_ROWS.fullmatch(source.text):
        return None
    try:
        matrix = np.loadtxt(source.text.split(), delimiter=",", ndmin=2)
    except ValueError:
        return None
    return matrix if matrix.max() <= MAX_TIME else None


def csv_numbers(source: Source, line: int, text: str) -> Floats:
    """The numbers of a line that commas, semicolons, tabs or spaces separate."""
    text = text.replace('"', "")
    has_other_delimiter = ";" in text or "|" in text or re.search(r"[0-9]\s+[0-9]", text)
    delimiter = "[;|]" if has_other_delimiter else ","
    if re.search(rf"(^|{delimiter})\s*{delimiter}", text.rstrip(",;| \t")):
        raise source.error("a cell is empty", line)
    return _numbers(source, line, re.sub(delimiter, " ", text).replace(",", "."))


def _numbers(source: Source, line: int, text: str) -> Floats:
    cells = text.split()
    try:
        numbers = None if _FOREIGN.search(text) else np.array(cells, dtype=float)
    except ValueError:
        numbers = None
    if numbers is None:
        column, cell = next((column, cell) for column, cell in enumerate(cells, 1) if not _NUMBER.fullmatch(cell))
        raise source.error(f"value {column} is {cell[:40]!r}, which is not a number", line)
    for index in np.flatnonzero((numbers < 0) | (numbers > MAX_TIME)):
        cause = "negative" if numbers[index] < 0 else f"beyond the limit of {MAX_TIME:g}"
        raise source.error(f"value {index + 1} is {cells[index][:40]}, which is {cause}", line)
    return numbers + 0.0
