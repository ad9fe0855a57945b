"""Duration cuts, which tell the real trucks from the pooled ones.

Take a set S of customers, and a stretch of a tour that enters S from i and leaves it for j. With the shortest ways from
the depot to i and from j back, it takes no longer than the limit T on one tour. Summed over all such stretches:

    sum of (T / 2 - out[i] - t) x over the drives into S  +  sum of (T / 2 - t - back[j]) x over the drives out of it
        >= sum of t x within S

So a set that is far away, or takes long to serve, must be entered several times.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pdstsp.instance import Floats, Ints
from pdstsp.proof.flows import ZERO, augment, network_of
from pdstsp.proof.model import Model
from pdstsp.proof.rows import DURATION, HEADER, KIND, Parts, Row, encode, graph_of
from pdstsp.proof.target import Target

VIOLATION = 0.002
"""In limits on a tour."""
_PRESSURES = 1.0, 1.15, 1.5


def is_duration(row: Row) -> bool:
    return row[4 * KIND] == DURATION


def duration_row(model: Model, customers: Ints) -> Row:
    vertices = sorted({*customers.tolist(), *(customers + model.vertices - model.nodes).tolist()})
    return encode(Parts(DURATION, 1, 0, sets=[vertices]))


def coefficients(model: Model, target: Target, rows: list[Row], keys: NDArray[np.int32]) -> Floats:
    """A line for each row, in the instance's time."""
    inside = np.zeros((len(rows), model.vertices), np.int8)
    for members, row in zip(inside, rows, strict=True):
        members[np.frombuffer(row, np.int32)[HEADER + 1 :]] = 1
    (tails, heads), times, (out, back) = np.divmod(keys, model.nodes), model.times(keys), model.depot_paths
    half, times = target.reach / 2, np.minimum(times, target.reach)
    kinds = np.column_stack([np.zeros(len(keys)), half - times - out[tails], half - times - back[heads], -times])
    kinds = np.maximum(kinds, -target.reach)  # only for drives that no tour within the limit has
    return kinds.ravel()[4 * np.arange(len(keys)) + 2 * inside[:, tails] + inside[:, heads]]


def candidate_cuts(model: Model, target: Target, keys: NDArray[np.int32], values: Floats, host: Ints) -> list[Row]:
    """The most violated set is a minimum cut. Give each drive half of T - out[i] - t - back[j] as its capacity. What is
    left of its coefficients is a sum over its ends in S, and becomes their supply, which has to flow to the depot.
    Larger supplies yield larger sets, which are often violated too."""
    nodes, times, (out, back) = model.nodes, model.times(keys), model.depot_paths
    tails, heads = np.divmod(keys.astype(np.int64), nodes)
    flows, lead = np.where(tails != heads, values / 2 / target.reach, 0.0), out[tails] - back[heads]
    capacities = np.maximum(target.reach - out[tails] - times - back[heads], 0) * flows
    supplies = np.bincount(heads, (times + lead) * flows, nodes) + np.bincount(tails, (times - lead) * flows, nodes)
    graph = graph_of(nodes + 1, np.append(tails, np.arange(1, nodes)), np.append(heads, np.full(nodes - 1, nodes)))
    cuts = []
    for pressure in _PRESSURES:
        network = network_of(graph, np.append(capacities, pressure * np.maximum(supplies[1:], 0)))
        network.is_sink[0] = 1
        augment(network, nodes, np.inf)
        inside = network.parent[:nodes] >= 0
        within = inside[tails] & inside[heads] & (values > ZERO)
        _, part = connected_components(coo_array((values[within], (tails[within], heads[within])), (nodes, nodes)))
        part = np.where(inside, part, -1)[host[:nodes]]
        sets = [part >= 0, *(part == number for number in np.flatnonzero(np.bincount(part + 1)[1:] > 1))]
        cuts += [duration_row(model, np.flatnonzero(members)) for members in sets if members.any()]
    return list(dict.fromkeys(cuts))
