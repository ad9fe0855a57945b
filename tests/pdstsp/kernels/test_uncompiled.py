import copy
import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from support.brute_force import awkward_instance, scattered, solved

import pdstsp
from pdstsp.kernels import uncompiled
from pdstsp.kernels.compiling import Kernel
from pdstsp.methods import hybrid, registry, warm_up
from pdstsp.proof.bounds.subsets import best_subset
from pdstsp.proof.cuts.odd_sums import odd_sums
from pdstsp.split.packing import pack

SHEET = Path(pdstsp.__file__).parents[1] / "datasets/examples/deliveries.csv"


@pytest.fixture
def compilations(monkeypatch):
    """Makes this process behave as if no kernel were compiled, and lists the groups that it then asks for."""
    registry.resolve("hybrid").prepare()
    registry.resolve("hybrid").prepare(fleet=True)
    asked = []

    def call(kernel, *arguments):
        if uncompiled.is_wanted():
            return uncompiled.stand_in(kernel)(*arguments)
        assert asked, f"{kernel} would be compiled unannounced"
        return Dispatcher.__call__(kernel, *arguments)

    monkeypatch.setattr(Kernel, "__call__", call)
    monkeypatch.setattr(uncompiled, "_seconds_spent", 0.0)
    monkeypatch.setattr(warm_up, "is_compiled", lambda groups: bool(asked))
    monkeypatch.setattr(warm_up, "warm_up", lambda groups, say: asked.append(groups))
    return asked


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("certify", [False, True])
@pytest.mark.parametrize("trucks", [1, 2, 3])
def test_plain_python_proves_the_optimum_that_brute_force_finds(compilations, trucks, certify):
    for seed in range(18):
        instance, optimum = solved(seed, trucks)
        result = pdstsp.solve(instance, certify=certify)
        assert (result.status, result.notes) == ("optimal", [])
        assert result.makespan == pytest.approx(optimum, rel=1e-6)
        assert result.lower_bound <= optimum * (1 + 1e-12)
        assert bool(result.certificate) == certify
    assert not compilations


@pytest.mark.slow
@pytest.mark.parametrize("method", ["hybrid", "fast"])
def test_plain_python_finds_the_plan_that_compiled_code_finds(compilations, method):
    instances = [awkward_instance(seed, customers=6 + seed % 6) for seed in range(18)]
    plain = [pdstsp.solve(instance, method) for instance in instances]
    assert not compilations
    compilations.append("everything")
    for instance, expected in zip(instances, plain, strict=True):
        result = pdstsp.solve(instance, method)
        assert (result.plan, result.lower_bound) == (expected.plan, expected.lower_bound)


@pytest.mark.parametrize("seed", range(9))
def test_the_kernels_that_decide_bounds_agree_with_their_compiled_code(seed):
    """More than 12 flights reach the local search, whose random numbers wrap around."""
    flights = np.random.default_rng(seed).uniform(1, 9, 7 + seed)
    arguments = (flights, 2 + seed % 3, 0.0, np.inf, 1000)
    np.testing.assert_equal(tuple(uncompiled.stand_in(pack)(*arguments)), tuple(pack(*arguments)))
    instance = awkward_instance(seed, customers=7)
    arguments = (instance.truck_times, instance.drone_times, instance.drones, np.inf, 100 + 10 * seed)
    np.testing.assert_equal(uncompiled.stand_in(best_subset)(*arguments), best_subset(*arguments))


def test_parity_sums_use_the_top_bit_of_a_word_in_plain_python_too():
    rows, columns = np.nonzero(np.random.default_rng(0).random((120, 80)) < 0.05)
    arguments = (np.searchsorted(rows, np.arange(121)), columns.copy(), 80, np.zeros(120), 0.1)
    np.testing.assert_equal(uncompiled.stand_in(odd_sums)(*arguments), odd_sums(*arguments))


@pytest.mark.slow
@pytest.mark.parametrize("trucks", [1, 2])
def test_the_kernels_of_the_lp_and_its_cuts_agree_with_their_compiled_code(monkeypatch, trucks):
    """They compute with words of 32 bits, which plain Python does not widen."""
    registry.resolve("exact").prepare(fleet=trucks > 1)
    calls = Counter()

    def call(kernel, *arguments):
        name = kernel.__name__
        calls[name] += 1
        is_compared = kernel.__module__.startswith(("pdstsp.proof.lp", "pdstsp.proof.cuts")) and calls[name] <= 10
        if not is_compared or name == "new_comb":  # that one returns memory which nothing has written yet
            return Dispatcher.__call__(kernel, *arguments)
        copies = copy.deepcopy(arguments)
        plain = uncompiled.stand_in(kernel)(*copies)
        compiled = Dispatcher.__call__(kernel, *arguments)
        np.testing.assert_equal((plain, copies), (compiled, arguments), err_msg=name)
        return compiled

    monkeypatch.setattr(Kernel, "__call__", call)
    monkeypatch.setattr(uncompiled, "_seconds_spent", 0.0)
    monkeypatch.setattr("pdstsp.proof.fleet.ladder.MOST_NODES_FOR_INSERTIONS", 0)
    assert pdstsp.solve(scattered(12, drones=1, seed=2, trucks=trucks), "exact").status == "optimal"
    expected = {"subtract_rows", "violated_subtours", "blossoms" if trucks == 1 else "_ascend"}
    assert expected <= calls.keys()


@pytest.mark.parametrize(
    ("customers", "trucks", "settings"),
    [
        (23, 1, {"time_limit": 0.5, "gap": 0.99}),
        (13, 2, {"time_limit": 0.5, "gap": 0.99}),
        (5, 1, {"time_limit": 0.1}),
        (5, 1, {"method": "search", "options": {"iterations": 10}}),
    ],
)
def test_what_plain_python_would_do_worse_is_compiled_at_once(compilations, customers, trucks, settings):
    pdstsp.solve(scattered(customers, trucks=trucks), **settings)
    assert compilations
    assert uncompiled._seconds_spent == 0


@pytest.mark.parametrize(("customers", "certify"), [(12, False), (4, True)], ids=["the programme", "the tree"])
def test_a_proof_that_takes_too_long_goes_on_compiled(compilations, monkeypatch, customers, certify):
    monkeypatch.setattr(hybrid, "_MOST_UNCOMPILED_SECONDS", 0.0)
    result = pdstsp.solve(scattered(customers, drones=1, eligible=1), certify=certify)
    assert (result.status, bool(result.certificate)) == ("optimal", certify)
    assert compilations
    assert uncompiled._seconds_spent > 0


def test_a_process_with_many_instances_comes_to_compile(compilations, monkeypatch):
    monkeypatch.setattr(uncompiled, "_MOST_SECONDS", 1e-6)
    pdstsp.solve(scattered(5))
    assert not compilations
    pdstsp.solve(scattered(5))
    assert compilations


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--trucks", "2", "--certify"]])
def test_a_newcomers_sheet_is_solved_without_a_word_of_compiling(tmp_path, flags):
    command = [sys.executable, "-m", "cluster.cli", "solve", SHEET, "--drones", "2", "--json", *flags]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True, check=True)
    result = json.loads(done.stdout)
    assert (result["status"], bool(result["certificate"])) == ("optimal", bool(flags))
    assert "Compiling" not in done.stderr
    assert not list(tmp_path.rglob("*.kernel"))
