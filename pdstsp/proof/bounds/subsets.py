"""Held and Karp's dynamic programme over the sets of customers that the truck may serve, for small instances.

Customer c is bit c - 1 of a set. A path is dropped once it cannot get home below the cutoff by way of the truck-only
customers that it still lacks, so only a sliver of all the sets is ever built.

Let f(S, c) be the shortest path from the depot through exactly the set S that ends at c. Then f(S + c, c) is the least
f(S, b) + t(b, c) over b in S (Held and Karp, Journal of SIAM 10, 1962). Sets are taken up in order of size, so each row
is final when it is read. The truck and the drones do not interact, so the best plan in which the truck serves S is the
shortest tour of S beside the best packing of the others, and the optimum is the best of these over all S.

Dropping a path is valid because a customer whose flight alone reaches the cutoff is driven to in every better plan. The
way home passes all such landmarks that the path lacks, and `_ways_home` bounds it by the same recursion over shortest
paths, so the triangle inequality is not assumed. The result is a proof, within PRECISION, only if it is `complete`:
no set was left unread, and every packing was settled.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, step
from pdstsp.split.packing import PRECISION, pack

MOST_CUSTOMERS = 22
"""The programme has a table with an entry for every set, so it is tried only up to this many customers."""
PACKING_EFFORT = 2_000_000
"""The steps that one packing may take."""
PACKING_STEPS_PER_SET = 100
"""All the packings together may take this many steps for each set that there is room for."""
_MOST_LANDMARKS = 12
"""The ways home are tabled for every set of landmarks, so these must be few."""


class Paths(NamedTuple):
    row_of: NDArray[np.int32]
    """A set's row, or zero. Only the empty set has row zero."""
    sets: Ints
    """Each row's set."""
    lacking: Ints
    """The landmarks outside each row's set."""
    lengths: Floats
    """The shortest path from the depot through a row's set to each node."""


@kernel
def best_subset(times: Floats, flights: Floats, drones: int, cutoff: float, most_sets: int) -> tuple[bool, bool, Ints]:
    """Returns whether the search was complete, whether a plan beats the cutoff, and the best such plan's tour."""
    nodes = len(times)
    forced = 0  # the set of those who cannot be flown within the cutoff
    for customer in range(1, nodes):
        if drones == 0 or flights[customer] >= cutoff:
            forced |= _bit(customer)
    landmark, home = _ways_home(times, forced)

    row_of = np.zeros(1 << (nodes - 1), np.int32)
    sets = np.empty(most_sets, np.int64)
    lacking = np.empty(most_sets, np.int64)
    paths = Paths(row_of, sets, lacking, np.empty((most_sets, nodes)))
    # The first row is the empty set, which lacks all the landmarks, and whose one path ends at the depot.
    sets[0] = 0
    lacking[0] = len(home) - 1
    paths.lengths[0].fill(np.inf)
    paths.lengths[0, 0] = 0.0
    rows = 1

    best_row = -1
    all_settled = True
    packing_left = PACKING_STEPS_PER_SET * most_sets
    onward = np.empty(nodes)
    row = 0
    while row < rows and rows + nodes <= most_sets and packing_left > 0:
        _step_onward(times, paths.lengths[row], onward)
        limit = cutoff * (1 - PRECISION)
        # Go home from this set, and fly the others.
        if (sets[row] & forced) == forced and onward[0] < limit:
            effort = min(PACKING_EFFORT, packing_left)
            makespan, settled, steps = _with_drones(flights, drones, sets[row], onward[0], limit, effort)
            all_settled = all_settled and settled
            packing_left -= steps
            if makespan < limit:
                best_row = row
                cutoff = makespan
        # Or drive on to a further customer, if the truck can still get home in time from there.
        for customer in range(1, nodes):
            larger = sets[row] | _bit(customer)
            lacks = lacking[row] & ~landmark[customer]
            if larger != sets[row] and onward[customer] + home[lacks, customer] < limit:
                if row_of[larger] == 0:
                    row_of[larger] = rows
                    sets[rows] = larger
                    lacking[rows] = lacks
                    paths.lengths[rows].fill(np.inf)
                    rows += 1
                paths.lengths[row_of[larger], customer] = onward[customer]
        row += 1
    complete = all_settled and row == rows
    return complete, best_row >= 0, _tour(times, paths, sets[max(best_row, 0)])


@step
def _bit(customer: int) -> int:
    return 1 << (customer - 1)


@kernel
def _step_onward(times: Floats, lengths: Floats, onward: Floats) -> None:
    """Fill `onward` with the shortest path through a set, and from there straight to each node."""
    onward.fill(np.inf)
    for last in range(len(times)):
        if lengths[last] < np.inf:
            for node in range(len(times)):
                onward[node] = min(onward[node], lengths[last] + times[last, node])


@kernel
def _with_drones(
    flights: Floats, drones: int, driven: int, truck: float, cutoff: float, effort: int
) -> tuple[float, bool, int]:
    """The makespan when those outside the set are flown, whether their packing is settled, and its steps."""
    jobs = np.empty(len(flights))
    count = 0
    total = 0.0
    for customer in range(1, len(flights)):
        if not driven & _bit(customer):
            jobs[count] = flights[customer]
            count += 1
            total += flights[customer]
    if count > 0 and total >= drones * cutoff:
        return np.inf, True, 0
    packing = pack(jobs[:count], drones, truck, cutoff, effort)
    return max(truck, packing.makespan), packing.settled, packing.steps


@kernel
def _ways_home(times: Floats, forced: int) -> tuple[Ints, Floats]:
    """Choose far-apart landmarks among the forced customers. Returns each node's landmark bit, and for each set of
    landmarks and each node a bound on the way home through them, along shortest paths."""
    nodes = len(times)
    shortest = times.copy()
    for via in range(nodes):
        for start in range(nodes):
            for end in range(nodes):
                shortest[start, end] = min(shortest[start, end], shortest[start, via] + shortest[via, end])

    # Each landmark is the forced customer who is furthest from those before it. The first is furthest from the depot.
    landmark = np.zeros(nodes, np.int64)
    chosen = np.zeros(nodes, np.int64)
    distance = np.full(nodes, np.inf)
    latest = 0
    count = 0
    while count < _MOST_LANDMARKS:
        for node in range(nodes):
            is_candidate = node > 0 and (forced & _bit(node)) != 0 and landmark[node] == 0
            distance[node] = min(distance[node], shortest[latest, node]) if is_candidate else -1.0
        if distance.max() < 0:
            break
        latest = int(distance.argmax())
        chosen[count] = latest
        landmark[latest] = 1 << count
        count += 1

    home = np.full((1 << count, nodes), np.inf)
    for node in range(nodes):
        home[0, node] = shortest[node, 0]
    for lacking in range(1, 1 << count):
        for bit in range(count):
            if lacking & (1 << bit):
                rest = home[lacking ^ (1 << bit), chosen[bit]]
                for node in range(nodes):
                    home[lacking, node] = min(home[lacking, node], shortest[node, chosen[bit]] + rest)
    return landmark, home


@kernel
def _tour(times: Floats, paths: Paths, driven: int) -> Ints:
    """The shortest tour of a set, traced back from the depot."""
    tour = np.empty(len(times), np.int64)
    first = len(times)
    following = 0
    while driven:
        first -= 1
        least = np.inf
        for last in range(1, len(times)):
            length = paths.lengths[paths.row_of[driven], last] + times[last, following]
            if length < least:
                least = length
                tour[first] = last
        following = tour[first]
        driven ^= _bit(following)
    return tour[first:]
