"""Our own best plan and lower bound for each published instance. They serve reports and starts, never a method."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pdstsp.benchmarks.catalogue import datasets_folder
from pdstsp.errors import InputError
from pdstsp.solution import Plan, proves

SUITES = ("tsplib", "medium", "large", "fleet")
"""The suites for which we keep records. The optima of the others are published."""
_HEADER = ["instance", "makespan", "lower_bound", "certified_bound", "checksum", "trucks", "drones"]
"""The columns of records.csv."""


class Record(NamedTuple):
    """`certified_bound` is the best bound whose certificate passed the checker. A bound that we lack is 0."""

    value: float
    lower_bound: float
    certified_bound: float
    checksum: str
    plan: Plan

    @property
    def proven(self) -> bool:
        return proves(self.lower_bound, self.value)

    @property
    def certified(self) -> bool:
        """Whether a certificate proved the plan optimal."""
        return proves(self.certified_bound, self.value)


def records_file() -> Path:
    return datasets_folder() / "records.csv"


def record(name: str, checksum: str) -> Record | None:
    """None if there is no record under this name, or if it is for other travel times or vehicles."""
    found = _shipped().get(name)
    return found if found and found.checksum == checksum else None


def read_records(path: Path) -> dict[str, Record]:
    try:
        rows = csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig")))
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', 'it is not UTF-8')}") from None
    records: dict[str, Record] = {}
    try:
        if next(rows, None) != _HEADER:
            raise ValueError(f"the header must be {','.join(_HEADER)}")
        for name, *cells in filter(None, rows):
            if name in records:
                raise ValueError(f"{name} is listed twice")
            records[name] = _parsed(cells)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {rows.line_num or 1}: {error}") from None
    return records


def records_text(records: Mapping[str, Record]) -> str:
    """One line for each instance, by name, with figures that read back exactly."""
    lines = [_HEADER]
    for name, own in sorted(records.items()):
        figures = (repr(figure).removesuffix(".0") for figure in (own.value, own.lower_bound, own.certified_bound))
        lines.append([name, *figures, own.checksum, _joined(own.plan.trucks), _joined(own.plan.drones)])
    return "".join(",".join(line) + "\n" for line in lines)


@cache
def _shipped() -> dict[str, Record]:
    return read_records(records_file())


def _parsed(cells: list[str]) -> Record:
    if len(cells) != len(_HEADER) - 1:
        raise ValueError(f"there are {len(cells) + 1} cells, not {len(_HEADER)}")
    value, bound, certified = map(float, cells[:3])
    if not 0 <= certified <= bound <= value < math.inf:
        raise ValueError("it must hold that 0 <= certified_bound <= lower_bound <= makespan")
    checksum, trucks, drones = cells[3:]
    return Record(value, bound, certified, checksum, Plan(trucks=_routes(trucks), drones=_routes(drones)))


def _routes(cell: str) -> list[list[int]]:
    return [list(map(int, route.split())) for route in cell.split("|") if route]


def _joined(routes: Iterable[tuple[int, ...]]) -> str:
    """Idle vehicles are left out."""
    return "|".join(" ".join(map(str, route)) for route in routes if route)
