"""Weights for k-path cuts, from Held and Karp's bound on the length of r tours through some customers.

Subtract a *potential* of each end from every distance. Then r tours cost at least the cheapest forest of r trees and
the 2 r cheapest edges at the depot, and a subgradient ascent finds good potentials. A customer's weight is its share of
that bound: twice its potential, plus the edge by which Prim's method reaches it.

Times are whole numbers of 32 bits here, of which the processor handles several at once.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, loop, vectorised
from pdstsp.proof.lp.k_path_rows import Weights
from pdstsp.proof.lp.rows import Words

_LIMIT_BITS = 18
"""In the unit of the weights, the limit on a tour has this many bits."""
_LARGEST = 2 ** (_LIMIT_BITS + 1)
"""No distance exceeds this, and no potential in size."""
_NODE_BITS = 9
"""Prim's method keeps a customer's number in so many bits below the cost of its link."""
_UNLINKED = 4 * _LARGEST
"""The link of a customer who has none. It is dearer than any edge."""
_SHORTENING = 1 - 1e-9
"""Paths are multiplied by this, for the rounding errors of their sums."""
_STEPS = 50
"""The steps of one ascent."""
_FIRST_AIM = 0.1
"""The first step aims at a bound that is higher by this share of the limit."""
_AIM_DECAY = 0.93
"""Each further step multiplies that share by this."""
_MOMENTUM = 0.5
"""A step keeps this much of the previous one's direction."""
_ASCENTS = 3
"""The most ascents for one set. Each drops the customers to whom the last gave no weight."""
_HOPELESS = 0.05
"""No further ascent is made if the bound falls short by this share of the limit."""


class _Tree(NamedTuple):
    order: Words
    """The customers as they joined the tree."""
    parent: Words
    links: Words
    """The cost of each customer's edge to its parent."""
    offers: Words
    """While the tree grows, the cheapest link so far of each customer outside it, with the customer's number."""


def tour_weights(paths: Floats, limit: float, anchors: Ints, tours: int) -> Weights | None:
    """Weights which show that so many tours within the limit cannot visit all these customers, if any are found."""
    exponent = math.frexp(limit)[1] - _LIMIT_BITS
    unit = math.ldexp(1.0, exponent)
    longest = math.ceil(limit / unit)
    potentials = np.zeros(len(anchors), np.int32)
    best = None
    best_excess = 0
    for _ in range(_ASCENTS):
        if len(anchors) < 2 * tours:
            break
        from_depot, distances = _distances(paths, anchors, unit)
        tree = _ascend(from_depot, distances, potentials, tours, longest)
        weights, potentials, capacity = _share_out(from_depot, distances, potentials, tree, tours, longest)
        kept = tree.order[weights[tree.order] > 0]
        weights = np.minimum(weights[kept], capacity)
        potentials = potentials[kept]
        anchors = anchors[kept]
        excess = int(weights.sum()) - tours * capacity
        if excess > best_excess and capacity > 0:
            best = Weights(exponent, capacity, anchors, weights.astype(np.int64), potentials.astype(np.int64))
            best_excess = excess
        if excess < -_HOPELESS * longest or len(kept) == len(tree.order):
            break
    return best


def _share_out(
    from_depot: Words, distances: Words, potentials: Words, tree: _Tree, tours: int, longest: int
) -> tuple[Words, Words, int]:
    """The customers' weights, the potentials that go with them, and the capacity of a tour. The tree is grown anew.

    The anchors stand in the order in which Prim's algorithm joins them. It takes the cheapest edge out of the tree so
    far, so an edge from an earlier anchor to a later one costs at least every link between them, as the checker asks.
    """
    # Each tour is charged the same for its edges at the depot, so no such edge may be cheaper than that.
    at_depot = min(int(np.sort(from_depot - potentials)[2 * tours - 1]), _LARGEST)
    potentials = np.minimum(potentials, from_depot - at_depot)
    _grow(tree, distances, potentials)
    # The potentials are shifted so that the dearest edge of the forest costs nothing. Dearer ones count as free too.
    shift = (int(np.sort(tree.links)[-tours - 1]) + 1) // 2
    potentials += shift
    weights = 2 * potentials + np.minimum(tree.links - 2 * shift, 0)
    return weights, potentials, longest - 2 * (at_depot - shift)


@kernel
def _distances(paths: Floats, anchors: Ints, unit: float) -> tuple[Words, NDArray[np.int32]]:
    """From the depot to the anchors, and between them: the quicker direction, rounded down to the unit."""
    count = len(anchors)
    from_depot = np.zeros(count, np.int32)
    distances = np.zeros((count, count), np.int32)
    for i in range(count):
        anchor = anchors[i]
        from_depot[i] = min(min(paths[0, anchor], paths[anchor, 0]) * _SHORTENING / unit, _LARGEST)
        for j in range(i):
            quicker = min(paths[anchor, anchors[j]], paths[anchors[j], anchor])
            distances[i, j] = min(quicker * _SHORTENING / unit, _LARGEST)
            distances[j, i] = distances[i, j]
    return from_depot, distances


@vectorised
@kernel
def _ascend(from_depot: Words, distances: Words, best_potentials: Words, tours: int, limit: int) -> _Tree:
    """Improve the potentials, in place. Returns the last tree."""
    count = len(from_depot)
    work = np.zeros((7, count), np.int32)
    tree = _Tree(work[0], work[1], work[2], work[3])
    potentials = work[4]
    lacking = work[5]
    at_depot = work[6]
    direction = np.zeros(count)
    best = -np.inf
    aim = _FIRST_AIM * limit
    length = 0.0
    for node in range(count):
        potentials[node] = best_potentials[node]
    for _ in range(_STEPS):
        for node in range(count):
            moved = potentials[node] + round(length * direction[node])
            potentials[node] = max(min(moved, _LARGEST), -_LARGEST)
            at_depot[node] = from_depot[node] - potentials[node]
        _grow(tree, distances, potentials)
        bound = _relaxed_tours(tree, potentials, tours, at_depot, lacking)
        norm = 0
        for node in range(count):
            direction[node] = lacking[node] + _MOMENTUM * direction[node]
            norm += lacking[node] * lacking[node]
            if bound > best:
                best_potentials[node] = potentials[node]
        best = max(best, bound)
        if norm == 0:
            break
        length = aim / norm
        aim *= _AIM_DECAY
    return tree


@loop
def _relaxed_tours(tree: _Tree, potentials: Words, tours: int, at_depot: Words, lacking: Words) -> int:
    """The cost of the forest with its edges at the depot. Writes how many edges each customer lacks of two, and spoils
    the tree's links and `at_depot`."""
    links = tree.links
    bound = 0
    for _ in range(tours):  # the root's link is the dearest of all
        links[links.argmax()] = -_UNLINKED
    lacking.fill(2)
    for node in range(len(links)):
        bound += 2 * potentials[node]
        if links[node] > -_UNLINKED:
            bound += links[node]
            lacking[node] -= 1
            lacking[tree.parent[node]] -= 1
    for _ in range(2 * tours):
        nearest = at_depot.argmin()
        bound += at_depot[nearest]
        lacking[nearest] -= 1
        at_depot[nearest] = _UNLINKED
    return bound


@vectorised
@loop
def _grow(tree: _Tree, distances: Words, potentials: Words) -> None:
    """Prim's method, from the first customer. The inner loop has no branch and stays within 32 bits."""
    order, parent, links, offers = tree
    no_offer = np.int32(_UNLINKED << _NODE_BITS)
    offers.fill(no_offer)
    links.fill(_UNLINKED)
    best = no_offer
    for place in range(len(order)):
        latest = np.int32(best & (2**_NODE_BITS - 1))
        order[place] = latest
        links[latest] = best >> _NODE_BITS
        offers[latest] = -no_offer  # no offer beats this, and it marks the customer as joined
        line = distances[latest]
        own = potentials[latest]
        best = no_offer
        for node in range(len(order)):
            offer = np.int32(((line[node] - potentials[node] - own) << _NODE_BITS) + node)
            former = offers[node]
            former_parent = parent[node]
            parent[node] = latest if offer < former else former_parent
            offer = min(offer, former)
            offers[node] = offer
            best = min(best, no_offer if offer == -no_offer else offer)
