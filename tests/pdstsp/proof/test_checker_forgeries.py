"""Forged proofs of false bounds. Each breaks one rule, and is accepted by a checker that lacks that rule."""

import ast
import io
import re
from functools import cache
from pathlib import Path
from types import ModuleType

import pytest
from support.brute_force import optimum
from support.certificates import checked, heading, packed

from pdstsp import Instance
from pdstsp.formats import to_json
from pdstsp.proof import checker

LEAF, BIG, RING = ["leaf"], 10**6, range(6)


def uniform(drones=0, flight=None, one_way=False, trucks=1):
    """Three customers, and every drive takes 2."""
    times = [[2.0 * (i != j) for j in range(4)] for i in range(4)]
    times[1][0] += 0.25 * one_way
    return Instance("uniform", drones, times, [None] + [flight] * 3, trucks=trucks)


def dual(degrees, rows=None, load=0):
    return ["dual", 0, load << checker.LOAD_BITS, degrees, list(rows or {}), list((rows or {}).values())]


def comb(handle, *teeth):
    """On an instance whose only short tour is a ring. Branchings fix its edges, and then the comb cuts it off."""
    times = [[0 if i == j else 1 if (i - j) % 6 in (1, 5) else 100 for j in RING] for i in RING]
    steps = []
    for v in RING:
        steps += [["branch", "variable", sorted([v, (v + 1) % 6]), 0], dual([BIG * (u == v) for u in RING]), LEAF]
    steps += [["comb", handle, list(teeth)], dual([0] * 6, {0: BIG}), LEAF]
    return Instance("ring", 0, times, [None] * 6), 7, steps


DRIVEN, DIRECTED = uniform(), uniform(one_way=True)  # both take 8
FLOWN = uniform(2, 0.5)  # takes 1, and no drive is as short as that
FLEET = uniform(trucks=3)  # takes 4
NONE, ALL = [0] * 4, [0, 1, 2, 3]
CLOSE = dual(NONE, {0: BIG}), LEAF
LENGTH = dual([1] * 4), LEAF  # a tour of DRIVEN takes at least 8
NEVER = ["branch", "visits", [1], -1], *CLOSE  # leaves the row y[1] >= 0
PAIR = uniform(trucks=2)  # takes 6
THIRD_TOUR = dual([-8 * BIG, 0, 0, 0], {0: BIG}), LEAF  # closes PAIR if row 0 demands three tours


def k_path(members, capacity, weight, potential):
    """In halves, with all three customers as anchors. For PAIR below 6.5, a true one has the numbers 9, 4 and 2."""
    return ["k-path", members, -1, capacity, [[anchor, weight, potential] for anchor in (1, 2, 3)]]


FORGERIES = {
    "no argument": (DRIVEN, 9, [LEAF], "a leaf is not closed"),
    "bound at the optimum": (DRIVEN, 8, LENGTH, "a leaf is not closed"),
    "upper side left open": (DRIVEN, 9, [["branch", "variable", [1, 1], 0], LEAF, LEAF], "a leaf is not closed"),
    "empty subtour": (DRIVEN, 9, [["subtour", [], None], *CLOSE], "need not enter"),
    "full subtour": (DRIVEN, 9, [["subtour", ALL, None], *CLOSE], "need not enter"),
    "subtour of flown customers": (FLOWN, 1.5, [["subtour", [1, 2, 3], None], *CLOSE], "need not enter"),
    "repeats in a subtour": (FLOWN, 1.5, [["subtour", [1] * 9, None], *CLOSE], "need not enter"),
    "empty subtour, directed": (DIRECTED, 9, [["subtour", [], None], dual([0] * 8, {0: BIG}), LEAF], "not enter"),
    "anchor outside": (DRIVEN, 9, [["subtour", [], 1], *CLOSE], "depot's side"),
    "anchor beside the depot": (DRIVEN, 9, [["subtour", ALL, 1], *CLOSE], "depot's side"),
    "anchor outside, directed": (DIRECTED, 9, [["subtour", [], 1], dual([0] * 8, {0: BIG}), LEAF], "depot's side"),
    "comb of no teeth": (DRIVEN, 9, [["comb", [], []], *CLOSE], "even number"),
    "comb of two teeth": (*comb([2, 3], [[1, 2], 1, 2], [[3, 4], 3, 4]), "even number"),
    "teeth that overlap": (*comb([2, 3], [[1, 2], 1, 2], [[3, 4], 3, 4], [[1, 2], 1, 2]), "overlap"),
    "tooth beside the handle": (*comb([], [[1, 2], 1, 2]), "lacks an anchor"),
    "one anchor twice": (*comb([], [[1], 1, 1]), "lacks an anchor"),
    "tooth that holds the tour": (*comb([1], [list(RING), 1, 2]), "whole tour"),
    "parity of a set that need not be entered": (DRIVEN, 9, [["parity", [], [[[], None]], []], *CLOSE], "not enter"),
    "parity with an anchor outside": (DRIVEN, 9, [["parity", [], [[[], 1], [[], 1]], []], *CLOSE], "depot's side"),
    "parity that caps the depot of a fleet": (
        FLEET,
        4.5,
        [["parity", [], [], [0, 0]], dual([-BIG, BIG, BIG, BIG], {0: 2 * BIG}), LEAF],
        "single truck",
    ),
    "packing of nobody": (FLOWN, 1.5, [["packing", []], *CLOSE], "do fit"),
    "flights that just pack": (
        FLOWN,
        1.0,
        [["packing", [1, 2, 3]], dual([0, BIG, BIG, BIG], {0: 2 * BIG}), LEAF],
        "do fit",
    ),
    "comb anchored at the depot of a fleet": (
        FLEET,
        4.5,
        [["comb", [1], [[[0, 1, 2], 0, 1]]], dual([-BIG, 0, BIG, 0], {0: BIG}), LEAF],
        "depot anchors",
    ),
    "duration of the depot": (
        FLEET,
        4.5,
        [["duration", ALL], dual([0, 9, 9, 9], {0: 1 << 50}), LEAF],
        "holds the depot",
    ),
    "k-path cut with the depot": (PAIR, 6.5, [k_path(ALL, 9, 4, 2), *CLOSE], "has the depot"),
    "k-path cut without its anchors": (PAIR, 6.5, [k_path([], 9, 4, 2), *CLOSE], "lies outside"),
    "too small a capacity": (PAIR, 6.5, [k_path([1, 2, 3], 4, 4, 2), *THIRD_TOUR], "understates"),
    "links longer than the ways": (PAIR, 6.5, [k_path([1, 2, 3], 25, 20, 10), *THIRD_TOUR], "shorter than a link"),
    "positive links": (PAIR, 6.5, [k_path([1, 2, 3], 1, 1, -2), *THIRD_TOUR], "positive link"),
    "insertions that leave a place out": (FLEET, 4.5, [["insertions"], [1, -1], LEAF], "place untried"),
    "insertions of one customer again": (
        Instance("again", 1, [[0, 9], [9, 0]], [None, 2], trucks=2),
        3,
        [["insertions"], [1, 0, 1, -1, -1], LEAF],
        "customer twice",
    ),
    "insertions that end at flights which pack": (FLEET, 4.5, [["insertions"], [0], LEAF], "ends at flights"),
    "negative multiplier": (DRIVEN, 9, [*NEVER, dual(NONE, {0: -BIG}), LEAF], "whole number"),
    "negative load": (FLOWN, 1.5, [dual([BIG] * 4, load=-BIG), LEAF], "whole number"),
    "fractional branching": (
        DRIVEN,
        9,
        [["branch", "visits", [1], 0.5], dual(NONE, {0: BIG}), LEAF, dual(NONE, {0: BIG}), LEAF],
        "whole number",
    ),
}


@cache
def lacking(complaint):
    """The checker without the one rule that makes this complaint."""
    tree = ast.parse(Path(checker.__file__).read_text())
    statements = (node for node in ast.walk(tree) if isinstance(node, ast.Expr | ast.Raise))
    rules = [node for node in statements if re.match(f"(require|raise).*{complaint}", ast.unparse(node))]
    assert len(rules) == 1
    rules[0].__class__ = ast.Pass
    module = ModuleType("lacking")
    exec(compile(tree, "lacking", "exec"), vars(module))
    return module


def accepted_by(module, instance, lines):
    return module.check(module.read_instance(to_json(instance)), io.BytesIO(packed(lines))).bound


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_stopped_by_its_rule_and_by_nothing_else(name):
    instance, bound, steps, complaint = FORGERIES[name]
    lines = [heading(instance, bound), *steps]
    assert optimum(instance) <= bound
    with pytest.raises(checker.Rejected, match=complaint):
        checked(instance, packed(lines))
    assert accepted_by(lacking(complaint), instance, lines) == bound


@pytest.mark.parametrize(
    ("steps", "complaint"),
    [
        ([], "ends before"),
        ([["branch", "variable", [1, 1], 0], LEAF], "ends before"),
        ([["branch", "entries", [], 0], *CLOSE, *CLOSE], "line 4: a leaf is not closed"),
        ([["branch", "entries", [1], 1], *CLOSE, *CLOSE], "line 4: a leaf is not closed"),
        ([["branch", "visits", [1, 1], 1], *CLOSE, *CLOSE], "line 6: a leaf is not closed"),
        ([["branch", "variable", [2, 1], 0], LEAF, LEAF], "line 3: a leaf is not closed"),
        ([["branch", "variable", [1, 2], -1], LEAF, LEAF], "line 4: a leaf is not closed"),
        ([["branch", "variable", [1, 2], True]], "True is not a whole number"),
        ([["branch", "variable", [-1, 2], 0]], "-1 is not a whole number"),
        ([["branch", "edge", [1, 2], 0]], "unknown branching"),
        ([["first_bounds"]], "unknown step"),
        ([*NEVER, dual(NONE, {1: BIG}), LEAF], "1 is not a whole number from 0 to 0"),
        ([*NEVER, dual(NONE, {-1: BIG}), LEAF], "-1 is not a whole number"),
        ([*NEVER, ["dual", 0, 0, NONE, [0], []]], "malformed"),
        ([dual([BIG] * 3), LEAF], "for each vertex"),
        ([dual([2**300] * 4), LEAF], "not a whole number"),
        ([dual([float("nan")] * 4), LEAF], "not a whole number"),
        ([["dual", 10**9, 0, NONE, [], []]], "not a whole number"),
        ([["subtour", [4], 1]], "4 is not a whole number"),
        ([["subtour", [1], True]], "True is not a whole number"),
        ([["knapsack", [[0, 1]]]], "0 is not a whole number"),
        ([["knapsack", [[1, -1]]]], "-1 is not a whole number"),
        ([["knapsack", [[1, 1], [1, 1]]], *CLOSE], "a leaf is not closed"),
        ([k_path([1, 2, 3], 0, 1, 1)], "0 is not a whole number"),
        ([k_path([1, 2, 3], 9, 10, 5)], "10 is not a whole number from 1 to 9"),
        ([k_path([1, 2, 3], 99, 4, 2.5)], "2.5 is not a whole number"),
        ([["k-path", [1], -99, 9, [[1, 4, 2]]]], "-99 is not a whole number"),
        ([["k-path", [1], 0, 9, [[1, 1, 1]] * 4]], "more anchors"),
        ([["k-path", [], 0, 9, []], *CLOSE], "a leaf is not closed"),
        ([["packing", [0]]], "0 is not a whole number"),
        ([["comb", [1], [[[1, 2], 1]]]], "malformed"),
        ([None], "malformed"),
    ],
)
def test_odd_steps_prove_nothing(steps, complaint):
    with pytest.raises(checker.Rejected, match=complaint):
        checked(DRIVEN, packed([heading(DRIVEN, 9), *steps]))


def test_a_row_does_not_reach_the_other_side_of_its_branching():
    lower = ["subtour", [1], 1], ["branch", "visits", [1], 0], dual(NONE, {1: BIG}), LEAF
    with pytest.raises(checker.Rejected, match="line 7: a leaf is not closed"):
        checked(DRIVEN, packed([heading(DRIVEN, 9), *lower, dual(NONE, {1: BIG}), LEAF]))


def test_a_knapsack_cut_is_as_strong_as_is_true_and_no_stronger():
    steps = ["knapsack", [[1, 1], [2, 1], [3, 1]]], dual([0, BIG, BIG, BIG], {0: 2 * BIG}), LEAF
    assert checked(FLOWN, packed([heading(FLOWN, 0.999), *steps])).bound == 0.999
    with pytest.raises(checker.Rejected, match="a leaf is not closed"):
        checked(FLOWN, packed([heading(FLOWN, 1.0), *steps]))


def test_a_k_path_cut_is_as_strong_as_is_true_and_no_stronger():
    steps = ["k-path", [1, 2, 3], -3, 31, [[anchor, 16, 8] for anchor in (1, 2, 3)]], *THIRD_TOUR
    with pytest.raises(checker.Rejected, match="a leaf is not closed"):  # these weights demand only two tours
        checked(PAIR, packed([heading(PAIR, 5.875), *steps]))
    steps = ["k-path", [1, 2, 3], -3, 23, [[anchor, 16, 8] for anchor in (1, 2, 3)]], *THIRD_TOUR
    assert checked(PAIR, packed([heading(PAIR, 4.875), *steps])).bound == 4.875
    with pytest.raises(checker.Rejected, match="understates"):
        checked(PAIR, packed([heading(PAIR, 4.876), *steps]))


def test_a_true_grid_lifts_the_bound():
    """The multipliers show only that a tour takes 6.5, but all tours are even."""
    steps = ["dual", -2, 0, [4, 3, 3, 3], [], []], LEAF
    assert checked(DRIVEN, packed([heading(DRIVEN, 7.9, grid={"step": 2, "offsets": NONE}), *steps])).bound == 7.9
    with pytest.raises(checker.Rejected, match="a leaf is not closed"):
        checked(DRIVEN, packed([heading(DRIVEN, 7.9), *steps]))


@pytest.mark.parametrize("offsets", [NONE, [0, 1, 2, 3], [-5, 0.5, 1e9, 0], [0] * 3])
@pytest.mark.parametrize("step", [-7, 0, 1e-30, 2, 2.1, 3, 7, 9, 100, 1e200, 1e308, float("inf"), float("nan"), "2"])
def test_a_false_grid_does_not(step, offsets):
    with pytest.raises(checker.Rejected):
        checked(DRIVEN, packed([heading(DRIVEN, 8.5, grid={"step": step, "offsets": offsets}), *LENGTH]))


def test_a_negative_step_would_turn_the_grid_around():
    lines = [heading(DRIVEN, 8.5, grid={"step": -7, "offsets": NONE}), *LENGTH]
    assert accepted_by(lacking("positive step"), DRIVEN, lines) == 8.5


@pytest.mark.parametrize(
    ("instance", "plan", "complaint"),
    [
        (DRIVEN, {"truck": [1, 2], "drones": []}, "each customer once"),
        (DRIVEN, {"truck": [1, 2, 2], "drones": []}, "each customer once"),
        (DRIVEN, {"truck": [True, 2, 3], "drones": []}, "not a whole number"),
        (FLOWN, {"truck": [], "drones": [[1], [2], [3]]}, "too many drones"),
        (FLEET, {"trucks": [[1], [2], [3], []], "drones": []}, "too many trucks"),
        (uniform(1), {"truck": [1, 2], "drones": [[3]]}, "truck-only"),
    ],
)
def test_a_forged_plan_is_refused(instance, plan, complaint):
    with pytest.raises(checker.Rejected, match=complaint):
        checked(instance, packed([heading(instance, 0, plan=plan)]))


@pytest.mark.parametrize(("times", "flights"), [([[0, 1], [1, 0]], [None, None]), ([[0, 9], [9, 0]], [None, 2])])
def test_tours_of_one_customer_and_of_none_are_not_overlooked(times, flights):
    instance = Instance("one", 1, times, flights)
    for degrees in ([BIG, BIG], [BIG, 0], [0, BIG], [-BIG, -BIG]):
        with pytest.raises(checker.Rejected, match="a leaf is not closed"):
            checked(instance, packed([heading(instance, 2), dual(degrees, load=1), LEAF]))
