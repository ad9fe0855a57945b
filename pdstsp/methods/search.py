"""`search`: annealing runs from many starts, whose results are crossed with each other."""

from collections.abc import Iterator
from itertools import count
from typing import Annotated

import numpy as np

from pdstsp.annealing import Annealer, Found, Q
from pdstsp.context import Context
from pdstsp.instance import Instance, Ints
from pdstsp.kernels.crossover import cross
from pdstsp.kernels.insertion import with_everyone
from pdstsp.kernels.split import TRUCK, split_order
from pdstsp.methods.options import AtLeast
from pdstsp.splitting import split_plan

_QUICK_SPLIT = 4000


def search(instance: Instance, context: Context, iterations: Annotated[int | None, AtLeast(0)] = None) -> None:
    """With an iteration limit that ends before the time does, one seed gives one result."""
    offer_start(instance, context)
    for _ in rounds(instance, context, iterations):
        pass


def offer_start(instance: Instance, context: Context) -> None:
    """The split of LKH's tour, unless the run has a plan already."""
    if context.incumbent is None:
        context.offer(split_plan(instance, context.tour(trials=3), 50 * _QUICK_SPLIT))


def rounds(instance: Instance, context: Context, iterations: int | None = None) -> Iterator[int]:
    """Search until the budget ends. Every few milliseconds this yields the number of rounds that are complete."""
    if instance.customers == 0 or context.should_stop():
        return
    annealer, rng = Annealer(instance, context, iterations), context.rng
    elite: list[Found] = []
    for number in count():
        if annealer.budget() <= 0 or context.incumbent is None:
            return
        if not elite or context.makespan < elite[0].makespan * (1 - 1e-5):
            truck, heat = np.array(context.incumbent.truck, np.int64), Q["warm"] if elite else Q["hot"]
        elif len(elite) < Q["pool"] or rng.random() < Q["fresh"]:
            truck, heat = _resplit(instance, np.zeros(0, np.int64), rng), Q["hot"]
        else:
            truck, heat = elite[int(len(elite) * rng.random() ** 2)].truck, Q["warm"]
            if rng.random() < Q["kick"]:
                truck = _resplit(instance, truck, rng)
        running = annealer.run(truck, int(Q["length"] * instance.customers * Q["grow"] ** number), heat)
        try:
            while True:
                next(running)
                yield number
        except StopIteration as e:
            found = e.value
        if Q["lkh"] and found.makespan < context.makespan * (1 + Q["lkh"]):
            found = annealer.pooled(np.array(context.tour(found.truck, trials=5), np.int64))
            annealer.offer(found)
        if Q["cross"]:
            for index, other in enumerate(elite):
                first, second = (found, other) if found.makespan <= other.makespan else (other, found)
                child = annealer.pooled(cross(annealer.problem, first.truck, second.truck, annealer.walk.dice))
                if child.makespan < first.makespan * (1 - 1e-9):
                    annealer.offer(child)
                    if first is found:
                        found = child
                    else:
                        elite[index] = child
        elite = sorted(
            {round(f.makespan / context.makespan, 9): f for f in [*elite, found]}.values(), key=lambda f: f.makespan
        )[: int(Q["pool"])]


def _resplit(instance: Instance, truck: Ints, rng: np.random.Generator) -> Ints:
    """Insert everyone into the tour and split it again, with flights made cheaper or dearer around a random customer.
    That moves whole clusters from one vehicle to the other, which no small step does."""
    times = instance.truck_times
    order = with_everyone(times, truck, rng.permutation(np.setdiff1d(np.arange(1, len(times)), truck)))
    ranks = times[rng.integers(1, len(times))].argsort().argsort() / len(times)
    flights = instance.drone_times * np.exp(Q["field"] * rng.normal() * (np.exp(-ranks / 0.2) - 0.2))
    flights.flags.writeable = False
    return order[split_order(times, flights, instance.drones, order, np.inf, _QUICK_SPLIT).vehicle == TRUCK]
