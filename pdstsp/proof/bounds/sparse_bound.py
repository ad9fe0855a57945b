"""The bound for instances that are too large for a tree: the root's relaxation, with subtour cuts alone.

No list of all the edges is ever made. The LP has a few for each node, and the others are priced straight from the
matrix of times, a block at a time. Nothing here runs for long without a look at the clock.
"""

import math
from collections.abc import Iterator

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Floats, Instance, Ints
from pdstsp.proof.cuts.separation import Separator
from pdstsp.proof.lp.grid import ROUNDING
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.pricing import NEGATIVE_COST, Pricing, cheapest_of_each_tail
from pdstsp.proof.lp.relaxation import Relaxation, State
from pdstsp.proof.lp.rows import SMALL_SET, WORD_BYTES, Row, decode, joined, starts_of, subtract_rows
from pdstsp.solvers.highs import Highs
from pdstsp.solvers.lp import Outcome

_ITERATIONS = 400
"""Simplex steps between two looks at the clock."""
_BLOCK = 1 << 21
"""The entries of the matrix of times that are priced between two looks at the clock."""
_WORDS_PER_NODE = 30
"""The room for a round's cuts. Small sets come first."""
_PROGRESS = 0.005
"""A round has stalled unless it closes more than this share of the gap."""
_PATIENCE = 3
"""The work ends after this many stalled rounds in a row."""
_COST_ERROR = 1e-12
"""The allowance for the floating-point error of a reduced cost, as a share of the multipliers' size."""


class SparseBound:
    """It stands in for a `Prover`. Only the lead slice works on it, and always with HiGHS."""

    workers = 1
    others_are_waiting = False

    def __init__(self, instance: Instance, context: SliceContext) -> None:
        self._instance = instance
        self._context = context
        self._steps = self._rounds()
        self.can_work = context.lead

    def work(self) -> bool:
        """Take one short step. Returns False once the work has ended."""
        if self.can_work:
            self.can_work = not self._context.should_stop() and next(self._steps, False)
        return self.can_work

    def renew_grant(self) -> None:
        """It has no frontier to ask."""

    def seconds_needed(self) -> float:
        return math.inf

    def suggestion(self) -> Ints | None:
        return None

    def _rounds(self) -> Iterator[bool]:
        """Solve, price and separate, again and again. It yields wherever it is time to look at the clock."""
        context = self._context
        plan = context.incumbent
        assert plan is not None
        model = Model(self._instance, context.makespan, grids=False)
        yield True
        columns = model.near_columns(model.target(context.makespan), plan.trucks)
        separator = Separator(model, seed=0)
        relaxation = Relaxation(model, Highs(), State(columns, rows=[], row_status=None))
        stalled = 0
        while stalled < _PATIENCE:
            target = model.target(context.makespan)
            relaxation.load(target)
            while relaxation.solve(_ITERATIONS, to_the_end=True) is Outcome.UNFINISHED:
                yield True

            pricing = relaxation.price()
            total_outside = 0.0  # what the edges outside the LP add to the pricing's total; never positive
            new_edges = []
            for keys, costs in _negative_edges(model, relaxation.columns.keys, pricing):
                total_outside += float(costs @ model.uppers(keys, target)) / pricing.scale
                new_edges.append(_worth_adding(keys, costs, model.nodes))
                yield True
            bound = target.bound(pricing.total + total_outside * (1 + ROUNDING), pricing.load_dual)
            if bound - context.lower_bound > _PROGRESS * (target.makespan - bound):
                stalled = 0
            else:
                stalled += 1
            context.raise_bound(bound)

            cuts = _smallest(separator.subtour_cuts(relaxation.keys, relaxation.lp.values(), target), model.nodes)
            yield True
            relaxation.take_basis_and_drop_slack_cuts()
            relaxation.rows += cuts
            relaxation.replace_columns(model.with_edges(relaxation.columns, np.concatenate(new_edges), target))


def _negative_edges(model: Model, priced: np.ndarray, pricing: Pricing) -> Iterator[tuple[Ints, Floats]]:
    """The keys and reduced costs of the other edges, where those are negative or nearly so, a block at a time.

    An edge crosses no more sets than hold one of its ends, and a row in the form for small sets only adds to its cost.
    So each vertex has a *potential*, and an edge whose time is at least the sum of its ends' potentials cannot be
    negative. That clears nearly all edges, as in Concorde, and the rest are priced exactly."""
    nodes = model.nodes
    potentials = pricing.degree_duals.copy()
    for row, dual in zip(pricing.rows, pricing.row_duals.tolist(), strict=True):
        members = decode(row).sets[0]
        if len(members) > SMALL_SET:
            potentials[members] += dual
    error = _COST_ERROR * float(np.abs(potentials).max() + pricing.row_duals.sum())
    potentials = (potentials + error) / pricing.scale

    words = joined(pricing.rows)
    starts = starts_of(words)
    tails_per_block = max(_BLOCK // nodes, 1)
    for first in range(0, nodes, tails_per_block):
        suspects = _below_potentials(model, potentials, first, min(first + tails_per_block, nodes))
        keys = np.setdiff1d(suspects, priced, assume_unique=True)
        tails, heads = model.ends(keys)
        costs = model.times(keys) * pricing.scale - pricing.degree_duals[tails] - pricing.degree_duals[heads]
        # The rows' kernels expect the visits before the edges.
        costs = np.append(np.zeros(nodes), costs - error)
        graph = model.graph(np.append(model.visit_keys(), keys))
        subtract_rows(words, starts, graph, nodes, pricing.row_duals, costs)
        costs = costs[nodes:]
        yield keys[costs < 0], costs[costs < 0]


def _below_potentials(model: Model, potentials: Floats, first: int, end: int) -> np.ndarray:
    """The keys of the edges from these tails whose times are less than the potentials of their ends."""
    symmetric = model.instance.symmetric
    first_head = first if symmetric else 0
    times = model.instance.truck_times[first:end, first_head:]
    tails, heads = np.nonzero(times - potentials[model.shift + first_head :] < potentials[first:end, None])
    tails = tails + first
    heads = heads + first_head
    is_edge = tails < heads if symmetric else tails != heads
    return (tails * model.nodes + heads)[is_edge]


def _worth_adding(keys: Ints, costs: Floats, nodes: int) -> Ints:
    negative = costs < NEGATIVE_COST
    keys = keys[negative]
    return keys[cheapest_of_each_tail(keys, costs[negative], nodes)]


def _smallest(cuts: list[Row], nodes: int) -> list[Row]:
    """The smallest cuts, up to the first that fills the room for one round."""
    cuts = sorted(cuts, key=len)
    words = np.cumsum([len(cut) // WORD_BYTES for cut in cuts])
    return cuts[: np.searchsorted(words, _WORDS_PER_NODE * nodes) + 1]
