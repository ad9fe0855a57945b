"""The charts, and `report --figures`."""

import random
import re

import pytest
from matplotlib.image import imread
from support.reports import AWKWARD, command, event, row, study_of, write_campaign

from cluster.report.charts import drawing
from cluster.report.charts.charts import Plots, charts
from cluster.report.charts.timeline import timeline
from cluster.report.data.progress import bounds, improvements, slices
from cluster.report.data.scores import Scores, grouped
from cluster.report.tables.ranking import ranking_table

ATT, ATT_BEST = "att48-80-2-1-1", 29954.0
PROVEN = {"status": "optimal", "lower_bound": 100.0}


def plot(kind, folder):
    study = study_of(folder)
    methods = grouped(study.runs, lambda run: run.method)
    return getattr(Plots(study, methods, Scores(study), improvements(study), bounds(study)), kind)()


def legend(figure):
    return [text.get_text().replace("\n", " ") for text in figure.legends[0].get_texts()]


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


@pytest.mark.slow
def test_each_chart_is_a_pdf_of_a_columns_width_with_embedded_fonts(tmp_path, capsys):
    rows = [row("x", **PROVEN), row("x", AWKWARD, makespan=120.0)]
    events = [event("slice", run, 2, 1.0, worker=run["method"]) for run in rows]
    out = write_campaign(tmp_path / "night", rows, events=events)
    code, _, notices = command(capsys, "report", out, "--figures", folder := tmp_path / "new" / "figures")
    names = ["integral-files", "profile-files", "progress-files", "proven-files", "timeline-night"]
    assert code == 0 and sorted(file.name for file in folder.iterdir()) == [f"{name}.pdf" for name in names]
    for file in folder.iterdir():
        data = file.read_bytes()
        assert re.search(rb"/MediaBox \[ 0 0 237\.6 ", data) and b"/FontFile2" in data and b"/Type3" not in data
        assert f"Wrote {file}" in notices


def test_what_says_nothing_is_left_out_with_the_reason(tmp_path, capsys):
    out = write_campaign(tmp_path / "out", [row(ATT, makespan=ATT_BEST)], published=True)
    (tmp_path / "proven-tsplib.png").touch()
    notices = command(capsys, "report", out, "--figures", tmp_path, "--figure-format", "PNG")[2]
    assert notices.splitlines() == [
        "Left out profile-tsplib.png: it needs two methods",
        "Left out progress-tsplib.png: the gap never changes",
        "Left out bounds-tsplib.png: no run has a lower bound",
        "Left out proven-tsplib.png: no run ended with a proof; the file there is from an earlier report",
        f"Wrote {tmp_path / 'integral-tsplib.png'}",
        "Left out timeline-out.png: it needs two workers",
    ]
    assert imread(tmp_path / "integral-tsplib.png").shape[1] == pytest.approx(3.3 * 600, abs=1)


def test_methods_that_always_tie_have_no_profile_and_lost_runs_no_chart(tmp_path):
    tied = charts(study_of(write_campaign(tmp_path / "tied", [row("x"), row("x", "b")])))
    assert [chart.kind for chart in tied if chart.image] == ["integral"]
    lost = write_campaign(tmp_path / "lost", [row("x", makespan=None)], missing=[row("x", "b")])
    assert not any(chart.image for chart in charts(study_of(lost)))


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (2.0, ["0.5", "1", "2"]),
        (120.0, ["1", "10", "120"]),
        (3600.0, ["1", "10", "100", "1000", "3600"]),
    ],
)
def test_the_gap_over_time_has_round_ticks_and_ends_at_the_limit(tmp_path, limit, expected):
    run = row(ATT, makespan=ATT_BEST, seconds=1.2)
    events = [event("improvement", run, 0.3, 1.2 * ATT_BEST)]
    (axes,) = plot("progress", write_campaign(tmp_path, [run], events=events, limit=limit, published=True)).axes
    assert ticks(axes.xaxis) == expected and ticks(axes.yaxis) == ["0", "0.01", "0.1", "1", "10"]
    x, y = axes.lines[0].get_data()
    assert (x[0], y[0], x[-1], y[-1], axes.get_xlim()[1]) == pytest.approx((0.3, 20, limit, 0, limit))


@pytest.mark.parametrize(("low", "high"), [(0, 0.002), (4.1, 4.3), (0.3, 2), (-3, -2.9), (-3, -0.2), (-0.4, 900)])
def test_a_gap_axis_holds_its_values_and_has_ticks_to_read_them_by(low, high):
    _, axes = drawing.new_axes()
    drawing.gap_axis(axes.yaxis, low, high)
    bottom, top = axes.get_ylim()
    assert bottom < low and high < top and 2 <= sum(bottom <= tick <= top for tick in axes.get_yticks()) <= 10


def test_a_legend_says_what_is_partial_and_a_figure_what_may_not_be_published(tmp_path):
    free = {"backend": "gurobi", "licence": "evaluation"}
    rows = [row("x", "_a", **PROVEN, **free), row("y", "_a", makespan=None), row("x", "b", makespan=120.0)]
    out = write_campaign(tmp_path, rows)
    assert legend(plot("progress", out)) == ["_a, only 1 of 2 runs: 0.000", "b, on 1 of 2 instances: 20.000"]
    assert legend(plot("integral", out)) == ["_a, on 2 of 2 instances: 3", "b, on 1 of 2 instances: 1.67"]
    figure = plot("proven", out)
    assert legend(figure) == ["_a, on 2 of 2 instances"] and figure.get_suptitle().startswith("Not for publication")


def test_the_lines_of_a_large_sweep_differ_without_colour(tmp_path):
    figure = plot("profile", write_campaign(tmp_path, [row("x", f"m{n}", makespan=100.0 + n) for n in range(12)]))
    assert len({(key.get_marker(), str(key._unscaled_dash_pattern)) for key in figure.legends[0].get_lines()}) == 12


def variants(count):
    return {f"m{number}": {"algorithm": "search", "options": {"knob": number}} for number in range(count)}


@pytest.mark.parametrize("seed", range(4))
def test_at_a_short_limit_the_progress_fills_its_chart_and_ends_as_the_ranking_does(tmp_path, seed):
    """Many plans come just after the limit, and the instances have unequal seeds."""
    rng = random.Random(seed)
    rows = [
        row(name, method, run_seed, rng.uniform(100, 110), seconds_to_best=rng.uniform(0.09, 0.13))
        for method in variants(3)
        for name, run_seed in (("x", 1), ("x", 2), ("x", 3), ("y", 1))
    ]
    events = [event("improvement", run, rng.uniform(0.07, 0.09), 130.0) for run in rows[::2]]
    out = write_campaign(tmp_path, rows, events=events, methods=variants(3), limit=0.1)
    ranked = sorted(ranking_table(study_of(out)).rows, key=lambda own: own["method"])
    figure = plot("progress", out)
    assert legend(figure) == [f"{own['method']}: {own['mean_gap']:.3f}" for own in ranked]
    (axes,) = figure.axes
    curves = [line for line in axes.lines if line.get_drawstyle() == "steps-post"]
    assert [curve.get_ydata()[-1] for curve in curves] == pytest.approx([own["mean_gap"] for own in ranked])
    left, right = axes.get_xlim()
    assert right == max(run["seconds_to_best"] for run in rows) and "the limit was 0.1" in axes.get_xlabel()
    assert 0 < min(curve.get_xdata()[0] for curve in curves) - left < 0.05 * (right - left)


def test_a_log_that_is_too_coarse_for_the_limit_gives_no_chart_of_the_gap_over_time(tmp_path):
    rows = [row("x", seconds_to_best=0.09), row("x", "b", makespan=120.0, seconds_to_best=0.01)]
    reasons = {chart.kind: chart.why_not for chart in charts(study_of(write_campaign(tmp_path, rows, limit=0.1)))}
    assert reasons["progress"] == "at a limit of 0.1 s, the log has only the last plan of most runs"
    assert reasons["integral"] == reasons["progress"] and not reasons["profile"]


@pytest.mark.parametrize(
    ("first", "limit", "last"),
    [(0, 0.1, 0), (0.1, 0.1, 0.1), (0.099, 0.1, 0.101), (0.3, 0.1, 2), (0.002, 0.1, 40), (1e-5, 1e-4, 0), (9, 5, 0)],
)
def test_a_time_axis_holds_its_times_and_has_ticks_to_read_them_by(first, limit, last):
    _, axes = drawing.new_axes()
    drawing.time_axis(axes, first, limit, last)
    left, right = axes.get_xlim()
    assert 0 < left <= max(first, 1e-3) and right == max(limit, last)
    assert 2 <= len(axes.get_xticks()) <= 7 and all(left <= tick <= right for tick in axes.get_xticks())


def test_the_profile_counts_each_instance_once(tmp_path):
    rows = [*(row("x", seed=seed) for seed in range(3)), row("y", makespan=120.0), row("x", "b"), row("y", "b")]
    shares = plot("profile", write_campaign(tmp_path, rows)).axes[0].lines[0].get_ydata()
    assert shares == pytest.approx([50, 100, 100])


def test_of_very_many_methods_a_chart_shows_the_best_and_says_so(tmp_path):
    rows = [row("x", method, makespan=140.0 - number) for number, method in enumerate(variants(30))]
    events = [event("slice", run, number + 1, 1.0, worker=f"w{number % 2}") for number, run in enumerate(rows)]
    out = write_campaign(tmp_path, rows, events=events, methods=variants(30))
    figure = plot("profile", out)
    assert legend(figure) == [f"m{number}" for number in range(29, 17, -1)]
    assert figure.legends[0].get_title().get_text() == "The best 12 of 30 methods, by mean gap"
    study = study_of(out)
    assert legend(timeline(slices(study.sources[0], study), study, 5)) == ["30 variants of search"]


def test_the_bound_is_charted_beside_the_plan(tmp_path):
    run = row("x", lower_bound=99.0, seconds=4.0)
    log = [event("improvement", run, 0.5, 120.0), event("bound", run, 0.5, 50.0), event("bound", run, 2, 90.0)]
    figure = plot("bounds", write_campaign(tmp_path, [run, row("x", "heuristic")], events=log))
    plan, bound = (line for line in figure.axes[0].lines if line.get_drawstyle() == "steps-post")
    at = plan.get_xdata().searchsorted([0.7, 1.5, 3, 4.5])
    assert list(plan.get_ydata()[at]) == pytest.approx([20, 0, 0, 0])
    assert list(bound.get_ydata()[at]) == pytest.approx([-50, -50, -10, -1])
    assert legend(figure) == ["a"]
