"""What a file says, and what the user says instead."""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, NamedTuple

from pdstsp.errors import InputError, unknown
from pdstsp.instance import Floats, checked_drones, checked_trucks

PLANE_METRICS = ("manhattan", "euclidean")
GREAT_CIRCLE = "great-circle"


class Units(NamedTuple):
    """The units of a draft's speeds and times, and so of the flags that override them."""

    speed: str
    time: str
    scale: float
    """The length in the unit of speed, in the unit of the coordinates."""
    cautions: dict[str, str]
    """By the name of a flag, the warning that it is not in the unit of the line that it overrides."""


@dataclass(frozen=True, kw_only=True)
class Draft:
    """An instance as its file states it, row by row. None means that the file is silent.

    Times come from `truck_times` and `drone_times` if they are given, else from `distances`, else from `points`.
    """

    place: str
    layout: str
    name: str | None = None
    points: Floats | None = None
    """x and y, or longitude and latitude."""
    metric: str | None = None
    distances: Floats | None = None
    truck_times: Floats | None = None
    drone_times: Floats | None = None
    labels: tuple[str, ...] | None = None
    keeps_labels: bool = False
    """Keep the labels even if they only number the customers."""
    ids: tuple[str, ...] | None = None
    """Second names by which --depot finds a row."""
    depot: int | None = 0
    default_depot: int | None = None
    """The row to assume when `depot` is None. Without one, a depot is added at the centre."""
    truck_only: frozenset[int] | None = None
    unclear: dict[int, str] = field(default_factory=dict)
    """Rows with no readable eligibility, each with the error to raise if it turns out to matter."""
    drones: int | None = None
    trucks: int | None = None
    is_for_a_fleet: bool = False
    """The layout is one for several trucks, so that even a single truck is worth saying."""
    truck_speed: float | None = None
    drone_speed: float | None = None
    endurance: float | None = None
    miles_and_minutes: bool = False
    """Speeds are in miles per hour, and times in minutes."""
    units: Units | None = None
    notes: tuple[str, ...] = ()
    """How the file was understood, for the line of what was assumed."""
    warnings: tuple[str, ...] = ()
    """What was skipped, each as a line that names the file."""
    doubts: dict[str, str] = field(default_factory=dict)
    """By the name of a flag, the error to raise unless that flag settles the matter."""

    @property
    def rows(self) -> int:
        return next(len(values) for values in (self.drone_times, self.distances, self.points) if values is not None)


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """The user's flags, checked. None leaves the choice to the file."""

    drones: int | None = None
    trucks: int | None = None
    truck_speed: float | None = None
    drone_speed: float | None = None
    endurance: float | None = None
    depot: str | int | None = None
    eligible: str | float | None = None
    metric: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.drones is not None:
            checked_drones(self.drones)
        if self.trucks is not None:
            checked_trucks(self.trucks)
        for name in ("truck_speed", "drone_speed"):
            if getattr(self, name) is not None:
                checked_speed(flag(name), getattr(self, name))
        if self.endurance is not None:
            checked_endurance("--endurance", self.endurance)
        if self.eligible is not None:
            percentage(self.eligible)
        if self.metric not in (None, *PLANE_METRICS):
            raise unknown("metric", str(self.metric), PLANE_METRICS)
        if self.decimal not in (None, "point", "comma"):
            raise unknown("decimal mark", str(self.decimal), ("point", "comma"))

    @classmethod
    def of(cls, values: dict[str, Any]) -> "Overrides":
        names = [item.name for item in fields(cls)]
        for name in values.keys() - names:
            raise unknown("instance option", name, names)
        return cls(**values)

    def refuse(self, place: str, names: tuple[str, ...], reason: str) -> None:
        """Raise InputError if one of these flags was given."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{place}: {flag(name)} cannot apply: {reason}")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def checked_speed(what: str, value: Any) -> float:
    if not _is_real(value) or not 1e-30 <= value <= 1e30:
        raise InputError(f"{what} must be a positive number (1e-30 to 1e30), not {value!r:.40}")
    return float(value)


def checked_endurance(what: str, value: Any) -> float:
    if not _is_real(value) or not (0 <= value <= 1e300 or value == math.inf):
        raise InputError(f"{what} must be a time of 0 or more, not {value!r:.40}")
    return float(value)


def percentage(value: str | float) -> float:
    """The number in 80 or `80%`. A bare 0.8 is refused, since it may mean either 0.8% or 80%."""
    text = str(value).strip()
    try:
        percent = float(text.removesuffix("%"))
    except ValueError:
        percent = math.nan
    if not 0 <= percent <= 100:
        raise InputError(f"--eligible must be a percentage from 0 to 100, not {value!r:.40}")
    if 0 < percent <= 1 and not text.endswith("%"):
        raise InputError(f"--eligible {text} is ambiguous: write {percent * 100:g}% or {percent:g}%")
    return percent


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
