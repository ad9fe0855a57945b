"""What a plan must achieve to beat the incumbent, and the bound that multipliers prove."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdstsp.instance import Floats, Instance
from pdstsp.proof.lp.grid import NO_GRID, PATH_ROUNDING, ROUNDING, Grid
from pdstsp.solution import TOLERANCE

MARGIN = 0.4 * TOLERANCE
"""We rule out the plans that are better than the incumbent by this much, which is well within the tolerance."""
PACKING_MARGIN = 3e-7
"""Flights are said not to pack only if they do not pack within this much more than the target, relatively. That is
above the packing's own precision, so the checker will agree."""
_MUST_BE_DRIVEN = 2.0
"""The share of the drones' time that stands for a customer who cannot fly. Any value above 1 would do."""


@dataclass(frozen=True)
class Target:
    """The question: is there a plan whose makespan is at most `makespan`?"""

    makespan: float
    grid: Grid
    """The grid of the tours' lengths."""
    flying: float
    """The longest time within `makespan` that one drone's flights can add up to."""
    loads: Floats
    """Flight time per drone; zero for those who must be driven."""
    driven: np.ndarray
    """The customers who must be driven, and the depot if the truck must leave it."""
    trucks: int = 1

    @property
    def truck(self) -> float:
        """The longest that one tour can be."""
        return self.grid.floor(self.makespan)

    @property
    def reach(self) -> float:
        """The same, with enough to spare for the rounding of a shortest path."""
        return self.truck + PATH_ROUNDING * self.makespan

    @property
    def driving(self) -> float:
        """The longest that all the tours can be together."""
        return self.trucks * self.truck

    @cached_property
    def shares(self) -> Floats:
        """Each node's share of the pooled drones' time. A set must be entered if its shares add up to more than 1."""
        shares = np.where(self.driven, _MUST_BE_DRIVEN, self.loads / self.flying * (1 - ROUNDING))
        shares[0] = 0.0
        return shares

    @property
    def short_tours(self) -> bool:
        """Whether a tour of one customer may do. It uses an edge twice."""
        shares = self.shares
        return self.trucks > 1 or bool(shares.sum() - shares.max() <= 1)

    def bound(self, total: float, weight: float) -> float:
        """Given that all driving + weight * mean drone load >= total, the largest makespan, up to the target, that no
        plan reaches. The load and the longest tour are at most the makespan, and that tour lies on the grid."""
        total /= self.trucks
        weight /= self.trucks
        bound = total / (1 + weight)
        if self.grid.step and 0 < bound < self.makespan:
            longest_tour = self.grid.floor(bound)
            if longest_tour < bound:
                # Either a tour reaches the next point of the grid, or the drones make up for the shorter one.
                by_drones = (total - longest_tour) / weight if weight else math.inf
                bound = max(bound, min(self.grid.next_above(bound), by_drones))
        return min(bound * (1 - ROUNDING), self.makespan)


def useful_trucks(instance: Instance) -> int:
    return min(instance.trucks, instance.customers)


def target_below(instance: Instance, incumbent: float, grid: Grid, flights: Grid = NO_GRID) -> Target:
    """The target for beating this makespan, given the grids of the tours and of the flights."""
    makespan = incumbent * (1 - MARGIN)
    driven = (instance.drone_times > makespan * (1 + ROUNDING)) | (instance.drones == 0)
    loads = np.where(driven, 0.0, instance.drone_times) / max(instance.drones, 1)
    driven[0] = driven[1:].any() or loads.sum() > makespan * (1 + ROUNDING)
    return Target(makespan, grid, flights.floor(makespan), loads, driven, useful_trucks(instance))
