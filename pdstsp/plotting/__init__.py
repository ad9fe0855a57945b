"""A plan as a picture. matplotlib is imported only when something is drawn."""

from pdstsp.plotting.picture import check_plot_path, plot
from pdstsp.plotting.plan_map import draw
from pdstsp.plotting.projection import positions
from pdstsp.plotting.style import COLOURS, TRUCK_COLOUR, figure_style

__all__ = ["COLOURS", "TRUCK_COLOUR", "check_plot_path", "draw", "figure_style", "plot", "positions"]
