"""Simulated annealing over ruin-and-recreate moves.

The drones are pooled while each has many flights, since those pack almost perfectly. Flights are really packed when
they are few, and before a plan counts as the best.
"""

from typing import NamedTuple

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel, loop, step
from pdstsp.kernels.rng import Rng, uniform
from pdstsp.search.polish import polish
from pdstsp.search.route import Problem, Route, Totals, new_route, read_tour, write_tour
from pdstsp.search.ruin_recreate import MOST_REMOVED, Guide, Move, guided, recreate, ruin, undo
from pdstsp.split.packing import pack

PACKING_EFFORT = 200_000
_FEW_FLIGHTS_PER_DRONE = 4
_MOST_PACKING = 20_000_000
"""A call ends early after this many steps of packing, so that its caller can look at the clock."""


class Walk(NamedTuple):
    """All that the annealing keeps between calls."""

    route: Route
    move: Move
    rng: Rng
    tour: Ints
    places: Ints
    best_tour: Ints
    packed_keys: Ints
    packed_makespans: Floats
    packing_steps: Ints


class Stage(NamedTuple):
    iterations: int
    temperature: float
    cooling: float
    """The factor by which each move lowers the temperature."""
    sharpness: float
    record: float
    """The makespan to beat. A plan is packed before it may claim to."""


class Progress(NamedTuple):
    weight: float
    best: float
    best_size: int


def new_walk(nodes: int, seed: int) -> Walk:
    def indices(size: int) -> np.ndarray:
        return np.zeros(size, np.uint32)

    route, most = new_route(nodes), MOST_REMOVED
    move = Move(
        indices(most), indices(most), np.zeros(most, bool), indices(most), np.zeros(nodes, bool), np.zeros(most)
    )
    tour, places, best_tour = np.zeros((3, nodes), np.int64)
    rng, keys = np.array([seed], np.uint64), np.zeros(1 << 14, np.int64)
    return Walk(route, move, rng, tour, places, best_tour, keys, np.zeros(len(keys)), np.zeros(1, np.int64))


@loop
def anneal(problem: Problem, walk: Walk, stage: Stage, progress: Progress) -> Progress:
    """Go on from the walk's route. Between sweeps of moves the tour is polished, and the guide's
    weight shifts towards the vehicle that was late more often."""
    route, nodes = walk.route, len(walk.tour)
    (weight, best, best_size), temperature = progress, stage.temperature
    sweep, walk.packing_steps[0] = max(32, min(2 * nodes, stage.iterations // 3 + 1)), 0
    for done in range(0, stage.iterations, sweep):
        size = write_tour(route, walk.tour)
        polish(problem, walk.tour, size, walk.places, walk.rng, 1e-9 * stage.temperature)
        totals = read_tour(problem, route, walk.tour, size)
        guide = Guide(weight, stage.sharpness)
        flying, drones_late = drone_time(problem, walk, totals), 0
        moves = min(sweep, stage.iterations - done)
        for _ in range(moves):
            if walk.packing_steps[0] > _MOST_PACKING:
                return Progress(weight, best, best_size)
            ruined, count = ruin(problem, route, walk.move, totals, walk.rng)
            trial = recreate(problem, route, walk.move, ruined, count, guide, walk.rng)
            if max(trial.truck, trial.load) < best * (1 - 1e-10):
                makespan = packed_makespan(problem, walk, trial, stage.record, best)
                if makespan < best * (1 - 1e-10):
                    best, best_size = makespan, write_tour(route, walk.best_tour)
            threshold = guided(guide, totals.truck, flying) - temperature * np.log(1 - uniform(walk.rng))
            trial_flying, temperature = trial.load, temperature * stage.cooling
            if guided(guide, trial.truck, trial_flying) <= threshold:  # only now is it worth packing
                trial_flying = drone_time(problem, walk, trial)
            if guided(guide, trial.truck, trial_flying) <= threshold:
                totals, flying = trial, trial_flying
            else:
                undo(problem, route, walk.move, count)
            drones_late += flying > totals.truck
        odds = weight / (1 - weight) * np.exp(0.15 * (drones_late / moves - 0.5))
        weight = min(max(odds / (1 + odds), 0.005), 0.98)
    return Progress(weight, best, best_size)


@step
def drone_time(problem: Problem, walk: Walk, totals: Totals) -> float:
    """The packed time if it is known or the flights are few, else the mean load."""
    if problem.drones <= 1:
        return totals.load
    slot = totals.key & (len(walk.packed_keys) - 1)
    if walk.packed_keys[slot] != totals.key:
        if totals.flown > _FEW_FLIGHTS_PER_DRONE * min(problem.drones, 8):
            return totals.load
        walk.packed_keys[slot] = totals.key
        walk.packed_makespans[slot] = _packed(problem, walk, 0.0, np.inf, 2000)
    return walk.packed_makespans[slot]


@step
def packed_makespan(problem: Problem, walk: Walk, totals: Totals, record: float, best: float) -> float:
    makespan = max(totals.truck, drone_time(problem, walk, totals))
    slot = totals.key & (len(walk.packed_keys) - 1)
    if problem.drones > 1 and makespan < record * (1 - 1e-10) and walk.packed_keys[slot] != totals.key:
        makespan = max(totals.truck, _packed(problem, walk, totals.truck, best, PACKING_EFFORT))
        if makespan > totals.truck:
            walk.packed_keys[slot], walk.packed_makespans[slot] = totals.key, makespan
    return makespan


@kernel
def _packed(problem: Problem, walk: Walk, target: float, cutoff: float, effort: int) -> float:
    flights, count = np.empty(len(walk.tour)), 0
    for customer in range(len(flights)):
        if not walk.route.driven[customer]:
            flights[count] = problem.flights[customer]
            count += 1
    packing = pack(flights[:count], problem.drones, target, cutoff, effort)
    walk.packing_steps[0] += packing.steps
    return packing.makespan
