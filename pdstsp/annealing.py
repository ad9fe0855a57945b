"""One annealing run at a time, from a given tour, in short steps that keep an eye on the clock."""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from pdstsp.context import Context
from pdstsp.instance import Instance, Ints
from pdstsp.kernels.anneal import PACKING_EFFORT, Progress, Stage, anneal, new_walk
from pdstsp.kernels.route import Problem, read_tour
from pdstsp.neighbours import nearest
from pdstsp.splitting import fly_the_rest

_NEIGHBOURS = 48
_STEP = 4096
P = np.array([0.4, 40, 0.05, 10, 3.0, 0.15, 0.7, 8, 0.5, 50, 6, 1.0, 0.1, 0.5])
Q = dict(
    sharp0=0.2,
    sharp1=0.6,
    cold=0.02,
    hot=1.0,
    warm=0.3,
    length=300,
    pool=6,
    fresh=0.3,
    lkh=0,
    grow=1.0,
    field=1.0,
    cross=1,
    kick=0.3,
)


class Found(NamedTuple):
    makespan: float
    """With the drones pooled, unless this was the best plan so far."""
    truck: Ints


class Annealer:
    def __init__(self, instance: Instance, context: Context, iterations: int | None) -> None:
        self._instance, self._context = instance, context
        self.problem = _problem(instance, context.rng)
        self.walk = new_walk(instance.customers + 1, int(context.rng.integers(2**63)))
        self._weight = 0.3
        self._iterations_left = math.inf if iterations is None else iterations

    def budget(self) -> float:
        """What is left of the iteration limit, if there is one, so that the clock has no say; else of the time."""
        if self._context.should_stop():
            return 0.0
        return self._iterations_left if self._iterations_left < math.inf else min(self._context.remaining(), 1e9)

    def run(self, truck: Sequence[int] | Ints, iterations: int, heat: float) -> Generator[None, None, Found]:
        """Cool from `heat`, in mean legs, and offer each new best plan. The run hurries if the budget would end first."""
        context, walk = self._context, self.walk
        read_tour(self.problem, walk.route, np.array([0, *truck], dtype=np.int64), len(truck) + 1)
        unit = max(context.makespan / len(walk.tour), 1e-300)
        progress, done, budget = Progress(self._weight, math.inf, 0), 0, self.budget()
        found = Found(math.inf, np.array(truck, dtype=np.int64))
        while budget > 0 and (share := max(done / iterations, 1 - self.budget() / budget)) < 1:
            temperature = unit * heat * (Q["cold"] / heat) ** share
            count = int(min(_STEP, iterations // 32 + 1, self._iterations_left))
            sharpness = Q["sharp0"] + (Q["sharp1"] - Q["sharp0"]) * share
            progress = anneal(self.problem, walk, Stage(count, temperature, sharpness, context.makespan, P), progress)
            done, self._iterations_left = done + count, self._iterations_left - count
            if progress.best < found.makespan:
                found = Found(progress.best, walk.best_tour[1 : progress.best_size].copy())
                self.offer(found)
            yield
        self._weight = progress.weight
        return found

    def pooled(self, truck: Ints) -> Found:
        totals = read_tour(self.problem, self.walk.route, np.append(0, truck), len(truck) + 1)
        return Found(max(totals.truck, totals.load), truck)

    def offer(self, found: Found) -> None:
        if found.makespan < self._context.makespan * (1 - 1e-10):
            self._context.offer(fly_the_rest(self._instance, found.truck.tolist(), effort=PACKING_EFFORT)[0])


def _problem(instance: Instance, rng: np.random.Generator) -> Problem:
    times, flights = instance.truck_times, instance.drone_times
    times_to = times if instance.symmetric else np.ascontiguousarray(times.T)
    times_to.flags.writeable = False
    loads = flights / instance.drones if instance.drones else np.full(len(flights), np.inf)
    keys = rng.integers(1, 2**63, len(flights))
    near = nearest(times, _NEIGHBOURS).astype(np.uint32)
    return Problem(times, times_to, flights, loads, instance.drones, near, keys, instance.symmetric)
