"""The search as the methods see it: a first plan at once, and then better ones, a few milliseconds at a time."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Instance, Ints
from pdstsp.search.budget import Budget, Steps
from pdstsp.search.fleet.tournament import Tournaments, new_plan
from pdstsp.search.population import GeneticAlgorithm
from pdstsp.search.route import Problem, new_route, problem_of
from pdstsp.search.tours import random_insertion_tour
from pdstsp.solution import Plan
from pdstsp.split.plans import split_plan

_FIRST_TOUR_SWEEPS = 20
"""The most sweeps of local search that the first tour gets."""
_FIRST_SPLIT_EFFORT = 4000
"""The cap on the work of splitting that tour. It is low, so that the first plan comes at once."""
_WARM_UP_TOURNAMENTS = 3
"""A fleet's warm-up has this many tournaments, because the first ones are very short."""
_WARM_UP_SHARE = 1 / 3
"""A warm-up takes at most this share of the time that is left."""


class Search:
    def __init__(self, instance: Instance, context: SliceContext, iterations: int | None = None) -> None:
        """Offer the split of a first tour, unless the run has a plan already."""
        self._instance = instance
        self._context = context
        self._budget = Budget(context, iterations)
        self._is_hurried = False
        """Whether a proof is waiting for the first elite."""
        self._steps = self._run()
        self.suggest: Callable[[], Ints | None] = lambda: None
        """Whenever this returns a tour, most members of a population start from it. `hybrid` sets it."""
        self.epochs = 0
        """The number of epochs, or of a fleet's tournaments, that have ended."""
        if context.incumbent is None:
            context.offer(self._first_plan())
            if context.lead and context.remaining() <= 0:
                context.note_shortage("Time ran out before the search began, so the plan is the split of a first tour.")

    def step(self) -> bool:
        """Search for a few milliseconds. Return False if the budget has ended."""
        epoch_ended = next(self._steps, None)
        if epoch_ended:
            self.epochs += 1
        return epoch_ended is not None

    def warm_up(self, epochs: int) -> None:
        """Let the lead slice search for some epochs, so that the incumbent is worth trying to prove. It stops
        once another worker has sent an elite: that one can search meanwhile, and would otherwise wait for the root."""
        context = self._context
        self._is_hurried = True
        if self._instance.trucks > 1:
            epochs = _WARM_UP_TOURNAMENTS
        deadline = context.elapsed() + _WARM_UP_SHARE * context.remaining()
        while context.lead and self.epochs < epochs and context.elapsed() < deadline and not context.elites_in:
            if not self.step():
                return

    def _first_plan(self) -> Plan:
        instance = self._instance
        rng = self._context.rng
        if instance.trucks > 1:
            return new_plan(instance, self._problem, rng, _FIRST_TOUR_SWEEPS, tilt_scale=0.0)
        kernel_rng = rng.integers(2**63, size=1, dtype=np.uint64)
        order = random_insertion_tour(self._problem, new_route(instance.customers + 1), _FIRST_TOUR_SWEEPS, kernel_rng)
        return split_plan(instance, order[1:].tolist(), _FIRST_SPLIT_EFFORT)

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self._instance, self._context.rng)

    def _run(self) -> Steps[None]:
        instance = self._instance
        context = self._context
        if self._budget.left() <= 0:
            return
        context.finish_preparing()
        if instance.trucks > 1:
            yield from Tournaments(instance, context, self._problem, self._budget).run()
        else:
            # `suggest` is looked up at each call, because it may be set after the search has begun.
            algorithm = GeneticAlgorithm(
                instance, context, self._problem, self._budget, lambda: self.suggest(), self._is_hurried
            )
            yield from algorithm.run()
