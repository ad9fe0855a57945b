"""The operators of the genetic algorithm: a new plan, an annealing run, an evolution, and a better balance.

They call the kernels in short steps, and offer each plan that beats the incumbent. A tour here lists the truck's
customers without the depot, and everyone else is flown.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Instance, Ints
from pdstsp.search.anneal import Schedule, anneal
from pdstsp.search.budget import MOVES_PER_STEP, Budget, Steps
from pdstsp.search.generation import DRONES, TRUCK, add_member, cross_along, new_population, new_work
from pdstsp.search.route import DEPOT, IMPROVEMENT, TINY, Problem, capped, new_route, read_tour
from pdstsp.search.runners_up import RunnersUp, RunnerUp
from pdstsp.search.state import PACKING_EFFORT, Progress, new_state
from pdstsp.search.surrogate import Surrogate, adapted_weight
from pdstsp.search.tours import priced_split, random_insertion_tour
from pdstsp.solution import Plan, evaluate
from pdstsp.split.plans import fly_the_rest, split

_FIRST_DRONE_WEIGHT = 0.3
"""The surrogate's drone weight at the start of the search. Each operator hands it on to the next."""
_RECAP_FACTOR = 100
"""The driving times are capped anew once the incumbent's makespan has fallen by this factor."""
_NEW_TOUR_SWEEPS = 1
"""The sweeps of local search that a new tour gets."""
_TILT_SCALE = 0.5
"""The tilt in the price of a new plan's flights is this times a draw from Student's t distribution."""
_TILT_DEGREES_OF_FREEDOM = 3
"""That distribution has heavy tails, so that a few plans differ greatly from the rest."""
_FEWEST_MOVES = 12
"""An annealing run has at least this many moves, however small the instance."""
_LAST_TEMPERATURE = 0.07
"""The temperature at the end of an annealing run, in mean legs."""
_FIRST_MAKESPAN_SHARE = 0.02
"""The surrogate's makespan share at the start of an annealing run."""
_LAST_MAKESPAN_SHARE = 0.1
"""The share rises linearly to this. A larger one would keep the annealing from trading flights for detours."""
_NODES_PER_STEP = 30_000
"""Between two pauses, members with about this many nodes in all are crossed."""
_MOVES_PER_CROSSING = 8
"""Crossing one pair counts as this many moves towards an iteration limit."""
_ADAPTATION_RATE = 0.05
"""How fast a generation shifts the drone weight."""
_RUNNERS_UP_SHARE = 0.5
"""An evolution keeps this many runners-up for each member."""
_MOST_RUNNERS_UP = 32
"""It keeps no more than this many."""
_RUNNER_UP_SLACK = 0.5
"""A runner-up is split if its priced time is at most so many mean legs above the best makespan."""
_SPLIT_EFFORT = 60_000
"""The cap on the work of the split that balances a plan."""


class Individual(NamedTuple):
    makespan: float
    """The drones may be pooled in this, unless the plan beat the incumbent. It is infinite if it is not known."""
    tour: Ints


class Evolution(NamedTuple):
    best: Individual
    """The child with the least makespan."""
    runners_up: list[RunnerUp]


class Operators:
    def __init__(self, instance: Instance, context: SliceContext, problem: Problem, budget: Budget) -> None:
        self._instance = instance
        self._context = context
        self._problem = problem
        self._budget = budget
        self._nodes = instance.customers + 1
        self._state = new_state(self._nodes, int(context.rng.integers(2**63)))
        self._drone_weight = _FIRST_DRONE_WEIGHT
        self._capped_at = math.inf
        """The makespan for which the driving times were last capped."""
        self._seen_incumbent = math.inf
        """The makespan of the latest incumbent that this search has found or received."""

    def new_tour(self) -> Ints:
        """Split a random tour of all the customers, with the price of flights tilted around a random node."""
        rng = self._context.rng
        if self._context.makespan < self._capped_at / _RECAP_FACTOR:
            self._capped_at = self._context.makespan
            self._problem = capped(self._problem, self._capped_at)
        order = random_insertion_tour(self._problem, new_route(self._nodes), _NEW_TOUR_SWEEPS, self._state.rng)
        centre = int(rng.random() * self._nodes)
        tilt = _TILT_SCALE * rng.standard_t(_TILT_DEGREES_OF_FREEDOM)
        return priced_split(self._problem, order, centre, tilt, self._drone_weight)[1:]

    def anneal(self, tour: Ints, moves_per_customer: float, first_temperature: float) -> Steps[Individual]:
        """Anneal a plan with geometric cooling, and return the best plan seen.

        Temperatures are given in mean legs. A mean leg is the incumbent's makespan divided by the number of nodes.
        """
        moves = max(int(moves_per_customer * self._instance.customers), _FEWEST_MOVES)
        mean_leg = max(self._context.makespan / self._nodes, TINY)
        total_cooling = _LAST_TEMPERATURE / first_temperature
        read_tour(self._problem, self._state.route, _with_depot(tour), len(tour) + 1)
        best = Individual(math.inf, tour)
        progress = Progress(self._drone_weight, math.inf, 0)
        for share_over, count in self._budget.steps(moves, MOVES_PER_STEP):
            share_at_middle = share_over + count / moves / 2
            schedule = Schedule(
                moves=count,
                temperature=mean_leg * first_temperature * total_cooling**share_over,
                cooling=total_cooling ** (1 / moves),
                makespan_share=_FIRST_MAKESPAN_SHARE + (_LAST_MAKESPAN_SHARE - _FIRST_MAKESPAN_SHARE) * share_at_middle,
            )
            progress = anneal(self._problem, self._state, schedule, self._context.makespan, progress)
            best = self._collect_best(progress, best)
            yield False
        self._drone_weight = progress.drone_weight
        return best

    def evolve(self, tours: Sequence[Ints], makespan_share: float) -> Steps[Evolution]:
        """Cross these plans, generation after generation, until they stop changing."""
        size = len(tours)
        if size == 0:
            return Evolution(Individual(math.inf, np.zeros(0, np.int64)), runners_up=[])
        population = new_population(size, self._nodes)
        for member, tour in enumerate(tours):
            add_member(self._problem, self._state, population, member, _with_depot(tour))
        work = new_work(size, self._nodes)
        best = Individual(math.inf, tours[0])
        progress = Progress(self._drone_weight, math.inf, 0)
        runners_up = RunnersUp(min(math.ceil(_RUNNERS_UP_SHARE * size), _MOST_RUNNERS_UP))
        has_changed = True
        while has_changed and self._budget.left() > 0:
            times_before = population.times.copy()
            surrogate = Surrogate(self._drone_weight, makespan_share)
            for part in self._random_ring(size):
                if self._budget.left() > 0:
                    incumbent = self._context.makespan
                    progress = cross_along(
                        self._problem, self._state, population, part, work, surrogate, incumbent, progress
                    )
                    best = self._collect_best(progress, best)
                    yield False
            self._budget.spend(_MOVES_PER_CROSSING * size)
            has_changed = not np.array_equal(population.times, times_before)
            drones_late = np.count_nonzero(population.times[:, DRONES] > population.times[:, TRUCK])
            self._drone_weight = adapted_weight(self._drone_weight, float(drones_late / size), _ADAPTATION_RATE)
            runners_up.note(population, self._drone_weight)
        return Evolution(best, runners_up.best(self._drone_weight))

    def balance(self, best: Individual, runners_up: Sequence[RunnerUp] = ()) -> Steps[Individual]:
        """Split the best plan anew, and each runner-up whose priced time is not far above the best makespan so far."""
        for priced_time, tour in [RunnerUp(0.0, best.tour), *runners_up]:
            if priced_time > best.makespan * (1 + _RUNNER_UP_SLACK / self._nodes) or self._budget.left() <= 0:
                break
            best = self._split_anew(tour, best.makespan) or best
            yield False
        return best

    def send_elite(self, elite: Individual) -> None:
        """Hand an elite to the run's other workers."""
        if elite.makespan < math.inf:
            plan, _ = fly_the_rest(self._instance, elite.tour.tolist(), effort=0)
            self._context.elites_out.append(plan)

    def receive_elites(self) -> list[Individual]:
        """Return the elites of other workers, and the incumbent if it came from elsewhere. Each is returned once."""
        context = self._context
        plans = list(context.elites_in)
        context.elites_in.clear()
        if context.makespan < self._seen_incumbent and context.incumbent:
            self._seen_incumbent = context.makespan
            plans.append(context.incumbent)
        return [Individual(evaluate(self._instance, plan), np.array(plan.truck, np.int64)) for plan in plans]

    def _split_anew(self, tour: Ints, cutoff: float) -> Individual | None:
        """Insert the flown customers into the tour, and return the split of that order if it beats the cutoff."""
        read_tour(self._problem, self._state.route, _with_depot(tour), len(tour) + 1)
        order = random_insertion_tour(self._problem, self._state.route, 0, self._state.rng)
        plan, _ = split(self._instance, order[1:], cutoff, _SPLIT_EFFORT)
        if plan is None:
            return None
        self._offer(plan)
        return Individual(evaluate(self._instance, plan), np.array(plan.truck, np.int64))

    def _offer(self, plan: Plan) -> None:
        if self._context.offer(plan):
            self._seen_incumbent = self._context.makespan

    def _random_ring(self, size: int) -> list[Ints]:
        """Put the members in a random ring, and cut it into one part for each step. Each ends where the next begins."""
        order = self._context.rng.permutation(size)
        ring = np.concatenate((order, order[:1]))
        pairs_per_step = _NODES_PER_STEP // self._nodes + 1
        return [ring[first : first + pairs_per_step + 1] for first in range(0, size, pairs_per_step)]

    def _collect_best(self, progress: Progress, best: Individual) -> Individual:
        """Return the better of `best` and the kernels' best plan. Offer the latter if it beats the incumbent."""
        if progress.best_makespan >= best.makespan:
            return best
        tour = self._state.best_tour[1 : progress.best_size].copy()
        if progress.best_makespan < self._context.makespan * IMPROVEMENT:
            plan, _ = fly_the_rest(self._instance, tour.tolist(), effort=PACKING_EFFORT)
            self._offer(plan)
        return Individual(progress.best_makespan, tour)


def _with_depot(tour: Ints) -> Ints:
    return np.concatenate(([DEPOT], tour))
