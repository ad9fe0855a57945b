"""The words that a spreadsheet's header and its yes/no cells may use."""

import re
from typing import NamedTuple

from pdstsp.formats.table import Row, Table, keyword, whole_number

DEPOT_WORDS = ("depot", "dépôt", "warehouse", "hub")
TOTAL_WORDS = ("total", "totals", "grandtotal", "subtotal", "sum", "summe", "totale", "average", "mean")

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
        "truck_only": r"(is)?(truckonly|onlytruck|vehicleonly|tooheavy|heavy|ineligible|noteligible|nodrone)",
        "depot": r"(is)?depot",
        "type": r"(node|stop|location)?(type|kind|role)",
    }.items()
}
_AXES = ({"x", "y"}, {"latitude", "longitude"})
_YES = ("yes", "y", "true", "t", "ja", "oui", "si", "sí", "sì", "wahr", "vrai", "vero", "verdadero")
_NO = ("no", "n", "false", "f", "nein", "non", "falsch", "faux", "falso")


class Header(NamedTuple):
    index: int  # type: ignore[assignment]
    row: Row
    columns: dict[str, int]
    unused: list[int]

    def cell(self, row: Row, role: str) -> str:
        return row.cell(self.columns[role]) if role in self.columns else ""


def find_header(table: Table) -> Header | None:
    """The first row that heads both x and y, or both latitude and longitude."""
    for index, row in enumerate(table.rows[:100]):
        if table.delimiter == " " and row.cells[0] in ("#", "%", "//"):
            row = Row(row.line, row.cells[1:])
        roles = [_role(cell) for cell in row.cells[:1000]]
        if any(axes <= set(roles) for axes in _AXES):
            columns = _columns(table, row, roles)
            unused = [column for column, title in enumerate(row.cells) if title and column not in columns.values()]
            return Header(index, row, columns, unused)
    return None


def truth(cell: str) -> bool | None:
    """What a yes/no cell says, if anything."""
    word = cell.casefold()
    if word in _YES or whole_number(word) == 1:
        return True
    return False if word in _NO or whole_number(word) == 0 else None


def _role(cell: str) -> str | None:
    word = keyword(cell[:200])
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(word)), None)


def _columns(table: Table, row: Row, roles: list[str | None]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, role in enumerate(roles):
        if role in columns and role not in ("id", "name", "type"):
            raise table.source.error(f"ambiguous header: two columns give {role}; remove one", row.line)
        if role and (role not in columns or keyword(row.cells[column]) == role):
            columns[role] = column
    for one, other in (("x", "latitude"), ("y", "longitude"), ("y", "latitude"), ("drone", "truck_only")):
        if one in columns and other in columns:
            raise table.source.error(f"ambiguous header: it has both {one} and {other}; remove one", row.line)
    for role in columns.keys() & {"drone", "truck_only"}:
        if re.search(r"[(\[].*(=|\bnot\b|\bonly\b|\bheavy\b)", row.cells[columns[role]][:200], re.IGNORECASE):
            title = row.cells[columns[role]][:60]
            raise table.source.error(f"ambiguous heading {title!r}: write just `drone` or `truck_only`", row.line)
    return columns
