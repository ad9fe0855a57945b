"""One move of the search: take out a few strings of the tour and the flights near them, and serve them all again.

The strings follow Christiaens and Vanden Berghe's ruin-and-recreate. A move costs what it touches, not the tour.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats
from pdstsp.kernels.compiling import step
from pdstsp.kernels.rng import Rng, below, shuffle, uniform
from pdstsp.search.route import Nodes, Problem, Route, Totals, detour, link, unlink, with_drive, with_flight

_USUAL_REMOVAL, _LARGE_REMOVAL = 10, 60
"""The most customers removed around one seed: usually, and one time in ten."""
MOST_REMOVED = 2 * _LARGE_REMOVAL
_PLACES = 4
"""How many of a customer's nearest driven nodes are tried as its neighbours on the tour."""
_BLINK = 50
"""Each place is overlooked once in this many times, so that the greedy choice is not always made."""


class Guide(NamedTuple):
    """What the annealing minimises. The makespan is blind to the vehicle that is home first, so the guide blends it
    with a weighted mean of truck time and mean load. The right weight makes both come out equal."""

    weight: float
    sharpness: float


class Move(NamedTuple):
    """The customers that a move took out, and what it takes to put them back."""

    removed: Nodes
    followed: Nodes
    was_driven: NDArray[np.bool_]
    queue: Nodes
    waiting: NDArray[np.bool_]
    detours: Floats


@step
def guided(guide: Guide, truck: float, load: float) -> float:
    mean = truck + guide.weight * (load - truck)
    return mean + guide.sharpness * (max(truck, load) - mean)


@step
def ruin(problem: Problem, route: Route, move: Move, totals: Totals, rng: Rng) -> tuple[Totals, int]:
    """Remove customers around one or two seeds. Two let the drones trade one region for another."""
    count, customers = 0, len(route.driven) - 1
    for _ in range(2 if uniform(rng) < 0.4 else 1):
        seed = 1 + below(rng, customers)
        quota = count + 1 + below(rng, _LARGE_REMOVAL if uniform(rng) < 0.1 else _USUAL_REMOVAL)
        longest = 1 + below(rng, quota - count + 1)
        for rank in range(-1, problem.near.shape[1]):
            customer = seed if rank < 0 else int(problem.near[seed, rank])
            if count >= quota:
                break
            if customer == 0 or move.waiting[customer]:
                continue
            if route.driven[customer]:
                length = min(quota - count, 1 + below(rng, longest))
                totals, count = _remove_string(problem, route, move, totals, count, customer, length, rng)
            else:
                _note(route, move, count, customer)
                totals, count = with_flight(problem, totals, customer, -1, 0.0), count + 1
    return totals, count


@step
def _remove_string(
    problem: Problem, route: Route, move: Move, totals: Totals, count: int, customer: int, length: int, rng: Rng
) -> tuple[Totals, int]:
    for _ in range(below(rng, length)):
        if route.before[customer] != 0:
            customer = int(route.before[customer])
    for _ in range(length):
        if customer != 0:
            _note(route, move, count, customer)
            totals, count = with_drive(totals, unlink(problem, route, customer)), count + 1
            customer = int(route.after[customer])
    return totals, count


@step
def _note(route: Route, move: Move, count: int, customer: int) -> None:
    move.removed[count], move.queue[count], move.waiting[customer] = customer, customer, True
    move.followed[count], move.was_driven[count] = route.before[customer], route.driven[customer]


@step
def recreate(problem: Problem, route: Route, move: Move, totals: Totals, count: int, guide: Guide, rng: Rng) -> Totals:
    """Drive to each customer whose detour is cheaper than its flight at a random price. A very high or low price moves
    a whole cluster to one vehicle. Then switch single customers wherever the guide gains."""
    _order(problem, move, count, rng)
    spread = 3.0 if uniform(rng) < 0.15 else 0.7
    price = guide.weight / (1 - guide.weight) * np.exp(spread * (2 * uniform(rng) - 1))
    everywhere = uniform(rng) * len(route.driven) < 8  # rare enough to cost the same at any size
    latest = 0
    for index in range(count):
        customer = int(move.queue[index])
        move.waiting[customer] = False
        extra, previous = cheapest_place(problem, route, customer, latest, everywhere, rng)
        if extra > price * problem.loads[customer]:
            totals, move.detours[index] = with_flight(problem, totals, customer, 1, 0.0), extra
        else:
            totals, latest = with_drive(totals, link(problem, route, customer, previous)), customer
    for index in range(count):
        customer = int(move.queue[index])
        if problem.loads[customer] < np.inf:
            totals = _switch(problem, route, totals, customer, move.detours[index], guide, rng)
    return totals


@step
def _order(problem: Problem, move: Move, count: int, rng: Rng) -> None:
    """At random, as removed, or longest flight first, which puts truck-only customers before the rest."""
    kind = uniform(rng)
    if kind < 0.85:
        shuffle(rng, move.queue, count)
    if kind < 0.35:
        for index in range(1, count):
            customer, place = move.queue[index], index
            while place > 0 and problem.loads[move.queue[place - 1]] < problem.loads[customer]:
                move.queue[place] = move.queue[place - 1]
                place -= 1
            move.queue[place] = customer


@step
def _switch(
    problem: Problem, route: Route, totals: Totals, customer: int, known_detour: float, guide: Guide, rng: Rng
) -> Totals:
    now, load = guided(guide, totals.truck, totals.load), problem.loads[customer]
    if route.driven[customer]:
        previous = route.before[customer]
        saved = route.leg[previous] + route.leg[customer] - problem.times[previous, route.after[customer]]
        if guided(guide, totals.truck - saved, totals.load + load) < now:
            return with_flight(problem, totals, customer, 1, unlink(problem, route, customer))
    elif guided(guide, totals.truck + known_detour / 2, totals.load - load) < now:
        extra, place = cheapest_place(problem, route, customer, 0, False, rng)
        if guided(guide, totals.truck + extra, totals.load - load) < now:
            return with_flight(problem, totals, customer, -1, link(problem, route, customer, place))
    return totals


@step
def cheapest_place(
    problem: Problem, route: Route, customer: int, latest: int, everywhere: bool, rng: Rng
) -> tuple[float, int]:
    """Look beside the nearest driven nodes, beside the latest insertion, and where the customer last was."""
    best = _beside(problem, route, customer, latest, (np.inf, 0))
    if everywhere:
        node = int(route.after[0])
        while node != 0:
            best = _after(problem, route, customer, node, best)
            node = int(route.after[node])
        return _after(problem, route, customer, 0, best)
    blink, wanted = below(rng, _BLINK), _PLACES
    if route.driven[route.before[customer]] and blink != 0:
        best = _after(problem, route, customer, int(route.before[customer]), best)
    for rank in range(problem.near.shape[1]):
        node = int(problem.near[customer, rank])
        if route.driven[node]:
            if wanted != blink:
                best = _beside(problem, route, customer, node, best)
            wanted -= 1
            if wanted == 0:
                break
    return best


@step
def _beside(problem: Problem, route: Route, customer: int, node: int, best: tuple[float, int]) -> tuple[float, int]:
    best = _after(problem, route, customer, node, best)
    return _after(problem, route, customer, int(route.before[node]), best)


@step
def _after(problem: Problem, route: Route, customer: int, node: int, best: tuple[float, int]) -> tuple[float, int]:
    extra = detour(problem, route, customer, node)
    return min(extra, best[0]), node if extra < best[0] else best[1]


@step
def undo(problem: Problem, route: Route, move: Move, count: int) -> None:
    for index in range(count):
        if route.driven[move.removed[index]]:
            unlink(problem, route, move.removed[index])
    for index in range(count - 1, -1, -1):
        if move.was_driven[index]:
            link(problem, route, move.removed[index], move.followed[index])
