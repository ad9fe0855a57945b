"""The tour model over a set of edges, and its cuts. The columns are a visit per node, then the edges.

With symmetric times an edge has no direction. Otherwise it is an arc, and the cuts count both directions.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.separation import Members, blossom_handles, cut_row, loose_sets
from pdstsp.milp.model import Row, row
from pdstsp.proof.target import Target

_NO_TEETH = np.zeros((0, 2), dtype=np.int64)


class Cut(NamedTuple):
    """x(delta(members)) - 2 x(teeth) - 2 visit[anchor] >= least"""

    members: Members
    anchor: int = -1
    least: float = 0.0
    teeth: Ints = _NO_TEETH
    """Pairs of nodes, the smaller first."""


@dataclass(frozen=True)
class Graph:
    nodes: int
    tails: Ints
    heads: Ints
    directed: bool

    def capacities(self, target: Target) -> Floats:
        return np.where((self.tails == 0) & (target.short_tours and not self.directed), 2.0, 1.0)

    def degree_rows(self) -> list[Row]:
        """A row per node; for arcs, the rows of the ways out and then those of the ways in."""
        columns = self.nodes + np.arange(len(self.tails))
        if self.directed:
            return self._stars(self.tails, columns, 1) + self._stars(self.heads, columns, 1)
        return self._stars(np.concatenate([self.tails, self.heads]), np.tile(columns, 2), 2)

    def _stars(self, ends: Ints, columns: Ints, degree: int) -> list[Row]:
        rank = np.argsort(ends, kind="stable")
        stars = np.split(columns[rank], np.searchsorted(ends[rank], np.arange(1, self.nodes)))
        return [row((star, 1), (node, -degree), lower=0, upper=0) for node, star in enumerate(stars)]

    def written(self, cut: Cut) -> tuple[Row, int]:
        """The cut as a row, and its form as `cut_row` tells it."""
        teeth = np.array([edge for u, v in cut.teeth.tolist() for edge in self._between.get((u, v), ())], np.int64)
        columns, values, form = cut_row(self.tails, self.heads, cut.members, teeth, cut.anchor)
        return Row(columns, values, cut.least, math.inf), form

    @cached_property
    def _between(self) -> dict[tuple[int, int], list[int]]:
        edges: dict[tuple[int, int], list[int]] = {}
        for edge, (u, v) in enumerate(zip(self.tails.tolist(), self.heads.tolist(), strict=True)):
            edges.setdefault((u, v) if u < v else (v, u), []).append(edge)
        return edges

    def violated(self, values: Floats, target: Target, violation: float, blossoms: bool = True) -> list[Cut]:
        visits = values[: self.nodes]
        tails, heads, flows = self._support(values)
        cuts = {
            members.tobytes(): _connectivity(members, visits, target)
            for members in loose_sets(tails, heads, flows, visits, violation)
        }
        for edge in np.flatnonzero(flows > np.minimum(visits[tails], visits[heads]) + violation).tolist():
            members = np.zeros(self.nodes, bool)
            members[[tails[edge], heads[edge]]] = True
            if tails[edge] != 0:
                cuts[members.tobytes()] = _connectivity(members, visits, target)
            elif not target.short_tours:  # the tour goes on beyond the depot and any one customer
                cuts[members.tobytes()] = Cut(members, least=2.0)
        if blossoms and not target.short_tours:
            for handle, chosen in zip(*blossom_handles(self.nodes, tails, heads, flows, violation), strict=True):
                teeth = np.column_stack([tails[chosen], heads[chosen]])
                cuts[teeth.tobytes()] = Cut(handle, least=1.0 - len(teeth), teeth=teeth)
        return list(cuts.values())

    def _support(self, values: Floats) -> tuple[Ints, Ints, Floats]:
        flows = values[self.nodes : self.nodes + len(self.tails)]
        used = np.flatnonzero(flows > 1e-7)
        tails, heads, flows = self.tails[used], self.heads[used], flows[used]
        if not self.directed:
            return tails, heads, flows
        pairs, pair_of = np.unique(
            np.minimum(tails, heads) * self.nodes + np.maximum(tails, heads), return_inverse=True
        )
        return pairs // self.nodes, pairs % self.nodes, np.bincount(pair_of, flows).astype(float)

    def tour(self, values: Floats) -> list[int]:
        """The customers on the depot's cycle of an integer point."""
        onward: dict[int, list[int]] = {0: []}
        for edge in np.flatnonzero(values[self.nodes : self.nodes + len(self.tails)] > 0.5).tolist():
            onward.setdefault(int(self.tails[edge]), []).append(int(self.heads[edge]))
            if not self.directed:
                onward.setdefault(int(self.heads[edge]), []).append(int(self.tails[edge]))
        tour = [0]
        while ways := onward.pop(tour[-1], None):
            tour += [node for node in ways if node in onward][:1]
        return tour[1:]


def _connectivity(members: Members, visits: Floats, target: Target) -> Cut:
    """The truck enters a set if it visits anyone in it, and in any case if the drones cannot serve it alone."""
    if target.driven[members].any() or target.loads[members].sum() > target.makespan:
        return Cut(members, least=2.0)
    return Cut(members, anchor=int(np.where(members, visits, -1.0).argmax()))


def load_row(target: Target, scale: float) -> Row:
    """The drones, pooled, fly all whom the truck does not visit."""
    loads = target.loads * scale
    return row((np.arange(len(loads)), loads), lower=loads.sum() - target.makespan * scale)
