"""Answers by plain enumeration, which share no code with the solvers, and awkward instances to ask them about."""

import math
from functools import cache
from itertools import combinations, pairwise, permutations

import numpy as np

from pdstsp import Instance


def tour_time(instance, tour):
    return sum(instance.truck_times[i, j] for i, j in pairwise([0, *tour, 0]))


def best_packing(flights, drones):
    """The least makespan: one drone takes some subset, and the others share the rest."""
    if not len(flights):
        return 0.0
    if drones == 0 or math.inf in flights:
        return math.inf
    sums = np.zeros(1)
    for flight in flights:
        sums = np.concatenate([sums, sums + flight])
    masks = np.arange(len(sums))

    @cache
    def share(left, drones):
        if drones == 1 or not left:
            return sums[left]
        own = masks[(masks & ~left == 0) & (masks & left & -left > 0)]
        return min(max(sums[taken], share(left ^ int(taken), drones - 1)) for taken in own)

    return float(share(len(sums) - 1, drones))


def optimum(instance, order=None):
    """The least makespan, or the least among plans whose trucks keep `order`."""

    @cache
    def driving(driven, trucks):
        """One truck takes the first customer and any of the others."""
        if trucks == 1 or len(driven) < 2:
            return min(tour_time(instance, tour) for tour in ([driven] if order else permutations(driven)))
        shares = ((driven[0], *own) for size in range(len(driven)) for own in combinations(driven[1:], size))
        rests = ((own, tuple(customer for customer in driven if customer not in own)) for own in shares)
        return min(max(driving(own, 1), driving(rest, trucks - 1)) for own, rest in rests)

    everyone, best = list(order or range(1, instance.customers + 1)), math.inf
    for size in range(len(everyone) + 1):
        for driven in combinations(everyone, size):
            flights = [instance.drone_times[customer] for customer in everyone if customer not in driven]
            if (flying := best_packing(flights, instance.drones)) < best:
                best = min(best, max(flying, driving(driven, instance.trucks)))
    return best


KINDS = ("plane", "grid", "duplicates", "zeros", "asymmetric", "non-metric", "one-way", "equal flights", "near ties")


def awkward_instance(seed, customers=None, trucks=1):
    """Seeds cycle through the kinds of times; size, drones, eligibility and scale are drawn."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    nodes = 1 + (customers or int(rng.choice([1, 2, 3, 4, 5, 6, 6, 7, 7, 7])))
    points = rng.uniform(0, 10, (nodes, 2))
    if kind in ("grid", "duplicates", "near ties"):
        points = rng.integers(0, 2 if kind == "duplicates" else 8, (nodes, 2)).astype(float)
    truck = np.abs(points[:, None] - points).sum(axis=2)
    flights = np.hypot(*(points - points[0]).T) * rng.choice([0.3, 1, 2, 4])
    if kind in ("zeros", "asymmetric", "non-metric", "one-way"):
        truck, flights = rng.uniform(0, 3, (nodes, nodes)) ** 3, rng.uniform(0, 12, nodes)
    if kind == "zeros":
        truck, flights = np.rint(truck) * (rng.random(truck.shape) < 0.6), flights * (rng.random(nodes) < 0.7)
    if kind == "one-way":
        truck[rng.random(truck.shape) < 0.3] = 1e7
    if kind == "equal flights":
        flights[:] = rng.uniform(3, 12)
    if kind == "near ties":
        truck, flights = (
            truck * rng.uniform(1, 1 + 2e-5, truck.shape),
            np.rint(flights) * rng.uniform(1, 1 + 2e-5, nodes),
        )
    if kind == "non-metric" or (kind in ("zeros", "near ties") and rng.random() < 0.6):
        truck = np.minimum(truck, truck.T)
    np.fill_diagonal(truck, 0)
    scale, share = rng.choice([1e-3, 1, 1e7]), rng.choice([0, 0.5, 0.8, 1, 1])
    drone_times = [None] + [flight * scale if rng.random() < share else None for flight in flights[1:]]
    return Instance(
        f"{kind} {seed}", int(rng.choice([0, 1, 1, 2, 2, 3, 4, 5])), truck * scale, drone_times, trucks=trucks
    )


@cache
def solved(seed, trucks=1):
    instance = awkward_instance(seed, trucks=trucks)
    return instance, optimum(instance)


def scattered(customers, drones=2, seed=0, eligible=0.8, one_way=False, trucks=1):
    """Random integer points with Manhattan drives; `one_way` makes each direction up to 30% slower."""
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 1000, (customers + 1, 2)).astype(float)
    truck = np.abs(points[:, None] - points).sum(axis=2)
    if one_way:
        truck *= rng.uniform(1, 1.3, truck.shape)
    flights = [flight if rng.random() < eligible else None for flight in np.hypot(*(points[1:] - points[0]).T)]
    return Instance(f"scattered {customers}", drones, truck, [None, *flights], trucks=trucks)
