"""A plan as a picture: the map, and the schedule of each vehicle."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdstsp.errors import InputError
from pdstsp.formats.draft import GREAT_CIRCLE
from pdstsp.instance import Floats, Instance
from pdstsp.solution import Plan, drives, vehicle_names, vehicle_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Routes = list[list[int]]

TRUCK_COLOUR = "#33404d"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b52ab", "#8c6d31")

_TOUR_COLOURS = (TRUCK_COLOUR, "#9c2f3f", "#8a9199", "#3f7a34", "#b08a3e")
_TOUR_LINES = ("solid", (0, (6, 1.5, 1, 1.5)), "solid", (0, (1, 1)), (0, (9, 2)))
"""With the number on each tour, these tell the trucks apart in grey too."""
_SUFFIXES = (".png", ".svg", ".pdf")
_LANDMARKS = 100
_MOST_LABELS = 30
_KM_PER_DEGREE = 111.2


def check_plot_path(path: str | PathLike[str]) -> None:
    """Raise InputError now, rather than after a long solve, if no picture could be written there."""
    file = Path(path).expanduser()
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if file.is_dir():
        raise InputError(f"{path}: is a folder")
    if not file.parent.is_dir():
        raise InputError(f"{path}: the folder {file.parent} does not exist")


def plot(instance: Instance, plan: Plan, path: str | PathLike[str]) -> None:
    """Write the picture in the format that the file's suffix names."""
    check_plot_path(path)
    with figure_style():
        try:
            draw(instance, plan).savefig(Path(path).expanduser(), dpi=150)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None


@contextmanager
def figure_style(font_size: float = 10) -> Iterator[None]:
    """Names stay text whatever they hold, and fonts are embedded as publishers ask."""
    from matplotlib import rc_context

    text: Any = {"text.parse_math": False, "text.usetex": False, "font.size": font_size}
    with rc_context(text | {"pdf.fonttype": 42, "svg.hashsalt": "pdstsp"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def draw(instance: Instance, plan: Plan) -> "Figure":
    from matplotlib.figure import Figure

    times = vehicle_times(instance, plan)
    tours, flying = _up_to_the_last_busy(plan.trucks) or [[]], _up_to_the_last_busy(plan.drones)
    names = vehicle_names(instance, Plan(trucks=tours, drones=flying))
    bars_height = min(0.35 + 0.3 * len(names), 4.0)
    figure = Figure(figsize=(8, 6.6 + bars_height), layout="constrained")
    map_axes, schedule_axes = figure.subplots(2, height_ratios=(6, bars_height))
    figure.suptitle(f"{_short(instance.name, 60)}: makespan {max(times):.8g}")
    _draw_map(map_axes, instance, tours, flying, names)
    _draw_schedule(schedule_axes, instance, tours, flying, names, max(times))
    return figure


def positions(instance: Instance) -> Floats:
    """Where to draw each node, on one scale in both directions."""
    if instance.coordinates is None:
        return _layout(instance.truck_times)
    if not _on_the_globe(instance):
        return instance.coordinates
    east, north = (instance.coordinates - instance.coordinates[0]).T
    east = ((east + 180) % 360 - 180) * np.cos(np.radians(instance.coordinates[:, 1]))
    return _KM_PER_DEGREE * np.column_stack([east, north])


def _up_to_the_last_busy(routes: tuple[tuple[int, ...], ...]) -> Routes:
    kept = [list(route) for route in routes]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _on_the_globe(instance: Instance) -> bool:
    return instance._geometry is not None and instance._geometry.metric == GREAT_CIRCLE


def _layout(times: Floats) -> Floats:
    """Points whose distances resemble the times, by landmark multidimensional scaling."""
    landmarks = np.linspace(0, len(times) - 1, min(len(times), _LANDMARKS)).astype(int)
    distances = np.minimum(times[landmarks], times[:, landmarks].T)
    for row, node in enumerate(landmarks):  # detours, so that a closed road's huge time does not shape the map
        np.minimum(distances, distances[:, [node]] + distances[row], out=distances)
    squares = (distances / (distances.max() or 1.0)) ** 2
    among = squares[:, landmarks]
    values, vectors = np.linalg.eigh(-(among - among.mean(0) - among.mean(1)[:, None] + among.mean()) / 2)
    points = np.zeros((len(times), 2))
    for axis, value in enumerate(values[::-1][:2]):
        if value > 1e-9:
            points[:, axis] = (among.mean(1) - squares.T) @ vectors[:, -1 - axis] / (2 * np.sqrt(value))
    return points * distances.max()


def _draw_tour(axes: "Axes", stops: Floats, truck: int, label: str, width: float, numbered: bool) -> None:
    colour = _TOUR_COLOURS[truck % len(_TOUR_COLOURS)]
    axes.plot(*stops.T, color=colour, linestyle=_TOUR_LINES[truck % len(_TOUR_LINES)], linewidth=width, label=label)
    if len(stops) == 2:
        return
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(stops[:2].mean(0)), tuple(stops[0]), arrowprops=arrow)
    if numbered:  # on a leg that is long, so that it hides no customer, and far from the depot, where the tours meet
        middles = (stops[1:] + stops[:-1]) / 2
        room = np.hypot(*np.diff(stops, axis=0).T) * np.hypot(*(middles - stops[0]).T) ** 2
        badge = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": colour}
        x, y = middles[1 + room[1:].argmax()]  # the first leg has the arrow
        axes.text(x, y, f"T{truck + 1}", ha="center", va="center", fontsize=8, weight="bold", bbox=badge, zorder=5)


def _draw_map(axes: "Axes", instance: Instance, tours: Routes, flying: Routes, names: list[str]) -> None:
    from matplotlib.collections import LineCollection

    points = positions(instance)
    x, y = points.T
    size = float(np.clip(2500 / (instance.customers + 1), 3, 36))
    for truck, tour in enumerate(tours):
        label = names[truck] if (tour or len(tours) == 1) and len(tours) <= len(_TOUR_COLOURS) else "_"
        _draw_tour(axes, points[[0, *tour, 0]], truck, label, min(1.4, size / 6), numbered=len(tours) > 1)
    driven = np.array([customer for tour in tours for customer in tour], dtype=int)
    could_fly = np.isfinite(instance.drone_times[driven])
    for chosen, face, label in ((~could_fly, TRUCK_COLOUR, "truck only"), (could_fly, "white", "eligible, driven")):
        if chosen.any():
            stops = driven[chosen]
            axes.scatter(x[stops], y[stops], size, face, edgecolors=TRUCK_COLOUR, zorder=3, label=label)
    for drone, trips in enumerate(flying):
        colour = COLOURS[drone % len(COLOURS)]
        flights = [points[[0, customer]] for customer in trips]
        axes.add_collection(LineCollection(flights, colors=colour, linewidths=0.8, linestyles="--", zorder=1))
        label = names[len(tours) + drone] if trips and len(flying) <= len(COLOURS) else "_"
        axes.scatter(x[trips], y[trips], 1.3 * size, colour, marker="^", zorder=3, label=label)
    axes.scatter(x[0], y[0], 110, "black", edgecolors="white", marker="s", zorder=4, label="depot")
    if instance.customers <= _MOST_LABELS:
        for customer in range(1, instance.customers + 1):
            name = _short(instance.labels[customer], 20) if instance.labels else str(customer)
            axes.annotate(name, tuple(points[customer]), (4, 4), textcoords="offset points", fontsize=8)
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=7, frameon=False, fontsize=9, columnspacing=1)
    if instance.coordinates is None:
        axes.set(xticks=[], yticks=[], xlabel="No coordinates given: the layout follows the truck's travel times")
    elif _on_the_globe(instance):
        axes.set(xlabel="km east of the depot", ylabel="km north of the depot")


def _draw_schedule(
    axes: "Axes", instance: Instance, tours: Routes, flying: Routes, names: list[str], end: float
) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    legs = [*(drives(instance, tour) for tour in tours), *(instance.drone_times[trips] for trips in flying)]
    colours = [*islice(cycle(_TOUR_COLOURS), len(tours)), *islice(cycle(COLOURS), len(flying))]
    for vehicle, (lengths, colour) in enumerate(zip(legs, colours, strict=True)):
        spans = list(zip(np.cumsum(lengths) - lengths, lengths, strict=True))
        line = 0.6 if len(spans) <= 150 else 0.0
        axes.broken_barh(spans, (vehicle - 0.35, 0.7), facecolors=colour, edgecolors="white", linewidth=line)
    axes.axvline(end, color="black", linewidth=0.8, linestyle=":")
    axes.yaxis.set_major_locator(MaxNLocator(nbins=16, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda place, _: dict(enumerate(names)).get(round(place), "")))
    fleets = [("trucks", instance.trucks, tours)] * (instance.trucks > 1) + [("drones", instance.drones, flying)]
    idle = [f"{spare} of {size} {kind}" for kind, size, routes in fleets if (spare := size - sum(map(bool, routes)))]
    axes.set(xlim=(0, 1.02 * end or 1.0), ylim=(len(legs) - 0.4, -0.6))
    axes.set_xlabel(f"time ({' and '.join(idle)} idle)" if idle else "time")
    axes.spines[["top", "right"]].set_visible(False)


def _short(text: str, most: int) -> str:
    shown = "".join(character if character.isprintable() else " " for character in text)
    return shown if len(shown) <= most else f"{shown[: most - 1]}…"
