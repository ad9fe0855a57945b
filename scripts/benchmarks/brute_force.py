"""The benchmark step `brute-force`: the tree's bounds, proofs and certificates against plain enumeration."""

import io
import math
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from pdstsp.context import News, SliceContext
from pdstsp.formats import to_json
from pdstsp.frontier import Frontier, LocalExchange
from pdstsp.proof import checker
from pdstsp.proof.certificate import certificate
from pdstsp.proof.cuts import separation
from pdstsp.proof.errors import Uncertifiable
from pdstsp.proof.fleet import ladder
from pdstsp.proof.tree.prover import Prover
from pdstsp.solution import TOLERANCE, Plan, evaluate, proves
from pdstsp.solvers.engines import Engines

from .measuring import show

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from support.brute_force import awkward_instance, optimum

SEEDS = range(20_000)
PROCESSES = 2
STOPPED_EARLY = 0.25
TWO_PROVERS = 0.25
LATE_RULES = 0.5
"""This share of the proofs uses the rules of long ones from the start, which no small instance would reach."""
EARLY_COLUMNS = separation._EARLY_COLUMNS
FRACTIONAL_FOR_PARITY = separation._FRACTIONAL_FOR_PARITY
SECONDS_EACH = 20
FAULTS = ("wrong bounds", "wrong proofs", "rejected certificates", "errors", "left open without a stop")


class Fuse:
    """A link that stops its slice after so many looks at the clock, which may be in the middle of a node."""

    def __init__(self, looks):
        self.looks = looks

    def poll(self):
        self.looks -= 1
        return News(time_limit=0.0) if self.looks < 0 else None

    def improved(self, plan, makespan, seconds):
        pass

    def bounded(self, lower_bound, seconds):
        pass


def prove(instance, rng, fuse):
    """The tree alone, from a random tour of all customers. Two provers take up each other's subtrees."""
    frontier = Frontier(keep_records=True)
    contexts = []
    poor = News(Plan(rng.permutation(np.arange(1, instance.customers + 1)).tolist()))
    for part in range(1 + (rng.random() < TWO_PROVERS)):
        settings = {"seed": int(rng.integers(2**31)), "part": part, "link": fuse, "start": poor, "certify": True}
        exchange = LocalExchange(frontier)
        contexts.append(SliceContext(instance, Engines("scip"), time_limit=SECONDS_EACH, exchange=exchange, **settings))
    provers = [Prover(instance, context) for context in contexts]
    while frontier.open and sum(prover.work() for prover in provers):
        pass
    best = min(contexts, key=lambda context: context.makespan)
    return best.incumbent, max(context.lower_bound for context in contexts), frontier


def findings(seed):
    """Every other instance has a fleet. Insertion would settle nearly all of these, so half must do without it."""
    rng = np.random.default_rng([seed, 1])
    instance = awkward_instance(seed, trucks=int(rng.choice([2, 2, 2, 3, 4, 9])) if seed % 2 else 1)
    ladder.MOST_NODES_FOR_INSERTIONS = checker.MOST_NODES_FOR_INSERTIONS if seed % 4 == 1 else 0
    is_late = rng.random() < LATE_RULES
    separation._EARLY_COLUMNS = 0 if is_late else EARLY_COLUMNS
    separation._FRACTIONAL_FOR_PARITY = 1 if is_late else FRACTIONAL_FOR_PARITY
    fuse = Fuse(rng.integers(20) if rng.random() < STOPPED_EARLY else math.inf)
    plan, bound, frontier = prove(instance, rng, fuse)
    makespan = evaluate(instance, plan)
    best = optimum(instance)
    bounds = [bound, frontier.bound]
    found = {"beyond the root": frontier.expansions > 1}
    try:
        data = certificate(instance, plan, makespan, frontier).data
        verdict = checker.check(checker.read_instance(to_json(instance)), io.BytesIO(data))
        bounds.append(verdict.bound)
        found |= {"certificates checked": True, "certified": verdict.optimal}
    except Uncertifiable:
        found["uncertifiable"] = True
    except checker.Rejected:
        found["rejected certificates"] = True
    proven = proves(max(bounds), makespan)
    found["wrong bounds"] = max(bounds) > best * (1 + 1e-12)
    found["wrong proofs"] = proven and makespan > best * (1 + TOLERANCE)
    found["proven" if proven else "stopped early" if fuse.looks < 0 else "left open without a stop"] = True
    return [what for what, happened in found.items() if happened]


def judge(seed):
    try:
        found = findings(seed)
        detail = ""
    except Exception as error:
        found = ["errors"]
        detail = f" ({error!r})"
    if faults := [what for what in found if what in (*FAULTS, "uncertifiable")]:
        print(f"  seed {seed}: {', '.join(faults)}{detail}", flush=True)
    return found


def brute_force(out):
    started = time.monotonic()
    with ProcessPoolExecutor(PROCESSES, get_context("spawn")) as pool:
        counts = Counter(what for found in pool.map(judge, SEEDS, chunksize=50) for what in found)
    show("random instances against brute force", len(SEEDS), least=20_000)
    for what in ("proven", "stopped early", "beyond the root", "certificates checked", "certified", "uncertifiable"):
        show(f"  {what}", counts[what])
    for what in FAULTS:
        show(f"  {what}", counts[what], most=0)
    show("  wall clock, s", time.monotonic() - started)
