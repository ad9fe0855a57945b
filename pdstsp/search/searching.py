"""The search as the methods see it: a first plan at once, and then better ones, a few milliseconds at a time."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Instance, Ints
from pdstsp.search.annealer import Annealer
from pdstsp.search.budget import Budget
from pdstsp.search.fleet.tournament import Tournaments, new_plan
from pdstsp.search.population import epochs
from pdstsp.search.route import Problem, new_route, problem_of
from pdstsp.search.tours import tour_of_everyone
from pdstsp.solution import Plan
from pdstsp.split.plans import split_plan

_FIRST_SWEEPS, _FIRST_SPLIT = 20, 4000
_FIRST_TOURNAMENTS = 3
"""A fleet's warm-up. The first ones are very short."""


class Search:
    def __init__(self, instance: Instance, context: SliceContext, iterations: int | None = None) -> None:
        """Offers the split of a first tour, unless the run has a plan already."""
        self._instance, self._context, self._budget = instance, context, Budget(context, iterations)
        self.suggest: Callable[[], Ints | None] = lambda: None
        """Where most new plans start from, whenever it has a tour."""
        self._steps, self.epochs = self._searching(), 0
        if context.incumbent is None:
            context.offer(self._first_plan())
            if context.lead and context.remaining() <= 0:
                context.note_shortage("Time ran out before the search began, so the plan is the split of a first tour.")

    def step(self) -> bool:
        """Returns whether the budget allowed one."""
        ended = next(self._steps, None)
        self.epochs += bool(ended)
        return ended is not None

    def warm_up(self, epochs: int) -> None:
        """Search for some epochs, or for a third of the time, so that the incumbent is worth trying to prove."""
        context, epochs = self._context, epochs if self._instance.trucks == 1 else _FIRST_TOURNAMENTS
        deadline = context.elapsed() + context.remaining() / 3
        while context.lead and self.epochs < epochs and context.elapsed() < deadline and self.step():
            pass

    def _first_plan(self) -> Plan:
        instance, rng = self._instance, self._context.rng
        if instance.trucks > 1:
            return new_plan(instance, self._problem, rng, _FIRST_SWEEPS, 0.0)
        route, state = new_route(instance.customers + 1), rng.integers(2**63, size=1, dtype=np.uint64)
        order = tour_of_everyone(self._problem, route, np.zeros(1, np.int64), _FIRST_SWEEPS, state)
        return split_plan(instance, order[1:].tolist(), _FIRST_SPLIT)

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self._instance, self._context.rng)

    def _searching(self) -> Iterator[bool]:
        instance, context = self._instance, self._context
        if self._budget.left() > 0:
            context.finish_preparing()
            if instance.trucks > 1:
                yield from Tournaments(instance, context, self._problem, self._budget)
            else:
                annealer = Annealer(instance, context, self._problem, self._budget)
                yield from epochs(annealer, context, lambda: self.suggest())
