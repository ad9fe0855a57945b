"""The plan that the annealing works on: each customer's vehicle, and each tour as a linked list.

The trucks are the vehicles from 0 up, and the drones follow. Truck k has its own copy of the depot, node `nodes + k`.
"""

from typing import NamedTuple

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.casts import unsigned
from pdstsp.kernels.compiling import loop, step
from pdstsp.search.route import Nodes, Problem

WAITING = -1
"""In place of a vehicle. It is also what node 0 has."""


class Routes(NamedTuple):
    trucks: int
    after: Nodes
    before: Nodes
    leg: Floats
    vehicle: Ints
    times: Floats
    """Per vehicle."""


class Guide(NamedTuple):
    """What the annealing minimises: a little of every vehicle's time, and all of what it takes beyond the deadline."""

    deadline: float
    truck_weight: float
    drone_weight: float
    drone_excess: float


def new_routes(nodes: int, trucks: int, drones: int) -> Routes:
    after, before = np.zeros((2, nodes + trucks), np.uint32)
    return Routes(trucks, after, before, np.zeros(len(after)), np.full(len(after), WAITING), np.zeros(trucks + drones))


@step
def site(problem: Problem, node: int) -> int:
    return unsigned(node * (node < len(problem.loads)))


@step
def is_driven(routes: Routes, node: int) -> bool:
    return 0 <= routes.vehicle[node] < routes.trucks


@step
def rise(routes: Routes, guide: Guide, vehicle: int, extra: float) -> float:
    """What it adds to the guide if this vehicle takes that much longer."""
    late = routes.times[vehicle] - guide.deadline
    later = max(late + extra, 0.0) - max(late, 0.0)
    if vehicle < routes.trucks:
        return guide.truck_weight * extra + later
    return guide.drone_weight * extra + guide.drone_excess * later


@step
def detour(problem: Problem, routes: Routes, customer: int, previous: int) -> float:
    onward = problem.times[customer, site(problem, routes.after[previous])]
    return problem.times_to[customer, site(problem, previous)] + onward - routes.leg[previous]


@step
def join(problem: Problem, routes: Routes, node: int, following: int) -> None:
    routes.after[node], routes.before[following] = following, node
    routes.leg[node] = problem.times[site(problem, node), site(problem, following)]


@step
def serve(problem: Problem, routes: Routes, guide: Guide, customer: int, vehicle: int, previous: int) -> float:
    """Give a waiting customer to a drone, or to a truck after this node. Returns the guide's rise."""
    extra = problem.flights[customer]
    if vehicle < routes.trucks:
        extra = detour(problem, routes, customer, previous)
        join(problem, routes, customer, routes.after[previous])
        join(problem, routes, previous, customer)
    change = rise(routes, guide, vehicle, extra)
    routes.vehicle[customer] = vehicle
    routes.times[vehicle] += extra
    return change


@step
def drop(problem: Problem, routes: Routes, guide: Guide, customer: int) -> float:
    """Make a customer wait. Returns the guide's rise."""
    vehicle, extra = routes.vehicle[customer], -problem.flights[customer]
    if vehicle < routes.trucks:
        previous = routes.before[customer]
        old = routes.leg[previous] + routes.leg[customer]
        join(problem, routes, previous, routes.after[customer])
        extra = routes.leg[previous] - old
    change = rise(routes, guide, vehicle, extra)
    routes.vehicle[customer] = WAITING
    routes.times[vehicle] += extra
    return change


@loop
def read_plan(problem: Problem, routes: Routes, plan: Ints) -> None:
    """A plan has two rows: the customers, each truck's in their order, and their vehicles."""
    nodes, guide = len(problem.loads), Guide(0.0, 0.0, 0.0, 0.0)
    for vehicle in range(len(routes.times)):
        routes.times[vehicle] = 0.0
    for truck in range(routes.trucks):
        routes.vehicle[nodes + truck] = truck
        join(problem, routes, nodes + truck, nodes + truck)
    for place in range(nodes - 1):
        last = routes.before[nodes + min(plan[1, place], routes.trucks - 1)]
        serve(problem, routes, guide, plan[0, place], plan[1, place], last)


@loop
def write_plan(problem: Problem, routes: Routes, plan: Ints) -> None:
    """The tours come first, one after the other."""
    nodes, place = len(problem.loads), 0
    for truck in range(routes.trucks):
        customer = routes.after[nodes + truck]
        while customer < nodes:
            plan[0, place], plan[1, place], place, customer = customer, truck, place + 1, routes.after[customer]
    for flown in range(1, nodes):
        if routes.vehicle[flown] >= routes.trucks:
            plan[0, place], plan[1, place], place = flown, routes.vehicle[flown], place + 1
