"""How a chart looks: as wide as a journal's column, with round ticks, and with lines that differ in grey print too."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from pdstsp.instance import Floats
from pdstsp.plotting import COLOURS
from pdstsp.printing import escaped

COLUMN_WIDTH = 3.3
"""The width of a journal's column in inches, which is 84 mm."""
FONT_SIZE = 8
"""In points."""
LINEAR_BELOW = 0.01
"""A logarithmic axis of gaps is linear below this percentage, so that it can show zero."""
MOST_METHODS = 12
"""More lines than this cannot be told apart in one chart."""

_PLOT_HEIGHT = 2.1
"""In inches, without the legend."""
_MOST_LINEAR_TIMES = 4
"""A time axis is linear unless its end is more than so many times its start."""
_MARGIN = 0.03
"""The share of a time axis that is left free before the first thing shown."""
_TICK_WIDTH = 0.13
"""The share of a time axis that a tick's label needs."""
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.2, 2.2)))
_MARKERS = "os^Dvx+P*<>"
"""Methods take the dashes and the markers in turn, which tells them apart in grey print."""
_MARKS_ON_A_LINE = 5
"""The number of markers on a curve that spans the chart, besides the one at its end."""
_CHARACTERS_AN_INCH = 16
"""About so many characters of a legend fill an inch."""
_NO_DATES: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None, "Creator": None}}
"""This metadata is left out of a file, so that the same chart always has the same bytes."""


class Curve(NamedTuple):
    """`y[i]` holds from `x[i]` on. A method has the same `look`, a number from 0, in every chart.
    A curve with an empty label has no entry in the legend."""

    label: str
    look: int
    x: Floats
    y: Floats


def new_axes(width: float = COLUMN_WIDTH, height: float = _PLOT_HEIGHT) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e0e3e6", linewidth=0.5)
    axes.set_axisbelow(True)
    return figure, axes


def colour(look: int) -> str:
    return COLOURS[look % len(COLOURS)]


def draw_curves(
    figure: Figure, axes: Axes, curves: Sequence[Curve], legend_title: str = "", *, steps: bool = True
) -> None:
    """Call it once the axes have their scales and limits. Markers take turns, so that equal curves all show."""
    scale = axes.xaxis.get_transform()
    left, right = scale.transform(np.array(axes.get_xlim()))
    keys = []
    for place, (label, look, x, y) in enumerate(curves):
        line: dict[str, Any] = {"color": colour(look), "linestyle": _DASHES[look % len(_DASHES)], "linewidth": 1.1}
        marker: dict[str, Any] = {"marker": _MARKERS[look % len(_MARKERS)], "markersize": 4, "markerfacecolor": "white"}
        axes.plot(x, y, drawstyle="steps-post" if steps else "default", **line)
        shares = (np.arange(_MARKS_ON_A_LINE) + (place + 0.5) / len(curves)) / _MARKS_ON_A_LINE
        at = scale.inverted().transform(left + shares * (right - left))
        at = np.append(at[(at >= x[0]) & (at < x[-1])], x[-1])
        heights = y[np.searchsorted(x, at, side="right") - 1] if steps else np.interp(at, x, y)
        axes.plot(at, heights, linestyle="none", color=colour(look), markeredgewidth=0.8, clip_on=False, **marker)
        if label:
            keys.append(Line2D([], [], markeredgewidth=0.8, **line, **marker))
    add_legend(figure, keys, [curve.label for curve in curves if curve.label], legend_title)


def add_legend(figure: Figure, keys: Sequence[Artist], labels: Sequence[str], title: str = "") -> None:
    """Below the plot. The figure grows by its height, so that the plot keeps its size."""
    room = int(_CHARACTERS_AN_INCH * figure.get_figwidth())
    texts = [textwrap.wrap(escaped(label), room - 10, max_lines=4) or [""] for label in labels]
    columns = max(1, room // (9 + max(len(line) for lines in texts for line in lines)))
    style: dict[str, Any] = {"frameon": False, "handlelength": 3.2, "columnspacing": 1, "labelspacing": 0.3}
    legend = figure.legend(keys, [""] * len(keys), loc="outside lower center", ncols=columns, fontsize=7, **style)
    legend.set_title(title, FontProperties(size=7, weight="bold"))
    # The texts are set afterwards, because Matplotlib may hide a label that starts with an underscore.
    for text, lines in zip(legend.get_texts(), texts, strict=True):
        text.set_text("\n".join(lines))
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)


def time_axis(axes: Axes, first: float, limit: float, last: float = 0.0) -> None:
    """From just before the first thing shown until the limit, which has a tick. If the last thing came after the limit,
    the axis goes on to it, and a dotted line marks the limit. It is logarithmic unless it is short."""
    end = max(limit, last)
    first = min(max(first, end * 1e-6, min(1e-3, end / 10)), 0.9 * end)
    if end / first > _MOST_LINEAR_TIMES:
        start = first / (end / first) ** _MARGIN
        axes.set(xscale="log", xlim=(start, end))
        ticks = round_ticks(start, end)
    else:
        start = first - _MARGIN * (end - first)
        axes.set(xlim=(start, end))
        ticks = [tick for tick in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(start, end) if start <= tick <= end]
    axes.set_xlabel("worker-seconds")
    if limit >= start:
        ticks = sorted([limit, *(tick for tick in ticks if _apart(axes, tick, limit) > _TICK_WIDTH)])
    if start <= limit < end:
        axes.axvline(limit, color="#56626e", linestyle=":", linewidth=0.7)
    if limit < end:
        axes.set_xlabel(f"worker-seconds (the limit was {plain(limit)})")
    set_ticks(axes.xaxis, ticks)


def _apart(axes: Axes, one: float, other: float) -> float:
    """The distance between two times, as a share of the axis."""
    places = axes.xaxis.get_transform().transform(np.array([one, other, *axes.get_xlim()]))
    return abs(places[1] - places[0]) / (places[3] - places[2])


def gap_axis(axis: Axis, low: float, high: float) -> None:
    """For gaps in percent. It is linear, unless that would hide the small ones among the large."""
    assert axis.axes is not None
    name = "x" if axis is axis.axes.xaxis else "y"
    hides_no_small_gap = high <= 5 * max(low, LINEAR_BELOW) and low >= -5 * LINEAR_BELOW
    is_narrow = high - low < abs(high + low) / 2
    if hides_no_small_gap or is_narrow:
        margin = (high - low) / 20 or LINEAR_BELOW
        axis.axes.set(**{f"{name}lim": (low - margin, high + margin)})
        axis.set_major_formatter(FuncFormatter(lambda value, _: plain(value)))
        return
    getattr(axis.axes, f"set_{name}scale")("symlog", linthresh=LINEAR_BELOW, linscale=0.6)
    bottom = low / 1.5 if low > LINEAR_BELOW else 1.5 * min(low, 0) - LINEAR_BELOW / 5
    top = high * 1.5 if high >= 0 else high / 1.5
    top = max(top, min(LINEAR_BELOW, -bottom))
    axis.axes.set(**{f"{name}lim": (bottom, top)})
    if bottom > 0:
        set_ticks(axis, round_ticks(bottom, top))
    else:
        powers = LINEAR_BELOW * 10.0 ** np.arange(12)
        set_ticks(axis, [tick for tick in (*-powers[::-1], 0, *powers) if bottom <= tick <= top])


def round_ticks(low: float, high: float) -> list[float]:
    """For a logarithmic axis: powers of ten, and on a short one their doubles and fives too."""
    factors = (1, 2, 5) if high / low < 100 else (1,)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [tick for power in powers for factor in factors if low <= (tick := factor * 10.0**power) <= high]


def set_ticks(axis: Axis, ticks: Sequence[float]) -> None:
    axis.set_ticks(ticks, [plain(tick) for tick in ticks])
    axis.set_minor_locator(NullLocator())


def plain(value: float, digits: int = 6) -> str:
    """Without an exponent."""
    text = np.format_float_positional(round(value, 12) + 0.0, digits, fractional=False, trim="-")
    return text.replace("-", "\N{MINUS SIGN}")


def rendered(figure: Figure, form: str) -> bytes:
    """The same figure always gives the same bytes."""
    file = io.BytesIO()
    figure.savefig(file, format=form, dpi=150 if form == "svg" else 600, metadata=_NO_DATES.get(form))
    return file.getvalue()
