"""The words that a spreadsheet's header and its yes/no cells may use."""

import re
from itertools import product
from typing import NamedTuple

from pdstsp.errors import InputError
from pdstsp.formats.drafts.columns import Columns, columns_headed, listed_headings, mapped_roles
from pdstsp.formats.drafts.preamble import COMMENT_MARKS
from pdstsp.formats.drafts.units import bracketed, length_unit
from pdstsp.formats.text.table import Row, Table, is_number, keyword, unbracketed, whole_number, words

DEPOT_WORDS = ("depot", "dépôt", "warehouse", "hub")
"""The names that suggest a depot. The first two leave no doubt."""
TICKS = ("x", "✓", "✔", "☑", "✅")
"""The marks that tick a cell."""
TOTAL_WORDS = ("total", "totals", "grandtotal", "subtotal", "sum", "summe", "totale", "average", "mean")
"""A last row that starts with one of these sums up the others."""

_ROLES = {
    role: re.compile(pattern)
    for role, pattern in {
        "id": r"(node|customer|cust|client|stop|location)?(id|no|nr|number|index)|node",
        "name": r"(customer|client|stop|location|place|site|node)?name|label|customer|client|stop|place|site|location",
        "x": r"(coord|pos)?x(coord|coordinate|pos|position|km|m|miles)?|easting",
        "y": r"(coord|pos)?y(coord|coordinate|pos|position|km|m|miles)?|northing",
        "latitude": r"(lat|latitude)(deg|degrees)?",
        "longitude": r"(lon|lng|long|longitude)(deg|degrees)?",
        "drone": r"(is|by|can)?(drone|uav)(ok|eligible|eligibility|allowed|able)?|(is)?eligible(fordrones?)?|canfly",
        "truck_only": r"(parcel)?(is)?(truckonly|onlytruck|vehicleonly|(too)?heavy|(in|not)eligible|nodrone)(flag)?",
        "depot": r"(is)?depot",
        "type": r"(node|stop|location)?(type|kind|role)",
    }.items()
}
"""The headings of each role, as `keyword` gives them."""
_LETTER = re.compile(r"[^\W\d_]")
"""Every heading with a role has one."""
_AXIS_WORDS = {
    "latitude": {"lat", "latitude"},
    "longitude": {"lon", "lng", "long", "longitude"},
    "x": {"x", "east", "easting"},
    "y": {"y", "north", "northing"},
}
"""The words that show an axis within a longer heading, such as `stop_lat`."""
_ANGLE_WORDS = {"deg", "degree", "degrees", "gps", *_AXIS_WORDS["latitude"], *_AXIS_WORDS["longitude"]}
"""The words that show that a column holds degrees."""
_AXES = ({"x", "y"}, {"latitude", "longitude"})
"""The two pairs of columns that can give a place."""
_YES = ("yes", "y", "true", "t", "ja", "oui", "si", "sí", "sì", "wahr", "vrai", "vero", "verdadero")
"""The words for yes under any heading."""
_NO = ("no", "n", "false", "f", "nein", "non", "falsch", "faux", "falso")
"""The words for no under any heading."""
_MORE_YES = ("ok", "sim", "tak", "ano", "igen", "kyllä", "evet", "da", "да", "是", "はい", "j", *TICKS[1:], "√")
"""These mean yes only under a heading that is understood. Under another, they raise no doubt about the column."""
_MORE_NO = ("nee", "nej", "nei", "não", "nao", "nie", "ne", "nem", "ei", "нет", "否", "いいえ", "✗", "✘", "❌", "☐")
"""These mean no, on the same terms."""
_ELIGIBILITY = ("drone", "truck_only")
"""The roles of the columns that say who may be flown."""
_EXPLAINED = re.compile(r"[(\[].*(=|:|\b(not|only|means|if|forbidden|banned|inverted)\b)", re.IGNORECASE)
"""A legend in a heading's brackets, such as `drone (1 = no)`, which may invert its meaning."""
_RIVALS = (("x", "latitude"), ("y", "longitude"), ("y", "latitude"), ("drone", "truck_only"))
"""The pairs of roles that one header cannot have together."""


class Header(NamedTuple):
    index: int  # type: ignore[assignment]
    row: Row
    columns: dict[str, int]
    unused: list[int]
    eligibility: dict[int, str]
    """The role of each `drone` or `truck_only` column. A sheet may have a truck-only column for each reason."""

    def cell(self, row: Row, role: str) -> str:
        return row.cell(self.columns[role]) if role in self.columns else ""

    def title(self, column: int) -> str:
        return self.row.cell(column)[:30] or f"column {column + 1}"


def find_header(table: Table, mapping: Columns = ()) -> Header | None:
    """The first row that heads both x and y, or both latitude and longitude. `mapping` goes before our own words."""
    for loosely, (index, row) in product((False, True), enumerate(table.rows[:100])):
        if table.delimiter == " " and row.cells[0] in COMMENT_MARKS:
            row = Row(row.line, row.cells[1:])
        if loosely and (table.delimiter == " " or any(map(is_number, row.cells[:1000]))):
            continue
        named = {column: role for role, heading in mapping for column in columns_headed(row, heading)}
        roles = _roles(row, named, loosely=loosely)
        if any(axes <= set(roles) for axes in _AXES):
            columns = _columns(table, row, roles, mapped_roles(table.source, row, mapping))
            eligibility = {column: role for column, role in enumerate(roles) if role in _ELIGIBILITY}
            used = {*columns.values(), *eligibility}
            below = table.rows[index + 1 :]
            others = (column for column, role in enumerate(roles) if role != "ignore" and column not in used)
            unused = [column for column in others if any(other.cell(column) for other in below)]
            return Header(index, row, columns, unused, eligibility)
    return None


def no_coordinates(table: Table, mapping: Columns) -> InputError:
    """The error for a table in which `find_header` found nothing, though the user named columns."""
    rows = [row for row in table.rows[:100] if len(row.filled) > 1 and not any(map(is_number, row.cells[:1000]))]
    if not rows:
        return table.source.error("--column cannot apply: it has no column headings")
    row = max(
        rows, key=lambda row: (sum(bool(columns_headed(row, heading)) for _, heading in mapping), len(row.filled))
    )
    mapped_roles(table.source, row, mapping)
    cause = f"the headings {listed_headings(row.filled)} are not all understood"
    return table.source.error(f"{cause}: --column must name x and y, lat and lon, or from, to and time", row.line)


def heads_coordinates(row: Row, *, loosely: bool) -> bool:
    return any(axes <= {role_of(cell, loosely=loosely) for cell in row.cells[:1000]} for axes in _AXES)


def role_of(cell: str, *, loosely: bool = False) -> str | None:
    """What a heading names. `loosely` also finds an axis among other words, as in `stop_lat`."""
    if not _LETTER.search(cell[:200]):  # most cells that are tried hold numbers
        return None
    word = keyword(cell[:200])
    role = next((role for role, pattern in _ROLES.items() if pattern.fullmatch(word)), None)
    if role is None and loosely and len(parts := words(unbracketed(cell[:200]))) <= 3:
        return next((axis for axis, names in _AXIS_WORDS.items() if names.intersection(parts)), None)
    return role


def coordinate_unit(table: Table, header: Header) -> str | None:
    """The unit of length that the headings of x and y state. Raises InputError for a unit that cannot be obeyed."""
    on_earth = "latitude" in header.columns
    titles = [
        header.row.cells[header.columns[axis]][:60] for axis in (("latitude", "longitude") if on_earth else ("x", "y"))
    ]
    units = set()
    for title in titles:
        parts = [*words(title), re.sub(r"^(coord|pos)?[xy]", "", keyword(title))]
        found = {unit for part in parts if (unit := length_unit(part))}
        if on_earth and (found or {"rad", "radian", "radians", "gon", "ddmm", "dms"}.intersection(parts)):
            raise table.source.error(f"the heading {title!r} names a unit other than decimal degrees", header.row.line)
        if not on_earth and ("°" in title or _ANGLE_WORDS.intersection(parts)):
            cause = f"the heading {title!r} names degrees, but x and y lie on a plane; head the columns lat and lon"
            raise table.source.error(cause, header.row.line)
        units |= found
    scales = [re.findall(r"\b10+\b", bracketed(title)) for title in titles]
    if len(units) > 1 or scales[0] != scales[1]:
        raise table.source.error(f"{titles[0]!r} and {titles[1]!r} are in different units", header.row.line)
    return units.pop() if units and not scales[0] else None


def truth(cell: str) -> bool | None:
    """What a yes/no cell says, if anything."""
    word = cell.casefold()
    if word in _YES or whole_number(word) == 1:
        return True
    return False if word in _NO or whole_number(word) == 0 else None


def answer(cell: str) -> bool | None:
    """As `truth`, for a column that is known to hold yes and no."""
    word = cell.casefold().rstrip("\ufe0f.")
    return word in _MORE_YES if word in (*_MORE_YES, *_MORE_NO) else truth(word)


def _roles(row: Row, named: dict[int, str], *, loosely: bool) -> list[str | None]:
    """A role that the user gave to one column is taken from the others, and so are those that exclude it.

    Truck-only columns add up, so naming one leaves the others in force.
    """
    given = set(named.values())
    taken = set(given)
    for one, other in (_AXES, ({"drone"}, {"truck_only"})):
        if one & given:
            taken |= other
        if other & given:
            taken |= one
    if "truck_only" in given:
        taken.discard("truck_only")
    own = [role_of(cell, loosely=loosely) for cell in row.cells[:1000]]
    return [named.get(column, None if role in taken else role) for column, role in enumerate(own)]


def _columns(table: Table, row: Row, roles: list[str | None], named: dict[int, str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, role in enumerate(roles):
        if role == "ignore":
            continue
        if role in columns and role not in ("id", "name", "type", "truck_only"):
            raise table.source.error(f"ambiguous header: two columns give {role}; choose with --column", row.line)
        if role and (role not in columns or keyword(row.cells[column]) == role):
            columns[role] = column
    for one, other in _RIVALS:
        is_meant = (one, other) == _ELIGIBILITY and {one, other} <= set(named.values())
        if one in columns and other in columns and not is_meant:
            raise table.source.error(f"ambiguous header: it has both {one} and {other}; choose with --column", row.line)
    for column, role in enumerate(roles):
        heading = row.cells[column][:200]
        may_be_inverted = _EXPLAINED.search(heading) or (role == "drone" and "heavy" in words(bracketed(heading)))
        if role in _ELIGIBILITY and column not in named and may_be_inverted:
            title = heading[:60]
            raise table.source.error(
                f"ambiguous heading {title!r}: write just `drone` or `truck_only`, or use --column", row.line
            )
    return columns
