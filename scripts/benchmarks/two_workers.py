"""The benchmark step `two-workers`: how many times sooner a proof ends on two workers than on one."""

import sys
from statistics import geometric_mean

from .measuring import show, solve

ONE_TRUCK = ("rat783-80-2-5-1", "600-r-e-3", "rat575-80-2-4-1")
FLEETS = ("gr120-t2-d4", "P-n101-k4-t2-d2", "gr120-t3-d6")
SEEDS = (1, 2, 3)
TIME_LIMIT = 120


def two_workers(out):
    """Times run from the start of the first slice, so they leave out the start of the processes."""
    speed_ups = {}
    seconds = {1: [], 2: []}
    unproven = 0
    for name in (*ONE_TRUCK, *FLEETS):
        for seed in SEEDS:
            one, two = pair_of_runs(name, seed)
            seconds[1].append(one["seconds"])
            seconds[2].append(two["seconds"])
            unproven += sum(result["status"] != "optimal" for result in (one, two))
            speed_ups[name, seed] = one["seconds"] / two["seconds"]
            show(f"{name}, seed {seed}: {one['seconds']:.1f} s and {two['seconds']:.1f} s", speed_ups[name, seed])
    show("two workers: runs that ended without a proof", unproven, most=0)
    show("  geometric mean on one worker, s", geometric_mean(seconds[1]))
    show("  geometric mean on two workers, s", geometric_mean(seconds[2]))
    show("  times faster", geometric_mean(speed_ups.values()), least=1.7)
    of_fleets = [speed_ups[name, seed] for name in FLEETS for seed in SEEDS]
    show("  times faster, fleets alone", geometric_mean(of_fleets), least=1.5)


def pair_of_runs(name, seed):
    """The results of one worker and of two."""
    one, two = (solve(name, f"--time-limit={TIME_LIMIT}", f"--workers={count}", f"--seed={seed}") for count in (1, 2))
    if max(one["lower_bound"], two["lower_bound"]) > min(one["makespan"], two["makespan"]) * (1 + 1e-9):
        sys.exit(f"{name}, seed {seed}: one run's bound exceeds the other's makespan")
    return one, two
