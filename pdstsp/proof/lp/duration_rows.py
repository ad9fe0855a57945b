"""Duration cuts, which tell the real trucks from the pooled ones.

Take a set S of customers, and a stretch of a tour that enters S from i and leaves it for j. With the shortest ways from
the depot to i and from j back, it takes no longer than the limit T on one tour. Summed over all such stretches:

    sum of (T / 2 - out[i] - t) x over the drives into S  +  sum of (T / 2 - t - back[j]) x over the drives out of it
        >= sum of t x within S

So a set that is far away, or takes long to serve, must be entered several times.
"""

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.rows import DURATION, HEADER, Parts, Row, Words, encode, joined, kind_of, starts_of
from pdstsp.proof.lp.target import Target

Sets = NDArray[np.bool_]
"""A line for each set, which says for each node whether it is a member."""


def is_duration(row: Row) -> bool:
    return kind_of(row) == DURATION


def duration_row(model: Model, customers: Ints) -> Row:
    return encode(Parts(DURATION, sign=1, rhs=0, sets=[model.vertices_of(customers)]))


def sets_of(model: Model, rows: list[Row]) -> Sets:
    words = joined(rows)
    return _sets_of(words, starts_of(words), model.nodes)


def coefficients(model: Model, target: Target, rows: list[Row], keys: NDArray[np.int32]) -> Floats:
    """A dense matrix with these rows, and a column for each key, in the instance's time."""
    return coefficients_of_sets(model, target, sets_of(model, rows), keys)


def coefficients_of_sets(model: Model, target: Target, sets: Sets, keys: NDArray[np.int32]) -> Floats:
    out, back = model.depot_paths
    return _coefficients(sets, keys, model.times(keys), out, back, target.reach)


@kernel
def _sets_of(words: Words, starts: Ints, nodes: int) -> Sets:
    sets = np.zeros((len(starts), nodes), np.bool_)
    for row in range(len(starts)):
        start = starts[row]
        for place in range(start + HEADER + 1, start + words[start]):  # the header and the set's size come first
            if words[place] < nodes:
                sets[row, words[place]] = True
    return sets


@kernel
def _coefficients(
    sets: Sets, keys: NDArray[np.int32], times: Floats, out: Floats, back: Floats, limit: float
) -> Floats:
    # A drive's case is a number of two bits: whether its tail is in the set, and whether its head is.
    cases = np.zeros((len(keys), 4))
    tails = np.zeros(len(keys), np.uint32)
    heads = np.zeros(len(keys), np.uint32)
    for column in range(len(keys)):
        tails[column] = keys[column] // len(out)
        heads[column] = keys[column] % len(out)
        time = min(times[column], limit)
        # The floor changes only the coefficients of drives that no tour within the limit has.
        cases[column, 1] = max(limit / 2 - time - out[tails[column]], -limit)
        cases[column, 2] = max(limit / 2 - time - back[heads[column]], -limit)
        cases[column, 3] = -time
    matrix = np.empty((len(sets), len(keys)))
    for row in range(len(sets)):
        for column in range(len(keys)):
            matrix[row, column] = cases[column, 2 * sets[row, tails[column]] + sets[row, heads[column]]]
    return matrix
