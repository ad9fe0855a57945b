"""The search for one truck: a genetic algorithm that restarts in epochs, and an archive of their best plans.

An epoch builds a population of new plans, evolves it until it stops changing, and anneals the best. That *elite* joins
the archive, here and on the run's other workers, and the archive's members are crossed in turn. Nothing leads from the
archive back into a population, so that workers stay independent and the elites differ.
"""

import math
from collections.abc import Callable
from operator import attrgetter

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Instance, Ints
from pdstsp.search.budget import Budget, Steps
from pdstsp.search.operators import Individual, Operators
from pdstsp.search.route import Problem

_FIRST_SIZE = 32
"""The number of new plans in the first epoch's population, if a proof is waiting for its elite."""
_UNHURRIED_NODES = 16_000
"""Otherwise its members may have about this many nodes in all, since one large epoch beats two small ones."""
_SIZE_GROWTH = 2.0
"""The factor by which the population grows from one epoch to the next."""
_LARGEST_SIZE = 200
"""The population grows to at most this size. Beyond its first size, it also stays within half of the customers."""
_SMALLEST_SIZE = 12
"""The population shrinks to at least this size when the budget is nearly spent."""
_BUILDING_SHARE = 0.5
"""Building a population takes at most this share of the budget that is left."""
_EPOCH_SHARE = 0.7
"""The next epoch is sized to take at most this share of the budget that is left."""
_LEAST_SPENT = 1e-9
"""An epoch is taken to have spent at least this much of the budget, which is then divided by it."""

_FIRST_EFFORT = 0.5
"""The annealing moves per customer that a new plan gets in the first epoch."""
_EFFORT_GROWTH = 1.1
"""The factor by which that effort grows from one epoch to the next."""
_FAST_EFFORT_GROWTH = _EFFORT_GROWTH**3
"""The same factor, once the population has reached its largest size."""
_LARGEST_EFFORT = 100.0
"""The limit of that effort."""
_ELITE_EFFORT = 12
"""The annealing moves per customer that an elite gets. The archive's best plan gets this times a new plan's effort."""
_SUGGESTION_EFFORT = 3
"""The annealing moves per customer that a tour gets which the proof has suggested."""
_SUGGESTION_CHANCE = 0.8
"""The chance that a member starts from such a tour, if there is one."""

_WARM = 0.5
"""The first temperature, in mean legs, for a new plan and for the archive's best."""
_COOL = 0.2
"""The first temperature for an elite and for a suggested tour, which should keep their shape."""
_POPULATION_MAKESPAN_SHARE = 0.05
"""The surrogate's makespan share while a population evolves."""
_ARCHIVE_MAKESPAN_SHARE = 0.3
"""The surrogate's makespan share while members of the archive are crossed."""

_ARCHIVE_SIZE = 30
"""The most plans in the archive."""
_DISTANT_SHARE = 0.25
"""The share of the initial population that is annealed and archived when an epoch's elite is nothing new."""
_DIGITS = 9
"""Two plans count as the same if their makespans agree in this many significant digits."""

_makespan = attrgetter("makespan")


class GeneticAlgorithm:
    def __init__(
        self,
        instance: Instance,
        context: SliceContext,
        problem: Problem,
        budget: Budget,
        suggest: Callable[[], Ints | None],
        is_hurried: bool,
    ) -> None:
        """`suggest` returns a tour from which a member may start, or None. A hurried search has a short first epoch."""
        self._operators = Operators(instance, context, problem, budget)
        self._rng = context.rng
        self._budget = budget
        self._suggest = suggest
        self._archive: list[Individual] = []
        """The best elites, best first."""
        self._earlier_tours: list[Ints] = []
        """The new plans of the last epoch, as they were before they evolved."""
        self._largest_size = min(max(instance.customers / 2, _FIRST_SIZE), _LARGEST_SIZE)
        self._size: float = _FIRST_SIZE
        if not is_hurried:
            self._size = min(max(_UNHURRIED_NODES / (instance.customers + 1), _FIRST_SIZE), self._largest_size)
        self._effort = _FIRST_EFFORT

    def run(self) -> Steps[None]:
        """Carry out epochs until the budget ends."""
        while True:
            budget_before = self._budget.left()
            if budget_before <= 0:
                return
            initial_population = yield from self._build_population(budget_before)
            elite = yield from self._find_elite(self._filled_up(initial_population))
            self._operators.send_elite(elite)
            distant_plans: list[Individual] = []
            if self._archive and _rounded_makespan(elite) == _rounded_makespan(self._archive[0]):
                distant_plans = yield from self._anneal_most_distant(initial_population, elite)
            self._add_to_archive(*distant_plans, elite, *self._operators.receive_elites())
            if len(self._archive) > 1:
                yield from self._improve_archive()
            yield True
            self._plan_next_epoch(len(initial_population), budget_before)

    def _build_population(self, budget_before: float) -> Steps[list[Ints]]:
        """Return the tours of an initial population. Each is a new or a suggested plan, briefly annealed."""
        tours: list[Ints] = []
        while len(tours) < self._size and self._budget.left() > (1 - _BUILDING_SHARE) * budget_before:
            suggestion = self._suggest() if self._rng.random() < _SUGGESTION_CHANCE else None
            if suggestion is None:
                member = yield from self._operators.anneal(self._operators.new_tour(), self._effort, _WARM)
            else:
                member = yield from self._operators.anneal(suggestion, _SUGGESTION_EFFORT, _COOL)
                # The suggestion may hold what the best plan lacks. The proof needs that now, not at the epoch's end.
                if self._archive:
                    pair = [member.tour, self._archive[0].tour]
                    child = yield from self._evolve(pair, _ARCHIVE_MAKESPAN_SHARE)
                    self._add_to_archive(child)
            tours.append(member.tour)
        return tours

    def _filled_up(self, tours: list[Ints]) -> list[Ints]:
        """A population below the largest size also takes the last epoch's new plans, which cost nothing now."""
        room = max(int(self._largest_size) - len(tours), 0)
        population = tours + self._earlier_tours[:room]
        self._earlier_tours = tours
        return population

    def _find_elite(self, tours: list[Ints]) -> Steps[Individual]:
        """Evolve a population, and anneal its best plan."""
        evolved = yield from self._evolve(tours, _POPULATION_MAKESPAN_SHARE)
        annealed = yield from self._anneal(evolved.tour, _ELITE_EFFORT, _COOL)
        return min(evolved, annealed, key=_makespan)

    def _anneal_most_distant(self, tours: list[Ints], elite: Individual) -> Steps[list[Individual]]:
        """Anneal the plans that are most unlike the elite. Crossover keeps leading to it, and gives them no chance."""

        def distance(tour: Ints) -> int:
            """Count the customers that one plan drives and the other flies."""
            return len(np.setxor1d(tour, elite.tour, assume_unique=True))

        count = int(_DISTANT_SHARE * len(tours))
        plans = []
        for tour in sorted(tours, key=distance, reverse=True)[:count]:
            annealed = yield from self._anneal(tour, _ELITE_EFFORT, _COOL)
            plans.append(annealed)
        return plans

    def _improve_archive(self) -> Steps[None]:
        """Evolve the archive's members as a population, and then anneal the best plan of the archive."""
        child = yield from self._evolve([elite.tour for elite in self._archive], _ARCHIVE_MAKESPAN_SHARE)
        self._add_to_archive(child)
        annealed = yield from self._anneal(self._archive[0].tour, _ELITE_EFFORT * self._effort, _WARM)
        self._add_to_archive(annealed)

    def _evolve(self, tours: list[Ints], makespan_share: float) -> Steps[Individual]:
        """Evolve a population, and return the best of its balanced plans."""
        evolution = yield from self._operators.evolve(tours, makespan_share)
        return (yield from self._operators.balance(evolution.best, evolution.runners_up))

    def _anneal(self, tour: Ints, effort: float, first_temperature: float) -> Steps[Individual]:
        """Anneal a plan, and balance the result."""
        annealed = yield from self._operators.anneal(tour, effort, first_temperature)
        return (yield from self._operators.balance(annealed))

    def _add_to_archive(self, *plans: Individual) -> None:
        """Only the latest plan of each makespan stays, because ties would crowd out all that is different."""
        distinct = {_rounded_makespan(plan): plan for plan in (*self._archive, *plans) if plan.makespan < math.inf}
        self._archive = sorted(distinct.values(), key=_makespan)[:_ARCHIVE_SIZE]

    def _plan_next_epoch(self, last_size: int, budget_before: float) -> None:
        """Enlarge the population as far as the budget allows, and give each new plan more moves."""
        budget = self._budget.left()
        spent = max(budget_before - budget, _LEAST_SPENT)
        affordable_size = _EPOCH_SHARE * last_size * budget / spent
        self._size = max(min(self._size * _SIZE_GROWTH, self._largest_size, affordable_size), _SMALLEST_SIZE)
        growth = _FAST_EFFORT_GROWTH if self._size >= self._largest_size else _EFFORT_GROWTH
        self._effort = min(self._effort * growth, _LARGEST_EFFORT)


def _rounded_makespan(plan: Individual) -> str:
    return f"{plan.makespan:.{_DIGITS}g}"
