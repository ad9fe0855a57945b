"""The chart of what each worker did, and when."""

import re

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cluster.report.drawing import add_legend, colour, new_axes
from cluster.report.progress import Slice
from cluster.report.scores import grouped
from cluster.report.study import Study
from cluster.report.table import printable
from cluster.report.variants import title

_HATCHES = ("", "/////", ".....", "\\\\\\\\\\", "xxxx", "-----", "ooo", "++++", "|||||")
_MOST_VECTOR_SLICES = 2000
_MOST_NAMES = 24


def timeline(busy: list[Slice], study: Study, width: float) -> Figure:
    workers = sorted({piece.worker for piece in busy}, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name))
    rows = {worker: row for row, worker in enumerate(workers)}
    span = max(piece.end for piece in busy)
    unit, length = ("hours", 3600) if span > 7200 else ("minutes", 60) if span > 600 else ("seconds", 1)
    figure, axes = new_axes(width, min(0.7 + 0.2 * len(workers), 4.5))
    titles = {method: title(runs) for method, runs in grouped(study.runs, lambda run: run.method).items()}
    looks = {method: look for look, method in enumerate(dict.fromkeys([*titles, *(p.method for p in busy)]))}
    methods = sorted({piece.method for piece in busy}, key=looks.__getitem__)
    edge = 0.4 if len(busy) < 10 * width * len(workers) else 0.0
    keys = []
    for method in methods:
        fill, hatch = colour(looks[method]), _HATCHES[looks[method] % len(_HATCHES)]
        bars = [_bar(p.start / length, p.end / length, rows[p.worker]) for p in busy if p.method == method]
        shapes = PolyCollection(bars, facecolors=fill, edgecolors="white", linewidths=edge, antialiased=bool(edge))
        shapes.set(hatch=hatch, rasterized=len(busy) > _MOST_VECTOR_SLICES)
        axes.add_collection(shapes)
        keys.append(Patch(facecolor=fill, edgecolor="white", hatch=hatch))
    axes.set(xlim=(0, span / length or 1), ylim=(len(workers) - 0.4, -0.6), xlabel=f"{unit} since the first slice")
    every, letters = 1 + len(workers) // _MOST_NAMES, min(30, int(4 * width))
    axes.set_yticks(range(0, len(workers), every), [_tail(printable(name), letters) for name in workers[::every]])
    axes.grid(False)
    add_legend(figure, keys, [titles.get(method, method) for method in methods])
    return figure


def _bar(start: float, end: float, row: int) -> list[tuple[float, float]]:
    return [(start, row - 0.4), (end, row - 0.4), (end, row + 0.4), (start, row + 0.4)]


def _tail(name: str, letters: int) -> str:
    return name if len(name) <= letters else f"…{name[1 - letters :]}"
