"""Separation of k-path cuts. `lp/k_path_rows.py` states them.

A set is a candidate if it is entered a little more than r times, and the solution's drives in it look too long for r
tours. Its visited customers then get weights, and a minimum cut finds the best set around them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, step
from pdstsp.proof.cuts.anchors import insertion_order
from pdstsp.proof.cuts.durations import Drives, cut_off
from pdstsp.proof.cuts.flows import ZERO
from pdstsp.proof.cuts.tour_weights import tour_weights
from pdstsp.proof.lp.duration_rows import Sets
from pdstsp.proof.lp.k_path_rows import Weights, k_path_row, weights_of
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.rows import K_PATH, Row, kind_of
from pdstsp.proof.lp.target import Target

_VIOLATION = 0.05
"""A cut is added if it is violated by more than this many entries."""
_SEEDS = 12
"""Sets are grown from so many customers, who lie far apart."""
_MOST_WEIGHINGS = 8
"""One round weighs no more sets than this."""
_ENOUGH = 4
"""No set is weighed if the anchors of the LP's own cuts give so many new ones."""
_FAR_FIRST = 0.1
"""In growing a set, a distance from the depot of the whole limit is worth this many entries."""
_LEAST_VISIT = 0.5
"""An anchor is visited at least this much."""
_DOUBT = 0.03
"""Anchors are chosen by their detour divided by a doubt: the part of them that is flown, plus this."""
_DOUBT_IF_DRIVEN = 0.003
"""The doubt of a customer who cannot fly."""
_MARGINS = 0.03, 0.1, 0.3
"""Anchors are chosen until their tours look too long by each of these shares of the limit."""
_KEPT = 2
"""So many of these choices become cuts."""
_AMPLE_EXCESS = 0.15
"""A set is no more promising for an estimated excess of more than this share of the limit."""
_MOST_REMEMBERED = 5000
"""The weights of so many sets are remembered."""


class KPathSeparator:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._known: dict[tuple[bytes, int, float], Weights | None] = {}
        """The weights that were found for some anchors, a number of tours and a limit."""

    def cuts(
        self, drives: Drives, visits: Floats, host: Ints, target: Target, sets: Sets, present: list[Row]
    ) -> dict[Row, float]:
        """Violated cuts, with their slack in crossings. `sets` are some candidates, and `present` are the LP's rows."""
        found: dict[Row, float] = {}
        tried = {weights_of(row).anchors.tobytes(): row for row in present if kind_of(row) == K_PATH}
        for row in tried.values():
            found |= self._cut_around(weights_of(row), drives, visits, host)
        if len(found) >= _ENOUGH:
            return found
        for members, tours in self._candidates(drives, visits, target, sets):
            customers = np.flatnonzero(members & (visits >= _LEAST_VISIT))
            choices = self._choices_of_weights(customers, tours, visits, target)
            choices.sort(key=lambda weights: -weights.entries_needed(visits))
            for weights in choices[:_KEPT]:
                found |= self._cut_around(weights, drives, visits, host)
        return found

    def _choices_of_weights(self, customers: Ints, tours: int, visits: Floats, target: Target) -> list[Weights]:
        """Weights for the fewest of these customers that are too much for the tours by each of some margins."""
        doubts = np.where(target.driven[customers], _DOUBT_IF_DRIVEN, 1 - visits[customers] + _DOUBT)
        order, lengths = insertion_order(self._model.paths, customers, 1 / doubts)
        if len(order) == 0 or lengths[-1] <= target.reach:
            return []
        critical_length = target.reach
        if tours > 1:
            whole = self._weights(customers, tours, target)
            if whole is None:
                return []
            critical_length = lengths[-1] - math.ldexp(whole.weights.sum() - tours * whole.capacity, whole.exponent)
        wanted = [min(critical_length + margin * target.reach, lengths[-1]) for margin in _MARGINS]
        sizes = {int(np.argmax(lengths >= length)) + 1 for length in wanted}
        choices = [self._weights(np.sort(order[:size]), tours, target) for size in sorted(sizes)]
        return [weights for weights in choices if weights is not None]

    def _candidates(self, drives: Drives, visits: Floats, target: Target, sets: Sets) -> list[tuple[Sets, int]]:
        """The most promising sets, each with the number of tours that it seems to be too much for."""
        model = self._model
        out, back = model.depot_paths
        radii = (out + back) / 2
        seeds = _spread_seeds(model.paths, visits, _SEEDS)
        grown = _grown_sets(drives, visits, radii, seeds, target.reach, model.trucks)
        sets = np.concatenate([sets & (visits > ZERO), grown])
        sets = np.array(list({members.tobytes(): members for members in sets}.values()))
        promises, tours = _promises(drives, radii, sets, target.reach)
        best = np.argsort(-promises, kind="stable")[:_MOST_WEIGHINGS]
        return [(sets[index], int(tours[index])) for index in best if promises[index] > 0]

    def _weights(self, anchors: Ints, tours: int, target: Target) -> Weights | None:
        key = anchors.tobytes(), tours, target.reach
        if key not in self._known:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = tour_weights(self._model.paths, target.reach, anchors, tours)
        return self._known[key]

    def _cut_around(self, weights: Weights, drives: Drives, visits: Floats, host: Ints) -> dict[Row, float]:
        """The cut on the set around the anchors that is entered the least, if it is violated."""
        supplies = np.zeros(len(visits))
        supplies[weights.anchors] = np.inf
        inside = cut_off(drives.tails, drives.heads, drives.values, supplies)
        entries = drives.values @ (inside[drives.tails] != inside[drives.heads]) / 2
        slack = entries - weights.entries_needed(visits)
        if slack > -_VIOLATION:
            return {}
        return {k_path_row(self._model, np.flatnonzero(inside | inside[host]), weights): 2 * slack}


@step
def _promise(crossings: float, within: float, approaches: float, limit: float) -> tuple[float, int]:
    """A guess at a set's violation, and the number of tours r that it would be too much for. These would drive what the
    solution drives `within` the set, and their share of the `approaches`, which are its ways from and to the depot."""
    entries = max(crossings / 2, ZERO)
    tours = max(int(entries + _VIOLATION), 1)
    excess = (within + approaches * tours / entries) / limit - tours
    return (tours + 1 - entries) * min(excess / _AMPLE_EXCESS, 1.0), tours


@kernel
def _promises(drives: Drives, radii: Floats, sets: Sets, limit: float) -> tuple[Floats, Ints]:
    promises = np.zeros(len(sets))
    tours = np.zeros(len(sets), np.int64)
    for index in range(len(sets)):
        crossings = 0.0
        within = 0.0
        approaches = 0.0
        for edge in range(len(drives.values)):
            tail = drives.tails[edge]
            head = drives.heads[edge]
            if sets[index, tail] != sets[index, head]:
                crossings += drives.values[edge]
                approaches += drives.values[edge] * radii[tail if sets[index, tail] else head]
            elif sets[index, tail]:
                within += drives.values[edge] * drives.times[edge]
        promises[index], tours[index] = _promise(crossings, within, approaches, limit)
    return promises, tours


@kernel
def _spread_seeds(paths: Floats, visits: Floats, count: int) -> Ints:
    """Visited customers, each the farthest from the depot and from those before it."""
    seeds = np.zeros(count, np.int64)
    remoteness = np.zeros(len(visits))
    for node in range(len(visits)):
        remoteness[node] = paths[0, node] if visits[node] > 0.5 else 0.0
    for place in range(count):
        seed = remoteness.argmax()
        if seed == 0:
            return seeds[:place]
        seeds[place] = seed
        for node in range(len(visits)):
            remoteness[node] = min(remoteness[node], paths[seed, node])
    return seeds


@kernel
def _grown_sets(
    drives: Drives, visits: Floats, radii: Floats, seeds: Ints, limit: float, trucks: int
) -> NDArray[np.bool_]:
    """From each seed, add customers one by one, always the one who adds the fewest crossings. The result is the most
    promising of these sets for each seed and each number of tours. Some are empty."""
    nodes = len(visits)
    graph = drives.graph
    sets = np.zeros((len(seeds) * trucks, nodes), np.bool_)
    best = np.zeros(len(sets))
    for start in range(len(seeds)):
        inside = np.zeros(nodes, np.bool_)
        ties = np.zeros(nodes)  # each node's drives to and from the set
        crossings = 0.0
        within = 0.0
        approaches = 0.0
        node = seeds[start]
        while node > 0:
            inside[node] = True
            for arc in range(graph.first[node], graph.first[node + 1]):
                other = graph.neighbour[arc]
                value = drives.values[graph.edge[arc]]
                ties[other] += value
                if inside[other]:
                    crossings -= value
                    approaches -= value * radii[other]
                    within += value * drives.times[graph.edge[arc]]
                else:
                    crossings += value
                    approaches += value * radii[node]
            promise, tours = _promise(crossings, within, approaches, limit)
            line = start * trucks + tours - 1
            if tours <= trucks and promise > best[line]:
                best[line] = promise
                for other_node in range(nodes):
                    sets[line, other_node] = inside[other_node]
            node = _closest(inside, ties, visits, radii, limit)
    return sets


@step
def _closest(inside: NDArray[np.bool_], ties: Floats, visits: Floats, radii: Floats, limit: float) -> int:
    """The neighbour of the set who adds the fewest crossings, and among equals the farthest from the depot; or 0."""
    closest = 0
    least = np.inf
    for node in range(1, len(inside)):
        added = visits[node] - ties[node] - _FAR_FIRST * radii[node] / limit
        if ties[node] > 0 and not inside[node] and added < least:
            closest = node
            least = added
    return closest
