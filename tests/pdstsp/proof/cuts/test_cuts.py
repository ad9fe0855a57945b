"""The cuts, against enumeration."""

from itertools import combinations, permutations

import numpy as np
import pytest
from support.brute_force import best_packing, scattered
from support.fractional_tours import HEADS, KEYS, NODES, TAILS, fractional_points, values_of

from pdstsp import Instance
from pdstsp.proof.cuts import separation
from pdstsp.proof.cuts.drone_cuts import knapsack_cuts, packing_cut, pattern_cut
from pdstsp.proof.cuts.separation import Separator
from pdstsp.proof.lp.grid import Grid
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.rows import COMB, decode
from pdstsp.proof.lp.target import target_below
from pdstsp.solvers.highs import Highs


def coefficients(cut):
    """Of the cut as it is stated, with every set by its crossing."""
    row = np.zeros(len(KEYS))
    for node, coefficient in cut.terms:
        row[node] += coefficient
    for members in cut.sets:
        row[NODES:] += np.isin(TAILS, members) != np.isin(HEADS, members)
    return row


@pytest.mark.slow
def test_cuts_remove_the_fractional_point_and_no_tour(monkeypatch):
    monkeypatch.setattr(separation, "_EARLY_COLUMNS", 0)
    instance = Instance("two truck-only", 1, scattered(NODES - 1).truck_times, [None] * 3 + [0.0] * (NODES - 3))
    model = Model(instance, 1e9)
    target, shapes, earlier = model.target(1e9), set(), []
    orders = (order for size in range(2, NODES) for order in permutations(range(1, NODES), size))
    tours = np.array([values_of([(0, *order)]) for order in orders if order[0] < order[-1] and {1, 2} <= set(order)])
    for seed, values in enumerate(fractional_points(np.random.default_rng(0))):
        separator = Separator(model, seed)
        found = separator.cuts(KEYS, values, target, earlier[-20:])
        for cut in map(decode, found):
            assert (tours @ coefficients(cut)).min() >= cut.rhs
            assert values @ coefficients(cut) < cut.rhs
            shapes.add("set" if cut.kind != COMB else "blossom" if max(map(len, cut.sets[1:])) == 2 else "comb")
        earlier += found
    assert shapes == {"set", "blossom", "comb"}


@pytest.mark.slow
def test_cuts_on_flights_keep_every_set_that_packs():
    rng, seen = np.random.default_rng(0), 0
    for _ in range(40):
        drones, flights = int(rng.integers(1, 4)), rng.uniform(0.15, 0.7, 7).round(1 if rng.random() < 0.5 else 9)
        instance = Instance("flights", drones, np.ones((8, 8)), [None, *flights])
        target = target_below(instance, 1.0, Grid())
        sets = [flown for size in range(8) for flown in combinations(range(1, 8), size)]
        fits = {
            flown: best_packing(flights[[c - 1 for c in flown]].tolist(), drones) <= target.makespan for flown in sets
        }
        cuts = list(knapsack_cuts(instance, target, rng.random(8) ** 3))
        cuts += pattern_cut(instance, target, rng.random(8) ** 3, Highs(), [])
        cuts += [packing_cut(instance, target, np.array(flown)) for flown in sets[::9] if not fits[flown]]
        for cut in map(decode, cuts):
            seen += 1
            assert all(sum(w for c, w in cut.terms if c not in flown) >= cut.rhs for flown in sets if fits[flown])
    assert seen > 100


def test_the_pattern_lp_sees_what_counting_does_not():
    """Beside each flight of 0.6 there is room for one of 0.3, and the third drone takes three of those, not four."""
    instance = Instance("flights", 3, np.ones((9, 9)), [None, 0.6, 0.6, *[0.3] * 6])
    (cut,) = map(decode, pattern_cut(instance, target_below(instance, 1.0, Grid()), np.zeros(9), Highs(), []))
    assert cut.rhs > 0
