"""K-path cuts, against every tour of small instances."""

from itertools import combinations, permutations

import numpy as np
import pytest
from support.brute_force import KINDS, awkward_instance, optimum, scattered, tour_time
from support.certificates import checked, lines_of, prove

from pdstsp.formats import to_json
from pdstsp.proof import checker
from pdstsp.proof.cuts.anchors import insertion_order
from pdstsp.proof.cuts.tour_weights import tour_weights
from pdstsp.proof.fleet import ladder
from pdstsp.proof.lp.k_path_rows import k_path_line, k_path_row
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.rows import decode

CUSTOMERS = np.arange(1, 7)


def weighed_instances():
    """Each has a limit that half of the sets of customers meet, those sets, the checker's model, and a cut."""
    for seed in range(4 * len(KINDS)):
        instance = awkward_instance(seed, customers=len(CUSTOMERS), trucks=3)
        sets = [members for size in CUSTOMERS for members in combinations(CUSTOMERS.tolist(), size)]
        lengths = {members: min(tour_time(instance, tour) for tour in permutations(members)) for members in sets}
        limit = float(np.median(list(lengths.values())))
        if limit == 0:
            continue
        model = Model(instance, limit)
        fitting = [members for members in sets if lengths[members] <= limit * (1 - 1e-12)]
        checking = checker.Model(checker.read_instance(to_json(instance)), limit, None)
        for tours in (1, 2):
            weights = tour_weights(model.paths, limit, CUSTOMERS, tours)
            if weights is not None:
                assert weights.tours > tours
                yield fitting, checking, k_path_row(model, CUSTOMERS, weights)


def heaviest(fitting, anchors):
    return max(sum(weight for anchor, weight, _ in anchors if anchor in members) for members in fitting)


def test_no_tour_exceeds_the_capacity_and_the_checker_derives_the_same_row():
    cuts = list(weighed_instances())
    assert len(cuts) >= 10
    for fitting, checking, row in cuts:
        _, members, exponent, capacity, anchors = k_path_line(row)
        assert heaviest(fitting, anchors) <= capacity
        derived = checking.k_path(members, exponent, capacity, anchors)
        parts = decode(row)
        assert (derived.sign, derived.rhs, list(map(list, derived.terms))) == (parts.sign, parts.rhs, parts.terms)


def test_the_checker_accepts_altered_weights_only_if_they_are_true():
    rng = np.random.default_rng(0)
    verdicts = set()
    for fitting, checking, row in weighed_instances():
        _, members, exponent, capacity, anchors = k_path_line(row)
        for _ in range(100):
            altered = np.array(anchors)
            altered[rng.integers(len(altered)), 1:] += rng.integers(-capacity // 3, capacity // 3, 2)
            altered = (rng.permutation(altered) if rng.random() < 0.3 else altered).tolist()
            is_true = heaviest(fitting, altered) <= capacity
            try:
                checking.k_path(members, exponent, capacity, altered)
                verdicts.add((is_true, "accepted"))
            except checker.Rejected:
                verdicts.add((is_true, "rejected"))
    assert verdicts == {(True, "accepted"), (True, "rejected"), (False, "rejected")}


def test_anchors_are_chosen_by_detour_and_priority():
    places = np.array([0.0, 10, 4, -3])
    paths = np.abs(places[:, None] - places)
    order, lengths = insertion_order(paths, np.array([1, 2, 3]), np.array([1.0, 1, 5]))
    assert order.tolist() == [3, 1, 2]
    assert lengths.tolist() == [6, 26, 26]


@pytest.mark.parametrize("one_way", [False, True])
def test_proofs_with_k_path_cuts_agree_with_brute_force(monkeypatch, one_way):
    monkeypatch.setattr(ladder, "MOST_NODES_FOR_INSERTIONS", 0)
    steps = set()
    for seed in range(3):
        instance = scattered(7, drones=1, seed=seed, one_way=one_way, trucks=2 + seed % 2)
        data = prove(instance)[0].data
        assert checked(instance, data).bound == pytest.approx(optimum(instance), rel=1e-6)
        steps |= {line[0] for line in lines_of(data)[1:]}
    assert "k-path" in steps
