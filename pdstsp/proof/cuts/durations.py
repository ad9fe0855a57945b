"""Sets of customers that take too long for the number of times that they are entered.

They are the candidates for duration cuts (`lp/duration_rows.py`) and for k-path cuts (`lp/k_path_rows.py`).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel
from pdstsp.proof.cuts.flows import ZERO, augment, network_of
from pdstsp.proof.lp.duration_rows import Sets
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.rows import Graph, graph_of

_SUPPLY_FACTORS = 1.0, 1.15, 1.5
"""Sets are looked for with the supplies multiplied by each of these. Larger supplies yield larger sets, which are
often violated too."""


class Drives(NamedTuple):
    """The drives that the LP's solution uses, between nodes."""

    tails: Ints
    heads: Ints
    values: Floats
    times: Floats
    graph: Graph


def drives_of(model: Model, keys: NDArray[np.int32], values: Floats) -> Drives:
    tails, heads = np.divmod(keys.astype(np.int64), model.nodes)
    used = (values > ZERO) & (tails != heads)
    tails = tails[used]
    heads = heads[used]
    return Drives(tails, heads, values[used], model.times(keys[used]), graph_of(model.nodes, tails, heads))


def overloaded_sets(model: Model, limit: float, drives: Drives) -> Sets:
    """The most violated duration cut is a minimum cut. Each drive's capacity is half of T - out[i] - t - back[j].
    What is left of its coefficients is a sum over its ends in S, and becomes their supply, which has to flow to the
    depot. The result is the set of each minimum cut, and its connected parts."""
    tails, heads, values, times, graph = drives
    out, back = model.depot_paths
    weights = values / 2 / limit
    capacities = np.maximum(limit - out[tails] - times - back[heads], 0) * weights
    imbalance = out[tails] - back[heads]
    at_heads = np.bincount(heads, (times + imbalance) * weights, model.nodes)
    at_tails = np.bincount(tails, (times - imbalance) * weights, model.nodes)
    supplies = np.maximum(at_heads + at_tails, 0)
    sets = []
    for factor in _SUPPLY_FACTORS:
        inside = cut_off(tails, heads, capacities, factor * supplies)
        part = _connected_parts(graph, inside)
        sets.append(inside)
        sets += [part == number for number in np.flatnonzero(np.bincount(part[inside]) > 1)]
    return np.array(sets)


@kernel
def cut_off(tails: Ints, heads: Ints, capacities: Floats, supplies: Floats) -> NDArray[np.bool_]:
    """The least set of customers whose supply exceeds the capacity of its edges by the most."""
    # A further vertex is the source. Its edge to each customer carries that customer's supply.
    source = len(supplies)
    edges = len(tails) + source - 1
    all_tails = np.zeros(edges, np.int64)
    all_heads = np.zeros(edges, np.int64)
    all_capacities = np.zeros(edges)
    for edge in range(edges):
        customer = edge - len(tails) + 1
        all_tails[edge] = tails[edge] if customer < 1 else customer
        all_heads[edge] = heads[edge] if customer < 1 else source
        all_capacities[edge] = capacities[edge] if customer < 1 else supplies[customer]
    network = network_of(graph_of(source + 1, all_tails, all_heads), all_capacities)
    network.is_sink[0] = 1
    augment(network, source, np.inf)
    inside = np.zeros(source, np.bool_)
    for node in range(source):
        inside[node] = network.parent[node] >= 0
    return inside


@kernel
def _connected_parts(graph: Graph, inside: NDArray[np.bool_]) -> Ints:
    """For each node of the set, the first node of its part. The others get 0, which is the depot."""
    part = np.zeros(len(inside), np.int64)
    stack = np.zeros(len(inside), np.int64)
    for first in range(len(inside)):
        if not inside[first] or part[first]:
            continue
        part[first] = first
        stack[0] = first
        height = 1
        while height:
            height -= 1
            node = stack[height]
            for arc in range(graph.first[node], graph.first[node + 1]):
                other = graph.neighbour[arc]
                if inside[other] and not part[other]:
                    part[other] = first
                    stack[height] = other
                    height += 1
    return part
