"""What the benchmark step `simulation` measures for real: a tree, and what it costs to share one."""

import math
import random
import time
from contextlib import closing, redirect_stdout
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from cluster.workers.messages import Assign, Ended, Granted, Progress, Ready, Setup, WorkerDied
from cluster.workers.ray.session import ray_session
from pdstsp.context import News, SliceContext
from pdstsp.frontier import ROOT, Frontier, Grant, LocalExchange
from pdstsp.methods import registry
from pdstsp.methods.own.python_file import File, PythonFile
from pdstsp.proof.tree.prover import Prover
from pdstsp.solution import evaluate, proves
from pdstsp.solvers.engines import Engines

_NO_LIMIT = 1e6
"""Seconds on the wall clock, which other load on the machine must not use up."""
ECHO = b"""
import time
from pdstsp.frontier import Expansion

def echo(instance, context):
    while not context.should_stop():
        if (grant := context.exchange.take()) is None:
            time.sleep(0.001)
        for subproblem in grant.subproblems if grant else ():
            context.exchange.report(Expansion(subproblem.id, grant.subproblems[:2], time.process_time()))
"""
"""A method that answers each grant at once. It passes its processor time off as the cutoff."""


class Tree(NamedTuple):
    instance: object
    plan: object
    expansions: dict
    seconds: dict
    """Processor time, by node."""

    def below(self, key):
        """The nodes of a subtree, parents first."""
        keys = [key]
        for parent in keys:
            keys += [child.id for child in self.expansions[parent].children]
        return keys

    def subproblems(self):
        return [child for expansion in self.expansions.values() for child in expansion.children]

    def longest_path(self):
        ends = {}
        for key in reversed(self.expansions):
            ends[key] = self.seconds[key] + max((ends[c.id] for c in self.expansions[key].children), default=0)
        return ends[ROOT]


class Costs(NamedTuple):
    """In seconds."""

    round_trip: float
    per_call: float
    """The coordinator's processor time for one call to a worker and its answer, in all its threads."""
    workers_per_call: float
    """The worker's."""
    set_up: float
    cold_node: float
    cold_subtree: float


class Recording(LocalExchange):
    def __init__(self):
        super().__init__(Frontier())
        self.expansions = {}
        self.seconds = {}
        self._since = time.process_time()

    def report(self, expansion):
        before = self._since
        self._since = time.process_time()
        self.expansions[expansion.id] = expansion
        self.seconds[expansion.id] = self._since - before
        return super().report(expansion)


class OneSubtree:
    """An exchange that hands out `grant` once, and keeps the latest expansion."""

    def __init__(self):
        self.grant = None
        self.expansion = None

    def take(self):
        grant = self.grant
        self.grant = None
        return grant

    def report(self, expansion):
        self.expansion = expansion
        return 0.0


class AskedForWork(Exception):
    """An exchange that ends its slice at the first request."""

    def take(self):
        raise self


def record(instance, plan, seconds):
    """The tree of a whole proof, or None if that takes more than this processor time."""
    recording = Recording()
    context = slice_of(instance, plan, _NO_LIMIT, recording, lead=True)
    prover = Prover(instance, context)
    until = time.process_time() + seconds
    while time.process_time() < until and prover.work():
        pass
    if not proves(recording.frontier.bound, context.makespan):
        return None
    return pruned(Tree(instance, context.incumbent, recording.expansions, recording.seconds))


def pruned(tree):
    """The tree without the nodes that its last plan closes by their bounds, for a replay has that plan at once."""
    makespan = evaluate(tree.instance, tree.plan)
    cutoff = min(expansion.cutoff for expansion in tree.expansions.values())
    expansions = {}
    keys = [ROOT]
    for key in keys:
        children = tuple(child for child in tree.expansions[key].children if not proves(child.bound, makespan))
        expansions[key] = tree.expansions[key]._replace(children=children, cutoff=cutoff)
        keys += [child.id for child in children]
    return tree._replace(expansions=expansions, seconds={key: tree.seconds[key] for key in keys})


def slice_of(instance, plan, seconds, exchange, lead=False):
    settings = {"seed": 1, "start": News(plan), "lead": lead, "part": int(not lead), "exchange": exchange}
    return SliceContext(instance, Engines("scip"), time_limit=seconds, **settings)


def measure_costs(tree, seconds):
    model, node, subtree = cold_starts(tree, seconds)
    return Costs(*message_costs(tree), median(helper_start(tree) for _ in range(3)) + model, node, subtree)


def helper_start(tree):
    """From the assignment of a helper of `exact` to its first request."""
    started = time.process_time()
    try:
        registry.resolve("exact").run(tree.instance, slice_of(tree.instance, tree.plan, 3600, AskedForWork()))
    except AskedForWork:
        return time.process_time() - started
    raise SystemExit("the helper never asked for work")


def cold_starts(tree, seconds):
    """A prover that has none of their LPs solves small subtrees again. Returns what its very first node costs beyond
    a later one, and how much longer than in the recording the first node of a subtree and the whole of it take."""
    prover = Prover(tree.instance, slice_of(tree.instance, tree.plan, _NO_LIMIT, exchange := OneSubtree()))
    shared = [expansion.shared for expansion in tree.expansions.values() if expansion.shared][-1]
    candidates = tree.subproblems()
    nodes = []
    subtrees = []
    until = time.process_time() + seconds
    for subproblem in random.Random(1).sample(candidates, len(candidates)):
        keys = tree.below(subproblem.id)
        if len(keys) > 30:
            continue
        exchange.grant = Grant((subproblem,), math.inf, None if nodes else shared)
        started = time.process_time()
        prover.work()
        nodes.append(time.process_time() - started - tree.seconds[subproblem.id])
        while prover.work():
            pass
        subtrees.append(time.process_time() - started - sum(tree.seconds[key] for key in keys))
        if time.process_time() > until and len(nodes) > 1:
            break
    if len(nodes) < 2:
        raise SystemExit("the recorded tree has too few small subtrees to measure a cold start")
    return max(0.0, nodes[0] - fmean(nodes[1:])), fmean(nodes[1:]), fmean(subtrees[1:])


def message_costs(tree, seconds=2.0):
    """A Ray actor on this machine asks for grants of eight real nodes, and answers each with eight expansions.
    Returns the time from one request to the next, and the processor time that it takes at each end."""
    method = registry.resolve(PythonFile("echo.py:echo", File("echo.py", ECHO)))
    grant = Grant(tuple(tree.subproblems()[-8:]), 0.0, None)
    order = Assign(0, tree.instance, "echo", 1, 0, True, seconds, News(tree.plan), proves=True)
    moments = []
    own_times = []
    workers_times = []
    with redirect_stdout(None), ray_session(None, 1):
        from cluster.workers.ray.pool import RayPool

        with closing(RayPool()) as pool:
            pool.send(worker := pool.start(), [Setup({"echo": method}, "scip", None)])
            while True:
                for _, message in pool.receive(1.0):
                    if isinstance(message, Ready):
                        pool.send(worker, [order])
                    elif isinstance(message, Progress) and message.asks:
                        moments.append(time.monotonic())
                        own_times.append(time.process_time())
                        workers_times += [expansion.cutoff for expansion in message.expansions[-1:]]
                        pool.send(worker, [Granted(0, grant)])
                    elif isinstance(message, Ended | WorkerDied):
                        if len(moments) < 10:
                            raise SystemExit(f"the cost of a message could not be measured: {message}")
                        return median(_steps(moments)), fmean(_steps(own_times)), fmean(_steps(workers_times))


def _steps(readings):
    return [later - earlier for earlier, later in pairwise(readings)]
