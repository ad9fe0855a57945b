"""Simulated annealing over the moves, towards a deadline just before the best makespan that the walk has seen."""

from typing import NamedTuple

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, loop
from pdstsp.kernels.rng import Rng, below, uniform
from pdstsp.search.fleet.moves import MOST_REMOVED, Move, exchange_tails, recreate, ruin, undo
from pdstsp.search.fleet.routes import Guide, Routes, new_routes, read_plan, write_plan
from pdstsp.search.polish import polish
from pdstsp.search.route import Problem
from pdstsp.split.packing import pack

_PACKING_EFFORT = 2000


class Walk(NamedTuple):
    routes: Routes
    move: Move
    rng: Rng
    plan: Ints
    """Where the walk stands between two calls."""
    best_plan: Ints
    tour: Ints
    places: Ints
    arrivals: Floats


class Stage(NamedTuple):
    iterations: int
    temperature: float
    guide: Guide
    """With the deadline as a share of the best makespan."""


def new_walk(nodes: int, trucks: int, drones: int, seed: int) -> Walk:
    move, rng = Move(*np.zeros((4, MOST_REMOVED), np.int64)), np.array([seed], np.uint64)
    (plan, best_plan), (tour, places) = np.zeros((2, 2, nodes - 1), np.int64), np.zeros((2, nodes), np.int64)
    return Walk(new_routes(nodes, trucks, drones), move, rng, plan, best_plan, tour, places, np.zeros(nodes))


@loop
def anneal(problem: Problem, walk: Walk, stage: Stage, best: float) -> float:
    """Go on from the walk's plan, and return the makespan of its best."""
    routes, rng, sweep = walk.routes, walk.rng, max(64, len(walk.tour))
    for done in range(0, stage.iterations, sweep):
        _polish_tours(problem, walk, 1e-9 * stage.temperature)
        read_plan(problem, routes, walk.plan)
        best, packings = _note(problem, walk, best, True), 3
        exchange_tails(problem, routes, _aimed(stage.guide, best), walk.arrivals, stage.temperature, rng)
        for _ in range(min(sweep, stage.iterations - done)):
            guide, allowed = _aimed(stage.guide, best), -stage.temperature * np.log(1 - uniform(rng))
            change, count = ruin(problem, routes, guide, walk.move, rng)
            if recreate(problem, routes, guide, walk.move, count, allowed - change, rng) > allowed - change:
                undo(problem, routes, guide, walk.move, count)
            elif _latest(routes, routes.trucks) < best * (1 - 1e-10) > _mean_load(routes):
                best, packings = _note(problem, walk, best, packings > 0), packings - 1
        write_plan(problem, routes, walk.plan)
    return best


@loop
def _aimed(guide: Guide, best: float) -> Guide:
    return Guide(guide.deadline * best, guide.truck_weight, guide.drone_weight, guide.drone_excess)


@loop
def _mean_load(routes: Routes) -> float:
    total = 0.0
    for time in routes.times[routes.trucks :]:
        total += time
    return total / max(len(routes.times) - routes.trucks, 1)


@loop
def _latest(routes: Routes, vehicles: int) -> float:
    """Of the first so many. NumPy's reductions do not compile in a function that may not allocate."""
    latest = 0.0
    for time in routes.times[:vehicles]:
        latest = max(latest, time)
    return latest


@loop
def _note(problem: Problem, walk: Walk, best: float, repack: bool) -> float:
    routes, wanted = walk.routes, best * (1 - 1e-10)
    driving, everyone = _latest(routes, routes.trucks), len(routes.times)
    if repack and max(driving, _mean_load(routes)) < wanted and _latest(routes, everyone) > driving:
        _repack(problem, routes, driving)
    if _latest(routes, everyone) >= wanted:
        return best
    write_plan(problem, routes, walk.best_plan)
    return _latest(routes, everyone)


@kernel
def _repack(problem: Problem, routes: Routes, target: float) -> None:
    flown, flights, count = np.empty(len(problem.loads), np.int64), np.empty(len(problem.loads)), 0
    for customer in range(1, len(flown)):
        if routes.vehicle[customer] >= routes.trucks:
            flown[count], flights[count], count = customer, problem.flights[customer], count + 1
    packing = pack(flights[:count], len(routes.times) - routes.trucks, target, routes.times.max(), _PACKING_EFFORT)
    if packing.makespan < routes.times.max():
        routes.times[routes.trucks :].fill(0.0)
        for place in range(count):
            routes.vehicle[flown[place]] = routes.trucks + packing.drone_of[place]
            routes.times[routes.trucks + packing.drone_of[place]] += flights[place]


@loop
def _polish_tours(problem: Problem, walk: Walk, tolerance: float) -> None:
    """With symmetric times they are also turned round at random, so that an exchange of tails can join any two ends."""
    (customers, vehicles), tour, start = (walk.plan[0], walk.plan[1]), walk.tour, 0
    while start < len(customers) and vehicles[start] < walk.routes.trucks:
        tour[0], size = 0, 1
        while start + size <= len(customers) and vehicles[start + size - 1] == vehicles[start]:
            tour[size], size = customers[start + size - 1], size + 1
        polish(problem, tour, size, walk.places, walk.rng, tolerance)
        depot, way = 0, 1 - 2 * below(walk.rng, 1 + problem.symmetric)
        while tour[depot]:
            depot += 1
        for place in range(1, size):
            customers[start + place - 1] = tour[(depot + way * place) % size]
        start += size - 1
