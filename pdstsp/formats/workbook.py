"""One sheet of an .xlsx workbook as CSV text, so that the same readers apply and a line's number is its row's."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from pdstsp.errors import InputError, unknown
from pdstsp.formats.columns import listed_headings
from pdstsp.formats.table import is_number
from pdstsp.formats.text import MAX_FILE_BYTES, Source

_MAX_ROWS = 2**20  # as in Excel
_MAX_CELLS = 2**25


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def read_workbook(place: str, data: bytes, name: str | None = None, *, besides: str | None = None) -> Source:
    """The sheet of this name, or else the first visible one that holds a table and is not called `besides`."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"{place}: unpacked, it is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and extensions, which hold no values
            values, formulas = (load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False))
            titles = [sheet.title for sheet in formulas.worksheets if sheet.title != besides and _is_filled(sheet)]
            visible = [title for title in titles if formulas[title].sheet_state == "visible"]
            title = _chosen(place, name, titles, sorted(visible, key=lambda title: not _is_table(values[title])))
            where = f"{place}, sheet {title!r}" if len(formulas.worksheets) > 1 else place
            text = _text(where, values[title], formulas[title])
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged workbook raises errors of a dozen kinds
        raise InputError(f"{place}: this workbook is damaged; save it again, or save the sheet as CSV") from None
    others = [] if name else [other for other in visible if other != title]
    skipped = (f"{where}: the other sheets are not read: {listed_headings(others)}",) if others else ()
    return Source(where, text, skipped, sheet=title)


def _chosen(place: str, name: str | None, titles: list[str], visible: list[str]) -> str:
    if name is None and not visible:
        raise InputError(f"{place}: this workbook has no sheet to read: they are empty, hidden or in use")
    for title in visible if name is None else (title for title in titles if title.casefold() == name.casefold()):
        return title
    raise InputError(f"{place}: {unknown('or empty sheet', str(name), titles)}")


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if number > _MAX_ROWS or cells > _MAX_CELLS:
            raise OverflowError
        yield row


def _is_filled(sheet: Any) -> bool:
    return any(cell.value is not None for row in _rows(sheet) for cell in row)


def _is_table(sheet: Any) -> bool:
    """As opposed to a cover or a page of notes."""
    rows = ([str(cell.value) for cell in row if cell.value is not None] for row in islice(_rows(sheet), 100))
    return sum(len(cells) > 1 and any(map(is_number, cells[:100])) for cells in rows) > 1


def _text(place: str, values: Any, formulas: Any) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    try:
        for row, written in zip(_rows(values), _rows(formulas), strict=True):
            for cell, entry in zip(row, written, strict=True):
                if entry.data_type == "f" and cell.value is None and cell.data_type == "n":
                    cause = "this formula has no saved value; open the workbook in a spreadsheet program and save it"
                    raise InputError(f"{place}, cell {entry.coordinate}: {cause}")
            writer.writerow([_shown(cell.value) for cell in row])
            if text.tell() > MAX_FILE_BYTES:
                raise OverflowError
    except OverflowError:
        raise InputError(f"{place}: the sheet is past the limit of {_MAX_CELLS:,} cells or their size") from None
    return text.getvalue()


def _shown(value: Any) -> str:
    if isinstance(value, datetime.timedelta) and value >= datetime.timedelta():
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else " ".join(str(value).replace("\ufeff", "").replace("\u200b", "").split())
