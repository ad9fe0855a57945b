"""The linear program of one node: the shortest tour that leaves the pooled drones no more than they can fly.

Its rows are a degree equation per vertex, the drones' load, and then cuts and branchings. Only the more promising edges
are in the LP. `price` makes up for the rest, and for the solver's tolerances.
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.proof.lp import duration_rows
from pdstsp.proof.lp.model import OUTSIDE, Columns, Model, lp_scale
from pdstsp.proof.lp.pricing import NEGATIVE_COST, TIME_SCALE, Pricer, Pricing, cheapest_of_each_tail
from pdstsp.proof.lp.rows import BRANCH, KIND, RHS, Row, joined, starts_of, write_matrix
from pdstsp.proof.lp.solved import Solved
from pdstsp.proof.lp.target import Target
from pdstsp.solvers.lp import AT_LOWER, AT_UPPER, BASIC, Basis, LinearProgram, Outcome, Rows, Statuses, stacked

_DEAREST_EDGE = 2
"""In the LP no edge costs more than this many targets. A forbidden drive's huge time would spoil the solver's sums."""
_CUTOFF_MARGIN = 1e-4
"""The solver stops only this far above the cutoff, so that its duals are likely to close the node even when rounded."""
_RAY_LENGTH = 2.0**20
"""A dual ray is scaled so that its largest entry is this. Enough of a ray outweighs any cost."""
_LONGER_RAY = 2.0**24
"""If that does not close the node, the ray is tried once more at this many times the length."""
_SHORTEST_RAY = 1e-100
"""A ray of all zeros counts as this long, so that it can be divided by its length."""
_OVERWHELMING_DUAL = 2.0**26
"""With this multiplier on the drones' load, the tour's length hardly counts in the bound."""
_FIXING_SHARE = 1e-9
"""A variable is fixed only if its reduced cost exceeds the gap by this share of it, and by _FIXING_MARGIN besides."""
_FIXING_MARGIN = 1e-7
"""The checker, whose arithmetic is exact, must be able to fix every variable that we do."""
_ENTRIES_PER_ROW = 128
"""The first guess at the room that some rows need in a sparse matrix has this many entries for each row."""
_ENTRIES_PER_COLUMN = 4
"""That guess also has this many for each column of the LP."""
_ROOM_GROWTH = 4
"""A guess that was too small is multiplied by this."""


class State(NamedTuple):
    """Where a node's work starts or ended."""

    columns: Columns
    rows: list[Row]
    row_status: Statuses | None
    """None if there is no basis."""


class Relaxation:
    def __init__(self, model: Model, lp: LinearProgram, state: State) -> None:
        self.model = model
        self.lp = lp
        self.columns = state.columns.copy()
        self.rows = list(state.rows)
        """The cuts and branchings."""
        self._row_status = state.row_status
        self._pricer: Pricer | None = None
        self._outcome = Outcome.UNFINISHED
        self._use_cutoff = True

    @property
    def load_row(self) -> int:
        """The place in the LP of the drones' load, which follows the degree equations."""
        return self.model.vertices

    @property
    def first_row(self) -> int:
        """The place in the LP of `rows[0]`."""
        return self.load_row + 1

    @property
    def cutoff(self) -> float:
        """The value of the LP above which no plan meets the target."""
        return self.target.driving * self.scale

    def load(self, target: Target) -> None:
        """Give the solver the present columns, rows, bounds and target."""
        self.target = target
        self.scale = lp_scale(target)
        least_visits = self.columns.lower[: self.model.nodes]
        np.maximum(least_visits, target.driven, out=least_visits)
        self.in_lp = np.flatnonzero(self.columns.status != OUTSIDE)
        columns = self.columns.take(self.in_lp)
        self.keys = columns.keys
        self._graph = self.model.graph(self.keys)

        matrix = self._whole_matrix()
        self._blocks = [matrix]
        basis = None
        if self._row_status is not None:
            new_rows = np.full(len(matrix.lower) - len(self._row_status), BASIC, np.int8)
            basis = Basis(columns.status, np.concatenate([self._row_status, new_rows]))
        costs = np.minimum(self.model.times(self.keys), _DEAREST_EDGE * target.makespan) * self.scale
        upper = np.maximum(columns.lower, columns.upper)
        self.lp.load(costs, columns.lower.astype(float), upper.astype(float), matrix, basis)

    def _whole_matrix(self) -> Rows:
        nodes = self.model.nodes
        vertices = self.model.vertices
        # A degree equation is x(delta(v)) - 2 y = 0. In a directed model the visit is itself one of the vertex's edges,
        # which leaves it the coefficient -1. In a symmetric model it is added after the edges.
        ends = self._graph.first[1:].astype(np.int64)
        columns = self._graph.edge[: ends[-1]].astype(np.int32)
        values = np.where(columns < nodes, -1.0, 1.0)
        if self.model.instance.symmetric:
            visits = np.arange(nodes)
            columns = np.insert(columns, ends, visits)
            values = np.insert(values, ends, -2.0)
            ends = ends + visits + 1

        # The load row says that the truck relieves the drones of all the load that they have no time for.
        loads = self.target.loads * (self.scale * TIME_SCALE)
        least_relief = loads.sum() - self.target.flying * self.scale * TIME_SCALE

        cuts = self.matrix_of(self.rows)
        entries_before_cuts = len(columns) + nodes
        return Rows(
            starts=np.concatenate([[0], ends, cuts.starts + entries_before_cuts]).astype(np.int32),
            columns=np.concatenate([columns, np.arange(nodes, dtype=np.int32), cuts.columns]),
            values=np.concatenate([values, loads, cuts.values]),
            lower=np.concatenate([np.zeros(vertices), [least_relief], cuts.lower]),
            upper=np.concatenate([np.zeros(vertices), [np.inf], cuts.upper]),
        )

    def matrix_of(self, rows: list[Row]) -> Rows:
        """The coefficients of these rows on the columns that are in the LP."""
        if self.model.trucks == 1 or not rows:
            return self._matrix_of_set_rows(rows)
        is_duration = np.array(list(map(duration_rows.is_duration, rows)))
        durations = self._matrix_of_durations(list(compress(rows, is_duration)))
        others = self._matrix_of_set_rows(list(compress(rows, ~is_duration)))
        places = np.append(np.flatnonzero(is_duration), np.flatnonzero(~is_duration))
        return _reordered(stacked([durations, others]), np.argsort(places))

    def _matrix_of_durations(self, rows: list[Row]) -> Rows:
        dense = duration_rows.coefficients(self.model, self.target, rows, self.keys) * (self.scale * TIME_SCALE)
        row, column = np.nonzero(dense)
        starts = np.searchsorted(row, np.arange(len(rows) + 1)).astype(np.int32)
        lower = np.zeros(len(rows))
        return Rows(starts, column.astype(np.int32), dense[row, column], lower, np.full(len(rows), np.inf))

    def _matrix_of_set_rows(self, rows: list[Row]) -> Rows:
        words = joined(rows)
        starts = starts_of(words)
        ends = np.zeros(len(rows) + 1, np.int32)
        room = _ENTRIES_PER_ROW * len(rows) + _ENTRIES_PER_COLUMN * len(self.keys)
        while True:
            columns = np.empty(room, np.int32)
            values = np.empty(room)
            if write_matrix(words, starts, self._graph, self.model.nodes, ends, columns, values):
                lower = words[starts + RHS].astype(float)
                return Rows(ends, columns[: ends[-1]], values[: ends[-1]], lower, np.full(len(rows), np.inf))
            room *= _ROOM_GROWTH

    def add(self, rows: list[Row]) -> None:
        """Add cuts to the LP that the solver has."""
        block = self.matrix_of(rows)
        self._blocks.append(block)
        self.lp.add_rows(block)
        self.rows += rows

    def solve(self, iterations: int, to_the_end: bool = False) -> Outcome:
        """With `to_the_end`, the solver no longer stops at the cutoff, in this solve or in later ones."""
        if to_the_end:
            self._use_cutoff = False
        cutoff = self.cutoff + _CUTOFF_MARGIN if self._use_cutoff else math.inf
        self._outcome = self.lp.solve(cutoff, iterations)
        return self._outcome

    def prepare_retry(self, lacks_edges: bool) -> bool:
        """After a solve that gave no optimum and did not close the node. Returns whether another could do better."""
        if self._outcome is Outcome.FAILED:
            return False
        if self._outcome is Outcome.INFEASIBLE:
            return lacks_edges
        if self._outcome is Outcome.CUT_OFF and not lacks_edges:
            # The duals did not bear out the stop at the cutoff, so the next solve goes on to the optimum.
            self._use_cutoff = False
        return True

    def price(self) -> Pricing:
        """What the solver's duals prove about all the node's edges, in the LP or not."""
        duals = self.lp.duals()
        duals[~np.isfinite(duals)] = 0.0
        self._duals = duals
        if self._outcome is not Outcome.INFEASIBLE:
            return self._price_with(duals)
        duals *= _RAY_LENGTH / max(np.abs(duals).max(), _SHORTEST_RAY)
        pricing = self._price_with(duals)
        return pricing if pricing.gap < 0 else self._price_with(duals * _LONGER_RAY)

    def bound_by_flown_load(self, all_flown: Row, customers: Sequence[int]) -> Pricing:
        """For a node whose branching has all these customers flown: multipliers that bound it by their mean load."""
        duals = np.zeros(self.first_row + len(self.rows))
        duals[self.load_row] = _OVERWHELMING_DUAL / TIME_SCALE
        # The branching's multiplier takes back all that a visit to one of these customers would save in load.
        greatest_load = self.target.loads[list(customers)].max()
        duals[self.first_row + self.rows.index(all_flown)] = _OVERWHELMING_DUAL * self.scale * greatest_load
        return self._price_with(duals)

    def _price_with(self, duals: Floats) -> Pricing:
        if self._pricer is None:
            self._pricer = Pricer(self.model, self.columns)
        return self._pricer.price(self.target, self.rows, duals)

    def solved(self, values: Floats, pricing: Pricing, free_rows: Rows) -> Solved:
        """The LP as it was last solved and priced, with some further rows that have no bounds."""
        matrix = stacked([*self._blocks, free_rows])
        free = len(free_rows.lower)
        basis = self.lp.basis()
        if basis is not None:
            basis = basis._replace(rows=np.append(basis.rows, np.full(free, BASIC, np.int8)))
        running_sums = np.append(0.0, np.cumsum(matrix.values * values[matrix.columns]))
        activities = np.diff(running_sums[matrix.starts])
        return Solved(
            matrix,
            basis,
            values=np.append(values, activities),
            lower=np.append(self.columns.lower[self.in_lp], matrix.lower),
            upper=np.append(self.columns.upper[self.in_lp], matrix.upper),
            reduced_costs=np.concatenate([pricing.reduced_costs[self.in_lp], self._duals, np.zeros(free)]),
        )

    def take_basis_and_drop_slack_cuts(self) -> None:
        """Take the solver's basis, and drop the cuts that are slack in it. `load` must follow before the next solve."""
        basis = None if self._outcome is Outcome.FAILED else self.lp.basis()
        if basis is None:
            self._row_status = None
            return
        self.columns.status[self.in_lp] = basis.columns
        words = joined(self.rows)
        is_branching = words[starts_of(words) + KIND] == BRANCH
        status = basis.rows[self.first_row :]
        kept = (status != BASIC) | is_branching
        self.rows = [row for row, keep in zip(self.rows, kept.tolist(), strict=True) if keep]
        self._row_status = np.concatenate([basis.rows[: self.first_row], status[kept]])

    def loss_outside(self, pricing: Pricing) -> float:
        """What the bound loses by the edges of negative reduced cost that are not in the LP."""
        return -float(pricing.reduced_costs[self._negative_outside(pricing)].sum())

    def _negative_outside(self, pricing: Pricing) -> Ints:
        outside = self.columns.status == OUTSIDE
        return np.flatnonzero(outside & (pricing.reduced_costs < NEGATIVE_COST) & (self.columns.upper > 0))

    def choose_edges(self, pricing: Pricing, spare_per_node: float | None = None) -> None:
        """Bring the edges of most negative reduced cost into the LP. With `spare_per_node`, the LP's edges at zero are
        then chosen afresh: it gets so many for each node, those of least reduced cost."""
        nodes = self.model.nodes
        costs = pricing.reduced_costs
        status = self.columns.status
        entering = self._negative_outside(pricing)
        if len(entering) > nodes:
            entering = entering[cheapest_of_each_tail(self.columns.keys[entering], costs[entering], nodes)]
        status[entering] = AT_LOWER
        if spare_per_node is None:
            return
        at_zero = nodes + np.flatnonzero((status[nodes:] <= AT_LOWER) & (self.columns.lower[nodes:] == 0))
        room = max(int(spare_per_node * nodes), len(entering))
        status[at_zero] = AT_LOWER
        if len(at_zero) > room:
            dearest = np.argpartition(costs[at_zero], room)[room:]
            status[at_zero[dearest]] = OUTSIDE

    def fix(self, pricing: Pricing) -> Pricing:
        """Reduced-cost fixing: a variable stays at its better bound if one step away would use up the gap. Edges that
        are fixed at zero leave the columns, unless they are basic. Returns the pricing of the columns that are left."""
        costs = pricing.reduced_costs
        _, lower, upper, status = self.columns
        threshold = pricing.gap * (1 + _FIXING_SHARE) + _FIXING_MARGIN
        np.copyto(upper, lower, where=costs > threshold)
        np.copyto(lower, upper, where=costs < -threshold)
        status[(status == OUTSIDE) & (lower > 0)] = AT_UPPER
        kept = (upper > 0) | (status == BASIC)
        kept[: self.model.nodes] = True
        self.replace_columns(self.columns.take(kept))
        return pricing._replace(reduced_costs=costs[kept])

    def replace_columns(self, columns: Columns) -> None:
        self.columns = columns
        self._pricer = None

    def state(self) -> State:
        return State(self.columns, list(self.rows), self._row_status)


def _reordered(rows: Rows, order: Ints) -> Rows:
    lengths = np.diff(rows.starts)[order]
    starts = np.append(0, np.cumsum(lengths))
    entries = np.arange(starts[-1]) + np.repeat(rows.starts[order] - starts[:-1], lengths)
    lower = rows.lower[order]
    return Rows(starts.astype(np.int32), rows.columns[entries], rows.values[entries], lower, rows.upper[order])
