"""The charts of a report, for the HTML page and as files. One that would say nothing is left out."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cluster.report import drawing
from cluster.report.conditions import distinct
from cluster.report.drawing import Curve
from cluster.report.progress import improvements, mean_gap_over_time, mean_primal_integral, proven_over_time, slices
from cluster.report.scores import Scores, by_suite_and_method, gap, on_the_same_instances
from cluster.report.study import Run, Source, Study
from cluster.report.timeline import timeline
from cluster.report.variants import title
from pdstsp.plotting import figure_style

_SAMPLES = 400
_STAMPS = {"evaluation": "Not for publication: Gurobi's free licence", "unknown": "Gurobi's licence was not recorded"}


class Chart(NamedTuple):
    """`subject` is a suite, or a timeline's campaign. A chart that is left out has no image, and says why."""

    kind: str  # profile, progress, proven, integral or timeline
    subject: str
    image: bytes = b""
    why_not: str = ""


class _NothingToShow(Exception):
    pass


def charts(study: Study, form: str = "svg", timeline_width: float = drawing.COLUMN_WIDTH) -> list[Chart]:
    found = []
    with figure_style(font_size=drawing.FONT_SIZE):
        for kind, subject, draw in _drawings(study, timeline_width):
            try:
                found.append(Chart(kind, subject, drawing.rendered(draw(), form)))
            except _NothingToShow as reason:
                found.append(Chart(kind, subject, why_not=str(reason)))
    return found


def _drawings(study: Study, timeline_width: float) -> Iterator[tuple[str, str, Callable[[], Figure]]]:
    plots = Plots(study)
    for suite, methods in by_suite_and_method(study).items():
        for plot in (plots.profile, plots.progress, plots.proven, plots.integral):
            yield plot.__name__, suite, partial(plot, methods)
    for source in study.sources:
        yield "timeline", source.name, partial(_timeline, source, study, timeline_width)


def _timeline(source: Source, study: Study, width: float) -> Figure:
    busy = slices(source, study)
    if len({piece.worker for piece in busy}) < 2:
        raise _NothingToShow("it needs two workers")
    return _stamped(timeline(busy, study, width), [run for run in study.runs if run.source is source])


class Plots:
    """Each chart of one suite, from the runs of each of its methods."""

    def __init__(self, study: Study) -> None:
        self._study, self._scores, self._found = study, Scores(study), improvements(study)

    def profile(self, methods: dict[str, list[Run]]) -> Figure:
        if len(methods) < 2:
            raise _NothingToShow("it needs two methods")
        gaps = {method: self._distances_from_best(runs) for method, runs in methods.items()}
        worst = max((own[-1] for own in gaps.values() if own), default=0.0)
        if not worst and len({len(gaps[method]) / len(runs) for method, runs in methods.items()}) == 1:
            raise _NothingToShow("no method found better plans than another")
        figure, axes = drawing.new_axes()
        drawing.gap_axis(axes.xaxis, 0.0, worst)
        axes.set(ylim=(-3, 103), xlabel="within this % of the best plan found", ylabel="% of planned runs")
        end = axes.set_xlim(left=0)[1]
        curves = []
        for method, own in gaps.items():
            steps = np.unique([0.0, *own, end])
            shares = 100 * np.searchsorted(own, steps, side="right") / len(methods[method])
            curves.append(self._curve(methods, method, steps, shares))
        drawing.draw_curves(figure, axes, curves)
        return _stamped(figure, _all(methods))

    def progress(self, methods: dict[str, list[Run]]) -> Figure:
        usable = {method: own for method, runs in methods.items() if (own := self._in_time(runs))}
        if not usable:
            raise _NothingToShow("no run has both a plan in time and a value to measure it against")
        curves = []
        for method, runs in usable.items():
            first, limit = max(self._found[run][0][0] for run in runs), _limit(methods[method])
            times = np.geomspace(min(max(first, 1e-9), limit), limit, _SAMPLES).clip(first, limit)
            part = f"only {len(runs)} of {len(methods[method])} runs" if len(runs) < len(methods[method]) else ""
            gaps = mean_gap_over_time(runs, self._found, self._scores, times)
            curves.append(self._curve(methods, method, times, gaps, part))
        low, high = min(curve.y[-1] for curve in curves), max(curve.y[0] for curve in curves)
        if high - low < 1e-9:
            raise _NothingToShow("the gap never changes")
        figure, axes = drawing.new_axes()
        drawing.time_axis(axes, min(curve.x[0] for curve in curves), _limit(_all(methods)))
        drawing.gap_axis(axes.yaxis, low, high)
        against = (self._scores.against(_all(usable)) or "").replace("+", ",\nelse ")
        axes.set_ylabel(f"mean gap % to {against}")
        drawing.draw_curves(figure, axes, curves)
        return _stamped(figure, _all(methods))

    def proven(self, methods: dict[str, list[Run]]) -> Figure:
        provers = [method for method, runs in methods.items() if any(run.lower_bound for run in runs)]
        steps = {method: proven_over_time(methods[method], _limit(methods[method])) for method in provers}
        if not any(counts[-1] for _, counts in steps.values()):
            raise _NothingToShow("no run ended with a proof within its time limit")
        figure, axes = drawing.new_axes()
        drawing.time_axis(axes, min(times[1] for times, _ in steps.values()), _limit(_all(methods)))
        instances = len({run.subject for run in _all(methods)})
        seeds = max(Counter((run.method, run.subject) for method in provers for run in methods[method]).values())
        label = f"instances proven, of {instances}" + ("\n(mean over seeds)" if seeds > 1 else "")
        axes.set(ylim=(-0.03 * instances, 1.03 * instances), ylabel=label)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        start = axes.get_xlim()[0]
        curves = [self._curve(methods, method, times.clip(start), counts) for method, (times, counts) in steps.items()]
        drawing.draw_curves(figure, axes, curves)
        return _stamped(figure, _all(methods))

    def integral(self, methods: dict[str, list[Run]]) -> Figure:
        runs = _all(methods)
        if not any(run in self._found and self._scores.baselines[run.subject] is not None for run in runs):
            raise _NothingToShow("no run has both a plan and a value to measure it against")
        figure, axes = drawing.new_axes()
        drawing.time_axis(axes, min(self._found[run][0][0] for run in runs if run in self._found), _limit(runs))
        start, curves = axes.get_xlim()[0], []
        for method, own in methods.items():
            times = np.geomspace(min(start, _limit(own)), _limit(own), _SAMPLES)
            values = mean_primal_integral(own, self._found, self._best_known, times)
            curves.append(self._curve(methods, method, times, values, figure=drawing.plain(values[-1], 3)))
        positive = np.concatenate([curve.y[curve.y > 0] for curve in curves])
        if not len(positive):
            raise _NothingToShow("every run had the best plan from its start")
        low, high = positive.min() / 1.5, max(1.5 * positive.max(), 3 * positive.min())
        axes.set(yscale="log", ylim=(low, high), ylabel="mean primal integral (s)")
        drawing.set_ticks(axes.yaxis, drawing.round_ticks(low, high))
        drawing.draw_curves(figure, axes, [curve._replace(y=curve.y.clip(low)) for curve in curves], steps=False)
        return _stamped(figure, runs)

    def _curve(
        self, methods: dict[str, list[Run]], method: str, x: np.ndarray, y: np.ndarray, part: str = "", figure: str = ""
    ) -> Curve:
        runs = methods[method]
        if not part and not on_the_same_instances(methods):
            part = f"on {len({run.subject for run in runs})} of {len({run.subject for run in _all(methods)})} instances"
        label = title(runs) + (f", {part}" if part else "") + (f": {figure}" if figure else "")
        return Curve(label, self._study.methods.index(method), x, y)

    def _distances_from_best(self, runs: list[Run]) -> list[float]:
        """How far, in percent, each run with a plan is from the best plan that any run found; ascending."""
        solved = (run for run in runs if run.makespan is not None)
        gaps = (gap(run.makespan, self._study.best_runs[run.subject].makespan) for run in solved)
        return sorted(value for value in gaps if value is not None and np.isfinite(value))

    def _in_time(self, runs: list[Run]) -> list[Run]:
        """The runs that have a gap by the time limit."""
        limit, baselines = _limit(runs), self._scores.baselines
        return [
            run for run in runs if run in self._found and baselines[run.subject] and self._found[run][0][0] <= limit
        ]

    def _best_known(self, run: Run) -> float:
        values = (self._scores.baselines[run.subject], self._study.best_runs[run.subject].makespan)
        return min(value for value in values if value is not None)


def _all(methods: dict[str, list[Run]]) -> list[Run]:
    return [run for runs in methods.values() for run in runs]


def _limit(runs: Sequence[Run]) -> float:
    return max(run.time_limit or run.seconds or 0.0 for run in runs) or 1.0


def _stamped(figure: Figure, runs: Sequence[Run]) -> Figure:
    """A figure leaves its report behind, so it carries the warning itself."""
    licences = distinct(runs, "licence")
    if stamp := next((text for licence, text in _STAMPS.items() if licence in licences), None):
        figure.suptitle(stamp, fontsize=7, fontweight="bold")
    return figure
