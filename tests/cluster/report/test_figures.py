"""The charts, and `report --figures`."""

import re

import pytest
from matplotlib.image import imread
from support.reports import AWKWARD, command, event, row, study_of, write_campaign

from cluster.report import drawing
from cluster.report.charts import Plots, charts
from cluster.report.scores import grouped

ATT, ATT_BEST = "att48-80-2-1-1", 29954.0
PROVEN = {"status": "optimal", "lower_bound": 100.0}


def plot(kind, folder):
    study = study_of(folder)
    return getattr(Plots(study), kind)(grouped(study.runs, lambda run: run.method))


def legend(figure):
    return [text.get_text().replace("\n", " ") for text in figure.legends[0].get_texts()]


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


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
        "Left out proven-tsplib.png: no run ended with a proof within its time limit; "
        "the file there is from an earlier report",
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
        (2.0, ["0.1", "0.2", "0.5", "1", "2"]),
        (120.0, ["0.1", "1", "10", "120"]),
        (3600.0, ["0.1", "1", "10", "100", "3600"]),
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
    assert legend(plot("progress", out)) == ["_a, only 1 of 2 runs", "b, on 1 of 2 instances"]
    assert legend(plot("integral", out)) == ["_a, on 2 of 2 instances: 3", "b, on 1 of 2 instances: 1.67"]
    figure = plot("proven", out)
    assert legend(figure) == ["_a, on 2 of 2 instances"] and figure.get_suptitle().startswith("Not for publication")


def test_the_lines_of_a_large_sweep_differ_without_colour(tmp_path):
    figure = plot("profile", write_campaign(tmp_path, [row("x", f"m{n}", makespan=100.0 + n) for n in range(12)]))
    assert len({(key.get_marker(), str(key._unscaled_dash_pattern)) for key in figure.legends[0].get_lines()}) == 12
