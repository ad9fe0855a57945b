import random

import pytest
from support.toy_trees import ToyTree

from pdstsp import frontier as frontiers
from pdstsp.frontier import Frontier


@pytest.mark.parametrize("seed", range(60))
def test_no_subtree_is_lost_or_closed_twice_whatever_dies_repeats_or_comes_late(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(frontiers, "MOST_OPEN", rng.choice([4, 1000]))
    toy, frontier = ToyTree(rng.randint(1, 60)), Frontier(keep_records=True)
    hands = {worker: [] for worker in range(rng.randint(1, 6))}
    under_way, bound = [], 0.0
    for _ in range(100_000):
        worker, action = rng.choice(list(hands)), rng.random()
        if action < 0.03:
            frontier.release(worker)
            hands[worker] = hands[worker] if rng.random() < 0.5 else []  # it may only have seemed dead
        elif action < 0.15:
            grant = frontier.grant(worker, len(hands))
            hands[worker] = list(grant.subproblems) if grant else []
        elif action < 0.5 and hands[worker]:
            under_way.append(toy.expand(hands[worker].pop(), rng))
            hands[worker] += under_way[-1].children
        elif under_way:
            expansion = under_way.pop(0 if rng.random() < 0.8 else rng.randrange(len(under_way)))
            if rng.random() < 0.95:
                frontier.apply(expansion)
            if rng.random() < 0.2:
                under_way.append(expansion)
            toy.assert_covered_once(frontier)
            assert bound <= (bound := frontier.bound)
        if not frontier.open:
            break
    assert not frontier.open and frontier.bound == toy.cutoff
    assert frontier.expansions == len([*frontier.records.nodes()])


def test_nothing_is_granted_twice_and_each_holder_is_sent_the_root_once():
    frontier = Frontier()
    ToyTree(500).grow(frontier, random.Random(1), 60)
    grants = [grant for holder in range(100) if (grant := frontier.grant(holder, 4))]
    assert sorted(subproblem.id for grant in grants for subproblem in grant.subproblems) == sorted(frontier.open)
    assert {grant.shared for grant in grants} == {b"\xff root"} and frontier.grant(0).shared is None
    frontier.release(0)
    assert frontier.grant(0).shared == b"\xff root"


def test_a_full_frontier_grows_no_further_and_shares_a_dive_once_there_is_room(monkeypatch):
    monkeypatch.setattr(frontiers, "MOST_OPEN", 20)
    toy, frontier, rng = ToyTree(3000), Frontier(), random.Random(1)
    most_open = 0
    takers = set()
    while frontier.open:
        for holder in range(3):
            grant = frontier.grant(holder, 3)
            stack = list(grant.subproblems) if grant else []
            if stack and len(frontier.open) < 10 and frontier.expansions > 1000:
                takers.add(holder)
            for _ in range(4):
                if stack:
                    expansion = toy.expand(stack.pop(-1 if grant.depth_first else 0), rng)
                    assert frontier.apply(expansion)
                    stack += expansion.children
        most_open = max(most_open, len(frontier.open))
    assert 20 < most_open < 80 and takers == {0, 1, 2}
