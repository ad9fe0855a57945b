"""Finding the node sets of violated connectivity and blossom inequalities, by maximum flows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, loop, step
from pdstsp.kernels.packing import longest_first
from pdstsp.kernels.union_find import root

Members = NDArray[np.bool_]
_ZERO = 1e-7
_MOST_SETS = 250


class Network(NamedTuple):
    """Edge e is the arcs 2e and 2e + 1. The arcs out of a node form a linked list."""

    first: Ints
    following: Ints
    head: Ints
    capacity: Floats
    residual: Floats
    reached_by: Ints
    """After a flow, -1 for the nodes on the sink's side of the cut."""
    queue: Ints


@kernel
def _network(nodes: int, tails: Ints, heads: Ints, capacity: Floats) -> Network:
    first, following, head = np.full(nodes, -1), np.empty(2 * len(tails), np.int64), np.empty(2 * len(tails), np.int64)
    for arc in range(2 * len(tails)):
        tail, head[arc] = (heads[arc // 2], tails[arc // 2]) if arc & 1 else (tails[arc // 2], heads[arc // 2])
        if tail != head[arc]:
            following[arc], first[tail] = first[tail], arc
    return Network(first, following, head, capacity, np.empty(len(head)), np.full(nodes, -1), np.full(nodes, -1))


@loop
def _max_flow(network: Network, source: int, sink: int, enough: float) -> float:
    """Edmonds and Karp's shortest augmenting paths, stopped once `enough` flows."""
    for arc in range(len(network.head)):
        network.residual[arc] = network.capacity[arc // 2]
    flow = 0.0
    while flow < enough and _reach(network, source, sink):
        amount, node = np.inf, sink
        while node != source:
            amount = min(amount, network.residual[network.reached_by[node]])
            node = network.head[network.reached_by[node] ^ 1]
        flow, node = flow + amount, sink
        while node != source:
            arc = network.reached_by[node]
            network.residual[arc] -= amount
            network.residual[arc ^ 1] += amount
            node = network.head[arc ^ 1]
    return flow


@loop
def _reach(network: Network, source: int, sink: int) -> bool:
    for node in range(len(network.first)):
        network.reached_by[node] = -1
    network.reached_by[source], network.queue[0], done, queued = 0, source, 0, 1
    while done < queued:
        arc, done = network.first[network.queue[done]], done + 1
        while arc >= 0:
            node = network.head[arc]
            if network.reached_by[node] < 0 and network.residual[arc] > _ZERO:
                network.reached_by[node], network.queue[queued], queued = arc, node, queued + 1
                if node == sink:
                    return True
            arc = network.following[arc]
    return False


@kernel
def loose_sets(tails: Ints, heads: Ints, flows: Floats, visits: Floats, violation: float) -> Members:
    """Sets S without the depot that have x(delta(S)) < 2 * max(visits in S) - violation, one to a row.

    Paths of full edges are shrunk first (Padberg and Rinaldi). After each find, the missing flow is added on an edge to
    the depot, so that the next flow finds another set (Fischetti, Salazar and Toth).
    """
    nodes, edges = len(visits), len(flows)
    parent = np.arange(nodes)
    for edge in range(edges):
        u, v = tails[edge], heads[edge]
        if u != 0 and v != 0 and flows[edge] >= max(visits[u], visits[v]) - _ZERO:
            parent[root(parent, u)] = root(parent, v)
    ends, capacity = np.zeros((2, edges + nodes), np.int64), np.zeros(edges + nodes)
    for edge in range(edges):
        ends[0, edge], ends[1, edge] = root(parent, tails[edge]), root(parent, heads[edge])
        capacity[edge] = flows[edge]
    for node in range(nodes):
        ends[0, edges + node] = node if parent[node] == node else 0
    network, sets, count = _network(nodes, ends[0], ends[1], capacity), np.zeros((_MOST_SETS, nodes), np.bool_), 0
    for source in longest_first(visits):
        needed = 2 * visits[source]
        if source == 0 or parent[source] != source or count == _MOST_SETS:
            continue
        flow = _max_flow(network, source, 0, needed - violation)
        if flow < needed - violation:
            for node in range(nodes):
                sets[count, node] = network.reached_by[root(parent, node)] >= 0
            capacity[edges + source], count = needed - flow, count + 1
    return sets[:count]


@kernel
def blossom_handles(nodes: int, tails: Ints, heads: Ints, flows: Floats, violation: float) -> tuple[Members, Members]:
    """Handles H, and their odd sets of teeth T among the edges, with x(delta(H) - T) + |T| - x(T) < 1 - violation.

    The handles tried are the components of the fractional edges and the minimum cuts within them, under the weights
    min(x, 1 - x) (Letchford, Reinelt and Theis), found by Gusfield's method.
    """
    ends, capacity, parent = np.zeros((2, len(flows)), np.int64), np.zeros(len(flows)), np.arange(nodes)
    size = 0
    for edge in range(len(flows)):
        if min(flows[edge], 1 - flows[edge]) > _ZERO:
            ends[0, size], ends[1, size], capacity[size] = tails[edge], heads[edge], min(flows[edge], 1 - flows[edge])
            parent[root(parent, tails[edge])], size = root(parent, heads[edge]), size + 1
    network = _network(nodes, ends[0, :size], ends[1, :size], capacity)
    for node in range(nodes):
        parent[node] = root(parent, node)
    handles, teeth, count = np.zeros((_MOST_SETS, nodes), np.bool_), np.zeros((_MOST_SETS, len(flows)), np.bool_), 0
    for source in range(nodes):
        if network.first[source] < 0 or count == _MOST_SETS:
            continue
        sink = -1 if parent[source] == source else parent[source]
        if _max_flow(network, source, sink, 1 - violation) >= 1 - violation:
            continue
        for node in range(nodes):
            handles[count, node] = network.reached_by[node] >= 0
            if handles[count, node] and node > source and parent[node] == sink:
                parent[node] = source
        count += _choose_teeth(tails, heads, flows, handles[count], teeth[count]) < 1 - violation
    return handles[:count], teeth[:count]


@step
def _choose_teeth(tails: Ints, heads: Ints, flows: Floats, handle: Members, teeth: Members) -> float:
    """Mark the best odd set of teeth, and return the inequality's left side."""
    total, count, least, swing = 0.0, 0, np.inf, 0
    for edge in range(len(flows)):
        crosses = handle[tails[edge]] != handle[heads[edge]]
        teeth[edge] = crosses and flows[edge] > 0.5
        if crosses:
            total, count = total + min(flows[edge], 1 - flows[edge]), count + teeth[edge]
            if abs(1 - 2 * flows[edge]) < least:
                least, swing = abs(1 - 2 * flows[edge]), edge
    if count % 2 == 0:
        total, teeth[swing] = total + least, not teeth[swing]
    return total


@kernel
def cut_row(tails: Ints, heads: Ints, members: Members, teeth: Ints, anchor: int) -> tuple[Ints, Floats, int]:
    """The sparsest form of x(delta(S)) - 2 x(teeth) - 2 visit[anchor], over the columns (visits, edges).

    By the degree rows, x(delta(S)) = 2 visits(S) - 2 x(inside S), for S and for its complement. The last result says
    which form it is: 0 for the crossing edges, 1 for the inside of S, -1 for the outside.
    """
    nodes, counts = len(members), np.zeros(3, np.int64)
    for edge in range(len(tails)):
        counts[np.int64(members[tails[edge]]) + members[heads[edge]]] += 1
    for node in range(nodes):
        counts[2 * members[node]] += 1
    kind = counts.argmin()
    columns, values, size = np.empty(counts[kind] + 2 * len(teeth) + 1, np.int64), np.zeros(nodes + len(tails)), 0
    for node in range(nodes):
        values[node] = 2.0 * (2 * members[node] == kind) - 2.0 * (node == anchor)
    for edge in range(len(tails)):
        if np.int64(members[tails[edge]]) + members[heads[edge]] == kind:
            values[nodes + edge] = 1.0 if kind == 1 else -2.0
    for edge in teeth:
        values[nodes + edge] -= 2.0
    for column in range(len(values)):
        if values[column] != 0:
            columns[size], values[size], size = column, values[column], size + 1
    return columns[:size], values[:size].copy(), kind - 1
