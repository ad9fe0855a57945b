"""Our tour heuristic: random insertion, and then 3-opt until no move is left."""

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, loop
from pdstsp.kernels.rng import Rng, shuffle
from pdstsp.search.polish import polish
from pdstsp.search.route import Problem, Route, link, read_tour, write_tour
from pdstsp.search.ruin_recreate import cheapest_place

_FEW = 32
"""Up to this size of the tour, every place is tried."""
_MOST_SKIPPED = 60


@kernel
def tour_of_everyone(problem: Problem, route: Route, start: Ints, sweeps: int, rng: Rng) -> Ints:
    """Insert the other customers into a tour, which has the depot first, as the result does."""
    nodes = len(problem.loads)
    tour, places = np.arange(nodes), np.empty(nodes, np.int64)
    read_tour(problem, route, start, len(start))
    shuffle(rng, tour, nodes)
    size = len(start)
    for place in range(nodes):
        customer = int(tour[place])
        if not route.driven[customer]:
            alone = True
            for other in problem.near[customer, : problem.near.shape[1] // 2]:
                alone &= not route.driven[other]
            link(problem, route, customer, cheapest_place(problem, route, customer, 0, alone or size < _FEW, rng)[1])
            size += 1
    write_tour(route, tour)
    tolerance = 1e-9 * route.leg.min() + 1e-300
    for _ in range(sweeps):
        if not polish(problem, tour, nodes, places, rng, tolerance):
            break
    depot = tour.argmin()
    for place in range(nodes):
        places[place] = tour[(depot + place) % nodes]
    return places


@kernel
def priced_split(problem: Problem, order: Ints, centre: int, tilt: float, weight: float) -> Ints:
    """The customers of this order that the truck keeps, if flights are priced so that the drones are about as busy.

    Flights are e ** tilt times as dear at the centre as far from it. That moves whole clusters from one vehicle to the
    other, which no small step does."""
    nodes, from_centre = len(order), problem.times[centre]
    radius = from_centre[order[:: nodes // 16 + 1]].mean() / 2 + 1e-300
    loads, cost, previous = np.empty(nodes), np.empty(nodes + 1), np.zeros(nodes + 1, np.int64)
    for place in range(nodes):
        loads[place] = problem.loads[order[place]] * np.exp(tilt / (1 + (from_centre[order[place]] / radius) ** 4))
    price, factor = weight / (1 - weight), 4.0
    best, tour, size = np.inf, np.empty(nodes, np.int64), 0
    for _ in range(6):
        _cheapest_path(problem, order, loads, price, cost, previous)
        truck, load, end = 0.0, 0.0, nodes
        while end:
            truck += problem.times[order[previous[end]], order[end % nodes]]
            for place in range(previous[end] + 1, end):
                load += problem.loads[order[place]]
            end = previous[end]
        if max(truck, load) < best:
            best, size, end = max(truck, load), 0, nodes
            while end:
                end, size = previous[end], size + 1
                tour[nodes - size] = order[end]
        price, factor = price * factor if load > truck else price / factor, factor**0.6
    return tour[nodes - size :]


@loop
def _cheapest_path(problem: Problem, order: Ints, loads: Floats, price: float, cost: Floats, previous: Ints) -> None:
    cost[0] = 0.0
    for end in range(1, len(order) + 1):
        times, flown, cost[end] = problem.times_to[order[end % len(order)]], 0.0, np.inf
        for start in range(end - 1, max(end - _MOST_SKIPPED, 0) - 1, -1):
            if cost[start] + flown + times[order[start]] < cost[end]:
                cost[end], previous[end] = cost[start] + flown + times[order[start]], start
            flown += price * loads[start]
            if flown == np.inf:
                break
