"""Strong branching's estimates: a few dual simplex steps on each side of each candidate.

An LP solver spends far longer on getting ready for a handful of steps than on taking them. Here the optimal tableau is
written out once, in single precision, and each trial keeps its pivots beside it as rank-one corrections. The estimates
only choose among valid branchings, so nothing rests on their accuracy.

A *quantity* is a column of the LP or the activity of a row. The tableau has a *line* for each basic quantity.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import loop, vectorised
from pdstsp.proof.lp.solved import Solved
from pdstsp.solvers.lp import AT_UPPER, BASIC, Basis

Singles = NDArray[np.float32]

_VALUE, _LOWER, _UPPER, _WEIGHT = range(4)
"""The rows of `Tableau.basic`."""
_COST, _SIGN, _SPAN = range(3)
"""The rows of `Tableau.nonbasic`."""
_FORWARDS, _BACKWARDS = 1, -1
"""The directions of a substitution."""
_TOLERANCE = np.float32(1e-4)
"""A smaller violation of a bound is ignored, and a smaller pivot is not taken."""
_LU_OPTIONS = {"diag_pivot_thresh": 0.1, "relax": 1, "panel_size": 1}
"""SuperLU's settings for a very sparse matrix: pivots that keep it sparse, and no dense blocks."""


class Tableau(NamedTuple):
    entries: Singles
    """How each basic quantity moves with each nonbasic one."""
    basic: Singles
    """Four rows: each basic quantity's value, lower bound, upper bound and pricing weight."""
    nonbasic: Singles
    """Three rows: each nonbasic one's reduced cost, the sign of its way off its bound, and how far that goes."""


def tableau_of(solved: Solved, basis: Basis, gap: float) -> tuple[Tableau, Ints] | None:
    """The tableau, and the line in it of each basic quantity. None if the basis is singular."""
    matrix = solved.matrix
    columns = len(basis.columns)
    status = np.concatenate(basis)
    basic = status == BASIC
    basic_columns = np.flatnonzero(basic[:columns])
    tight_rows = columns + np.flatnonzero(~basic[columns:])
    slack_rows = columns + np.flatnonzero(basic[columns:])
    line = np.zeros(len(status), np.int64)
    line[basic_columns] = np.arange(len(basic_columns))
    line[tight_rows] = np.arange(len(tight_rows))
    line[slack_rows] = len(basic_columns) + np.arange(len(slack_rows))

    # The tight rows determine the basic columns. Factorise the square matrix in which these meet.
    row_of_entry = columns + np.repeat(np.arange(len(matrix.lower)), np.diff(matrix.starts))
    in_basic_column = basic[matrix.columns]
    in_slack_row = basic[row_of_entry]
    chosen = in_basic_column & ~in_slack_row
    positions = line[row_of_entry[chosen]], line[matrix.columns[chosen]]
    try:
        square = csc_array((matrix.values[chosen], positions), (len(tight_rows), len(basic_columns)))
        factors = splu(square, **_LU_OPTIONS)
    except (RuntimeError, ValueError):
        return None
    line[tight_rows] = factors.perm_r
    line[basic_columns] = factors.perm_c

    # A nonbasic quantity matters only if it is not fixed, and if moving it would not use up the gap at once.
    movable = ~basic & (solved.lower < solved.upper)
    movable[:columns] &= np.abs(solved.reduced_costs[:columns]) <= gap
    place = np.cumsum(movable) - 1

    # Write the direct effect of each movable quantity on each row, and solve for its effect on the basic columns.
    entries = np.zeros((len(basic_columns) + len(slack_rows), int(movable.sum())), np.float32)
    chosen = movable[matrix.columns]
    effects = matrix.values[chosen] * np.where(in_slack_row[chosen], 1, -1)
    entries[line[row_of_entry[chosen]], place[matrix.columns[chosen]]] = effects
    movable_rows = tight_rows[movable[tight_rows]]
    entries[line[movable_rows], place[movable_rows]] = 1
    for factor, direction in ((factors.L, _FORWARDS), (factors.U, _BACKWARDS)):
        substitute(entries, factor.indptr, factor.indices, factor.data, direction)
    # The slack rows also move with the basic columns in them.
    chosen = in_basic_column & in_slack_row
    combine(entries, line[row_of_entry[chosen]], line[matrix.columns[chosen]], matrix.values[chosen])

    of_basic = np.empty((4, len(entries)), np.float32)
    of_basic[_VALUE, line[basic]] = solved.values[basic]
    of_basic[_LOWER, line[basic]] = solved.lower[basic]
    of_basic[_UPPER, line[basic]] = solved.upper[basic]
    of_basic[_WEIGHT] = 1 + np.einsum("ij,ij->i", entries, entries)
    signs = np.where(status[movable] == AT_UPPER, -1, 1)
    spans = (solved.upper - solved.lower)[movable]
    of_nonbasic = np.array([solved.reduced_costs[movable], signs, spans], np.float32)
    return Tableau(entries, of_basic, of_nonbasic), line


@loop
def _add(target: Singles, factor: np.float32, source: Singles) -> None:
    if factor != 0:
        for place in range(len(target)):
            target[place] += factor * source[place]


@vectorised
@loop
def substitute(
    entries: Singles, starts: NDArray[np.int32], rows: NDArray[np.int32], values: Floats, direction: int
) -> None:
    """Solve with a triangular matrix, which is given by columns."""
    for step in range(len(starts) - 1):
        column = step if direction == _FORWARDS else len(starts) - 2 - step
        for entry in range(starts[column], starts[column + 1]):
            if rows[entry] == column and values[entry] != 1:
                factor = np.float32(1 / values[entry])
                pivot_row = entries[column]
                for place in range(len(pivot_row)):
                    pivot_row[place] *= factor
        for entry in range(starts[column], starts[column + 1]):
            if rows[entry] != column:
                _add(entries[rows[entry]], np.float32(-values[entry]), entries[column])


@vectorised
@loop
def combine(entries: Singles, targets: Ints, sources: Ints, factors: Floats) -> None:
    """Add each source line, times its factor, to its target line."""
    for entry in range(len(targets)):
        _add(entries[targets[entry]], np.float32(factors[entry]), entries[sources[entry]])


def gains(tableau: Tableau, lines: Ints, steps: int, gap: float) -> Floats:
    """For each of these basic quantities, what the objective gains, up to `gap`, when it is rounded down and up."""
    height, width = tableau.entries.shape
    work = Tableau(tableau.entries, tableau.basic.copy(), tableau.nonbasic.copy())
    pivot_columns = np.empty((steps, height), np.float32)
    pivot_rows = np.empty((steps, width), np.float32)
    found = np.zeros((len(lines), 2))
    _try_all(tableau, work, pivot_columns, pivot_rows, lines, gap, found)
    return found


@vectorised
@loop
def _try_all(
    start: Tableau, work: Tableau, pivot_columns: Singles, pivot_rows: Singles, lines: Ints, gap: float, found: Floats
) -> None:
    for candidate in range(len(lines)):
        for side in range(2):
            for kind in range(len(start.basic)):
                for place in range(start.basic.shape[1]):
                    work.basic[kind, place] = start.basic[kind, place]
            for kind in range(len(start.nonbasic)):
                for place in range(start.nonbasic.shape[1]):
                    work.nonbasic[kind, place] = start.nonbasic[kind, place]
            line = lines[candidate]
            rounded_down = np.floor(start.basic[_VALUE, line])
            if side == 0:
                work.basic[_UPPER, line] = rounded_down
            else:
                work.basic[_LOWER, line] = rounded_down + 1
            found[candidate, side] = min(_dual_simplex(work, pivot_columns, pivot_rows, gap), gap)


@loop
def _dual_simplex(tableau: Tableau, pivot_columns: Singles, pivot_rows: Singles, gap: float) -> float:
    """Take one step for each of the pivot rows, and return the gain. `tableau.entries` is never changed: after k steps
    the true entries are these, less the outer product of pivot_columns[i] and pivot_rows[i] for each i below k."""
    values = tableau.basic[_VALUE]
    lower = tableau.basic[_LOWER]
    upper = tableau.basic[_UPPER]
    weights = tableau.basic[_WEIGHT]
    costs = tableau.nonbasic[_COST]
    signs = tableau.nonbasic[_SIGN]
    spans = tableau.nonbasic[_SPAN]
    one = np.float32(1)
    gain = 0.0
    for step in range(len(pivot_rows)):
        # The quantity that violates its bounds the most, for its weight, leaves the basis.
        leaving = -1
        best = np.float32(0)
        for line in range(len(values)):
            excess = max(lower[line] - values[line], values[line] - upper[line])
            if excess > _TOLERANCE and excess * excess > best * weights[line]:
                leaving = line
                best = excess * excess / weights[line]
        if leaving < 0 or gain >= gap:
            break
        sign = one if values[leaving] < lower[leaving] else -one
        row = pivot_rows[step]
        for place in range(len(row)):
            row[place] = tableau.entries[leaving, place]
        for earlier in range(step):
            _add(row, -pivot_columns[earlier, leaving], pivot_rows[earlier])

        # The ratio test chooses the quantity that enters. The addend to its cost prefers large pivots among near ties.
        entering = -1
        best = np.float32(0)
        for place in range(len(row)):
            slope = row[place] * signs[place] * sign
            cost = abs(costs[place]) + _TOLERANCE
            if slope > best * cost + _TOLERANCE:
                entering = place
                best = slope / cost
        if entering < 0:  # this side is infeasible
            return gap
        column = pivot_columns[step]
        for line in range(len(column)):
            column[line] = tableau.entries[line, entering]
        for earlier in range(step):
            _add(column, -pivot_rows[earlier, entering], pivot_columns[earlier])

        # Pivot: move the entering quantity until the leaving one reaches its bound.
        pivot = row[entering]
        cost = costs[entering]
        violated_bound = lower[leaving] if sign > 0 else upper[leaving]
        move = (violated_bound - values[leaving]) / pivot
        gain += abs(cost * move)
        weight = weights[leaving] / (pivot * pivot)
        inverse = one / pivot
        for line in range(len(column)):
            values[line] += column[line] * move
            weights[line] = max(weights[line], column[line] * column[line] * weight)
        row[entering] -= one
        for place in range(len(row)):
            row[place] *= inverse
            costs[place] -= cost * row[place]
        column[leaving] += one

        # The two change places. The entering quantity is measured from the bound that it has left.
        leaving_span = upper[leaving] - lower[leaving]
        other_bound = spans[entering] * signs[entering]
        values[leaving] = move
        lower[leaving] = min(other_bound, 0)
        upper[leaving] = max(other_bound, 0)
        weights[leaving] = max(weight, one)
        signs[entering] = sign if leaving_span > 0 else 0
        spans[entering] = leaving_span
    return gain
