"""Inequalities that are stated by sets of vertices, and their coefficients on any list of edges.

Every cut, and every branching on more than one variable, has the form

    sign * (the sum of x(delta(S)) over its sets S) + (the sum of coefficient * y[node] over its terms) >= rhs

and is held as 32-bit words: the header below, then (node, coefficient) for each term, then each set's size and
vertices. Such a row does not depend on the edges that an LP has, and as `bytes` it can be hashed, joined and stored.
Parity cuts and duration cuts are held in the same way, but have coefficients of their own. Those of a parity cut are in
`_parity_entries`. The kernels here do not know those of a duration cut. A k-path cut ends in further words, which
only its certificate needs.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, loop, step

Row = bytes
Words = NDArray[np.int32]
Indices = NDArray[np.uint32]

WORD_BYTES = 4
"""The size of a word."""
LENGTH, KIND, SIGN, RHS, TERMS, SETS, HEADER = range(7)
"""The places of the header's words: the row's length in words, its kind, its sign, its right side, and the numbers of
its terms and of its sets. HEADER is the header's own length."""
SUBTOUR, COMB, KNAPSACK, PACKING, BRANCH, DURATION, PARITY, K_PATH = range(8)
"""The kinds of row. Saved trees hold these numbers."""
SMALL_SET = 6
"""A set of up to this size is written as 2 y(S) - 2 x(inside S). By the degree equations that is x(delta(S)), and it
has fewer entries."""


class Graph(NamedTuple):
    """Adjacency lists: the edges at vertex v are the places from first[v] up to first[v + 1]."""

    first: Indices
    neighbour: Indices
    edge: Indices


class Parts(NamedTuple):
    kind: int
    sign: int
    rhs: int
    terms: Sequence[Sequence[int]] = ()
    sets: Sequence[Sequence[int]] = ()


class _Scratch(NamedTuple):
    """The room in which the entries of one row are listed."""

    columns: Indices
    values: Floats
    inside: Indices
    """Per vertex, 1 while it is in the set at hand."""
    position: Indices
    """Per column, its place among the entries of the parity cut at hand, plus 1, or 0 if it has none yet."""


def encode(parts: Parts) -> Row:
    body = [word for term in parts.terms for word in term]
    for members in parts.sets:
        body.append(len(members))
        body.extend(members)
    header = [HEADER + len(body), parts.kind, parts.sign, parts.rhs, len(parts.terms), len(parts.sets)]
    return np.array(header + body, np.int32).tobytes()


def decode(row: Row) -> Parts:
    words = memoryview(row).cast("i").tolist()
    place = HEADER + 2 * words[TERMS]
    terms = [words[start : start + 2] for start in range(HEADER, place, 2)]
    sets = []
    for _ in range(words[SETS]):
        size = words[place]
        sets.append(words[place + 1 : place + 1 + size])
        place += 1 + size
    return Parts(words[KIND], words[SIGN], words[RHS], terms, sets)


def kind_of(row: Row) -> int:
    """Words are little-endian, so a kind fits in the first byte of its word."""
    return row[WORD_BYTES * KIND]


def joined(rows: Iterable[Row]) -> Words:
    return np.frombuffer(bytearray().join(rows), np.int32)


def picked(words: Words, starts: Ints) -> list[Row]:
    """The rows that begin at these places."""
    ends = starts + words[starts]
    return [words[start:end].tobytes() for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


@kernel
def graph_of(vertices: int, tails: Ints, heads: Ints) -> Graph:
    """A counting sort of the edges' ends. Loops are left out."""
    # Vertex v is counted at v + 2. After the sums, first[v + 1] is where its list starts, and filling that list moves
    # it on to where the next one starts.
    first = np.zeros(vertices + 2, np.uint32)
    for edge in range(len(tails)):
        if tails[edge] != heads[edge]:
            first[tails[edge] + 2] += 1
            first[heads[edge] + 2] += 1
    for vertex in range(vertices):
        first[vertex + 2] += first[vertex + 1]
    neighbour = np.zeros(2 * len(tails), np.uint32)
    edges = np.zeros(2 * len(tails), np.uint32)
    for edge in range(len(tails)):
        if tails[edge] != heads[edge]:
            for u, v in ((heads[edge], tails[edge]), (tails[edge], heads[edge])):
                neighbour[first[u + 1]] = v
                edges[first[u + 1]] = edge
                first[u + 1] += 1
    return Graph(first[: vertices + 1], neighbour, edges)


@loop
def _entries(words: Words, start: int, graph: Graph, nodes: int, scratch: _Scratch) -> int:
    """List the entries of one row, and return their number. A column may come more than once. Indices are cast to
    unsigned, which spares Numba its test for negative ones."""
    if words[start + KIND] == PARITY:
        return _parity_entries(words, start, graph, nodes, scratch)
    columns, values, inside, _ = scratch
    sign = float(words[start + SIGN])
    place = start + HEADER
    count = 0
    for _ in range(words[start + TERMS]):
        columns[count] = words[place]
        values[count] = words[place + 1]
        count += 1
        place += 2
    for _ in range(words[start + SETS]):
        members = words[place + 1 : place + 1 + words[place]]
        for vertex in members:
            inside[np.uint32(vertex)] = 1
        # A large set lists the edges that leave it. A small one lists those inside it, once from each end.
        small = len(members) <= SMALL_SET
        coefficient = -sign if small else sign
        for vertex in members:
            for arc in range(graph.first[np.uint32(vertex)], graph.first[np.uint32(vertex + 1)]):
                # Every edge is written, and is kept only if the count moves on. The processor could not predict an if.
                columns[np.uint32(count)] = graph.edge[arc]
                values[np.uint32(count)] = coefficient
                count += inside[graph.neighbour[arc]] == small
            if small:
                columns[count] = vertex % nodes
                values[count] = 2 * sign
                count += 1
        for vertex in members:
            inside[np.uint32(vertex)] = 0
        place += 1 + len(members)
    return count


@loop
def _parity_entries(words: Words, start: int, graph: Graph, nodes: int, scratch: _Scratch) -> int:
    """The first set is the handle. Add up the terms, 2 y(v) - x(delta(v)) for each vertex v of the handle, and
    y(S) - x(inside S) for each other set S. Then halve each coefficient, and round it up."""
    columns, values, inside, position = scratch
    place = start + HEADER
    count = 0
    for _ in range(words[start + TERMS]):
        count = _add_entry(scratch, count, words[place], words[place + 1])
        place += 2
    for number in range(words[start + SETS]):
        members = words[place + 1 : place + 1 + words[place]]
        is_handle = number == 0
        for vertex in members:
            count = _add_entry(scratch, count, vertex % nodes, 2 if is_handle else 1)
            for arc in range(graph.first[np.uint32(vertex)], graph.first[np.uint32(vertex + 1)]):
                if is_handle or inside[graph.neighbour[arc]]:  # an edge inside a set is met from its later end
                    count = _add_entry(scratch, count, graph.edge[arc], -1)
            inside[np.uint32(vertex)] = 1
        for vertex in members:
            inside[np.uint32(vertex)] = 0
        place += 1 + len(members)
    for entry in range(count):
        position[columns[entry]] = 0
        values[entry] = (np.int64(values[entry]) + 1) >> 1
    return count


@step
def _add_entry(scratch: _Scratch, count: int, column: int, value: int) -> int:
    """Add the value to the column's entry, which is made if there is none. Returns the number of entries."""
    if scratch.position[np.uint32(column)] == 0:
        scratch.columns[np.uint32(count)] = column
        scratch.values[np.uint32(count)] = 0.0
        count += 1
        scratch.position[np.uint32(column)] = count
    scratch.values[np.uint32(scratch.position[np.uint32(column)] - 1)] += value
    return count


@kernel
def _scratch(graph: Graph) -> _Scratch:
    """A parity cut lists a column only once. In any other row, a vertex is in two sets at most."""
    most = 2 * len(graph.edge) + 4 * len(graph.first)
    inside = np.zeros(len(graph.first), np.uint32)
    return _Scratch(np.empty(most, np.uint32), np.empty(most), inside, np.zeros(len(graph.edge) // 2, np.uint32))


@kernel
def starts_of(words: Words) -> Ints:
    """Where each of the joined rows begins."""
    starts = np.zeros(len(words) // HEADER, np.int64)
    count = 0
    place = 0
    while place < len(words):
        starts[count] = place
        count += 1
        place += words[place + LENGTH]
    return starts[:count]


@kernel
def slacks(words: Words, starts: Ints, graph: Graph, nodes: int, point: Floats) -> Floats:
    """Each row's left side at the point, less its right side."""
    scratch = _scratch(graph)
    columns, values, _, _ = scratch
    slack = np.empty(len(starts))
    for row in range(len(starts)):
        total = -float(words[starts[row] + RHS])
        for entry in range(_entries(words, starts[row], graph, nodes, scratch)):
            total += values[entry] * point[columns[entry]]
        slack[row] = total
    return slack


@kernel
def subtract_rows(words: Words, starts: Ints, graph: Graph, nodes: int, duals: Floats, costs: Floats) -> None:
    """Subtract each row, times its dual, from the costs."""
    scratch = _scratch(graph)
    columns, values, _, _ = scratch
    for row in range(len(starts)):
        for entry in range(_entries(words, starts[row], graph, nodes, scratch)):
            costs[columns[entry]] -= duals[row] * values[entry]


@kernel
def write_matrix(
    words: Words, starts: Ints, graph: Graph, nodes: int, ends: Words, indices: Words, data: Floats
) -> bool:
    """Write the rows in compressed sparse row form, from the place ends[0] on. Returns whether they fitted."""
    scratch = _scratch(graph)
    columns, values, _, _ = scratch
    sums = np.empty(len(graph.edge) // 2)
    sums.fill(0.0)
    size = ends[0]
    for row in range(len(starts)):
        count = _entries(words, starts[row], graph, nodes, scratch)
        if size + count >= len(data):
            return False
        for entry in range(count):
            sums[columns[entry]] += values[entry]
        for entry in range(count):
            # A column's sum is zero from its second entry on. As in `_entries`, it is written but not kept.
            indices[size] = columns[entry]
            data[size] = sums[columns[entry]]
            size += data[size] != 0
            sums[columns[entry]] = 0.0
        ends[row + 1] = size
    return True
