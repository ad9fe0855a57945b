"""New plans: a random tour of all the customers, and a quick split of it between the truck and the drones."""

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, step
from pdstsp.kernels.rng import Rng, shuffle
from pdstsp.search.local_search import RELATIVE_TOLERANCE, improve_tour
from pdstsp.search.route import DEPOT, TINY, Problem, Route, link, write_tour
from pdstsp.search.ruin_recreate import cheapest_place
from pdstsp.search.surrogate import flight_price

_SHORT_TOUR = 32
"""While the tour has fewer nodes than this, every place on it is tried."""
_RADIUS_SAMPLE = 16
"""The radius of the tilt is half of the mean time from its centre to about this many nodes."""
_TILT_STEEPNESS = 4
"""The power of the distance with which the tilt fades beyond that radius."""
_PRICE_TRIALS = 6
"""How many prices of flights a split tries."""
_FIRST_PRICE_FACTOR = 4.0
"""The second price is the first one multiplied or divided by this."""
_PRICE_DAMPING = 0.6
"""After each trial, that factor is raised to this power."""
_LONGEST_ARC = 60
"""One drive of a split leads at most this many places along the order."""


@kernel
def random_insertion_tour(problem: Problem, route: Route, sweeps: int, rng: Rng) -> Ints:
    """Insert the customers that the route lacks in random order, each at its cheapest place, and improve the tour by at
    most `sweeps` sweeps of local search. A new route lacks them all. The result has the depot first."""
    nodes = len(problem.loads)
    tour = np.empty(nodes, np.int64)
    route.driven[DEPOT] = True
    size = write_tour(route, tour)
    for place in range(nodes):
        tour[place] = place
    shuffle(rng, tour, nodes)
    for place in range(nodes):
        customer = int(tour[place])
        if not route.driven[customer]:
            full_scan = size < _SHORT_TOUR or _is_far_from_tour(problem, route, customer)
            insertion = cheapest_place(problem, route, customer, DEPOT, full_scan, rng)
            link(problem, route, customer, insertion.previous)
            size += 1
    write_tour(route, tour)

    places = np.empty(nodes, np.int64)
    tolerance = RELATIVE_TOLERANCE * route.leg.min() + TINY
    for _ in range(sweeps):
        if not improve_tour(problem, tour, nodes, places, rng, tolerance):
            break

    depot_place = tour.argmin()
    depot_first = np.empty(nodes, np.int64)
    for place in range(nodes):
        depot_first[place] = tour[(depot_place + place) % nodes]
    return depot_first


@step
def _is_far_from_tour(problem: Problem, route: Route, customer: int) -> bool:
    """Return whether the nearer half of the customer's neighbour list has no node on the tour."""
    rank = 0
    half = problem.near.shape[1] // 2
    while rank < half and not route.driven[problem.near[customer, rank]]:
        rank += 1
    return rank == half


@kernel
def priced_split(problem: Problem, order: Ints, centre: int, tilt: float, drone_weight: float) -> Ints:
    """Return the nodes of this order that the truck keeps, at a price of flights that makes the drones about as busy.
    Both the order and the result have the depot first.

    A flight to a customer at time d from the node `centre` costs exp(tilt / (1 + (d / radius) ** 4)) times the price.
    That moves whole clusters from one vehicle to the other, which no small move does.
    """
    nodes = len(order)
    from_centre = problem.times[centre]
    radius = from_centre[order[:: nodes // _RADIUS_SAMPLE + 1]].mean() / 2 + TINY
    tilted_loads = np.empty(nodes)
    for place in range(nodes):
        fading = 1 + (from_centre[order[place]] / radius) ** _TILT_STEEPNESS
        tilted_loads[place] = problem.loads[order[place]] * np.exp(tilt / fading)

    costs = np.empty(nodes + 1)
    previous = np.zeros(nodes + 1, np.int64)
    tour = np.empty(nodes, np.int64)  # The best tour fills this from the back, down to the index `first`.
    first = nodes
    best_makespan = np.inf
    price = flight_price(drone_weight)
    factor = _FIRST_PRICE_FACTOR
    for _ in range(_PRICE_TRIALS):
        _shortest_path(problem, order, tilted_loads, price, costs, previous)
        truck, load = _times_of_path(problem, order, previous)
        if max(truck, load) < best_makespan:
            best_makespan = max(truck, load)
            first = nodes
            place = nodes
            while place > 0:
                place = previous[place]
                first -= 1
                tour[first] = order[place]
        price = price * factor if load > truck else price / factor
        factor = factor**_PRICE_DAMPING
    return tour[first:]


@step
def _shortest_path(problem: Problem, order: Ints, loads: Floats, price: float, costs: Floats, previous: Ints) -> None:
    """Fill in the least cost of reaching each place of the order, and the place before it on that path.

    An arc costs its drive, plus `price` times the loads of the places that it skips. The place after the last one is
    the depot again.
    """
    costs[0] = 0.0
    for end in range(1, len(order) + 1):
        drives_to_end = problem.times_to[order[end % len(order)]]
        skipped = 0.0
        costs[end] = np.inf
        for start in range(end - 1, max(end - _LONGEST_ARC, 0) - 1, -1):
            through_start = costs[start] + skipped + drives_to_end[order[start]]
            if through_start < costs[end]:
                costs[end] = through_start
                previous[end] = start
            skipped += price * loads[start]
            if skipped == np.inf:  # No arc may skip a truck-only customer.
                break


@step
def _times_of_path(problem: Problem, order: Ints, previous: Ints) -> tuple[float, float]:
    """Return the truck's time and the pooled drones' time for the path that `_shortest_path` has found."""
    truck = 0.0
    load = 0.0
    end = len(order)
    while end > 0:
        start = previous[end]
        truck += problem.times[order[start], order[end % len(order)]]
        for place in range(start + 1, end):
            load += problem.loads[order[place]]
        end = start
    return truck, load
