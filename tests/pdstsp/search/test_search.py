"""The parts of the search: neighbours, tours, crossover, and the trade in elites."""

import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from support.brute_force import scattered, tour_time
from support.campaigns import ThreadPool, coordinate, tiny_campaign

import pdstsp
from pdstsp.context import News, SliceContext
from pdstsp.formats import to_json
from pdstsp.neighbours import nearest
from pdstsp.search.crossover import read_mates
from pdstsp.search.generation import add_member, cross_along, new_population, new_work
from pdstsp.search.local_search import improve_tour
from pdstsp.search.route import new_route, problem_of
from pdstsp.search.searching import Search
from pdstsp.search.state import Progress, new_state
from pdstsp.search.surrogate import Surrogate
from pdstsp.search.tours import priced_split, random_insertion_tour
from pdstsp.solvers.engines import Engines


def kernel_rng(seed):
    return np.array([seed], np.uint64)


@pytest.mark.parametrize(("customers", "count"), [(1, 5), (7, 3), (150, 24)])
def test_neighbours_are_the_nearest_in_either_direction(customers, count):
    times = scattered(customers, one_way=True).truck_times
    apart = np.minimum(times, times.T) + np.diag(np.full(len(times), np.inf))
    assert nearest(times, count).tolist() == np.argsort(apart, kind="stable")[:, : min(count, customers)].tolist()


@pytest.mark.parametrize("one_way", [False, True])
def test_local_search_keeps_the_customers_and_never_lengthens_a_tour(one_way):
    for seed in range(30):
        instance, rng = scattered(40, seed=seed, one_way=one_way), np.random.default_rng(seed)
        problem, tour = problem_of(instance, rng), rng.permutation(41)[: rng.integers(1, 42)]
        members, first = sorted(tour), instance.truck_times[tour, np.roll(tour, -1)].sum()
        length = first
        for sweep in range(5):
            improve_tour(problem, tour, len(tour), np.empty(41, np.int64), kernel_rng(sweep), 1e-9)
            before, length = length, instance.truck_times[tour, np.roll(tour, -1)].sum()
            assert sorted(tour) == members and length <= before + 1e-6
        assert length < 0.7 * first or len(tour) < 20


@pytest.mark.slow
@pytest.mark.parametrize("one_way", [False, True])
def test_our_tour_is_near_that_of_lkh(one_way):
    instance = scattered(120, one_way=one_way)
    ours = random_insertion_tour(problem_of(instance, np.random.default_rng(1)), new_route(121), 20, kernel_rng(1))
    theirs = SliceContext(instance, Engines(), time_limit=60, seed=1).tour()
    assert sorted(ours) == list(range(121)) and ours[0] == 0
    assert tour_time(instance, ours[1:]) < 1.12 * tour_time(instance, theirs)


@pytest.mark.parametrize("one_way", [False, True])
def test_crossing_yields_plans_of_the_stated_times_and_improves_them(one_way):
    instance = scattered(90, drones=1, one_way=one_way)
    problem = problem_of(instance, np.random.default_rng(1))
    state = new_state(91, 1)
    members = new_population(12, 91)
    work = new_work(12, 91)
    for member in range(12):
        order = random_insertion_tour(problem, new_route(91), 1, kernel_rng(member))
        add_member(problem, state, members, member, priced_split(problem, order, member, 0.3, 0.3))
    first, progress, tour = members.times.max(axis=1).min(), Progress(0.3, np.inf, 0), np.zeros(91, np.int64)
    for _ in range(20):
        progress = cross_along(problem, state, members, np.arange(13) % 12, work, Surrogate(0.3, 0.3), np.inf, progress)
        for mates, times in zip(members.mates, members.times, strict=True):
            driven = tour[1 : read_mates(mates, tour)].tolist()
            flown = [customer for customer in range(1, 91) if mates[2 * customer] == 2 * customer + 1]
            assert pdstsp.solution.vehicle_times(instance, pdstsp.Plan(driven, [flown])) == pytest.approx(times)
    assert progress.best_makespan < 0.999 * first


@pytest.mark.slow
@pytest.mark.parametrize("trucks", [1, 2])
def test_a_slice_sends_its_own_elites_and_not_the_plan_that_it_was_told(trucks):
    instance = scattered(250 // trucks, trucks=trucks)
    told = pdstsp.solve(instance, "search", options={"iterations": 60_000}).plan
    context = SliceContext(instance, Engines(), time_limit=60, seed=2, start=News(told, elites=(told,)))
    search = Search(instance, context)
    while not context.elites_out:
        assert search.step()
    elite = context.elites_out[-1]
    assert not context.elites_in
    assert elite != told and pdstsp.evaluate(instance, elite) < 1.1 * context.makespan


@pytest.mark.slow
@pytest.mark.parametrize("share", [True, False])
def test_elites_reach_the_other_slices_only_when_they_are_shared(tmp_path, share):
    (tmp_path / "x.json").write_text(to_json(scattered(40)))
    campaign = tiny_campaign(tmp_path, "search", share=share, targets=(str(tmp_path / "x.json"),), time_limit=2.0)
    coordinate(campaign, tmp_path / "out", pool := ThreadPool(2))
    told = Counter(command.slice for command in pool.sent if getattr(command, "news", News()).elites)
    assert len(told) == 2 * share


@pytest.mark.slow
def test_our_methods_need_no_lkh():
    script = f"""
import sys
sys.path, sys.modules["elkai"] = {sys.path}, None
import pdstsp
from support.brute_force import scattered
for instance in scattered(9), scattered(30, one_way=True):
    print(*(pdstsp.solve(instance, method, 0.2).makespan > 0 for method in ("search", "exact", "hybrid")))
try:
    pdstsp.solve(instance, "fast")
except Exception as error:
    print(error)
"""
    *ours, theirs = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert ours == ["True True True"] * 2 and "elkai" in theirs
