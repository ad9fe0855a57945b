"""The step of scripts/benchmark.py that holds the estimate of a proof's remaining time against the truth.

A range that merely followed the time used would always be right a third of the way through. So the estimate is also
judged earlier and later, and on runs that are far from a proof.
"""

import math
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from typing import NamedTuple

import pdstsp
from pdstsp.frontier import Frontier
from pdstsp.methods import registry
from pdstsp.runs.estimate import outlook_of
from pdstsp.runs.outlook import Outlook
from pdstsp.solvers.engines import Engines
from pdstsp.solving import LocalRun, Task

from .measuring import show

INSTANCES = ("rat783-80-2-1-1", "eil101-t2-d4", "pr264-60-2-1-1", "gr120-t2-d6", "rat783-80-2-4-1", "pr152-t2-d4")
CANDIDATES = [(name, seed) for seed in range(2, 6) for name in INSTANCES]
"""Instances and seeds, which are tried in this order until there are enough long proofs.
The estimate was fitted to 20 proofs with seed 1, five of them on these instances."""
PROOFS = 10
LEAST_SECONDS = 20
TIME_LIMIT = 60
HOPELESS = ("gr229-t3-d6", "pr152-t2-d6")
"""The records leave these far from proven."""
HOPELESS_SECONDS = 20
AT_ONCE = 2
LOOK_SECONDS = 0.05
"""The shortest time between two estimates."""


class Watched(NamedTuple):
    name: str
    is_proven: bool
    seconds: float
    outlooks: list
    """Pairs of the time used and the outlook then."""

    def at(self, share):
        """What the user saw after this share of the run."""
        seen = [outlook for seconds, outlook in self.outlooks if seconds <= share * self.seconds and outlook]
        return seen[-1] if seen else Outlook(open_nodes=1)

    def is_in_range(self, share):
        outlook = self.at(share)
        left = (1 - share) * self.seconds
        return has_range(outlook) and outlook.least_seconds_left <= left <= outlook.most_seconds_left


class WatchedFrontier(Frontier):
    def __init__(self, look):
        super().__init__()
        self._look = look

    def apply(self, expansion):
        counted = super().apply(expansion)
        self._look()
        return counted


def has_range(outlook):
    return outlook.most_seconds_left is not None


def watch(name, seed, time_limit):
    """Run `hybrid` on one worker, and keep its estimates."""
    method = registry.resolve("hybrid")
    method.prepare(fleet=True)
    outlooks = []

    def look():
        seconds = engines.clock.elapsed()
        if not outlooks or seconds >= outlooks[-1][0] + LOOK_SECONDS:
            outlooks.append((seconds, outlook_of(run.standing, run.frontier, seconds)))

    with closing(Engines("scip")) as engines:
        run = LocalRun(Task(pdstsp.load(name), method, time_limit, seed), engines, WatchedFrontier(look))
        run.work()
    return Watched(f"{name}, seed {seed}", run.standing.is_proven, run.result().seconds, outlooks)


def long_proofs(pool):
    """The first candidates that are proven, and take long enough."""
    futures = [pool.submit(watch, name, seed, TIME_LIMIT) for name, seed in CANDIDATES]
    proofs = []
    for future in futures:
        run = future.result()
        counts = run.is_proven and run.seconds >= LEAST_SECONDS
        ending = "proven" if run.is_proven else "unproven"
        verdict = ("in range" if run.is_in_range(1 / 3) else "missed") if counts else "not counted"
        print(f"  {run.name}: {ending} after {run.seconds:.0f} s; at a third, {run.at(1 / 3)}: {verdict}", flush=True)
        if counts:
            proofs.append(run)
        if len(proofs) == PROOFS:
            break
    for future in futures:
        future.cancel()
    return proofs


def estimate(out):
    with ProcessPoolExecutor(AT_ONCE, mp_context=get_context("spawn")) as pool:
        futures = [pool.submit(watch, name, 1, HOPELESS_SECONDS) for name in HOPELESS]
        hopeless = [future.result() for future in futures]
        proofs = long_proofs(pool)
    ranges = [outlook for run in proofs if has_range(outlook := run.at(1 / 3))]
    widest = max((outlook.most_seconds_left / outlook.least_seconds_left for outlook in ranges), default=math.inf)
    show(f"estimate: proofs of {LEAST_SECONDS} s or more", len(proofs), least=PROOFS)
    show("  a third of the way: true time in the range", sum(run.is_in_range(1 / 3) for run in proofs), least=8)
    show("    with a range at all", len(ranges))
    show("    widest range, as a factor", widest, most=10)
    for when, share in (("a tenth", 1 / 10), ("two thirds", 2 / 3), ("nine tenths", 9 / 10)):
        show(f"  {when} of the way: true time in the range", sum(run.is_in_range(share) for run in proofs))
        show("    with a range at all", sum(has_range(run.at(share)) for run in proofs))
    show(f"  hopeless runs with a range, of {len(hopeless)}", sum(has_range(run.at(1)) for run in hopeless), most=0)
