"""The lines above a table's data: settings such as `NUM DRONES,2`, and titles."""

import re
from dataclasses import dataclass, field
from typing import Any

from pdstsp.errors import InputError
from pdstsp.formats.draft import checked_endurance, checked_speed
from pdstsp.formats.table import Row, Table, keyword, whole_number
from pdstsp.instance import checked_drones

_KEYS = {
    "drones": r"(num|number|nb|no|n)?(of)?(drones?|uavs?)(num|number|count)?",
    "truck_speed": r"(truck|vehicle)s?speed|speed(of)?(the)?(truck|vehicle)",
    "drone_speed": r"(drone|uav)s?speed|speed(of)?(the)?(drone|uav)s?",
    "endurance": r"(drone|uav)?endurance",
    "count": r"(num|number|nb|no|n)?(of)?(customers|nodes)|dimension|n|",
}
_NUMBERS_ONLY = re.compile(r"(-?[0-9.]+[\s,;|]+){2,}-?[0-9.]+")
_SETTING = re.compile(r"([^0-9,;:=|\t]*?)[\s,;:=|]*([-+]?[.,]?[0-9].*|(?i:nan|inf))")


@dataclass
class Preamble:
    settings: dict[str, Any] = field(default_factory=dict)
    """By the names of a Draft's fields."""
    notes: list[str] = field(default_factory=list)

    @property
    def is_nguyen_header(self) -> bool:
        """Whether these are the three lines of Nguyen et al., whose files never repeat the depot."""
        return self.settings.keys() >= {"drones", "truck_speed", "drone_speed"}


def read_preamble(table: Table, rows: list[Row], data_rows: int) -> Preamble:
    """Read the settings among these rows. Every other row is skipped, and a note says so."""
    preamble, skipped = Preamble(), []
    for row in rows:
        with table.source.blamed(row.line):
            name, value = _setting(table.delimiter.join(row.filled))
            if name is None and _NUMBERS_ONLY.fullmatch(" ".join(row.filled)[:200]):
                raise InputError("this looks like a row of data, but it is not separated like the rows below")
            if name is None:
                skipped.append(row)
            elif name == "count":
                _check_count(value, data_rows)
            elif preamble.settings.setdefault(name, number := _value(name, value)) != number:
                raise InputError(f"{name.replace('_', ' ')} is set twice, to different values")
    if skipped:
        more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        preamble.notes.append(f"skipped line {skipped[0].line} ({' '.join(skipped[0].filled)[:40]!r}){more}")
    return preamble


def _setting(text: str) -> tuple[str | None, str]:
    text = text[:200].replace('"', "").strip(" ,;")
    match = _SETTING.fullmatch(text) or re.fullmatch(r"([^,;:=|\t]*)[,;:=|\t]*([^,;:=|\t]*)", text)
    if match:
        for name, pattern in _KEYS.items():
            if re.fullmatch(pattern, keyword(match[1])) and (name != "count" or match[2].isdecimal()):
                return name, match[2].strip()
    if re.match(r"\W*(num.?drones|truck.?speed|drone.?speed)", text, re.IGNORECASE) or re.fullmatch(
        r"(?i)[a-z _]*(drone|speed|endurance)[a-z _]*[,;:=\t]\s*[0-9.]+", text
    ):
        raise InputError(
            f"unknown setting {text!r:.50}; the settings are NUM DRONES, TRUCK SPEED, DRONE SPEED, ENDURANCE"
        )
    return None, ""


def _value(name: str, text: str) -> float:
    if name == "drones":
        return checked_drones(text if whole_number(text) is None else whole_number(text))
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise InputError(f"{text!r} is ambiguous: write it with a decimal point and no separator for thousands")
    try:
        number: float | str = float(text.replace(",", "."))
    except ValueError:
        number = text
    return (checked_endurance if name == "endurance" else checked_speed)(name.replace("_", " "), number)


def _check_count(text: str, rows: int) -> None:
    """A count may leave out the depot and its repetition."""
    if not rows - 2 <= int(text) <= rows:
        raise InputError(f"this line announces {text:.20} nodes or customers, but {rows} rows follow")
