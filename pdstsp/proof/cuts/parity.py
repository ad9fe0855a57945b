"""Parity cuts: the {0, 1/2}-cuts that follow from the degree equations and the subtour cuts.

Add up some of these, whose coefficients are all whole:

    2 y(v) - x(delta(v)) = 0                  for each vertex v of a *handle*
    y(S) - x(inside S) >= y[anchor], or 1     for some sets S; by the degree equations, this is half a subtour cut
    -y[i] >= -1                               for some nodes, the *capped* ones

Halve the sum and round its coefficients up, which keeps it true since no variable is negative. The left side is now
whole, so the right side may be rounded up too. That gains a half if it was odd. The cut is violated if the slacks of
what was added, and the variables whose coefficients were rounded, come to less than 1.

Combs are such cuts, but here the sets may nest and cross. As a row, a cut has the handle as its first set. Its terms
are one for each further set, (anchor, -1) or (0, 0) for none, and then (i, -1) for each capped node.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.rng import Rng
from pdstsp.proof.cuts.blossoms import shrink
from pdstsp.proof.cuts.flows import ZERO
from pdstsp.proof.cuts.odd_sums import odd_sums
from pdstsp.proof.cuts.subtours import Point
from pdstsp.proof.lp.rows import PARITY, SUBTOUR, Parts, Row, decode, encode

_MOST_SLACK = 0.9
"""A sum gives a cut if its slack is below this."""
_MOST_CUTS = 30
"""One call returns no more cuts than this: the most violated ones for their size."""
_MOST_SETS = 60
"""A cut has no more sets than this, besides those that take in unvisited customers."""
_SHRINKINGS = 2
"""Sets are taken from so many series of random shrinkings."""
_LEVELS = 8
"""A series has this many graphs."""
_MERGE_CHANCE = 0.5
"""A shrinking makes each possible merge with this probability."""
_SLACK_DIGITS = 5
"""Slacks that agree to so many decimals count as equal, and then the smaller inequality is preferred."""
_NO_ANCHOR = -1
"""In place of the anchor of a set that must be entered."""


class _Subtours(NamedTuple):
    """Subtour cuts. An unvisited customer is not listed, but goes wherever its host goes."""

    sets: csr_array
    anchors: Ints


def parity_cuts(point: Point, present: list[Row], rng: Rng) -> list[Row]:
    """For one truck. The subtour cuts are those on the sets of the `present` rows, and on sets that the point suggests.
    The cuts are likely to be violated, but that is for the caller to test."""
    vertices = len(point.visits)
    point = point._replace(host=np.where(point.host == 0, np.arange(vertices), point.host))
    subtours = _subtours(point, _candidate_sets(point, present, rng))
    inequalities = _inequalities(point, subtours)
    slacks = np.maximum(inequalities @ np.append(point.values, -1.0), 0.0)
    set_sizes = _set_sizes(point, subtours)
    sums = _odd_sums(inequalities, slacks, set_sizes)
    best = _best_sums(point, sums, slacks, set_sizes)
    return [_cut(point, subtours, np.sort(_columns_of(sums, number))) for number in best.tolist()]


def _set_sizes(point: Point, subtours: _Subtours) -> Floats:
    """For each row of `_inequalities`, the size of its set. It is zero for all but the subtour cuts."""
    degrees_and_caps = np.zeros(len(point.visits) + point.nodes)
    signs_of_variables = np.zeros(len(point.values))
    return np.concatenate([degrees_and_caps, np.diff(subtours.sets.indptr), signs_of_variables])


def _odd_sums(inequalities: csr_array, slacks: Floats, set_sizes: Floats) -> csr_array:
    """Sums with even coefficients, an odd right side and little slack. Each is a row that marks its inequalities."""
    order = np.lexsort((set_sizes, slacks.round(_SLACK_DIGITS)))
    order = order[slacks[order] < _MOST_SLACK]
    odd = inequalities[order]
    odd.data %= 2
    odd.eliminate_zeros()
    row_starts = odd.indptr.astype(np.int64)
    odd_columns = odd.indices.astype(np.int64)
    starts, members = odd_sums(row_starts, odd_columns, odd.shape[1], slacks[order], _MOST_SLACK)
    return csr_array((np.ones(len(members)), order[members], starts), (len(starts) - 1, len(slacks)))


def _best_sums(point: Point, sums: csr_array, slacks: Floats, set_sizes: Floats) -> Ints:
    """The numbers of the sums whose cuts are most violated for their size."""
    is_degree_equation = np.arange(len(slacks)) < len(point.visits)
    in_handle = sums @ is_degree_equation
    outside_handle = np.count_nonzero(point.visits > ZERO) - in_handle
    sizes = np.abs(np.minimum(in_handle, outside_handle)) + sums @ set_sizes
    violations = 1 - sums @ slacks
    best = np.argsort(-violations / np.sqrt(1 + sizes), kind="stable")
    set_counts = sums @ (set_sizes > 0)
    return best[set_counts[best] <= _MOST_SETS][:_MOST_CUTS]


def _columns_of(matrix: csr_array, row: int) -> Ints:
    """Where that row has entries."""
    columns: Ints = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
    return columns


def _candidate_sets(point: Point, present: list[Row], rng: Rng) -> csr_array:
    """A row for each set, and a column for each vertex. Sets may repeat."""
    families = [*map(_sets_of, present), _pairs(point), *_groups(point, rng)]
    sizes = np.concatenate([sizes for sizes, _ in families])
    members = np.concatenate([members for _, members in families])
    is_host = point.host[members] == members
    sets = csr_array((is_host.astype(np.int64), members, np.append(0, np.cumsum(sizes))), (len(sizes), len(point.host)))
    sets.eliminate_zeros()
    return sets


@lru_cache(maxsize=2048)
def _sets_of(row: Row) -> tuple[Ints, Ints]:
    """Their sizes and their vertices. A handle is left out, since many edges cross it."""
    parts = decode(row)
    sets = parts.sets if parts.kind == SUBTOUR else parts.sets[1:]
    sizes = np.array([len(members) for members in sets], np.int64)
    return sizes, np.array([vertex for members in sets for vertex in members], np.int64)


def _arcs(point: Point) -> tuple[Ints, Ints, Ints]:
    """The tail, the head and the column of each edge, once in each direction."""
    graph = point.graph
    tails = np.repeat(np.arange(len(point.host)), np.diff(graph.first))
    return tails, graph.neighbour[: len(tails)].astype(np.int64), graph.edge[: len(tails)].astype(np.int64)


def _pairs(point: Point) -> tuple[Ints, Ints]:
    """For each edge between two nodes, the set of all their vertices."""
    tails, heads, columns = _arcs(point)
    pairs = np.column_stack([tails, heads])[(tails < heads) & (columns >= point.nodes)] % point.nodes
    sets = np.hstack([pairs + shift for shift in range(0, len(point.host), point.nodes)])
    return np.full(len(sets), sets.shape[1]), sets.ravel()


def _groups(point: Point, rng: Rng) -> Iterator[tuple[Ints, Ints]]:
    """The groups of ever smaller graphs, which the tour enters about once."""
    for _ in range(_SHRINKINGS):
        group = np.arange(len(point.host)) % point.nodes
        for _ in range(_LEVELS):
            shrink(point, group, _MERGE_CHANCE, rng)
            sizes = np.bincount(group)
            yield sizes[sizes > 0], np.argsort(group, kind="stable")


def _subtours(point: Point, sets: csr_array) -> _Subtours:
    """The cuts on the distinct sets that have two vertices or more, and no more than half of all."""
    vertices = len(point.host)
    _, distinct = np.unique(sets @ np.random.default_rng(0).integers(2**40, size=vertices), return_index=True)
    sizes = np.diff(sets.indptr)[distinct]
    sets = sets[distinct[(sizes > 1) & (2 * sizes <= vertices + 1)]]

    shares = sets @ np.bincount(point.host, point.shares, vertices)
    has_depot = sets @ (np.arange(vertices) == 0) > 0
    must_be_entered = np.where(has_depot, point.shares.sum() - shares, shares) > 1
    by_visits = np.argsort(point.visits, kind="stable")
    most_visited = by_visits[np.maximum.reduceat(np.argsort(by_visits)[sets.indices], sets.indptr[:-1])]
    anchors = np.where(must_be_entered, _NO_ANCHOR, most_visited % point.nodes)
    valid = np.flatnonzero(must_be_entered | ~has_depot)
    return _Subtours(sets[valid], anchors[valid])


def _inequalities(point: Point, subtours: _Subtours) -> csr_array:
    """All that a sum may be made of, each as "at least". The columns are the point's, and then the right side.
    The rows come in this order: degree equations, caps, subtour cuts, and that no variable is negative."""
    vertices = len(point.host)
    nodes = point.nodes
    variables = len(point.values)
    tails, _, columns = _arcs(point)
    incidence = csr_array((np.ones(len(tails), np.int64), (tails, columns)), (vertices, variables))
    inside = (subtours.sets @ incidence).tocoo()
    is_inside = inside.data == 2
    members = subtours.sets.tocoo()
    first_subtour = vertices + nodes
    first_variable = first_subtour + len(subtours.anchors)
    has_anchor = subtours.anchors != _NO_ANCHOR
    blocks = [  # rows, columns and their one coefficient
        (np.arange(vertices), np.arange(vertices) % nodes, 2),
        (tails, columns, -1),
        (vertices + np.arange(nodes), np.arange(nodes), -1),
        (vertices + np.arange(nodes), np.full(nodes, variables), -1),
        (first_subtour + members.row, members.col % nodes, 1),
        (first_subtour + inside.row[is_inside], inside.col[is_inside], -1),
        (first_subtour + np.flatnonzero(has_anchor), subtours.anchors[has_anchor], -1),
        (first_subtour + np.flatnonzero(~has_anchor), np.full(np.count_nonzero(~has_anchor), variables), 1),
        (first_variable + np.arange(variables), np.arange(variables), 1),
    ]
    values = np.concatenate([np.full(len(block[0]), block[2]) for block in blocks])
    positions = np.concatenate([block[0] for block in blocks]), np.concatenate([block[1] for block in blocks])
    return csr_array((values, positions), (first_variable + variables, variables + 1))


def _cut(point: Point, subtours: _Subtours, summed: Ints) -> Row:
    """The cut from these rows of `_inequalities`, with each unvisited customer put where its host is."""
    vertices = len(point.host)
    first_subtour = vertices + point.nodes
    in_handle = np.zeros(vertices, bool)
    in_handle[summed[summed < vertices]] = True
    is_visited = point.visits > ZERO
    if 2 * np.count_nonzero(in_handle) > np.count_nonzero(is_visited):  # the other side gives the same parities
        in_handle = ~in_handle & is_visited
    capped = summed[(vertices <= summed) & (summed < first_subtour)] - vertices
    chosen = summed[(first_subtour <= summed) & (summed < first_subtour + len(subtours.anchors))] - first_subtour

    in_set = np.zeros((len(chosen), vertices), bool)
    for number, index in enumerate(chosen.tolist()):
        in_set[number, _columns_of(subtours.sets, index)] = True
    # A host that is in an odd number of sets forms another with its guests. Otherwise the rounding would let the tour
    # meet the cut by a detour through one of them.
    has_guests = np.bincount(point.host, minlength=vertices) > 1
    odd_hosts = np.flatnonzero(has_guests & (in_set.sum(axis=0) % 2 == 1))
    masks = [in_handle[point.host], *in_set[:, point.host], *(point.host == odd_hosts[:, None])]

    anchors = [*subtours.anchors[chosen].tolist(), *odd_hosts.tolist()]
    terms = [(0, 0) if anchor == _NO_ANCHOR else (anchor, -1) for anchor in anchors]
    terms += [(node, -1) for node in capped.tolist()]
    rhs = (anchors.count(_NO_ANCHOR) - len(capped) + 1) // 2
    return encode(Parts(PARITY, sign=1, rhs=rhs, terms=terms, sets=[mask.nonzero()[0].tolist() for mask in masks]))
