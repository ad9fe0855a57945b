"""The moves: string removal with greedy insertion (Christiaens and Vanden Berghe 2020), and the exchange of tails."""

from typing import NamedTuple

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.casts import signed
from pdstsp.kernels.compiling import loop, step
from pdstsp.kernels.rng import Rng, below, shuffle, uniform
from pdstsp.search.fleet.routes import WAITING, Guide, Routes, detour, drop, is_driven, join, rise, serve, site
from pdstsp.search.route import Problem

_USUAL_REMOVAL, _LARGE_REMOVAL = 12, 40
"""The most customers removed around one seed: usually, and one time in ten."""
MOST_REMOVED = 2 * _LARGE_REMOVAL
_PLACES, _DEPOTS = 6, 10
"""A customer is tried beside this many of its nearest driven nodes, and first and last in this many tours."""
_BLINK = 0.02


class Move(NamedTuple):
    """The customers that a move took out, and what it takes to put them back."""

    removed: Ints
    followed: Ints
    vehicles: Ints
    queue: Ints


@step
def ruin(problem: Problem, routes: Routes, guide: Guide, move: Move, rng: Rng) -> tuple[float, int]:
    """Remove strings and flights around one or two seeds. Returns the guide's rise, and their number."""
    change, count, nodes = 0.0, 0, len(problem.loads)
    for _ in range(2 if uniform(rng) < 0.4 else 1):
        seed = 1 + below(rng, nodes - 1)
        quota = count + 1 + below(rng, _LARGE_REMOVAL if uniform(rng) < 0.1 else _USUAL_REMOVAL)
        longest, latest = 1 + below(rng, quota - count + 1), WAITING
        others_only = uniform(rng) < 0.3
        for rank in range(-1, problem.near.shape[1]):
            customer = seed if rank < 0 else signed(problem.near[seed, rank])
            vehicle, length = routes.vehicle[customer], 1
            if count >= quota:
                break
            if vehicle == WAITING or (others_only and vehicle == latest):
                continue
            if vehicle < routes.trucks:
                length, latest = min(quota - count, 1 + below(rng, longest)), vehicle
                for _ in range(below(rng, length)):
                    if routes.before[customer] < nodes:
                        customer = signed(routes.before[customer])
            while length and customer < nodes:
                move.removed[count] = move.queue[count] = customer
                move.followed[count], move.vehicles[count] = routes.before[customer], vehicle
                change += drop(problem, routes, guide, customer)
                customer, count, length = signed(routes.after[customer]), count + 1, length - 1
    return change, count


@step
def recreate(problem: Problem, routes: Routes, guide: Guide, move: Move, count: int, most: float, rng: Rng) -> float:
    """Serve each customer where the guide rises least, with flights at a random price. Returns the rise, and gives up
    once that exceeds `most`."""
    _order(problem, move, count, rng)
    price = np.exp((3.0 if uniform(rng) < 0.15 else 0.7) * (2 * uniform(rng) - 1))
    everywhere = uniform(rng) * len(problem.loads) < 10  # rare enough to cost the same at any size
    change, latest, drones = 0.0, len(problem.loads), len(routes.times) - routes.trucks
    for index in range(count):
        customer = move.queue[index]
        least, previous = _cheapest_place(problem, routes, guide, customer, latest, everywhere, rng)
        vehicle, first = routes.vehicle[previous], below(rng, drones)
        for turn in range(drones if problem.loads[customer] < np.inf else 0):
            drone = routes.trucks + first + turn - drones * (first + turn >= drones)
            if price * rise(routes, guide, drone, problem.flights[customer]) < least:
                least, vehicle = price * rise(routes, guide, drone, problem.flights[customer]), drone
        change += serve(problem, routes, guide, customer, vehicle, previous)
        latest = customer if vehicle < routes.trucks else latest
        if change > most >= 0:  # if taking customers out made a tour longer, putting them back can shorten it
            break
    return change


@step
def _order(problem: Problem, move: Move, count: int, rng: Rng) -> None:
    """At random, as removed, longest flight first, or farthest first."""
    kind = uniform(rng)
    if kind < 0.9:
        shuffle(rng, move.queue, count)
    if kind < 0.45:
        keys = problem.loads if kind < 0.25 else problem.times[0]
        for index in range(1, count):
            customer, place = move.queue[index], index
            while place > 0 and keys[move.queue[place - 1]] < keys[customer]:
                move.queue[place] = move.queue[place - 1]
                place -= 1
            move.queue[place] = customer


@step
def _cheapest_place(
    problem: Problem, routes: Routes, guide: Guide, customer: int, latest: int, everywhere: bool, rng: Rng
) -> tuple[float, int]:
    nodes, trucks = len(problem.loads), routes.trucks
    best = _beside(problem, routes, guide, customer, latest, (np.inf, latest))
    if everywhere:
        for node in range(1, nodes + trucks):
            if is_driven(routes, node):
                best = _after(problem, routes, guide, customer, node, best)
        return best
    blink, wanted, first = below(rng, int(1 / _BLINK)), _PLACES, below(rng, trucks)
    for turn in range(min(trucks, _DEPOTS)):
        best = _beside(problem, routes, guide, customer, nodes + first + turn - trucks * (first + turn >= trucks), best)
    if is_driven(routes, routes.before[customer]) and blink != 0:
        best = _after(problem, routes, guide, customer, signed(routes.before[customer]), best)
    for rank in range(problem.near.shape[1]):
        node = signed(problem.near[customer, rank])
        if is_driven(routes, node):
            if wanted != blink:
                best = _beside(problem, routes, guide, customer, node, best)
            wanted -= 1
            if wanted == 0:
                break
    return best


@step
def _beside(
    problem: Problem, routes: Routes, guide: Guide, customer: int, node: int, best: tuple[float, int]
) -> tuple[float, int]:
    best = _after(problem, routes, guide, customer, node, best)
    return _after(problem, routes, guide, customer, signed(routes.before[node]), best)


@step
def _after(
    problem: Problem, routes: Routes, guide: Guide, customer: int, node: int, best: tuple[float, int]
) -> tuple[float, int]:
    extra = detour(problem, routes, customer, node)
    cost = guide.truck_weight * extra
    if cost >= best[0]:
        return best
    cost = rise(routes, guide, routes.vehicle[node], extra)
    return min(cost, best[0]), node if cost < best[0] else best[1]


@step
def undo(problem: Problem, routes: Routes, guide: Guide, move: Move, count: int) -> None:
    for index in range(count):
        if routes.vehicle[move.removed[index]] != WAITING:
            drop(problem, routes, guide, move.removed[index])
    for index in range(count - 1, -1, -1):
        serve(problem, routes, guide, move.removed[index], move.vehicles[index], move.followed[index])


@loop
def exchange_tails(problem: Problem, routes: Routes, guide: Guide, arrivals: Floats, heat: float, rng: Rng) -> None:
    """One sweep of 2-opt*: a truck goes on to a near customer of another truck, and the two swap their rests."""
    nodes = len(problem.loads)
    for truck in range(routes.trucks):
        _time_tour(problem, routes, truck, arrivals)
    for u in range(1, nodes):
        for rank in range(min(problem.near.shape[1], 16) * is_driven(routes, u)):
            v = signed(problem.near[u, rank])
            own, other = routes.vehicle[u], routes.vehicle[v]
            if not is_driven(routes, v) or own == other:
                continue
            rest, head = signed(routes.after[u]), signed(routes.before[v])
            own_rest, other_rest = routes.times[own] - arrivals[u] - routes.leg[u], routes.times[other] - arrivals[v]
            own_extra = problem.times[u, v] - routes.leg[u] + other_rest - own_rest
            other_extra = problem.times[site(problem, head), site(problem, rest)] - routes.leg[head]
            change = rise(routes, guide, own, own_extra) + rise(
                routes, guide, other, other_extra + own_rest - other_rest
            )
            if change < 10 * heat and change < -heat * np.log(1 - uniform(rng)):
                own_last, other_last = routes.before[nodes + own], routes.before[nodes + other]
                join(problem, routes, u, v)
                join(problem, routes, other_last, nodes + own)
                join(problem, routes, head, rest if rest < nodes else nodes + other)
                if rest < nodes:
                    join(problem, routes, own_last, nodes + other)
                _time_tour(problem, routes, own, arrivals)
                _time_tour(problem, routes, other, arrivals)


@loop
def _time_tour(problem: Problem, routes: Routes, truck: int, arrivals: Floats) -> None:
    depot = len(problem.loads) + truck
    time, customer = routes.leg[depot], routes.after[depot]
    while customer != depot:
        routes.vehicle[customer], arrivals[customer] = truck, time
        time, customer = time + routes.leg[customer], routes.after[customer]
    routes.times[truck] = time
