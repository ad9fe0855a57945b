"""Packing flights onto identical drones, which is the scheduling problem P||Cmax. The flights are its jobs.

There are three stages, and each runs only if the last has not settled the matter: the longest-processing-time rule,
local search on pairs of drones (`balancing.py`), and an exact search (`bin_completion.py`).
"""

from typing import NamedTuple

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.kernels.compiling import kernel
from pdstsp.kernels.sharing import shared
from pdstsp.split.balancing import balance_pairs, drone_times
from pdstsp.split.bin_completion import fit_jobs

PRECISION = 2e-7
"""A packing within this relative distance of a bound counts as the best. It is well inside the proofs' tolerance."""
_FEW_JOBS = 12
"""Up to this many jobs, the exact search is so quick that the local search is left out."""
_GAP_RATIO = (5, 11)
"""Each gap of the Shell sort is the last one times this fraction."""


class Packing(NamedTuple):
    makespan: float
    drone_of: Ints
    """Each flight's drone."""
    settled: bool
    """Whether the target is met, or no packing beats the smaller of `makespan` and the cutoff by PRECISION."""
    steps: int
    """Roughly the work that it took, in the units of `effort`."""


@shared("float64[::1], int64, float64, float64, int64")
@kernel
def pack(flights: Floats, drones: int, target: float, cutoff: float, effort: int) -> Packing:
    """Minimise the makespan, but stop at `target` and ignore packings from `cutoff` up. `effort` caps the steps of each
    of the two searches."""
    if len(flights) == 0:
        return Packing(0.0, np.zeros(0, np.int64), True, 0)
    order = _longest_first(flights)
    jobs = np.empty(len(flights))
    for job in range(len(jobs)):
        jobs[job] = flights[order[job]]
    drones = min(drones, len(jobs))
    bound = _lower_bound(jobs, drones)
    target = max(target, bound * (1 + PRECISION))

    owner = np.empty(len(jobs), np.int64)  # This is each job's drone in the best packing so far.
    makespan = _longest_processing_time(jobs, drones, owner)
    settled = makespan <= target or bound >= cutoff
    steps = len(jobs) * drones

    if not settled and len(jobs) > _FEW_JOBS:
        makespan = balance_pairs(jobs, drones, owner, target, effort)
        settled = makespan <= target
        if not settled:
            steps += effort

    # The exact search asks for a better packing again and again, until there is none.
    trial = np.empty(len(jobs), np.int64)
    effort_left = effort
    while not settled and effort_left > 0:
        capacity = min(makespan, cutoff) * (1 - PRECISION)
        found, effort_left = fit_jobs(jobs, drones, capacity, trial, effort_left)
        if found:
            owner, trial = trial, owner
            makespan = drone_times(jobs, drones, owner).max()
            settled = makespan <= target
        else:
            settled = effort_left > 0
    steps += effort - effort_left

    drone_of = trial  # That array is free now.
    for job in range(len(jobs)):
        drone_of[order[job]] = owner[job]
    return Packing(makespan, drone_of, settled, steps)


@kernel
def _longest_first(values: Floats) -> Ints:
    """Return the indices by falling value. This is a Shell sort, because Numba's own sort takes seconds to compile."""
    order = np.arange(len(values))
    numerator, denominator = _GAP_RATIO
    gap = len(values)
    while gap > 1:
        gap = max(1, gap * numerator // denominator)
        for start in range(gap, len(order)):
            moving = order[start]
            place = start
            while place >= gap and values[order[place - gap]] < values[moving]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = moving
    return order


@kernel
def _lower_bound(jobs: Floats, drones: int) -> float:
    """Return a lower bound on the makespan of jobs that are sorted longest first, on m drones.

    The busiest drone has at least the mean load (McNaughton, 1959). And of the k m + 1 longest jobs some drone takes
    k + 1, by the pigeonhole principle, so it flies at least the k + 1 shortest of them. For k = 0 that is the longest
    job, and for k = 1 jobs m and m + 1 together: see Dell'Amico and Martello (ORSA Journal on Computing 7, 1995).
    """
    bound = jobs.sum() / drones
    for k in range((len(jobs) - 1) // drones + 1):
        bound = max(bound, jobs[k * drones - k : k * drones + 1].sum())
    return bound


@kernel
def _longest_processing_time(jobs: Floats, drones: int, owner: Ints) -> float:
    """Give each job in turn to the drone that is free first. Fill in `owner`, and return the makespan."""
    times = np.zeros(drones)
    for job in range(len(jobs)):
        owner[job] = times.argmin()
        times[owner[job]] += jobs[job]
    return times.max()
