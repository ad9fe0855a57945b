"""Finding the cuts that a fractional tour violates, in a pool of earlier ones and afresh."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.proof.cuts import combs
from pdstsp.proof.cuts.blossoms import blossoms, shrink
from pdstsp.proof.cuts.drone_cuts import knapsack_cuts, pattern_cut
from pdstsp.proof.cuts.fleet_separation import FleetSeparator
from pdstsp.proof.cuts.flows import ZERO
from pdstsp.proof.cuts.parity import parity_cuts
from pdstsp.proof.cuts.subtours import Point, hosts, on_nodes, violated_subtours
from pdstsp.proof.lp import duration_rows
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.rows import (
    BRANCH,
    COMB,
    HEADER,
    KIND,
    TERMS,
    Row,
    Words,
    joined,
    kind_of,
    picked,
    slacks,
    starts_of,
)
from pdstsp.proof.lp.target import Target
from pdstsp.solvers.lp import LinearProgram

_MOST_CUTS = 150
"""One round adds no more cuts than this."""
_EARLY_COLUMNS = 100_000
"""A proof for one truck is *early* until the LPs that it has separated have had so many columns in all. That takes
about half a second. Most proofs end by then, and are quicker without the work that pays only in a large tree."""
_MOST_EARLY_CUTS = 50
"""An early round adds no more cuts than this."""
_VERTICES_PER_CUT = 4
"""For one truck, a round may always add one cut for every so many vertices."""
_POOL = 3000
"""The pool keeps so many of the latest cuts."""
_POOL_OVERFLOW = 1.2
"""It is cut back only when it has grown to this many times that size."""
_ENOUGH = 5
"""With so many subtour, pool, duration and k-path cuts, no others are looked for."""
_VERTICES_PER_SIMPLE_CUT = 20
"""A large LP is too dear to solve for so few. Later in a proof for one truck, it takes one for so many vertices."""
_PLENTY = 80
"""With so many cuts, the search for combs ends."""
_FRACTIONAL_FOR_PARITY = 60
"""Parity cuts are looked for only if so many variables are fractional. With fewer, branching is quicker."""
_SHRINKINGS = 8
"""Blossoms are looked for in this many graphs, each shrunk from the one before."""
_EARLY_SHRINKINGS = 3
"""An early round stops after this many."""
_SHRINKINGS_BESIDE_PARITY = 2
"""Fewer will do if parity cuts are looked for too, since combs are among those."""
_MERGE_CHANCE = 0.5
"""A shrinking makes each possible merge with this probability."""
_RESTART_AT = 4
"""The first graphs have a vertex for each node. This one starts afresh, with all the vertices of the model."""
_FEW_FLIGHTS = 4
"""Pattern cuts are looked for only if there are no more flights than this for each drone."""
_WORDS_PER_VERTEX = 400
"""The room for the cuts that a kernel writes in one call has this many words for each vertex."""
_SPARE_WORDS = 10_000
"""It has this many besides."""

_Slacks = dict[Row, float]
"""Violated cuts, each with its slack, which is negative."""


class Separator:
    def __init__(self, model: Model, seed: int) -> None:
        self._model = model
        self._rng = np.array([seed], np.uint64)
        self._comb = combs.new_comb(model.vertices)
        self._out = np.empty(_WORDS_PER_VERTEX * model.vertices + _SPARE_WORDS, np.int32)
        self._pool: dict[Row, None] = {}
        """Cuts that have been binding, the latest last."""
        self._pool_words: Words | None = None
        """The pool's cuts joined, once that has been needed."""
        self._fleet = FleetSeparator(model)
        self._patterns: list[Ints] = []
        self._columns_seen = 0

    @property
    def is_early(self) -> bool:
        """Whether the proof may still turn out to be a short one."""
        return self._model.trucks == 1 and self._columns_seen < _EARLY_COLUMNS

    def add_to_pool(self, rows: Iterable[Row]) -> None:
        """Branchings are passed over, since they hold only in their own subtree."""
        for row in rows:
            if duration_rows.is_duration(row):
                self._fleet.add_to_pool(row)
            elif kind_of(row) != BRANCH:
                self._pool.pop(row, None)
                self._pool[row] = None
        if len(self._pool) > _POOL * _POOL_OVERFLOW:
            self._pool = _latest(self._pool, _POOL)
        self._pool_words = None

    def point(self, keys: NDArray[np.int32], values: Floats, target: Target) -> Point:
        """The LP's solution in the form that the kernels read."""
        model = self._model
        used = values > ZERO
        used[: model.nodes] = True
        visits = values[: model.nodes]
        shares = target.shares
        if model.shift:  # both vertices of a node have its visit, but its share must count only once
            visits = np.tile(visits, 2)
            shares = np.append(shares, np.zeros(model.nodes))
        return Point(model.graph(keys[used]), values[used], visits, hosts(visits, model.near), shares, model.nodes)

    def cuts(self, keys: NDArray[np.int32], values: Floats, target: Target, present: list[Row]) -> list[Row]:
        """The most violated cuts. `present` are the LP's rows. Combs are looked for once the point is nearly
        connected."""
        model = self._model
        self._columns_seen += len(keys)
        point = self.point(keys, values, target)
        found = self._subtours(keys, values, target, point)
        found |= self._from_pool(point)
        if model.trucks > 1:
            found |= self._fleet.cuts(keys, values, target, point.host, present)
        if not self._has_enough(found):
            found |= self._tightened_combs(point, present)
            found |= knapsack_cuts(model.instance, target, values[: model.nodes])
            if self.is_early:
                self._add_blossoms(point, found, _EARLY_SHRINKINGS)
            elif self._is_worth_parity_cuts(point):
                self._add_blossoms(point, found, _SHRINKINGS_BESIDE_PARITY)
                found |= self._parity_cuts(point, present)
            else:
                self._add_blossoms(point, found, _SHRINKINGS)
        return self._best(found)

    def subtour_cuts(self, keys: NDArray[np.int32], values: Floats, target: Target) -> list[Row]:
        return list(self._subtours(keys, values, target, self.point(keys, values, target)))

    def pattern_cuts(self, visits: Floats, target: Target, lp: LinearProgram) -> list[Row]:
        """These are worth their cost where each drone makes few flights. This overwrites the LP in the solver."""
        drones = self._model.instance.drones
        if drones > 1 and drones < np.sum(1 - visits[1:]) <= _FEW_FLIGHTS * drones:
            return pattern_cut(self._model.instance, target, visits, lp, self._patterns)
        return []

    def _best(self, found: _Slacks) -> list[Row]:
        """The most violated cuts. For one truck their size counts against them, which keeps its large LPs sparse."""
        if self._model.trucks > 1:
            return sorted(found, key=found.__getitem__)[:_MOST_CUTS]
        usual = _MOST_EARLY_CUTS if self.is_early else _MOST_CUTS
        most = max(usual, self._model.vertices // _VERTICES_PER_CUT)
        return sorted(found, key=lambda row: found[row] / math.sqrt(len(row)))[:most]

    def _has_enough(self, found: _Slacks) -> bool:
        if self._model.trucks > 1 or self.is_early:
            return len(found) >= _ENOUGH
        return len(found) >= max(_ENOUGH, self._model.vertices // _VERTICES_PER_SIMPLE_CUT)

    def _subtours(self, keys: NDArray[np.int32], values: Floats, target: Target, point: Point) -> _Slacks:
        model = self._model
        visits = values[: model.nodes]
        undirected = point
        if model.shift:
            used = values > ZERO
            tails, heads = np.divmod(keys[used].astype(np.int64), model.nodes)
            undirected = on_nodes(tails, heads, values[used], visits, model.near, target.shares)
        order = np.argsort(-visits, kind="stable")
        size = violated_subtours(undirected, model.vertices, order, combs.VIOLATION, self._out)
        return self._violated(self._out[:size], point)

    def _from_pool(self, point: Point) -> _Slacks:
        if self._pool_words is None:
            self._pool_words = joined(self._pool)
        return self._violated(self._pool_words, point)

    def _tightened_combs(self, point: Point, present: list[Row]) -> _Slacks:
        words = joined(present)
        size = combs.tighten(point, self._comb, words, starts_of(words), self._out, 0)
        return self._violated(self._out[:size], point)

    def _add_blossoms(self, point: Point, found: _Slacks, shrinkings: int) -> None:
        """Add the blossoms of ever smaller graphs to `found`, until that has plenty."""
        model = self._model
        group = np.arange(model.vertices) % model.nodes
        for level in range(shrinkings):
            if len(found) >= _PLENTY:
                break
            if level == _RESTART_AT:
                group = np.arange(model.vertices)
            chance = _MERGE_CHANCE if level > 0 else 0.0
            graph, values = shrink(point, group, chance, self._rng)
            size = blossoms(point, self._comb, group, graph, values, self._out, 0)
            found |= self._violated(self._out[:size], point)

    def _is_worth_parity_cuts(self, point: Point) -> bool:
        fractional = np.abs(point.values - np.rint(point.values)) > ZERO
        return self._model.trucks == 1 and int(fractional.sum()) >= _FRACTIONAL_FOR_PARITY

    def _parity_cuts(self, point: Point, present: list[Row]) -> _Slacks:
        return self._violated(joined(parity_cuts(point, present, self._rng)), point)

    def _violated(self, words: Words, point: Point) -> _Slacks:
        """Those of these rows that the point violates, and that are valid for this number of trucks."""
        starts = starts_of(words)
        slack = slacks(words, starts, point.graph, point.nodes, point.values)
        violated = slack < -combs.VIOLATION / 2
        found = dict(zip(picked(words, starts[violated]), slack[violated].tolist(), strict=True))
        if self._model.trucks == 1:
            return found
        return {row: found[row] for row in found if _holds_for_fleets(row)}


def _latest(pool: dict[Row, None], count: int) -> dict[Row, None]:
    return dict.fromkeys(list(pool)[-count:])


def _holds_for_fleets(row: Row) -> bool:
    """A comb's anchors must be visited once at most, so the depot cannot be one."""
    words = np.frombuffer(row, np.int32)
    if words[KIND] != COMB:
        return True
    anchors = words[HEADER : HEADER + 2 * words[TERMS] : 2]
    return 0 not in anchors.tolist()
