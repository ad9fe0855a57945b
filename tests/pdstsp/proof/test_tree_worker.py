"""The loop over grants, on a tree that has nothing to do with tours."""

import time
from contextlib import closing

import pytest
from support.brute_force import scattered

from pdstsp import Plan
from pdstsp.context import News, SliceContext
from pdstsp.frontier import ROOT, Expansion, Frontier, LocalExchange, Subproblem
from pdstsp.proof.tree_worker import TreeWorker
from pdstsp.solvers.engines import Engines

CUTOFF = 100.0


class ListedTree(TreeWorker):
    """`ranks` gives the children of each node, by id, with their ranks. A child's bound is its id."""

    def __init__(self, context, ranks, root_shares=None):
        super().__init__(context)
        self.ranks = ranks
        self.root_shares = root_shares
        self.expanded = []
        self.shared = []
        self.cold = set()

    def _expand(self, subproblem):
        self.expanded.append(subproblem.id)
        self._started_cold = subproblem.id in self.cold
        if self._started_cold:
            time.sleep(0.05)
        children = tuple(Subproblem(key, key, rank, b"") for key, rank in self.ranks.get(subproblem.id, {}).items())
        return Expansion(subproblem.id, children, CUTOFF, shared=self.root_shares if subproblem.id == ROOT else None)

    def _set_shared(self, shared):
        self.shared.append(shared)


@pytest.fixture
def context():
    with closing(Engines("scip")) as engines:
        exchange = LocalExchange(Frontier())
        yield SliceContext(scattered(3), engines, time_limit=60, seed=1, start=News(Plan([1, 2, 3])), exchange=exchange)


def test_nodes_are_expanded_by_rank_and_the_bound_follows(context):
    worker = ListedTree(context, {ROOT: {1: 1.0, 2: 5.0}, 1: {3: 7.0, 4: 2.0}})
    bounds = []
    while worker.work():
        bounds.append(context.lower_bound)
    assert worker.expanded == [ROOT, 1, 4, 2, 3]
    assert bounds == [1, 2, 2, 3, CUTOFF]


def test_a_postponed_child_makes_its_worker_ask_for_a_new_grant(context):
    worker = ListedTree(context, {ROOT: {1: 2 * CUTOFF, 2: 5.0}, 2: {3: 3 * CUTOFF}})
    assert worker.work() and worker.work() and worker.work()
    assert worker.expanded == [ROOT, 2, 1]


def test_what_a_worker_shares_comes_back_to_it_before_its_next_node(context):
    worker = ListedTree(context, {ROOT: {1: 1.0}}, root_shares=b"root")
    assert worker.work() and worker.shared == []
    assert worker.work() and worker.shared == [b"root"]


def test_the_forecast_keeps_few_samples_however_many_nodes_there_are(context):
    worker = ListedTree(context, {key: {key + 1: 1.0} for key in range(5000)})
    context.raise_bound = lambda bound: None
    while worker.work():
        pass
    assert len(worker.expanded) == 5001
    assert len(worker._progress) < 100


@pytest.mark.parametrize(("width", "stays"), [(40, True), (6, False)])
def test_after_a_cold_start_a_worker_stays_in_that_subtree_if_the_tree_is_wide(context, width, stays):
    worker = ListedTree(context, {ROOT: {key: float(key) for key in range(1, width)}, 1: {90: 90.0}}, b"root")
    worker.cold = {1}
    assert worker.work() and worker.work() and worker.work()
    assert worker.expanded == [ROOT, 1, 90 if stays else 2]
