"""Balancing a plan by the split, and the runners-up of an evolution."""

import math

import numpy as np
import pytest
from support.brute_force import scattered

from pdstsp import Instance, Plan, evaluate
from pdstsp.context import SliceContext
from pdstsp.search.budget import Budget
from pdstsp.search.generation import add_member, new_population
from pdstsp.search.operators import Individual, Operators
from pdstsp.search.route import new_route, problem_of, read_tour
from pdstsp.search.runners_up import RunnersUp, RunnerUp
from pdstsp.search.state import new_state
from pdstsp.search.tours import random_insertion_tour
from pdstsp.solution import vehicle_times
from pdstsp.solvers.engines import Engines


def result_of(steps):
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def operators_for(instance):
    context = SliceContext(instance, Engines(), time_limit=60, seed=1)
    context.offer(Plan(range(1, instance.customers + 1)))
    return Operators(instance, context, problem_of(instance, context.rng), Budget(context, None)), context


@pytest.mark.parametrize("one_way", [False, True])
def test_inserting_the_rest_keeps_the_order_of_a_tour(one_way):
    rng = np.random.default_rng(0)
    problem = problem_of(scattered(120, one_way=one_way), rng)
    for size in (0, 1, 2, 40, 119, 120):
        tour = np.append(0, 1 + rng.permutation(120)[:size])
        route = new_route(121)
        read_tour(problem, route, tour, len(tour))
        order = random_insertion_tour(problem, route, 0, np.array([size], np.uint64))
        assert sorted(order) == list(range(121))
        assert order[np.isin(order, tour)].tolist() == tour.tolist()


def test_balancing_trades_one_flight_for_two():
    """A customer costs the truck twice its distance from the depot. The best plan flies the last two, and takes 12."""
    distances = np.array([0.0, 1.0, 5.0, 3.0, 3.5])
    times = (distances[:, None] + distances) * (1 - np.eye(5))
    instance = Instance("star", 1, times, [None, None, 10.0, 5.0, 7.0])
    operators, context = operators_for(instance)
    best = result_of(operators.balance(Individual(15.0, np.array([1, 3, 4]))))
    assert sorted(best.tour) == [1, 2]
    assert best.makespan == context.makespan == evaluate(instance, context.incumbent) == 12


def test_a_runner_up_is_split_only_if_its_priced_time_is_near_the_best_makespan():
    instance = scattered(40, drones=1)
    operators, _ = operators_for(instance)
    poor = result_of(operators.balance(Individual(math.inf, np.arange(1, 41))))
    good = result_of(operators.anneal(operators.new_tour(), 20, 0.2))
    assert good.makespan < 0.6 * poor.makespan
    assert result_of(operators.balance(poor, [RunnerUp(0.0, good.tour)])).makespan <= good.makespan * (1 + 1e-12)
    assert result_of(operators.balance(poor, [RunnerUp(1.1 * poor.makespan, good.tour)])).makespan > good.makespan


def test_the_runners_up_are_the_distinct_plans_of_least_priced_time_in_any_generation():
    instance = scattered(20, drones=1)
    rng = np.random.default_rng(0)
    problem = problem_of(instance, rng)
    runners_up = RunnersUp(most=3)
    priced_times = []
    for _ in range(10):
        population = new_population(6, 21)
        for member in range(6):
            flown = [customer for customer in range(1, 21) if problem.loads[customer] < np.inf and rng.random() < 0.5]
            tour = rng.permutation(np.setdiff1d(np.arange(1, 21), flown))
            add_member(problem, new_state(21, 0), population, member, np.append(0, tour))
            truck, drone = vehicle_times(instance, Plan(tour.tolist(), [flown]))
            priced_times.append((0.7 * truck + 0.3 * drone, tour.tolist()))
        runners_up.note(population, 0.3)
        runners_up.note(population, 0.3)
    found = runners_up.best(0.3)
    assert [(pytest.approx(time), tour.tolist()) for time, tour in found] == sorted(priced_times)[:3]
