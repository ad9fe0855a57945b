"""Plans, and the one evaluator that everything trusts."""

import math
import operator
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from pdstsp.errors import PlanError
from pdstsp.instance import Floats, Instance

TOLERANCE = 1e-6
"""The relative difference within which a bound proves a plan, and a value matches a reference."""


@dataclass(frozen=True, init=False)
class Plan:
    """The truck's customers in order, without the depot, and the customers of each drone."""

    truck: tuple[int, ...]
    drones: tuple[tuple[int, ...], ...]

    def __init__(self, truck: Iterable[int], drones: Iterable[Iterable[int]] = ()) -> None:
        object.__setattr__(self, "truck", _customers(truck, "the truck"))
        object.__setattr__(self, "drones", tuple(_customers(trips, "each drone") for trips in drones))


def evaluate(instance: Instance, plan: Plan) -> float:
    """The plan's makespan. Raises PlanError, saying what is wrong, if the plan is not feasible."""
    return max(vehicle_times(instance, plan))


def vehicle_times(instance: Instance, plan: Plan) -> list[float]:
    """When the truck, and then each drone of the plan, is home."""
    _check(instance, plan)
    truck = math.fsum(drives(instance, plan.truck).tolist())
    return [truck, *(math.fsum(instance.drone_times[list(trips)].tolist()) for trips in plan.drones)]


def drives(instance: Instance, tour: Sequence[int]) -> Floats:
    """The time of each leg of a tour, from the depot and back."""
    return instance.truck_times[[0, *tour], [*tour, 0]]


def proves(lower_bound: float, makespan: float) -> bool:
    """Whether the bound shows a plan of this makespan to be optimal."""
    return lower_bound >= makespan * (1 - TOLERANCE)


def _customers(values: Iterable[Any], vehicle: str) -> tuple[int, ...]:
    try:
        return tuple(map(operator.index, values))
    except TypeError:
        raise PlanError(f"{vehicle} needs a list of whole customer numbers, not {values!r:.60}") from None


def _check(instance: Instance, plan: Plan) -> None:
    if not isinstance(plan, Plan):
        raise PlanError(f"expected a pdstsp.Plan, not {type(plan).__name__}")
    if (flying := sum(map(bool, plan.drones))) > instance.drones:
        raise PlanError(f"the plan flies {flying} drones, but the instance has {instance.drones}")
    flown = [customer for trips in plan.drones for customer in trips]
    served = Counter([*plan.truck, *flown])
    everyone = set(range(1, instance.customers + 1))
    faults = {
        f"no such customer (they are 1 to {instance.customers}; 0 is the depot)": served.keys() - everyone,
        "served more than once": {customer for customer, times in served.items() if times > 1},
        "not served": everyone - served.keys(),
        "flown but truck-only": everyone.intersection(flown).difference(instance.eligible),
    }
    if any(faults.values()):
        raise PlanError("; ".join(f"{fault}: {_listed(customers)}" for fault, customers in faults.items() if customers))


def _listed(customers: set[int]) -> str:
    shown = ", ".join(map(str, sorted(customers)[:8]))
    return f"customer {shown}" + (f" and {len(customers) - 8} more" if len(customers) > 8 else "")
