"""What a plan must achieve to beat the incumbent."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdstsp.instance import Floats, Instance
from pdstsp.solution import TOLERANCE

MARGIN = 0.4 * TOLERANCE
"""We rule out plans that are better by this much. The rest of the tolerance covers the solvers' rounding."""


class Grid(NamedTuple):
    """Every tour's length is within `error` of a multiple of `step`. A step of zero says nothing."""

    step: float = 0.0
    error: float = 0.0


@dataclass(frozen=True)
class Target:
    makespan: float
    truck: float
    """The longest tour that is within `makespan`, with room for rounding."""
    loads: Floats
    """Flight time per drone; zero for those who must be driven."""
    driven: np.ndarray
    """The customers who must be driven, and the depot if there are any."""

    @property
    def short_tours(self) -> bool:
        """Whether a tour of fewer than two customers may do. It uses a depot edge twice, or none."""
        forced = int(self.driven[1:].sum())
        return forced < 2 and float(self.loads.sum() - (0 if forced else self.loads.max())) <= self.makespan


def target_below(instance: Instance, incumbent: float, grid: Grid) -> Target:
    makespan = truck = incumbent * (1 - MARGIN)
    if grid.step:
        on_grid = math.floor((makespan + grid.error) / grid.step) * grid.step + grid.error
        truck = min(makespan, on_grid + 2 * TOLERANCE * incumbent)
    driven = (instance.drone_times > makespan) | (instance.drones == 0)
    loads = np.where(driven, 0.0, instance.drone_times) / max(instance.drones, 1)
    driven[0] = driven[1:].any()
    return Target(makespan, truck, loads, driven)


def tour_grid(times: Floats) -> Grid:
    """The grid of tour lengths, if the times are decimals.

    A tour's length is also the sum of t[0, i] + t[i, j] - t[0, j] over its arcs. The divisor of these terms is often
    coarser than that of the times: every Manhattan tour on integer points has an even length.
    """
    longest = float(times.max())
    if longest == 0:
        return Grid()
    for digits in range(9):
        unit = 10.0 ** (math.floor(math.log10(longest)) - digits)
        if any(np.abs(part / unit - np.rint(part / unit)).max() > 1e-6 for part in (times[:8], times)):
            continue
        whole = np.rint(times / unit).astype(np.int64)
        error = len(times) * (float(np.abs(times - whole * unit).max()) + 1e-15 * longest)
        return Grid(unit * int(np.gcd.reduce(whole[0][:, None] + whole - whole[0], axis=None)), error)
    return Grid()
