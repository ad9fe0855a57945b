"""A dynamic programme over the ways to share the customers among the vehicles, for the smallest fleets.

Customer c is bit c - 1 of a set. A truck needs the shortest tour of its set (Held and Karp, as in `subsets.py`), and a
drone the sum of its flights. Let t_k(T) be that time for vehicle k, and m_k(S) the least makespan with which the first
k vehicles serve S. Then m_k(S) is the least max(t_k(T), m_(k-1)(S - T)) over the subsets T of S. Nothing is left out,
so the plan is optimal. There are 3^n such pairs of sets, and NumPy takes them all at once, so this needs no kernel.
"""

import numpy as np

from pdstsp.instance import Floats, Instance, Ints
from pdstsp.solution import Plan

MOST_CUSTOMERS = 12
"""With more, the search and the tree are quicker."""
_SECONDS_PER_PAIR = 2e-8
"""What each vehicle costs for each pair of sets, roughly."""


def seconds_needed(instance: Instance) -> float:
    return _SECONDS_PER_PAIR * 3**instance.customers * sum(_useful_vehicles(instance))


def best_partition(instance: Instance) -> Plan:
    """Return an optimal plan."""
    times = instance.truck_times
    paths = _shortest_paths(times)
    driving = (paths + times[:, 0]).min(axis=1)
    flying = _sums_of_sets(instance.drone_times[1:])
    trucks, drones = _useful_vehicles(instance)
    shares = _best_shares([driving] * trucks + [flying] * drones, instance.customers)
    return Plan(
        trucks=[_tour(times, paths, share) for share in shares[:trucks]],
        drones=[_members(share) for share in shares[trucks:]],
    )


def _useful_vehicles(instance: Instance) -> tuple[int, int]:
    return min(instance.trucks, instance.customers), min(instance.drones, len(instance.eligible))


def _shortest_paths(times: Floats) -> Floats:
    """For each set and each node, the shortest path from the depot through exactly that set which ends there."""
    customers = len(times) - 1
    sets = np.arange(1 << customers)
    sizes = np.bitwise_count(sets)
    paths = np.full((len(sets), customers + 1), np.inf)
    paths[0, 0] = 0.0
    for size in range(customers):
        of_size = sets[sizes == size]
        for customer in range(1, customers + 1):
            bit = 1 << (customer - 1)
            lacking = of_size[(of_size & bit) == 0]
            paths[lacking | bit, customer] = (paths[lacking] + times[:, customer]).min(axis=1)
    return paths


def _sums_of_sets(flights: Floats) -> Floats:
    sums = np.zeros(1)
    for flight in flights:
        sums = np.concatenate([sums, sums + flight])
    return sums


def _best_shares(vehicles: list[Floats], customers: int) -> list[int]:
    """Return each vehicle's set. `vehicles` has each one's time for every set."""
    own, others = _disjoint_pairs(customers)
    makespans = [vehicles[0]]
    for times in vehicles[1:-1]:  # The last vehicle needs no table, since only the set of everyone is asked of it.
        least = np.full(len(times), np.inf)
        np.minimum.at(least, own | others, np.maximum(times[own], makespans[-1][others]))
        makespans.append(least)

    # From the last vehicle back, each takes the share of the customers left that lets everyone finish soonest.
    sets = np.arange(1 << customers)
    left = int(sets[-1])
    shares = []
    for vehicle in range(len(vehicles) - 1, 0, -1):
        choices = sets[(sets & ~left) == 0]
        finish = np.maximum(vehicles[vehicle][choices], makespans[vehicle - 1][left ^ choices])
        shares.append(int(choices[finish.argmin()]))
        left ^= shares[-1]
    return [left, *reversed(shares)]


def _disjoint_pairs(customers: int) -> tuple[Ints, Ints]:
    """Each customer is in neither set, in the first, or in the second."""
    first = np.zeros(1, np.int64)
    second = np.zeros(1, np.int64)
    for place in range(customers):
        first = np.concatenate([first, first | (1 << place), first])
        second = np.concatenate([second, second, second | (1 << place)])
    return first, second


def _tour(times: Floats, paths: Floats, driven: int) -> list[int]:
    """The shortest tour of a set, traced back from the depot."""
    tour: list[int] = []
    following = 0
    while driven:
        following = int((paths[driven] + times[:, following]).argmin())
        tour.insert(0, following)
        driven ^= 1 << (following - 1)
    return tour


def _members(share: int) -> list[int]:
    return [place + 1 for place in range(share.bit_length()) if (share >> place) & 1]
