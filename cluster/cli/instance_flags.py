"""The options that override an instance's file. Each defaults to None, and is a keyword of `pdstsp.load`."""

from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Instance", show_default=False)


Drones = Annotated[int | None, _option("--drones", "N", "Number of drones.")]
TruckSpeed = Annotated[float | None, _option("--truck-speed", "V", "The truck's speed: time is distance / speed.")]
DroneSpeed = Annotated[float | None, _option("--drone-speed", "V", "The drones' speed, in the same unit.")]
Endurance = Annotated[float | None, _option("--endurance", "T", "The longest round trip that a drone can fly.")]
Depot = Annotated[str | None, _option("--depot", "WHERE", "centre, corner, a point X,Y, or the name or id of a row.")]
Eligible = Annotated[
    str | None, _option("--eligible", "PERCENT", "The share of customers that drones may serve: the nearest ones.")
]
Metric = Annotated[str | None, _option("--metric", "NAME", "The truck's distances: manhattan or euclidean.")]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "The file's text encoding, such as cp1250.")]
Decimal = Annotated[str | None, _option("--decimal", "MARK", "point or comma: how to read 1.234 and 1,234.")]

_NAMES = ("drones", "truck_speed", "drone_speed", "endurance", "depot", "eligible", "metric", "encoding", "decimal")


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of these options that the user set, from a command's `locals()`."""
    return {name: arguments[name] for name in _NAMES if arguments[name] is not None}
