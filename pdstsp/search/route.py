"""The plan that the annealing works on: the truck's tour as a linked list, and everyone else flown."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Instance, Ints
from pdstsp.kernels.compiling import loop, step
from pdstsp.neighbours import nearest

Nodes = NDArray[np.uint32]
_NEIGHBOURS = 48


class Problem(NamedTuple):
    times: Floats
    times_to: Floats
    """The transpose of `times`, so that both directions of one node lie together in memory."""
    flights: Floats
    loads: Floats
    """Flight time per drone; infinity for customers who cannot be flown."""
    drones: int
    near: Nodes
    """Each node's nearest other nodes, nearest first."""
    keys: Ints
    """A random word per customer. Their XOR names a set of flown customers."""
    symmetric: bool


class Route(NamedTuple):
    after: Nodes
    before: Nodes
    """For a customer off the tour, `before` keeps the node that it last followed."""
    leg: Floats
    """The drive to the next node."""
    driven: NDArray[np.bool_]


class Totals(NamedTuple):
    truck: float
    load: float
    flown: int
    key: int


def problem_of(instance: Instance, rng: np.random.Generator) -> Problem:
    times, flights = instance.truck_times, instance.drone_times
    times_to = times if instance.symmetric else _frozen(np.ascontiguousarray(times.T))
    loads = flights / instance.drones if instance.drones else np.full(len(flights), np.inf)
    keys, near = rng.integers(1, 2**63, len(flights)), nearest(times, _NEIGHBOURS).astype(np.uint32)
    return Problem(times, times_to, flights, loads, instance.drones, near, keys, instance.symmetric)


def capped(problem: Problem, makespan: float) -> Problem:
    """Without the huge times that stand for forbidden drives, which would wipe out the digits of a running sum."""
    if problem.times.max() <= 1e3 * makespan:
        return problem
    times = _frozen(np.minimum(problem.times, 1e3 * makespan))
    return problem._replace(times=times, times_to=times if problem.symmetric else _frozen(times.T.copy()))


def _frozen(times: Floats) -> Floats:
    """As in an instance, or numba would compile everything a second time."""
    times.flags.writeable = False
    return times


def new_route(nodes: int) -> Route:
    return Route(np.zeros(nodes, np.uint32), np.zeros(nodes, np.uint32), np.zeros(nodes), np.zeros(nodes, bool))


@step
def link(problem: Problem, route: Route, customer: int, previous: int) -> float:
    """Put a customer on the tour. Returns the change in truck time."""
    following, old = route.after[previous], route.leg[previous]
    route.after[previous], route.before[following] = customer, customer
    route.before[customer], route.after[customer], route.driven[customer] = previous, following, True
    route.leg[previous], route.leg[customer] = problem.times_to[customer, previous], problem.times[customer, following]
    return route.leg[previous] + route.leg[customer] - old


@step
def unlink(problem: Problem, route: Route, customer: int) -> float:
    """Take a customer off the tour. Returns the change in truck time."""
    previous, following = route.before[customer], route.after[customer]
    old = route.leg[previous] + route.leg[customer]
    route.after[previous], route.before[following], route.driven[customer] = following, previous, False
    route.leg[previous] = problem.times[previous, following]
    return route.leg[previous] - old


@step
def detour(problem: Problem, route: Route, customer: int, previous: int) -> float:
    return problem.times_to[customer, previous] + problem.times[customer, route.after[previous]] - route.leg[previous]


@step
def with_flight(problem: Problem, totals: Totals, customer: int, sign: int, drive: float) -> Totals:
    """The totals with one flight more (sign 1) or less (sign -1), and the truck's time changed by `drive`."""
    load, key = totals.load + sign * problem.loads[customer], totals.key ^ problem.keys[customer]
    return Totals(totals.truck + drive, load, totals.flown + sign, key)


@step
def with_drive(totals: Totals, drive: float) -> Totals:
    return Totals(totals.truck + drive, totals.load, totals.flown, totals.key)


@loop
def write_tour(route: Route, tour: Ints) -> int:
    """Write the tour, depot first, and return its number of nodes."""
    tour[0], size = 0, 1
    while route.after[tour[size - 1]] != 0:
        tour[size] = route.after[tour[size - 1]]
        size += 1
    return size


@loop
def read_tour(problem: Problem, route: Route, tour: Ints, size: int) -> Totals:
    """Make the route follow a cycle of `size` nodes, and sum it afresh."""
    for node in range(len(route.driven)):
        route.driven[node] = False
    totals = Totals(0.0, 0.0, 0, 0)
    for place in range(size):
        node, following = tour[place], tour[place + 1 if place + 1 < size else 0]
        route.after[node], route.before[following], route.driven[node] = following, node, True
        route.leg[node] = problem.times[node, following]
        totals = with_drive(totals, route.leg[node])
    for node in range(len(route.driven)):
        if not route.driven[node]:
            totals = with_flight(problem, totals, node, 1, 0.0)
    return totals
