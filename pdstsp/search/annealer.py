"""Drives the kernels of the search for one truck, in short steps that keep an eye on the clock."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Instance, Ints
from pdstsp.search.anneal import PACKING_EFFORT, Progress, Stage, anneal, new_walk
from pdstsp.search.budget import Budget
from pdstsp.search.generation import enrol, generation, new_members
from pdstsp.search.route import Problem, capped, read_tour
from pdstsp.search.ruin_recreate import Guide
from pdstsp.search.tours import priced_split, tour_of_everyone
from pdstsp.solution import Plan, evaluate
from pdstsp.split.plans import fly_the_rest

_STEP, _CROSSED = 2048, 30_000
"""The annealing moves, and the nodes of the members that are crossed, between two looks at the clock."""
_FEWEST = 12
"""The moves of an annealing run, however small the instance."""
_COLD = 0.02
"""The last temperature, in mean legs."""
_SHARPNESS = 0.02, 0.12
"""The makespan's share of the guide, first and last. More would stop the walk from trading flights for detours."""
_SWEEPS, _TILT = 2, 0.5
"""For a fresh plan: the sweeps of polishing, and the spread of the tilt in the price of its flights, whose tails
are heavy."""
_PATIENCE = 3
"""Crossing ends after this many generations without a change."""
_ADAPT = 0.05
"""How fast a generation shifts the guide's weight towards the vehicle that is late in most members."""
_NO_CUSTOMERS = np.zeros(1, np.int64)


class Found(NamedTuple):
    makespan: float
    """With the drones pooled, unless this was the best plan so far."""
    truck: Ints


class Annealer:
    def __init__(self, instance: Instance, context: SliceContext, problem: Problem, budget: Budget) -> None:
        self._instance, self._context, self._problem, self._budget = instance, context, problem, budget
        self._walk = new_walk(instance.customers + 1, int(context.rng.integers(2**63)))
        self._weight, self._known, self._capped_at = 0.3, math.inf, math.inf
        self.found = Found(math.inf, np.arange(0))
        """The best of the latest run or evolution."""
        self.budget, self.customers = budget.left, instance.customers

    def fresh(self) -> Ints:
        """The truck's part of a new random tour."""
        rng, walk = self._context.rng, self._walk
        if self._context.makespan < self._capped_at / 100:
            self._capped_at = self._context.makespan
            self._problem = capped(self._problem, self._capped_at)
        order = tour_of_everyone(self._problem, walk.route, _NO_CUSTOMERS, _SWEEPS, walk.rng)
        return priced_split(
            self._problem, order, int(rng.random() * len(order)), _TILT * rng.standard_t(3), self._weight
        )[1:]

    def run(self, truck: Ints, length: float, heat: float) -> Iterator[bool]:
        """Anneal for `length` moves per customer, from `heat` in mean legs. It hurries if the budget is short."""
        context, walk, iterations = self._context, self._walk, max(int(length * self.customers), _FEWEST)
        read_tour(self._problem, walk.route, np.concatenate((_NO_CUSTOMERS, truck)), len(truck) + 1)
        unit, cooling = max(context.makespan / len(walk.tour), 1e-300), (_COLD / heat) ** (1 / iterations)
        progress, self.found = Progress(self._weight, math.inf, 0), Found(math.inf, truck)
        for share, count in self._budget.steps(iterations, _STEP):
            sharpness = _SHARPNESS[0] + (_SHARPNESS[1] - _SHARPNESS[0]) * (share + count / iterations / 2)
            stage = Stage(count, unit * heat * (_COLD / heat) ** share, cooling, sharpness, context.makespan)
            self._keep(progress := anneal(self._problem, walk, stage, progress))
            yield False
        self._weight = progress.weight

    def evolve(self, trucks: Sequence[Ints], sharpness: float) -> Iterator[bool]:
        """Cross these tours with each other until they stop improving."""
        context, problem, walk = self._context, self._problem, self._walk
        members = new_members(len(trucks), len(walk.tour))
        for place, truck in enumerate(trucks):
            enrol(problem, walk, members, place, np.concatenate((_NO_CUSTOMERS, truck)))
        progress, stale, self.found = (
            Progress(self._weight, math.inf, 0),
            0,
            Found(math.inf, trucks[0] if trucks else _NO_CUSTOMERS[:0]),
        )
        weight, at_once = self._weight, _CROSSED // len(walk.tour) + 1
        while stale < _PATIENCE and self.budget() > 0:
            before, ring = members.times.tobytes(), context.rng.permutation(len(trucks))
            ring, guide = np.concatenate((ring, ring[:1])), Guide(weight, sharpness)
            for first in range(0, len(trucks), at_once):
                if self.budget() > 0:
                    part = ring[first : first + at_once + 1]
                    self._keep(progress := generation(problem, walk, members, part, guide, context.makespan, progress))
                    yield False
            self._budget.spend(8 * len(trucks))
            stale = stale + 1 if before == members.times.tobytes() else 0
            late = np.count_nonzero(members.times[:, 1] > members.times[:, 0]) / max(len(trucks), 1)
            odds = weight / (1 - weight) * math.exp(_ADAPT * (late - 0.5))
            weight = min(max(odds / (1 + odds), 0.005), 0.98)
        self._weight = weight

    def share(self, elite: Found) -> None:
        if elite.makespan < math.inf:
            self._context.elites_out.append(fly_the_rest(self._instance, elite.truck.tolist(), effort=0)[0])

    def arrivals(self) -> list[Found]:
        """The elites of other workers, and the incumbent if it came from elsewhere. Each is given once."""
        context = self._context
        plans: list[Plan] = [context.elites_in.popleft() for _ in range(len(context.elites_in))]
        if context.makespan < self._known and context.incumbent:
            self._known = context.makespan
            plans.append(context.incumbent)
        return [Found(evaluate(self._instance, plan), np.array(plan.truck, np.int64)) for plan in plans]

    def _keep(self, progress: Progress) -> None:
        if progress.best < self.found.makespan:
            self.found = Found(progress.best, self._walk.best_tour[1 : progress.best_size].copy())
            if progress.best < self._context.makespan * (1 - 1e-10):
                plan, _ = fly_the_rest(self._instance, self.found.truck.tolist(), effort=PACKING_EFFORT)
                if self._context.offer(plan):
                    self._known = self._context.makespan
