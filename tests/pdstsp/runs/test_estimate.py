import random

import pytest

from pdstsp.frontier import MOST_OPEN, ROOT, Expansion, Frontier, Subproblem
from pdstsp.runs.estimate import outlook_of
from pdstsp.runs.outlook import Outlook, columns_of, describe_open_run
from pdstsp.runs.standing import Incumbent, Standing

BEST = 1000.0


def standing(bound=0.0):
    return Standing(Incumbent(None, BEST), bound)


def best_first(seed, first_gap, mean_gain):
    """Yields the frontier of a random tree after each expansion. A branching gains a random part of the gap."""
    rng = random.Random(seed)
    frontier = Frontier()
    frontier.apply(Expansion(ROOT, (Subproblem(1, BEST - first_gap, 0.0, b""),), BEST))
    while frontier.open:
        node = min(frontier.open.values(), key=lambda node: node.bound)
        bounds = [node.bound + rng.expovariate(1 / mean_gain) for _ in range(2)]
        children = tuple(Subproblem(rng.getrandbits(60), bound, bound, b"") for bound in bounds if bound < BEST)
        frontier.apply(Expansion(node.id, children, BEST))
        yield frontier


def frontier_with(gaps, expansions=1000, rank=0.0):
    frontier = Frontier()
    frontier.open = {key: Subproblem(key, BEST - gap, rank, b"") for key, gap in enumerate(gaps)}
    frontier.cutoff = BEST
    frontier.expansions = expansions
    return frontier


def test_the_range_holds_the_true_size_of_most_random_trees():
    hits = []
    for seed in range(30):
        outlooks = [outlook_of(standing(), tree, tree.expansions) for tree in best_first(seed, 6.0, 1.0)]
        if len(outlooks) >= 100:
            third = outlooks[len(outlooks) // 3]
            assert third.most_seconds_left <= 10 * third.least_seconds_left
            hits.append(third.least_seconds_left <= 2 / 3 * len(outlooks) <= third.most_seconds_left)
    assert len(hits) >= 20 and sum(hits) >= 0.8 * len(hits)


def test_a_tree_that_cannot_end_gets_no_upper_end():
    for tree in best_first(1, 8.0, 0.1):
        if tree.expansions == 300:
            break
    outlook = outlook_of(standing(), tree, 100.0)
    assert outlook.least_seconds_left > 100 and outlook.most_seconds_left is None


def test_the_estimate_falls_with_the_gap_and_the_open_nodes():
    states = [(2.0, 500), (1.0, 500), (1.0, 50), (0.01, 2)]
    highs = [outlook_of(standing(), frontier_with([gap] * count), 100.0).most_seconds_left for gap, count in states]
    assert highs == sorted(highs, reverse=True) and highs[-1] < 15


@pytest.mark.parametrize(
    ("gaps", "expansions"),
    [([20.0] * 5, 1000), ([0.1] * MOST_OPEN, 200_000), ([3.0] * 52, 52)],
    ids=["wide gap", "full frontier", "nothing closed"],
)
def test_what_gets_no_upper_end(gaps, expansions):
    outlook = outlook_of(standing(), frontier_with(gaps, expansions), 100.0)
    assert outlook.open_nodes == len(gaps) and outlook.least_seconds_left > 0 and outlook.most_seconds_left is None


def test_a_proof_that_is_still_at_its_root_has_more_time_ahead_than_behind():
    outlook = outlook_of(standing(), frontier_with([1.0], expansions=2), 9.0)
    assert outlook.least_seconds_left < 9 < outlook.most_seconds_left / 3


def test_a_tree_that_is_very_young_or_postponed_has_no_estimate_yet():
    assert outlook_of(standing(), frontier_with([1.0] * 3), 0.5) == Outlook(3)
    assert outlook_of(standing(), frontier_with([1.0], rank=2 * BEST), 9.0) == Outlook(1)


def test_a_plan_below_all_open_nodes_leaves_only_their_closing():
    outlook = outlook_of(Standing(Incumbent(None, BEST - 8)), frontier_with([1.0] * 20), 100.0)
    assert 0 < outlook.most_seconds_left < 10


def test_only_an_unfinished_tree_has_an_outlook():
    tree = frontier_with([1.0])
    assert outlook_of(standing(), None, 1.0) is None
    assert outlook_of(standing(), Frontier(), 1.0) is None
    assert outlook_of(standing(BEST), tree, 1.0) is None
    assert outlook_of(Standing(Incumbent(None, BEST), error="it broke"), tree, 1.0) is None


@pytest.mark.parametrize(
    ("outlook", "line", "cell"),
    [
        (Outlook(1), "1 open node, no estimate yet", "none yet"),
        (Outlook(2, 4.26, 42.2), "2 open nodes, probably 4.3 to 42 worker-seconds left", "4.3-42s"),
        (Outlook(2, 1700, 17000), "2 open nodes, probably 0.5 to 4.7 worker-hours left", "0.5-4.7h"),
        (Outlook(2, 200), "2 open nodes, probably more than 3.3 worker-minutes left", ">3.3m"),
        (Outlook(99_000, 1.86e7), "99,000 open nodes, probably more than 5,200 worker-hours left", ">5,200h"),
    ],
)
def test_an_outlook_in_words_and_in_columns(outlook, line, cell):
    assert (str(outlook), outlook.brief) == (line, cell)
    assert Outlook.of(columns_of(outlook)) == outlook


def test_a_run_without_a_tree():
    assert Outlook.of(columns_of(None)) is None
    assert describe_open_run(8.0, 0.0, None) == "best 8"
    assert describe_open_run(8.0, 6.0, None) == "best 8, lower bound 6, gap 25%, no estimate"
