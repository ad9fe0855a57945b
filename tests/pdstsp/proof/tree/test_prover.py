"""Several provers on a fleet's tree, with the search by insertion in turns, and reports that are lost."""

import math
from contextlib import ExitStack, closing

import numpy as np
import pytest
from support.brute_force import awkward_instance, optimum
from support.certificates import checked

from pdstsp import Plan
from pdstsp.context import News, SliceContext
from pdstsp.frontier import Frontier, LocalExchange
from pdstsp.proof.certificate import certificate
from pdstsp.proof.fleet import ladder
from pdstsp.proof.lp.model import Model
from pdstsp.proof.tree import prover
from pdstsp.solution import TOLERANCE
from pdstsp.solvers.engines import Engines

WORKERS = 3


class LossyExchange(LocalExchange):
    def __init__(self, frontier, rng, news):
        super().__init__(frontier)
        self.rng = rng
        self.news = news

    def take(self):
        return self.frontier.grant(self, WORKERS)

    def report(self, expansion):
        if self.rng.random() < 0.3:
            return 0.0
        if expansion.shared and not expansion.children:
            self.news.append(expansion)
        return super().report(expansion)


@pytest.fixture
def tiny_turns(monkeypatch):
    monkeypatch.setattr(ladder, "_STEPS", 2)
    monkeypatch.setattr(ladder, "_FIRST_WORDS", 4)
    monkeypatch.setattr(prover, "_INSERTION_TURN_SECONDS", 0.0)


def test_bounds_and_certificates_hold_when_refutations_are_shared_or_lost(tiny_turns):
    news = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        instance = awkward_instance(seed, trucks=2 + seed % 2)
        best = optimum(instance)
        frontier = Frontier(keep_records=True)
        start = News(Plan(range(1, instance.customers + 1)))
        with ExitStack() as stack:
            contexts = []
            for part in range(WORKERS):
                engines = stack.enter_context(closing(Engines("scip")))
                exchange = LossyExchange(frontier, rng, news)
                settings = {"part": part, "lead": part == 0, "start": start, "exchange": exchange, "certify": True}
                contexts.append(SliceContext(instance, engines, time_limit=60, seed=seed, **settings))
            provers = [prover.Prover(instance, context) for context in contexts]
            while frontier.open and not any(context.should_stop() for context in contexts):
                provers[rng.integers(WORKERS)].work()
                assert frontier.bound <= best * (1 + 1e-12)
                leader = min(contexts, key=lambda context: context.makespan)
                for context in contexts:
                    context.offer(leader.incumbent)
        leader = min(contexts, key=lambda context: context.makespan)
        assert leader.makespan <= best * (1 + TOLERANCE)
        assert checked(instance, certificate(instance, leader.incumbent, leader.makespan, frontier).data).optimal
    assert news


def test_a_search_in_turns_leaves_the_same_trace_and_is_not_displaced_by_a_higher_target(tiny_turns):
    turns = []
    for seed in range(30):
        instance = awkward_instance(seed, trucks=2)
        best = optimum(instance)
        if not 0 < best < math.inf:
            continue
        model = Model(instance, best)
        target = model.target(best * 0.999)
        higher = model.target(best * 0.9999)
        whole = ladder.Inserter(model, lambda: 0.0).refute(target, 0.0, lambda: False)
        if whole is None:
            continue
        inserter = ladder.Inserter(model, lambda: 0.0)
        turns.append(1)
        while (in_turns := inserter.refute(target, 0.0, lambda: True)) is None:
            turns[-1] += 1
            assert inserter.refute(higher, 0.0, lambda: False) is None
        assert in_turns.trace.tolist() == whole.trace.tolist()
    assert max(turns) > 1
