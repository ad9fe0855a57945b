"""The plans of an evolution that may be only a better balance away from its best.

For any drone weight w, the *priced time* (1 - w) T + w D of a plan is at most its makespan. A member with a low priced
time has a good tour and good flights, even if one vehicle is home much later than the other. Crossover seldom finds the
few customers who must then change vehicles, but the split does.
"""

from typing import NamedTuple

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.search.crossover import read_mates
from pdstsp.search.generation import Population
from pdstsp.search.route import Nodes

_LEADING_BITS = -(1 << 20)
"""A mask that leaves a time about nine significant digits."""
_SPARE_ROOM = 4
"""The worse plans are dropped only once there are this many times as many as wanted."""


class RunnerUp(NamedTuple):
    priced_time: float
    tour: Ints
    """The truck's customers."""


class RunnersUp:
    """Keeps the members with the least priced times of all generations, no two with the same times."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._mates: dict[tuple[float, float], Nodes] = {}
        """Each plan, under its truck time and drone time."""

    def note(self, population: Population, drone_weight: float) -> None:
        members = np.argsort(_priced(population.times, drone_weight))[: self._most]
        times = _rounded(population.times[members])
        for member, (truck, drones) in zip(members.tolist(), times.tolist(), strict=True):
            if (truck, drones) not in self._mates:
                self._mates[truck, drones] = population.mates[member].copy()
        if len(self._mates) > _SPARE_ROOM * self._most:
            self._mates = {key: self._mates[key] for key in self._best_keys(drone_weight)}

    def best(self, drone_weight: float) -> list[RunnerUp]:
        """The least priced time comes first."""
        found = []
        for key in self._best_keys(drone_weight):
            mates = self._mates[key]
            tour = np.empty(len(mates) // 2, np.int64)
            size = read_mates(mates, tour)
            found.append(RunnerUp(float(_priced(np.array(key), drone_weight)), tour[1:size]))
        return found

    def _best_keys(self, drone_weight: float) -> list[tuple[float, float]]:
        keys = list(self._mates)
        order = np.argsort(_priced(np.reshape(keys, (-1, 2)), drone_weight))
        return [keys[place] for place in order[: self._most].tolist()]


def _rounded(times: Floats) -> Floats:
    """Clear the last bits, in which two sums of the same drives may differ."""
    return (times.view(np.int64) & _LEADING_BITS).view(np.float64)


def _priced(times: Floats, drone_weight: float) -> Floats:
    return times @ np.array([1 - drone_weight, drone_weight])
