"""From a draft and the user's overrides to an instance that remembers what was assumed."""

import math
from typing import NamedTuple

import numpy as np

from pdstsp.errors import InputError
from pdstsp.formats import metrics
from pdstsp.formats.depots import with_depot_first
from pdstsp.formats.draft import GREAT_CIRCLE, Draft, Overrides, percentage
from pdstsp.instance import Floats, Geometry, Instance, check_size

_DEFAULTS = {"drones": 1, "trucks": 1, "truck_speed": 1.0, "drone_speed": 2.0}
_METRICS = {
    "manhattan": "Manhattan distances for the truck and Euclidean for drones",
    "euclidean": "Euclidean distances",
    GREAT_CIRCLE: "great-circle distances in km",
}
_NO_OVERRIDES = Overrides()


class _Travel(NamedTuple):
    drives: Floats
    flights: Floats
    assumed: list[str]
    rule: tuple[str, float, float] | None = None
    """The metric and both speeds, if coordinates decide the times."""


def build(draft: Draft, name: str, overrides: Overrides = _NO_OVERRIDES) -> Instance:
    """Flags override the file, and defaults fill in the rest. Raises InputError for a flag that cannot apply."""
    _refuse_misfits(draft, overrides)
    for setting, message in draft.doubts.items():
        if getattr(overrides, setting) is None:
            raise InputError(message)
    draft, depot = with_depot_first(draft, overrides.depot)
    try:
        check_size(draft.rows - 1)
    except InputError as error:
        raise InputError(f"{draft.place}: {error}") from None
    travel = _travel(draft, overrides)
    truck_only, eligibility = _truck_only(draft, overrides, travel.flights)
    endurance = draft.endurance if overrides.endurance is None else float(overrides.endurance)
    endurance = None if endurance == math.inf else endurance
    flights = np.where(travel.flights > (math.inf if endurance is None else endurance), math.inf, travel.flights)
    flights[truck_only] = math.inf
    drones, by_default = _setting(draft, overrides, "drones")
    trucks, trucks_by_default = _setting(draft, overrides, "trucks")
    try:
        instance = Instance(
            name,
            int(drones),
            travel.drives,
            flights,
            coordinates=draft.points,
            labels=_labels(draft),
            trucks=int(trucks),
        )
    except InputError as error:
        raise InputError(f"{draft.place}: {str(error).removeprefix(f'{name}: ')}") from None
    assumed = (
        f"{counted(instance.customers, 'customer')}, {len(instance.eligible)} eligible for drones{eligibility}",
        *([counted(instance.trucks, "truck") + trucks_by_default] if trucks > 1 or draft.is_for_a_fleet else []),
        counted(instance.drones, "drone") + by_default,
        *travel.assumed,
        *([] if endurance is None else [f"endurance {endurance:.10g}"]),
        depot,
        f"read as {draft.layout}",
        *draft.notes,
    )
    geometry = None if travel.rule is None else Geometry(*travel.rule, endurance, tuple(truck_only))
    cautions = draft.units.cautions if draft.units else {}
    warnings = (*draft.warnings, *(text for key, text in cautions.items() if getattr(overrides, key) is not None))
    if draft.is_for_a_fleet and trucks_by_default:
        cause = "one truck is assumed, whatever the file's name or comment says; for more, give --trucks"
        warnings += (f"{draft.place}: {cause}",)
    instance.__setstate__({"_assumed": assumed, "_warnings": warnings, "_geometry": geometry})
    return instance


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _refuse_misfits(draft: Draft, overrides: Overrides) -> None:
    if draft.truck_times is not None:
        flags = ("truck_speed", "drone_speed", "depot", "eligible", "metric")
        overrides.refuse(draft.place, flags, "its travel times are given as matrices")
    if draft.distances is not None:
        overrides.refuse(draft.place, ("metric",), "its distances are given as a matrix")
    if draft.metric == GREAT_CIRCLE:
        overrides.refuse(draft.place, ("metric",), "latitudes and longitudes have great-circle distances")


def _setting(draft: Draft, overrides: Overrides, name: str) -> tuple[float, str]:
    for value in (getattr(overrides, name), getattr(draft, name)):
        if value is not None:
            return float(value), ""
    return _DEFAULTS[name], " (default)"


def _travel(draft: Draft, overrides: Overrides) -> _Travel:
    if draft.truck_times is not None and draft.drone_times is not None:
        unit = " in minutes" if draft.miles_and_minutes else ""
        return _Travel(draft.truck_times, draft.drone_times, [f"times{unit} from its matrices (no speeds or metric)"])
    (truck, truck_default), (drone, drone_default) = (
        _setting(draft, overrides, name) for name in ("truck_speed", "drone_speed")
    )
    speeds = f"truck speed {truck:.10g}{truck_default}, drone speed {drone:.10g}{drone_default}"
    if draft.miles_and_minutes:
        truck, drone, speeds = truck / 60, drone / 60, f"{speeds} in miles per hour, times in minutes"
    elif units := draft.units:
        truck, drone = truck * units.scale, drone * units.scale
        speeds = f"{speeds} in {units.speed}, times in {units.time}"
    if (distances := draft.distances) is not None:
        drives = distances / truck
        drives.flags.writeable = False
        return _Travel(drives, (distances[0] + distances[:, 0]) / drone, [speeds, "distances from its matrix"])
    assert draft.points is not None
    metric = overrides.metric or draft.metric or "manhattan"
    drives = metrics.drive_times(draft.points, metric, truck)
    flights = metrics.flight_distances(draft.points, metric) / drone
    return _Travel(drives, flights, [speeds, _METRICS[metric]], (metric, truck, drone))


def _truck_only(draft: Draft, overrides: Overrides, flights: Floats) -> tuple[list[int], str]:
    if overrides.eligible is not None:
        percent = percentage(overrides.eligible)
        nearest_first = np.argsort(flights[1:], kind="stable") + 1
        return sorted(nearest_first[share(len(nearest_first), percent) :].tolist()), f" (the nearest {percent:g}%)"
    for node, message in sorted(draft.unclear.items()):
        if node != 0:
            raise InputError(message)
    if draft.truck_only is None:
        return [], "" if draft.drone_times is not None else " (the file marks none as truck-only)"
    return sorted(draft.truck_only - {0}), ""


def share(customers: int, percent: float) -> int:
    """How many customers make up this percentage, rounded down as in the published instances."""
    return math.floor(customers * percent / 100 + 1e-9)


def _labels(draft: Draft) -> tuple[str, ...] | None:
    """The file's own names, unless they are just the customers' numbers."""
    numbered = draft.labels is None or all(label == str(node) for node, label in enumerate(draft.labels) if node)
    return None if numbered and not draft.keeps_labels else draft.labels
