"""A saved reply of OSRM's table service. Its `durations` are in seconds, from row to column."""

import json
import math
import re
from typing import Any

import numpy as np

from pdstsp.errors import InputError
from pdstsp.formats.json_text import Member, is_json, number_list, read_object
from pdstsp.formats.text import Source
from pdstsp.formats.travel_table import TravelTable
from pdstsp.instance import MAX_TIME, Floats

_KEYS = ("code", "durations", "distances", "sources", "destinations", "fallbackspeedcells", "dataversion")


def is_osrm(source: Source) -> bool:
    """By its first key, which is none of our own JSON's."""
    first = re.match(r'\s*\{\s*"(\w{1,30})"', source.text[:10_000]) if is_json(source) else None
    return first is not None and first[1].replace("_", "").lower() in (*_KEYS, "message")


def read_osrm(source: Source) -> TravelTable:
    members = read_object(source, ("durations", "distances"), null=math.nan)
    if (code := members.get("code")) and str(code.value).lower() != "ok":
        message = f": {members['message'].value!s:.100}" if "message" in members else ""
        raise source.error(f"this is OSRM's error {code.value!r:.40}, and no table{message}", code.line)
    if "durations" not in members or not isinstance(times := members["durations"].value, np.ndarray):
        raise source.error("an OSRM table needs `durations`; ask the table service for annotations=duration")
    if (times > MAX_TIME).any():
        raise source.error(f"a duration is beyond the limit of {MAX_TIME:g}", members["durations"].line)
    ends = [_points(source, members[key], len(times)) for key in ("sources", "destinations") if key in members]
    if len(ends) == 2 and not np.array_equal(ends[0], ends[1]):
        cause = "the sources are not the destinations; ask for the table without `sources` and `destinations`"
        raise source.error(cause, members["destinations"].line)
    others = [member for word, member in members.items() if word not in _KEYS]
    warnings = [source.at(f"skipped the key {member.key!r:.40}", member.line) for member in others]
    if (guessed := members.get("fallbackspeedcells")) and isinstance(guessed.value, list) and guessed.value:
        cause = f"OSRM found no road for {len(guessed.value)} of the durations, and estimated them in a straight line"
        warnings.append(source.at(cause, guessed.line))
    points = ends[0] if ends else None
    return TravelTable(
        source=source, layout="an OSRM table", times=times, unit="s", points=points, warnings=(*warnings,)
    )


def _points(source: Source, member: Member, count: int) -> Floats:
    with source.blamed(member.line):
        if not isinstance(member.value, list) or len(member.value) != count:
            raise InputError(f"{member.key} must list one waypoint for each of the {count} rows of durations")
        return np.array([_location(point, f"{member.key}[{index}]") for index, point in enumerate(member.value)])


def _location(waypoint: Any, field: str) -> Floats:
    if not isinstance(waypoint, dict) or "location" not in waypoint:
        raise InputError(f"{field} must have a location, but is {json.dumps(waypoint):.40}")
    point = number_list(waypoint["location"], f"{field}.location")
    if len(point) != 2 or (np.abs(point) > [360, 90]).any():
        raise InputError(f"{field}.location is not a longitude and a latitude, in that order")
    return point
