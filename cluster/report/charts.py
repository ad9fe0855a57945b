"""The figures of the HTML page."""

import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from cluster.report.progress import Improvements, Slice, improvements, mean_gap_over_time, slices
from cluster.report.scores import RECORD, Scores, by_suite_and_method, gap, grouped
from cluster.report.study import Run, Study
from cluster.report.table import printable
from cluster.report.variants import title
from pdstsp.plotting import COLOURS, figure_style

_DASHES = ("-", "--", "-.", ":")
_LINEAR_BELOW = 0.01  # percent; gap axes are logarithmic above it, and still show zero
_MOST_VECTOR_SLICES = 2000


class Chart(NamedTuple):
    kind: str  # profile, progress or timeline
    title: str
    svg: bytes


def charts(study: Study) -> list[Chart]:
    with figure_style(font_size=9):
        return [Chart(kind, name, _svg(figure)) for kind, name, figure in _figures(study) if figure]


def _distances_from_best(runs: list[Run], study: Study) -> list[float]:
    """How far, in percent, each run with a plan is from the best plan that any run found; ascending."""
    solved = (run for run in runs if run.makespan is not None)
    gaps = (gap(run.makespan, study.best_runs[run.subject].makespan) for run in solved)
    return sorted(value for value in gaps if value is not None and np.isfinite(value))


def _figures(study: Study) -> Iterator[tuple[str, str, Figure | None]]:
    scores, found = Scores(study), improvements(study)
    for suite, methods in by_suite_and_method(study).items():
        yield "profile", suite, _profile(methods, study)
        yield "progress", suite, _progress(methods, study, found, scores)
    for source in study.sources:
        yield "timeline", source.name, _timeline(slices(source, study), study)


def _profile(methods: dict[str, list[Run]], study: Study) -> Figure | None:
    gaps = {method: _distances_from_best(runs, study) for method, runs in methods.items()}
    if not any(gaps.values()):
        return None
    end = max(0.1, 2 * max(own[-1] for own in gaps.values() if own))
    figure, axes = _figure(5.4, 3.6)
    lines = {}
    for method, own in gaps.items():
        steps = np.unique([0.0, *own, end])
        shares = 100 * np.searchsorted(own, steps, side="right") / len(methods[method])
        (lines[title(methods[method])],) = axes.step(steps, shares, where="post", **_look(method, study))
    axes.set_xscale("symlog", linthresh=_LINEAR_BELOW)
    axes.set(xlim=(0, end), ylim=(-2, 102), xlabel="within this % of the best plan found", ylabel="% of planned runs")
    return _finish(figure, axes, lines)


def _progress(methods: dict[str, list[Run]], study: Study, found: Improvements, scores: Scores) -> Figure | None:
    usable = {m: [run for run in runs if run in found and scores.baselines[run.subject]] for m, runs in methods.items()}
    usable = {method: runs for method, runs in usable.items() if runs}
    if not usable:
        return None
    start = max(1e-4, min(max(found[run][0][0] for run in runs) for runs in usable.values()))
    last = max(max(run.seconds or 0.0, found[run][-1][0]) for runs in usable.values() for run in runs)
    times = np.geomspace(start, max(1.5 * last, 10 * start), 300)
    figure, axes = _figure(5.4, 3.6)
    lines, lowest, highest = {}, np.inf, 0.1
    for method, runs in usable.items():
        gaps = mean_gap_over_time(runs, found, scores, times)
        label = title(runs)
        if len(runs) < len(methods[method]):
            label += f" (only {len(runs)} of {len(methods[method])})"
        (lines[label],) = axes.step(times, gaps, where="post", **_look(method, study))
        lowest, highest = min(lowest, gaps[-1]), max(highest, gaps[np.isfinite(gaps)].max())
    axes.set_yscale("symlog", linthresh=_LINEAR_BELOW)
    floor = lowest / 10 if lowest > 0.1 else 2 * min(lowest, 0.0) - 0.001
    against = scores.against(run for runs in usable.values() for run in runs) or ""
    quantity = f"mean gap % to {against}" if RECORD in against else "mean gap %"
    axes.set(xscale="log", xlabel="worker-seconds", ylabel=quantity, ylim=(floor, 2 * highest))
    return _finish(figure, axes, lines)


def _timeline(busy: list[Slice], study: Study) -> Figure | None:
    if not busy:
        return None
    workers = sorted({piece.worker for piece in busy}, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name))
    rows = {worker: row for row, worker in enumerate(workers)}
    span = max(piece.end for piece in busy)
    unit, length = ("hours", 3600) if span > 7200 else ("minutes", 60) if span > 600 else ("seconds", 1)
    figure, axes = _figure(11, min(1.5 + 0.25 * len(workers), 9))
    keys = {}
    titles = {method: title(runs) for method, runs in grouped(study.runs, lambda run: run.method).items()}
    for method in dict.fromkeys(piece.method for piece in busy):
        colour = _look(method, study)["color"]
        bars = [_bar(p.start / length, p.end / length, rows[p.worker]) for p in busy if p.method == method]
        edge = 0.4 if len(busy) < 100 * len(workers) else 0.0
        shapes = PolyCollection(bars, facecolors=colour, edgecolors="white", linewidths=edge, antialiased=bool(edge))
        shapes.set_rasterized(len(busy) > _MOST_VECTOR_SLICES)
        axes.add_collection(shapes)
        keys[titles.get(method, method)] = Line2D([], [], color=colour, linewidth=6)
    axes.set(xlim=(0, span / length or 1), ylim=(len(workers) - 0.4, -0.6), xlabel=f"{unit} since the first slice")
    _finish(figure, axes, keys)
    every = 1 + len(workers) // 32
    axes.set_yticks(range(0, len(workers), every), [printable(worker)[-30:] for worker in workers[::every]])
    axes.grid(False)
    return figure


def _bar(start: float, end: float, row: int) -> list[tuple[float, float]]:
    return [(start, row - 0.4), (end, row - 0.4), (end, row + 0.4), (start, row + 0.4)]


def _look(method: str, study: Study) -> dict:
    """A method looks the same in every figure, and differs from its neighbours in grey print too."""
    place = study.methods.index(method) if method in study.methods else len(study.methods)
    dashes = _DASHES[(place + place // len(COLOURS)) % len(_DASHES)]
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": dashes}


def _figure(width: float, height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e9ec")
    return figure, axes


def _finish(figure: Figure, axes: Axes, lines: dict[str, Line2D]) -> Figure:
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter("")
    labels = [printable(label)[-70:] for label in lines]
    fitting = int(13 * figure.get_figwidth()) // (7 + max(map(len, labels)))
    figure.legend(lines.values(), labels, loc="outside upper center", ncols=fitting or 1, frameon=False)
    return figure


def _svg(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return file.getvalue()
