import pytest
from support.brute_force import scattered, solved

import pdstsp
from pdstsp.proof.bounds.partitions import MOST_CUSTOMERS, best_partition


@pytest.mark.parametrize("trucks", [2, 3, 9])
def test_the_plan_is_as_good_as_that_of_brute_force(trucks):
    for seed in range(27):
        instance, optimum = solved(seed, trucks)
        assert pdstsp.evaluate(instance, best_partition(instance)) == pytest.approx(optimum, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("trucks", "drones"), [(2, 0), (2, 3), (4, 1)])
def test_at_its_largest_size_it_agrees_with_the_tree(trucks, drones):
    instance = scattered(MOST_CUSTOMERS, drones, seed=drones, one_way=True, trucks=trucks)
    by_programme = pdstsp.solve(instance)
    by_tree = pdstsp.solve(instance, "exact")
    assert by_programme.status == by_tree.status == "optimal"
    assert by_programme.makespan == pytest.approx(by_tree.makespan, rel=1e-6)


def test_it_is_not_begun_without_the_time_for_it(monkeypatch):
    monkeypatch.setattr("pdstsp.proof.bounds.partitions.best_partition", lambda _: pytest.fail("it was begun"))
    assert pdstsp.solve(scattered(MOST_CUSTOMERS, drones=9, trucks=9), time_limit=0.05).plan
