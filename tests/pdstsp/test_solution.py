import subprocess
import sys

import pytest

import pdstsp
from pdstsp import Instance, Plan, PlanError, evaluate

ONE_WAY = Instance("one way", 2, [[0, 1, 9, 9], [9, 0, 2, 9], [3, 9, 0, 9], [9, 9, 9, 0]], [None, None, 4, 5.5])


@pytest.mark.parametrize(
    ("plan", "makespan"),
    [(Plan([1, 2], [[3]]), 6), (Plan([2, 1], [[], [3]]), 27), (Plan([1], [[2], [3]]), 10), (Plan([1, 2, 3]), 21)],
)
def test_the_last_vehicle_home_sets_the_cost(plan, makespan):
    assert evaluate(ONE_WAY, plan) == makespan


@pytest.mark.parametrize(
    ("truck", "drones", "message"),
    [
        ([1, 2], [], "not served: customer 3"),
        ([1, 2, 3], [[3]], "served more than once: customer 3"),
        ([2, 3], [[1]], "flown but truck-only: customer 1"),
        ([0, 1, 2, 3, -1], [], r"no such customer \(they are 1 to 3; 0 is the depot\): customer -1, 0"),
        ([], [[1], [2], [3]], "flies 3 drones, but the instance has 2"),
        ([1.5], [], "the truck needs a list of whole customer numbers"),
        ([1], [2, 3], "each drone needs a list"),
    ],
)
def test_a_broken_plan_is_explained(truck, drones, message):
    with pytest.raises(PlanError, match=message):
        evaluate(ONE_WAY, Plan(truck, drones))


@pytest.mark.parametrize("bad", [{"time_limit": 0}, {"time_limit": "1"}, {"seed": -1}, {"backend": "cplex"}])
def test_bad_arguments_are_refused(bad):
    with pytest.raises(pdstsp.InputError, match=r"time limit|seed|backend"):
        pdstsp.solve(ONE_WAY, **bad)


def test_the_library_needs_neither_ray_nor_the_runner():
    script = "import sys, pdstsp; [getattr(pdstsp, name) for name in pdstsp.__all__]; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "pdstsp.solving" in modules
    assert not {"ray", "cluster"} & set(modules)
