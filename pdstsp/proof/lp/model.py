"""The tour model of an instance: its graph, and the variables that a part of the tree still has.

Variable (i, i) is the visit y[i]. With symmetric times, (i, j) for i < j is an edge, and the vertices are the nodes.
Otherwise (i, j) is an arc, and each node i is two vertices: i, which arcs leave, and i + nodes, which they enter. The
visit is then the edge between the two, so that one undirected model and one set of cuts serve both cases.
Several trucks are pooled: the depot's visit counts the tours.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Instance, Ints
from pdstsp.neighbours import nearest
from pdstsp.proof.checker import MOST_CUSTOMERS
from pdstsp.proof.lp.grid import NO_GRID, ROUNDING, flight_grid, tour_grid
from pdstsp.proof.lp.paths import all_paths, depot_paths
from pdstsp.proof.lp.rows import Graph, graph_of
from pdstsp.proof.lp.target import Target, target_below, useful_trucks
from pdstsp.solvers.lp import AT_LOWER

OUTSIDE = -1
"""In place of a basis status: the variable is priced, but it is not in the LP."""
TARGET_BITS = 14
"""In the LP, times are scaled so that the target for all the driving lies just below 2 to this power."""
_NEIGHBOURS = 24
"""The length of each node's list of nearest nodes."""
_FIRST_NEIGHBOURS = 6
"""An LP starts with the edges to so many of them."""


class Columns(NamedTuple):
    """The visits, and then every edge that has not been ruled out, by rising key i * nodes + j."""

    keys: NDArray[np.int32]
    lower: NDArray[np.int16]
    upper: NDArray[np.int16]
    status: NDArray[np.int8]

    def take(self, chosen: Ints | NDArray[np.bool_]) -> "Columns":
        return Columns._make(array[chosen] for array in self)

    def copy(self) -> "Columns":
        return Columns._make(array.copy() for array in self)


class Model:
    def __init__(self, instance: Instance, incumbent: float, grids: bool = True) -> None:
        self.instance = instance
        self.nodes = instance.customers + 1
        self.shift = 0 if instance.symmetric else self.nodes
        """An edge enters node i at the vertex i + shift."""
        self.vertices = self.nodes + self.shift
        self.trucks = useful_trucks(instance)
        self.near = nearest(instance.truck_times, _NEIGHBOURS)
        self._tour_grid = tour_grid(instance.truck_times, incumbent) if grids else NO_GRID
        self._flight_grid = flight_grid(instance.drone_times, incumbent) if grids else NO_GRID
        self._incumbent = incumbent
        self._target = target_below(instance, incumbent, self._tour_grid, self._flight_grid)

    @cached_property
    def depot_paths(self) -> tuple[Floats, Floats]:
        return depot_paths(self.instance)

    @cached_property
    def paths(self) -> Floats:
        """The quickest way from each node to each other."""
        return all_paths(self.instance.truck_times)

    def target(self, incumbent: float) -> Target:
        """The same object is returned until another incumbent is asked for."""
        if incumbent != self._incumbent:
            self._incumbent = incumbent
            self._target = target_below(self.instance, incumbent, self._tour_grid, self._flight_grid)
        return self._target

    def visit_keys(self) -> Ints:
        return np.arange(self.nodes) * (self.nodes + 1)

    def ends(self, keys: NDArray[np.int32]) -> tuple[Ints, Ints]:
        """The two vertices of each variable."""
        tails = (keys // self.nodes).astype(np.int64)  # several times as quick as np.divmod
        return tails, keys - tails * self.nodes + self.shift

    def vertices_of(self, customers: Ints) -> list[int]:
        return sorted({*customers.tolist(), *(customers + self.shift).tolist()})

    def graph(self, keys: NDArray[np.int32]) -> Graph:
        return graph_of(self.vertices, *self.ends(keys))

    def times(self, keys: NDArray[np.int32]) -> Floats:
        return self.instance.truck_times.ravel()[keys]

    def place(self, columns: Columns, key: int) -> int | None:
        """Where a variable is among the columns, or None if it has been ruled out."""
        tail, head = divmod(key, self.nodes)
        if tail == head:
            return tail
        place = self.nodes + int(np.searchsorted(columns.keys[self.nodes :], key))
        return place if place < len(columns.keys) and columns.keys[place] == key else None

    def uppers(self, keys: Ints, target: Target) -> NDArray[np.int16]:
        """The greatest value of each variable."""
        uppers = np.ones(len(keys), np.int16)
        if self.instance.symmetric and target.short_tours:
            uppers[keys < self.nodes] = 2  # an edge at the depot may be driven out and back
        uppers[keys == 0] = self.trucks
        return uppers

    def near_columns(self, target: Target, tours: Sequence[Sequence[int]]) -> Columns:
        """What an LP starts with: the visits, the edges to near neighbours, and those of some tours."""
        nodes = self.nodes
        keys = self.visit_keys()
        status = np.full(nodes, AT_LOWER, np.int8)
        visits = Columns(keys.astype(np.int32), np.zeros(nodes, np.int16), self.uppers(keys, target), status)

        route = np.array([0, *chain.from_iterable((*tour, 0) for tour in tours)])
        tails, heads = self._near_arcs()
        tails = np.concatenate([tails, route[:-1]])
        heads = np.concatenate([heads, route[1:]])
        if self.instance.symmetric:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        edges: Any = np.unique((tails * nodes + heads)[tails != heads])
        usable = self.times(edges) <= target.makespan * (1 + ROUNDING)
        return self.with_edges(visits, edges[usable], target)

    def _near_arcs(self) -> tuple[Ints, Ints]:
        """The tails and heads of a few short arcs out of each node, and of a few into it."""
        nodes = self.nodes
        if self.instance.symmetric or nodes > MOST_CUSTOMERS + 1:  # on the largest, the search below takes too long
            successors = self.near[:, :_FIRST_NEIGHBOURS]
            predecessors = successors
        else:
            count = min(_FIRST_NEIGHBOURS, nodes)
            successors = np.argpartition(self.instance.truck_times, count - 1)[:, :count]
            predecessors = np.argpartition(self.instance.truck_times.T, count - 1)[:, :count]
        own = np.arange(nodes).repeat(successors.shape[1])
        return np.concatenate([own, predecessors.ravel()]), np.concatenate([successors.ravel(), own])

    def all_columns(self, target: Target, tours: Sequence[Sequence[int]]) -> Columns:
        """Every edge that is not too long, with those of `near_columns` in the LP."""
        near = self.near_columns(target, tours)
        others = self.instance.truck_times <= target.makespan * (1 + ROUNDING)
        if self.instance.symmetric:
            others &= ~np.tri(self.nodes, dtype=bool)
        else:
            others &= ~np.eye(self.nodes, dtype=bool)
        others.ravel()[near.keys] = False
        return self.with_edges(near, np.flatnonzero(others), target, OUTSIDE)

    def with_edges(self, columns: Columns, keys: Ints, target: Target, status: int = AT_LOWER) -> Columns:
        """These new edges join the columns."""
        keys = np.sort(keys, kind="stable")
        places = self.nodes + np.searchsorted(columns.keys[self.nodes :], keys)
        return Columns(
            keys=np.insert(columns.keys, places, keys),
            lower=np.insert(columns.lower, places, 0),
            upper=np.insert(columns.upper, places, self.uppers(keys, target)),
            status=np.insert(columns.status, places, status),
        )

    def within_reach(self, columns: Columns, target: Target) -> Columns:
        """Without the drives that are too far from the depot to be on any one tour. One that the basis or a branching
        needs is kept, but fixed."""
        tails, heads = np.divmod(columns.keys, self.nodes)
        out, back = self.depot_paths
        shortest_tours = out[tails] + self.times(columns.keys) + back[heads]
        too_far = (shortest_tours > target.reach) & (tails != heads)
        needed = (columns.status > AT_LOWER) | (columns.lower > 0)
        columns = columns._replace(upper=np.where(too_far, columns.lower, columns.upper))
        return columns.take(~too_far | needed)

    def tours(self, keys: NDArray[np.int32]) -> list[list[int]]:
        """The customers on each of the depot's cycles among these edges."""
        # A node leaves this dictionary once a tour has passed it.
        neighbours: dict[int, list[int]] = {0: []}
        for key in keys.tolist():
            tail, head = divmod(key, self.nodes)
            neighbours.setdefault(tail, []).append(head)
            if self.instance.symmetric:
                neighbours.setdefault(head, []).append(tail)
        tours = []
        for first in neighbours.pop(0):
            tour = []
            ahead = [first] if first in neighbours else []
            while ahead:
                tour.append(ahead[0])
                ahead = [node for node in neighbours.pop(ahead[0]) if node in neighbours]
            if tour:
                tours.append(tour)
        return tours


def lp_scale(target: Target) -> float:
    """The power of two that brings the target near 10,000, so that a solver's tolerances suit any unit of time."""
    _, exponent = math.frexp(target.makespan * target.trucks)
    return 2.0 ** (TARGET_BITS - exponent)
