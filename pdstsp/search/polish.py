"""Tour polishing: 2-opt and the sequential 3-opt moves (Or-opt among them), over neighbour lists.

With asymmetric times only the move that reverses nothing is made: two neighbouring segments change places.
"""

from typing import NamedTuple

from pdstsp.instance import Ints
from pdstsp.kernels.casts import signed
from pdstsp.kernels.compiling import loop, step
from pdstsp.kernels.rng import Rng, below, uniform
from pdstsp.search.route import Problem

_BREADTH = 12


class Cycle(NamedTuple):
    nodes: Ints
    place: Ints
    """Each node's index in `nodes`; -1 if it is flown."""
    size: int


@loop
def polish(problem: Problem, tour: Ints, size: int, place: Ints, rng: Rng, tolerance: float) -> int:
    """One sweep over a tour. Returns the number of moves that shortened it. Moves that change nothing are taken at
    random: Manhattan times have many, and they open the way to better ones."""
    if size < 5:
        return 0
    for node in range(len(place)):
        place[node] = -1
    for index in range(size):
        place[tour[index]] = index
    cycle, moves, forwards = Cycle(tour, place, size), 0, 1
    for node in range(len(place)):
        if place[node] >= 0:
            least_gain, way = -tolerance if uniform(rng) < 0.3 else tolerance, 2 * below(rng, 2) - 1
            if problem.symmetric:
                moves += _improve(problem, cycle, node, way, least_gain) and least_gain > 0
            else:
                turn = _swap_segments(problem, cycle, node, way, way == forwards, least_gain)
                moves, forwards = moves + (turn != 0 and least_gain > 0), forwards * (turn or 1)
    for index in range(size // 2 * (forwards < 0)):
        tour[index], tour[size - 1 - index] = tour[size - 1 - index], tour[index]
    return moves


@step
def _near(problem: Problem, node: int, rank: int) -> int:
    return signed(problem.near[node, rank])


@step
def _next(cycle: Cycle, node: int, way: int) -> int:
    index = cycle.place[node] + way
    return cycle.nodes[0 if index == cycle.size else cycle.size - 1 if index < 0 else index]


@step
def _between(cycle: Cycle, start: int, node: int, end: int, way: int) -> bool:
    to_node, to_end = way * (cycle.place[node] - cycle.place[start]), way * (cycle.place[end] - cycle.place[start])
    return to_node + (to_node < 0) * cycle.size <= to_end + (to_end < 0) * cycle.size


@loop
def _exchange(cycle: Cycle, a: int, b: int, c: int, d: int) -> None:
    """Replace the edges a-b and c-d, which point the same way, by a-c and b-d."""
    low, high = (cycle.place[b], cycle.place[c]) if _next(cycle, a, 1) == b else (cycle.place[a], cycle.place[d])
    length = (high - low) % cycle.size + 1
    if 2 * length > cycle.size:
        low, high, length = (high + 1) % cycle.size, (low - 1) % cycle.size, cycle.size - length
    for _ in range(length // 2):
        cycle.nodes[low], cycle.nodes[high] = cycle.nodes[high], cycle.nodes[low]
        cycle.place[cycle.nodes[low]], cycle.place[cycle.nodes[high]] = low, high
        low, high = (low + 1 if low + 1 < cycle.size else 0), (high - 1 if high > 0 else cycle.size - 1)


@step
def _swap_segments(problem: Problem, cycle: Cycle, t1: int, way: int, driving: bool, least_gain: float) -> int:
    """Turn t1, t2..t5, t6..t3, t4 into t1, t6..t3, t2..t5, t4. `driving` says whether the truck goes this way. Returns
    0 if there is no good move, and -1 if the move has left the whole cycle turned round."""
    times, t2 = problem.times if driving else problem.times_to, _next(cycle, t1, way)
    for rank in range(min(_BREADTH, problem.near.shape[1])):
        t3 = _near(problem, t2, rank)
        if cycle.place[t3] < 0 or t3 == t1 or times[t1, t2] - times[t3, t2] <= least_gain:
            continue
        t4 = _next(cycle, t3, way)
        gain = times[t1, t2] - times[t3, t2] + times[t3, t4] - least_gain
        for other_rank in range(min(_BREADTH, problem.near.shape[1]) * (t4 != t1)):
            t5 = _near(problem, t4, other_rank)
            if cycle.place[t5] >= 0 and t5 != t3 and _between(cycle, t2, t5, t3, way):
                t6 = _next(cycle, t5, way)
                if gain - times[t5, t4] + times[t5, t6] - times[t1, t6] > 0:
                    _swap(cycle, t1, t2, t3, t4, t5, t6)
                    return 1 if _next(cycle, t1, way) == t6 else -1
    return 0


@step
def _swap(cycle: Cycle, t1: int, t2: int, t3: int, t4: int, t5: int, t6: int) -> None:
    _exchange(cycle, t1, t2, t3, t4)
    _exchange(cycle, t1, t3, t6, t5)
    _exchange(cycle, t3, t5, t2, t4)


@step
def _improve(problem: Problem, cycle: Cycle, t1: int, way: int, least_gain: float) -> bool:
    """Make the first good move. In Lin and Kernighan's names, t1-t2, t3-t4 and t5-t6 leave the tour."""
    times, t2 = problem.times, _next(cycle, t1, way)
    for rank in range(min(_BREADTH, problem.near.shape[1])):
        t3 = _near(problem, t2, rank)
        gain = times[t1, t2] - times[t2, t3]
        if gain <= least_gain:
            break
        if cycle.place[t3] < 0 or t3 == t1 or t3 == _next(cycle, t2, way):
            continue
        t4 = _next(cycle, t3, -way)
        if gain + times[t3, t4] - times[t4, t1] > least_gain:
            _exchange(cycle, t1, t2, t4, t3)
            return True
        if _two_reversals(problem, cycle, t1, t2, t3, way, gain - least_gain):
            return True
        if _move_segment(problem, cycle, t1, t2, t3, way, gain - least_gain):
            return True
    return False


@step
def _two_reversals(problem: Problem, cycle: Cycle, t1: int, t2: int, t3: int, way: int, gain: float) -> bool:
    times, t4 = problem.times, _next(cycle, t3, -way)
    for rank in range(min(_BREADTH, problem.near.shape[1])):
        t5 = _near(problem, t4, rank)
        left = gain + times[t3, t4] - times[t4, t5]
        if left <= 0:
            break
        if cycle.place[t5] < 0 or t5 in (t3, t1) or t5 == _next(cycle, t4, -way):
            continue
        t6 = _next(cycle, t5, way if _between(cycle, t2, t5, t4, way) else -way)
        if left + times[t5, t6] - times[t6, t1] > 0:
            _exchange(cycle, t1, t2, t4, t3)
            _exchange(cycle, t1, t4, t6, t5)
            return True
    return False


@step
def _move_segment(problem: Problem, cycle: Cycle, t1: int, t2: int, t3: int, way: int, gain: float) -> bool:
    """Close t2..t3 into a ring, open it at t5-t6, and put it back between t1 and t4."""
    times, t4 = problem.times, _next(cycle, t3, way)
    if t4 == t1:
        return False
    for rank in range(min(_BREADTH, problem.near.shape[1])):
        t5 = _near(problem, t4, rank)
        left = gain + times[t3, t4] - times[t4, t5]
        if left <= 0:
            break
        if cycle.place[t5] < 0 or t5 == t3 or not _between(cycle, t2, t5, t3, way):
            continue
        t6 = _next(cycle, t5, way)
        if left + times[t5, t6] - times[t6, t1] > 0:
            _swap(cycle, t1, t2, t3, t4, t5, t6)
            return True
        t6 = _next(cycle, t5, -way)
        if t5 != t2 and left + times[t5, t6] - times[t6, t1] > 0:
            _exchange(cycle, t1, t2, t6, t5)
            _exchange(cycle, t2, t5, t3, t4)
            return True
    return False
