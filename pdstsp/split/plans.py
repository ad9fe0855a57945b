"""Plans from the compiled split and the compiled packing."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from pdstsp.instance import Instance, Ints
from pdstsp.solution import Plan, drives, evaluate
from pdstsp.split.ordered import TRUCK, split_order
from pdstsp.split.packing import pack

EFFORT = 2_000_000
"""The steps that one split or packing may take: a fraction of a second."""


def split(
    instance: Instance, order: Sequence[int] | Ints, cutoff: float = math.inf, effort: int = EFFORT
) -> tuple[Plan | None, bool]:
    """The best plan below the cutoff that keeps this order of all customers, and whether that is certain."""
    customers = np.ascontiguousarray(order, dtype=np.int64)
    found = split_order(instance.truck_times, instance.drone_times, instance.drones, customers, cutoff, effort)
    if found.makespan == math.inf:
        return None, found.settled
    return plan_from(customers, found.vehicle), found.settled


def split_plan(instance: Instance, order: Sequence[int], effort: int = EFFORT) -> Plan:
    return split_checked(instance, order, effort)[0]


def split_checked(instance: Instance, order: Sequence[int], effort: int) -> tuple[Plan, bool]:
    """As `split`, with no cutoff. Raises PlanError unless the order holds each customer once."""
    driven = Plan(order)
    plan, settled = split(instance, driven.truck, evaluate(instance, driven), effort)
    return plan or driven, settled


def fly_the_rest(
    instance: Instance, truck: Sequence[int], cutoff: float = math.inf, effort: int = EFFORT
) -> tuple[Plan, bool]:
    """The best plan with this tour, and whether it is certain that no packing beats both it and the cutoff."""
    return fly_beside(instance, [truck], cutoff, effort)


def fly_beside(instance: Instance, tours: Sequence[Sequence[int]], cutoff: float, effort: int) -> tuple[Plan, bool]:
    """The same for any number of tours."""
    away = np.ones(instance.customers + 1, dtype=bool)
    away[[0, *chain(*tours)]] = False
    flown = np.flatnonzero(away)
    driving = max((float(drives(instance, tour).sum()) for tour in tours), default=0.0)
    packing = pack(instance.drone_times[flown], instance.drones, driving, cutoff, effort)
    return Plan(trucks=tours, drones=plan_from(flown, packing.drone_of).drones), packing.settled


def plan_from(customers: Ints, vehicle: Ints) -> Plan:
    """The plan that gives each customer to its vehicle; the truck serves its own in this order."""
    flying = range(int(vehicle.max(initial=TRUCK)) + 1)
    return Plan(customers[vehicle == TRUCK].tolist(), [sorted(customers[vehicle == k].tolist()) for k in flying])
