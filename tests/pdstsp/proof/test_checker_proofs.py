"""The solver's certificates pass the checker, and no change to one proves a false bound."""

import copy
import math
import random
from contextlib import suppress
from functools import cache
from itertools import pairwise, permutations, product

import numpy as np
import pytest
from support.brute_force import awkward_instance, best_packing, optimum, scattered, solved
from support.certificates import checked, heading, lines_of, packed, prove

import pdstsp
from pdstsp import Instance
from pdstsp.formats import to_json
from pdstsp.frontier import Frontier
from pdstsp.proof import certificate, checker


@cache
def proof(seed, trucks=1):
    return lines_of(prove(solved(seed, trucks)[0])[0].data)


@cache
def tree(one_way=False):
    """An instance whose proof branches."""
    for seed in range(50):
        made, _ = prove(instance := scattered(14, drones=3, seed=seed, one_way=one_way))
        if sum(line == ["leaf"] for line in lines_of(made.data)) > 3:
            return instance, lines_of(made.data)
    raise AssertionError("no proof branches")


def with_outliers(seed):
    """The far customers are flown, so that their drives from the depot drop out as the plan gets better."""
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 12, (int(rng.integers(4, 14)) + 1, 2)).astype(float)
    far = rng.integers(1, 4)
    points[-far:] += rng.integers(5, 30, (far, 2))
    flights = np.hypot(*(points - points[0]).T) * rng.choice([0.2, 0.5, 1])
    return Instance("outliers", int(rng.integers(1, 5)), np.abs(points[:, None] - points).sum(2), [None, *flights[1:]])


@pytest.mark.parametrize("seed", range(36))
def test_a_finished_proof_certifies_the_optimum(seed):
    instance, best = solved(seed)
    verdict = checked(instance, packed(proof(seed)))
    assert verdict.optimal and verdict.bound <= best and float(verdict.makespan) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", [311, 345, 348, 387])
def test_the_grid_and_the_first_bound_survive_far_customers(seed):
    instance = with_outliers(seed)
    assert checked(instance, prove(instance)[0].data).optimal
    assert 0 < checked(instance, prove(instance, 0)[0].data).bound <= optimum(instance)


@pytest.mark.parametrize("seed", range(36))
def test_the_first_bound_has_a_certificate(seed):
    instance, best = solved(seed)
    made, frontier = prove(instance, 0)
    assert frontier.expansions == 0 and checked(instance, made.data).bound == made.bound <= best


@pytest.mark.slow
@pytest.mark.parametrize("cold", [False, True])
@pytest.mark.parametrize("one_way", [False, True])
def test_a_tree_proves_its_bound_wherever_it_stops_and_whoever_expands_it(cold, one_way):
    instance, _ = tree(one_way)
    whole, frontier = prove(instance, cold=cold)
    assert frontier.expansions > 2 and checked(instance, whole.data).optimal
    for expansions in (1, frontier.expansions // 2, frontier.expansions - 1):
        made, stopped = prove(instance, expansions, cold)
        assert stopped.bound <= checked(instance, made.data).bound == made.bound <= whole.bound * (1 + 1e-6)


def test_no_leaf_can_be_dropped():
    instance, lines = tree()
    for place in (place for place, line in enumerate(lines) if line == ["leaf"]):
        with pytest.raises(checker.Rejected):
            checked(instance, packed(lines[:place] + lines[place + 1 :]))


def test_the_claim_cannot_be_raised_to_the_makespan():
    instance, lines = tree()
    makespan = float(checked(instance, packed(lines)).makespan)
    with pytest.raises(checker.Rejected):
        checked(instance, packed([lines[0] | {"bound": makespan * (1 + 1e-12)}, *lines[1:]]))


def test_a_spoilt_multiplier_leaves_its_leaf_open():
    instance, lines = copy.deepcopy(tree())
    for line in lines[1:]:
        if line[0] == "dual":
            line[3][0] -= 1 << 200
    with pytest.raises(checker.Rejected, match="a leaf is not closed"):
        checked(instance, packed(lines))


def test_a_shortened_edge_is_noticed_though_the_checksum_fits():
    refused = 0
    for seed in range(36):
        instance, lines = solved(seed)[0], proof(seed)
        for i, j in [(0, 1), (instance.customers, 0), (1, instance.customers)]:
            times = instance.truck_times.copy()
            times[i, j] /= 2
            times[j, i] /= 1 + (instance.symmetric and i != j)
            changed = Instance("changed", instance.drones, times, instance.drone_times)
            if instance.customers < 7 and optimum(changed) < lines[0]["bound"]:
                with pytest.raises(checker.Rejected, match="another instance"):
                    checked(changed, packed(lines))
                with pytest.raises(checker.Rejected):
                    checked(changed, packed([lines[0] | {"checksum": changed.checksum}, *lines[1:]]))
                refused += 1
    assert refused > 15


def mutate(value, rng):
    """Change one thing, somewhere in a nest of lists."""
    if not isinstance(value, list):
        number = value if type(value) is int else 1
        return rng.choice([number + 1, number - 1, -number, 2 * number, number << 20, 0, None, True, number + 0.5])
    if not value:
        return [rng.randrange(4)]
    place, value = rng.randrange(len(value)), list(value)
    if rng.random() < 0.8:
        value[place] = mutate(value[place], rng) if not isinstance(value[place], str | dict) else value[place]
    else:
        value[place : place + 1] = rng.choice([[], [value[place]] * 2, [rng.choice(value)]])
    return value


@pytest.mark.slow
@pytest.mark.parametrize("trucks", [1, 2])
def test_no_mutant_proves_a_bound_above_the_optimum(trucks):
    rng, survivors = random.Random(1), 0
    for seed in range(36):
        (instance, best), (head, *steps) = solved(seed, trucks), proof(seed, trucks)
        for _ in range(60):
            mutant = mutate(mutate(steps, rng), rng) if rng.random() < 0.3 else mutate(steps, rng)
            grid = {"step": best * rng.random(), "offsets": [rng.choice([0, best])] * (instance.customers + 1)}
            changed = head | ({"grid": grid} if rng.random() < 0.1 else {})
            changed |= {"flight_step": best * rng.random()} if rng.random() < 0.1 else {}
            with pytest.raises(checker.Rejected):
                checked(instance, packed([changed | {"bound": best * (1 + 1e-12) + 1e-300}, *mutant]))
            with suppress(checker.Rejected):
                survivors += checked(instance, packed([changed, *mutant])).bound > 0
    assert survivors > 100  # so the mutants are not merely malformed


def plans_within(instance, bound):
    """The variables of every plan that meets the bound, with the tour's edges as pairs of vertices."""
    everyone, shift = range(1, instance.customers + 1), 0 if instance.symmetric else instance.customers + 1
    for tour in (tour for size in range(len(everyone) + 1) for tour in permutations(everyone, size)):
        legs = list(pairwise([0, *tour, 0])) if tour else []
        flights = [instance.drone_times[i] for i in everyone if i not in tour]
        if max(sum(instance.truck_times[leg] for leg in legs), best_packing(flights, instance.drones)) <= bound:
            visited = {i for i, _ in legs}
            yield visited, [(i, j + shift) for i, j in legs] + [(i, i + shift) for i in visited]


@pytest.mark.parametrize("seed", range(27))
def test_every_cut_that_the_checker_admits_holds_for_every_plan(seed):
    instance, rng = awkward_instance(seed, 1 + seed % 5), random.Random(seed)
    bound = (optimum(instance) or 1) * rng.choice([1 + 1e-9, 1.5, 4])
    model = checker.Model(checker.read_instance(to_json(instance)), bound, None)
    nodes, vertices, rows = range(model.nodes), sorted(model.vertices), []

    def some(things):
        return rng.sample(things, rng.randint(0, len(things)))

    for _ in range(150):
        order, count = rng.sample(vertices, len(vertices)), rng.choice([1, 3])
        teeth = [order[k::count][: rng.randint(2, 4)] or [0] for k in range(count)]
        handle = [tooth[0] for tooth in teeth] + some(order[2 * count :])
        for cut, *arguments in [
            (model.subtour, some(vertices), rng.choice([None, *nodes])),
            (model.comb, handle, [[tooth, tooth[0] % model.nodes, tooth[-1] % model.nodes] for tooth in teeth]),
            (model.knapsack, [[node, rng.randrange(5)] for node in some(nodes[1:])]),
            (model.packing, some(nodes[1:])),
        ]:
            with suppress(checker.Rejected):
                rows.append(cut(*arguments))
    plans = list(plans_within(instance, bound))
    assert plans and len(rows) > 150
    for (visited, edges), row in product(rng.sample(plans, min(40, len(plans))), rows):
        crossings = sum((u in members) != (v in members) for members in row.sets for u, v in edges)
        assert crossings + sum(coefficient for node, coefficient in row.terms if node in visited) >= row.rhs


def test_packing_agrees_with_enumeration():
    rng = random.Random(1)
    for _ in range(400):
        flights, drones = [rng.randrange(rng.choice([4, 30])) for _ in range(rng.randrange(9))], rng.randint(1, 4)
        least = int(best_packing(flights, drones))
        assert checker.can_pack(flights, drones, least)
        assert not least or not checker.can_pack(flights, drones, least - 1)


def test_a_bound_of_zero_needs_no_tree():
    instance = Instance("zero", 0, [[0, 0], [0, 0]], [None, None])
    assert checked(instance, packed([heading(instance, 0)])).optimal
    assert pdstsp.solve(instance, certify=True, backend="scip").certified


@pytest.mark.parametrize("method", ["hybrid", "exact"])
def test_solve_returns_a_certificate_of_its_bound(method):
    instance = scattered(12)
    result = pdstsp.solve(instance, method, certify=True, backend="scip")
    verdict = checked(instance, result.certificate)
    assert result.certified and verdict.optimal and verdict.bound == result.lower_bound
    assert math.isclose(verdict.makespan, result.makespan)
    assert "certificate" not in result.to_dict() and "certificate=" not in repr(result)
    plain = pdstsp.solve(instance, method, backend="scip")
    assert (plain.status, plain.certified, plain.certificate) == ("optimal", False, None)


def test_a_run_that_ends_early_is_not_certified_but_proves_its_bound():
    instance = scattered(150)
    result = pdstsp.solve(instance, time_limit=1e-3, certify=True, backend="scip")
    assert (result.status, result.certified) == ("feasible", False)
    assert checked(instance, result.certificate).bound == result.lower_bound > 0


@pytest.mark.parametrize("limit", ["pdstsp.proof.checker.MOST_HELD", "pdstsp.proof.pieces.MOST_WHOLE_BYTES"])
def test_a_proof_that_outgrows_a_limit_goes_on_and_is_not_certified(monkeypatch, limit):
    monkeypatch.setattr(limit, 10)
    result = pdstsp.solve(scattered(30), certify=True, backend="scip")
    assert (result.status, result.certified, result.certificate) == ("optimal", False, None)
    assert "too large" in result.notes[0]


def test_what_cannot_be_certified_says_so(monkeypatch):
    with pytest.raises(pdstsp.InputError, match="search cannot be certified"):
        pdstsp.solve(scattered(5), "search", certify=True)
    frontier = Frontier()
    frontier.open.clear()
    frontier.cutoff = 1e9
    with pytest.raises(certificate.Uncertifiable, match="without the records"):
        certificate.certificate(scattered(2), pdstsp.Plan([1, 2]), 2e9, frontier)
    monkeypatch.setattr(checker, "MOST_BYTES", 100)
    result = pdstsp.solve(scattered(12), certify=True, backend="scip")
    assert (result.status, result.certified, result.certificate) == ("optimal", False, None)
    assert result.notes[0].startswith("No certificate was kept.") and "too large" in result.notes[0]
