"""Tournaments of annealing runs. Many new plans get a short run each; the better third get a longer one, and so on.

Annealing seldom moves a far cluster to another vehicle, so that is settled by the choice among the plans. A winner is
an *elite*. It meets the best of the earlier ones, from this worker or another, in a final.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Instance, Ints
from pdstsp.search.budget import Budget
from pdstsp.search.fleet.anneal import Stage, anneal, new_walk
from pdstsp.search.fleet.routes import Guide
from pdstsp.search.route import Problem, capped, new_route
from pdstsp.search.tours import priced_split, tour_of_everyone
from pdstsp.solution import Plan, evaluate
from pdstsp.split.plans import fly_the_rest

_STEP = 2048
_ENTRANTS, _MOST_ENTRANTS, _KEPT = 3, 27, 3
_LENGTH, _GROWTH = 30.0, 1.5
"""The moves per customer of a first round, and their growth once a tournament has the most entrants."""
_HOT, _WARM, _COLD = 0.8, 0.25, 0.005
"""Temperatures, in mean legs: the first for a new plan, the first for a later round, and the last."""
_SLACK, _WEIGHT, _DRONE_WEIGHT, _DRONE_EXCESS = (0.002, 0.02), (0.03, 0.15), (0.1, 0.4), (0.25, 0.8)
"""The ranges from which each run draws its guide."""
_TILT = 0.5
_HALL = 4


class _Found(NamedTuple):
    makespan: float
    plan: Plan


def new_plan(instance: Instance, problem: Problem, rng: np.random.Generator, sweeps: int, tilt: float) -> Plan:
    """Split a random tour of everyone between the pooled trucks and the pooled drones, and cut it in equal parts."""
    nodes, state = instance.customers + 1, rng.integers(2**63, size=1, dtype=np.uint64)
    order = tour_of_everyone(problem, new_route(nodes), np.zeros(1, np.int64), sweeps, state)
    pooled = problem._replace(loads=problem.loads * instance.trucks)
    driven = priced_split(pooled, order, int(rng.integers(nodes)), tilt * rng.normal(), 0.2)[1:]
    driven = np.roll(driven, int(rng.integers(nodes)) if tilt else 0)
    ends = np.cumsum(problem.times[np.roll(driven, 1), driven])
    cuts = np.searchsorted(ends, np.arange(1, instance.trucks) / instance.trucks * ends[-1:].sum())
    drones = fly_the_rest(instance, driven.tolist(), effort=0)[0].drones
    return Plan(trucks=[tour.tolist() for tour in np.split(driven, cuts)], drones=drones)


class Tournaments:
    def __init__(self, instance: Instance, context: SliceContext, problem: Problem, budget: Budget) -> None:
        self._instance, self._context, self._problem, self._budget = instance, context, problem, budget
        trucks, drones = min(instance.trucks, instance.customers), min(instance.drones, instance.customers)
        self._walk = new_walk(instance.customers + 1, trucks, drones, int(context.rng.integers(2**63)))

    def __iter__(self) -> Iterator[bool]:
        """Search until the budget ends. Every few milliseconds this yields whether a tournament has just ended."""
        context, hall, entrants, length = self._context, list[_Found](), _ENTRANTS, _LENGTH
        while (budget := self._budget.left()) > 0:
            self._problem, field = capped(self._problem, context.makespan), list[_Found]()
            while len(field) < entrants and (not field or self._budget.left() > 0.7 * budget):
                plan = new_plan(self._instance, self._problem, context.rng, 2, _TILT)
                field.append((yield from self._run(plan, length, _HOT)))
            longer = length
            while len(field) > 1:
                chosen, field, longer = _best(field, math.ceil(len(field) / _KEPT)), [], longer * _KEPT
                for found in chosen:
                    field.append((yield from self._run(found.plan, longer, _WARM)))
            context.elites_out.append(field[0].plan)
            known = [context.elites_in.popleft() for _ in range(len(context.elites_in))] + [context.incumbent or plan]
            hall = _best([*hall, *field, *(_Found(evaluate(self._instance, plan), plan) for plan in known)], _HALL)
            place = int(len(hall) * context.rng.random() ** 2)
            hall[place] = yield from self._run(hall[place].plan, longer, _WARM * context.rng.uniform(0.3, 1))
            yield True
            length *= _GROWTH if entrants >= _MOST_ENTRANTS else 1
            entrants = min(entrants * _KEPT, _MOST_ENTRANTS)

    def _run(self, plan: Plan, length: float, heat: float) -> Generator[bool, None, _Found]:
        """Anneal for `length` moves per customer, and return the best. It hurries if the budget would end first."""
        instance, context, walk, best = self._instance, self._context, self._walk, math.inf
        walk.plan[:] = walk.best_plan[:] = self._rows(plan)
        unit = max(context.makespan * walk.routes.trucks / instance.customers, 1e-300)
        iterations = int(length * instance.customers)
        ranges = np.log([_SLACK, _WEIGHT, _DRONE_WEIGHT, _DRONE_EXCESS])
        slack, weight, drone_weight, drone_excess = np.exp(context.rng.uniform(*ranges.T)).tolist()
        guide = Guide(1 - slack, weight, weight * drone_weight, drone_excess)
        for share, count in self._budget.steps(iterations, min(_STEP, max(iterations // 16, 100))):
            stage, before = Stage(count, unit * heat * (_COLD / heat) ** share, guide), best
            best = anneal(self._problem, walk, stage, best)
            if best < min(before, context.makespan * (1 - 1e-10)):
                context.offer(self._plan(walk.best_plan))
            yield False
        plan = self._plan(walk.best_plan)
        return _Found(evaluate(instance, plan), plan)

    def _rows(self, plan: Plan) -> Ints:
        tours, flights = (list(filter(None, routes)) for routes in (plan.trucks, plan.drones))
        vehicles = [*enumerate(tours), *enumerate(flights, self._walk.routes.trucks)]
        return np.array([(customer, vehicle) for vehicle, route in vehicles for customer in route]).T

    def _plan(self, rows: Ints) -> Plan:
        routes: list[list[int]] = [[] for _ in self._walk.routes.times]
        for customer, vehicle in zip(*rows.tolist(), strict=True):
            routes[vehicle].append(customer)
        return Plan(trucks=routes[: self._walk.routes.trucks], drones=routes[self._walk.routes.trucks :])


def _best(field: list[_Found], count: int) -> list[_Found]:
    """Of those with different makespans."""
    return sorted({found.makespan: found for found in field}.values(), key=lambda found: found.makespan)[:count]
