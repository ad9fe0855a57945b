"""Parity cuts, against enumeration and against the checker."""

from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from support.brute_force import scattered
from support.certificates import checked, lines_of, prove
from support.fractional_tours import KEYS, fractional_points

from pdstsp import Instance
from pdstsp.formats import to_json
from pdstsp.proof import checker
from pdstsp.proof.certificate import _statement
from pdstsp.proof.cuts import separation
from pdstsp.proof.cuts.odd_sums import odd_sums
from pdstsp.proof.cuts.separation import Separator
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.rows import decode, joined, subtract_rows


def random_instance(nodes, one_way, rng):
    """The first two customers are truck-only."""
    times = rng.uniform(1, 9, (nodes, nodes))
    times = times if one_way else times + times.T
    np.fill_diagonal(times, 0)
    return Instance("random", 1, times, [None] * 3 + rng.uniform(1, 9, nodes - 3).tolist())


def all_keys(model):
    pairs = (permutations if model.shift else combinations)(range(model.nodes), 2)
    return np.array([*model.visit_keys(), *(i * model.nodes + j for i, j in pairs)], np.int32)


def as_values(model, cycles):
    matrix = np.zeros((model.nodes, model.nodes))
    for cycle in cycles:
        matrix[list(cycle), list(cycle)] = 1
        for i, j in pairwise([*cycle, cycle[0]]):
            matrix[(i, j) if model.shift else (min(i, j), max(i, j))] += 1
    return matrix.ravel()


def coefficients(model, keys, row):
    costs = np.zeros(len(keys))
    subtract_rows(joined([row]), np.arange(1), model.graph(keys), model.nodes, -np.ones(1), costs)
    return costs


def one_way_points(model, keys, rng):
    """Halves of two covers by cycles, which leave out a customer or two."""
    for _ in range(100):
        visited = [0, 1, 2, *(node for node in range(3, model.nodes) if rng.random() < 0.8)]
        covers = [np.split(rng.permutation(visited), [2]) for _ in range(2)]
        if len(visited) > 3:
            yield sum(as_values(model, cover) for cover in covers)[keys] / 2


@pytest.mark.slow
@pytest.mark.parametrize("one_way", [False, True])
def test_a_parity_cut_removes_the_point_and_no_tour_and_the_checker_derives_it(one_way):
    rng = np.random.default_rng(0)
    instance = random_instance(8 if one_way else 9, one_way, rng)
    model = Model(instance, 1e9)
    keys = all_keys(model) if one_way else KEYS
    orders = (order for size in range(2, model.nodes) for order in permutations(range(1, model.nodes), size))
    orders = (order for order in orders if {1, 2} <= set(order) and (one_way or order[0] < order[-1]))
    tours = np.array([as_values(model, [(0, *order)])[keys] for order in orders])
    exact = checker.Model(checker.read_instance(to_json(instance)), 1e9, None)
    edges_at = exact.edges_at(exact.first_bounds())

    separator = Separator(model, seed=0)
    found = []
    for values in one_way_points(model, keys, rng) if one_way else fractional_points(rng):
        point = separator.point(keys, values, model.target(1e9))
        for row in list(separator._parity_cuts(point, found[-10:]))[:2]:
            left_side = coefficients(model, keys, row)
            assert values @ left_side < decode(row).rhs <= (tours @ left_side).min()
            stated = exact.parity(*_statement(row).line[1:])
            derived = dict(exact.parity_coefficients(stated, edges_at))
            assert [derived.get(key, 0) for key in keys.tolist()] == left_side.tolist()
            assert stated.rhs == decode(row).rhs
            found.append(row)
    assert len(set(found)) > 30


def test_odd_sums_are_even_on_the_left_and_odd_on_the_right():
    rng = np.random.default_rng(0)
    matrix = rng.random((400, 150)) < 0.02
    slacks = np.sort(rng.random(400) ** 8 / 4)
    rows, columns = np.nonzero(matrix)
    starts, members = odd_sums(np.searchsorted(rows, np.arange(401)), columns.copy(), 150, slacks, 0.1)
    assert len(starts) > 20
    for summed in np.split(members, starts[1:-1]):
        assert (matrix[summed].sum(axis=0) % 2).tolist() == [0] * 149 + [1]
        assert slacks[summed].sum() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("one_way", "early_columns"), [(False, 500), (True, 500), (False, 10**9)])
def test_parity_cuts_begin_once_a_proof_is_no_longer_early_and_pass_the_checker(one_way, early_columns, monkeypatch):
    monkeypatch.setattr(separation, "_FRACTIONAL_FOR_PARITY", 1)
    monkeypatch.setattr(separation, "_EARLY_COLUMNS", early_columns)
    steps = set()
    for seed in range(4):
        instance = scattered(25, drones=1, seed=seed, one_way=one_way)
        data = prove(instance)[0].data
        assert checked(instance, data).optimal
        steps |= {line[0] for line in lines_of(data)[1:]}
    assert ("parity" in steps) == (early_columns == 500)
