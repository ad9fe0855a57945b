"""The charts of a report, for the HTML page and as files. One that would say nothing is left out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cluster.report.charts import drawing
from cluster.report.charts.drawing import Curve
from cluster.report.charts.timeline import timeline
from cluster.report.data.progress import (
    Improvements,
    bounds,
    improvements,
    mean_distance_over_time,
    mean_gap_over_time,
    mean_primal_integral,
    proven_over_time,
    slices,
)
from cluster.report.data.scores import Scores, all_runs, by_suite_and_method, gap, on_the_same_instances, weights
from cluster.report.data.study import Run, Source, Study
from cluster.report.data.variants import title
from cluster.report.tables.conditions import distinct
from cluster.report.tables.ranking import best_first
from cluster.report.tables.table import GAP, Column
from pdstsp.instance import Floats
from pdstsp.plotting import figure_style

_SAMPLES = 400
"""The number of times at which a curve over time is computed."""
_SHORT_LIMIT = 1.0
"""In a run of fewer seconds than this, a worker reports its latest plan only a few times."""
_STAMPS = {"evaluation": "Not for publication: Gurobi's free licence", "unknown": "Gurobi's licence was not recorded"}
"""A chart carries the first of these warnings that applies to any of its runs."""


class Chart(NamedTuple):
    """`subject` is a suite, or a timeline's campaign. A chart that is left out has no image, and says why."""

    kind: str
    """One of profile, progress, bounds, proven, integral and timeline."""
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
    scores = Scores(study)
    found = improvements(study)
    proven = bounds(study)
    for suite, methods in by_suite_and_method(study).items():
        plots = Plots(study, methods, scores, found, proven)
        for plot in (plots.profile, plots.progress, plots.bounds, plots.proven, plots.integral):
            yield plot.__name__, suite, plot
    for source in study.sources:
        yield "timeline", source.name, partial(_timeline, source, study, timeline_width)


def _timeline(source: Source, study: Study, width: float) -> Figure:
    busy = slices(source, study)
    if len({slice_.worker for slice_ in busy}) < 2:
        raise _NothingToShow("it needs two workers")
    return _stamped(timeline(busy, study, width), [run for run in study.runs if run.source is source])


class Plots:
    """Each chart of one suite, from the runs of each of its methods. Of very many methods, only the best are shown."""

    def __init__(
        self, study: Study, methods: dict[str, list[Run]], scores: Scores, found: Improvements, bounds: Improvements
    ) -> None:
        self._study = study
        self._scores = scores
        self._found = found
        self._bounds = bounds
        self._methods = methods
        self._looks = {method: look for look, method in enumerate(study.methods)}
        self._legend_title = ""
        if len(methods) > drawing.MOST_METHODS:
            best = best_first(methods, scores)[: drawing.MOST_METHODS]
            self._methods = {method: methods[method] for method in best}
            self._looks = {method: look for look, method in enumerate(best)}
            self._legend_title = f"The best {len(best)} of {len(methods)} methods, by mean gap"
        self._runs = all_runs(self._methods)

    def profile(self) -> Figure:
        if len(self._methods) < 2:
            raise _NothingToShow("it needs two methods")
        profiles = {method: self._profile_of(runs) for method, runs in self._searchers(least=2).items()}
        worst = max(gaps[-1] for gaps, _ in profiles.values())
        if not worst and len({round(shares[-1], 9) for _, shares in profiles.values()}) == 1:
            raise _NothingToShow("no method found better plans than another")
        figure, axes = drawing.new_axes()
        drawing.gap_axis(axes.xaxis, 0.0, worst)
        label = "% of instances" + self._over_seeds()
        axes.set(ylim=(-3, 103), xlabel="within this % of the best plan found", ylabel=label)
        end = axes.set_xlim(left=0)[1]
        curves = [
            self._curve(method, np.append(gaps, end), np.append(shares, shares[-1]))
            for method, (gaps, shares) in profiles.items()
        ]
        return self._drawn(figure, axes, curves)

    def progress(self) -> Figure:
        usable = {method: own for method, runs in self._methods.items() if (own := self._with_a_gap(runs))}
        if not usable:
            raise _NothingToShow("no run has both a plan and a value to measure it against")
        self._need_early_plans()
        curves = [self._progress_of(method, runs) for method, runs in usable.items()]
        low = min(curve.y[-1] for curve in curves)
        high = max(curve.y[0] for curve in curves)
        if high - low < 1e-9:
            raise _NothingToShow("the gap never changes")
        figure, axes = drawing.new_axes()
        first = min(curve.x[0] for curve in curves)
        drawing.time_axis(axes, first, _limit(self._runs), max(curve.x[-1] for curve in curves))
        drawing.gap_axis(axes.yaxis, low, high)
        against = ",\nelse ".join(self._scores.against(all_runs(usable)))
        axes.set_ylabel(f"mean gap % to {against}")
        return self._drawn(figure, axes, curves)

    def bounds(self) -> Figure:
        usable = {method: own for method, runs in self._methods.items() if (own := self._with_a_bound(runs))}
        if not usable:
            raise _NothingToShow("no run has a lower bound")
        if all(len(self._bounds[run]) == 1 for run in all_runs(usable)):
            raise _NothingToShow("the log has only the last bound of each run")
        pairs = [self._plan_and_bound_of(method, runs) for method, runs in usable.items()]
        curves = [curve for pair in pairs for curve in pair]
        figure, axes = drawing.new_axes()
        first = min(curve.x[0] for curve in curves)
        drawing.time_axis(axes, first, _limit(self._runs), max(curve.x[-1] for curve in curves))
        drawing.gap_axis(axes.yaxis, min(curve.y[0] for curve in curves), max(curve.y[0] for curve in curves))
        axes.set_ylabel("mean % from the best plan:\nbound below, plan above")
        for plan, bound in pairs:
            axes.fill_between(plan.x, bound.y, plan.y, step="post", color=drawing.colour(plan.look), alpha=0.08, lw=0)
        return self._drawn(figure, axes, curves)

    def proven(self) -> Figure:
        steps = {
            method: proven_over_time(runs, _limit(runs))
            for method, runs in self._methods.items()
            if any(run.lower_bound for run in runs)
        }
        if not any(counts[-1] for _, counts in steps.values()):
            raise _NothingToShow(f"no run {'of the best methods ' if self._legend_title else ''}ended with a proof")
        figure, axes = drawing.new_axes()
        first = min(times[1] for times, _ in steps.values())
        drawing.time_axis(axes, first, _limit(self._runs), max(times[-1] for times, _ in steps.values()))
        instances = len({run.subject for run in self._runs})
        label = f"instances proven, of {instances}" + self._over_seeds()
        axes.set(ylim=(-0.03 * instances, 1.03 * instances), ylabel=label)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        start = axes.get_xlim()[0]
        curves = [self._curve(method, times.clip(start), counts) for method, (times, counts) in steps.items()]
        return self._drawn(figure, axes, curves)

    def integral(self) -> Figure:
        searchers = self._searchers(least=1)
        solved = [run for run in all_runs(searchers) if run in self._found]
        if all(self._scores.baselines[run.subject] is None for run in solved):
            raise _NothingToShow("no run has both a plan and a value to measure it against")
        self._need_early_plans()
        figure, axes = drawing.new_axes()
        drawing.time_axis(axes, min(self._found[run][0][0] for run in solved), _limit(self._runs))
        start = axes.get_xlim()[0]
        curves = []
        for method, runs in searchers.items():
            times = np.geomspace(min(start, _limit(runs)), _limit(runs), _SAMPLES)
            values = mean_primal_integral(runs, self._found, self._best_known, times)
            curves.append(self._curve(method, times, values, figure=drawing.plain(values[-1], 3)))
        positive = np.concatenate([curve.y[curve.y > 0] for curve in curves])
        if not len(positive):
            raise _NothingToShow("every run had the best plan from its start")
        low = positive.min() / 1.5
        high = max(1.5 * positive.max(), 3 * positive.min())
        axes.set(yscale="log", ylim=(low, high), ylabel="mean primal integral (s)")
        drawing.set_ticks(axes.yaxis, drawing.round_ticks(low, high))
        return self._drawn(figure, axes, [curve._replace(y=curve.y.clip(low)) for curve in curves], steps=False)

    def _searchers(self, least: int) -> dict[str, list[Run]]:
        """The methods of a chart that scores the finding of plans, which one that was handed our records would win."""
        methods = {method: runs for method, runs in self._methods.items() if not runs[0].regime.from_records}
        if len(methods) < least:
            raise _NothingToShow("runs that start from our records do not count as having found those plans")
        return methods

    def _drawn(self, figure: Figure, axes: Axes, curves: list[Curve], *, steps: bool = True) -> Figure:
        drawing.draw_curves(figure, axes, curves, self._legend_title, steps=steps)
        return _stamped(figure, self._runs)

    def _curve(self, method: str, x: Floats, y: Floats, part: str = "", figure: str = "") -> Curve:
        runs = self._methods[method]
        if not part and not on_the_same_instances(self._methods):
            part = f"on {len({run.subject for run in runs})} of {len({run.subject for run in self._runs})} instances"
        label = title(runs) + (f", {part}" if part else "") + (f": {figure}" if figure else "")
        return Curve(label, self._looks[method], x, y)

    def _over_seeds(self) -> str:
        seeds = Counter((run.method, run.subject) for run in self._runs)
        return "\n(mean over seeds)" if max(seeds.values()) > 1 else ""

    def _profile_of(self, runs: list[Run]) -> tuple[Floats, Floats]:
        """Ascending distances from the best plan that any run found, and the share of the instances within each.
        Both are in percent. Of an instance with n seeds, each run counts 1/n."""
        shares = defaultdict(float, {0.0: 0.0})
        for run, weight in weights(runs).items():
            best = self._study.best_runs.get(run.subject)
            distance = gap(run.value, best.value if best else None)
            if distance is not None and np.isfinite(distance):
                shares[distance] += 100 * weight
        distances = sorted(shares)
        return np.array(distances), np.cumsum([shares[distance] for distance in distances])

    def _progress_of(self, method: str, runs: list[Run]) -> Curve:
        """The curve ends at the mean gap that the tables give, and its label says so."""
        planned = self._methods[method]
        first = max(self._found[run][0][0] for run in runs)
        last = self._end_of_runs(_limit(planned))
        times = np.geomspace(min(max(first, 1e-9), last), last, _SAMPLES).clip(first, last)
        gaps = mean_gap_over_time(runs, self._found, self._scores, times)
        part = f"only {len(runs)} of {len(planned)} runs" if len(runs) < len(planned) else ""
        return self._curve(method, times, gaps, part, Column("gap", "", GAP).show({"gap": gaps[-1]}))

    def _plan_and_bound_of(self, method: str, runs: list[Run]) -> tuple[Curve, Curve]:
        """They begin when every run has both, and share one entry in the legend."""
        planned = self._methods[method]
        first = max(steps[run][0][0] for run in runs for steps in (self._found, self._bounds))
        last = max(self._end_of_runs(_limit(planned)), *(self._bounds[run][-1][0] for run in runs))
        times = np.geomspace(min(max(first, 1e-9), last), last, _SAMPLES).clip(first, last)
        plans = mean_distance_over_time(runs, self._found, np.minimum, self._study, times)
        lower_bounds = mean_distance_over_time(runs, self._bounds, np.maximum, self._study, times)
        part = f"only {len(runs)} of {len(planned)} runs" if len(runs) < len(planned) else ""
        plan = self._curve(method, times, plans, part)
        return plan, plan._replace(label="", y=lower_bounds)

    def _end_of_runs(self, limit: float) -> float:
        """The limit, or the last plan of the methods that had this limit, if that came later.

        A run's last step may end after its limit. The tables count the plan that it finds, so a chart must too."""
        alike = [run for runs in self._methods.values() if _limit(runs) == limit for run in runs]
        return max([limit, *(self._found[run][-1][0] for run in alike if run in self._found)])

    def _need_early_plans(self) -> None:
        """At a very short limit, the log may have only each run's last plan. A chart would then suggest that a method
        which goes on improving had no plan until the end."""
        limit = _limit(self._runs)
        if limit >= _SHORT_LIMIT:
            return
        for runs in self._methods.values():
            if sum(len(self._found.get(run, ())) > 1 for run in runs) >= len(runs) / 2:
                return
        raise _NothingToShow(f"at a limit of {limit:g} s, the log has only the last plan of most runs")

    def _with_a_gap(self, runs: list[Run]) -> list[Run]:
        return [run for run in runs if run in self._found and self._scores.baselines[run.subject]]

    def _with_a_bound(self, runs: list[Run]) -> list[Run]:
        return [run for run in runs if run in self._bounds and self._study.best_runs[run.subject].value]

    def _best_known(self, run: Run) -> float:
        values = (self._scores.baselines[run.subject], self._study.best_runs[run.subject].value)
        return min(value for value in values if value is not None)


def _limit(runs: Sequence[Run]) -> float:
    return max(run.time_limit or run.seconds or 0.0 for run in runs) or 1.0


def _stamped(figure: Figure, runs: Sequence[Run]) -> Figure:
    """A figure leaves its report behind, so it carries the warning itself."""
    licences = distinct(runs, "licence")
    if stamp := next((text for licence, text in _STAMPS.items() if licence in licences), None):
        figure.suptitle(stamp, fontsize=7, fontweight="bold")
    return figure
