"""What a method declares decides how it is treated, and its name decides nothing."""

import inspect
import subprocess
import sys
from types import SimpleNamespace

import pytest
from support.brute_force import scattered
from support.campaigns import commands

import pdstsp
from pdstsp.methods import registry
from pdstsp.methods.built_in import BUILT_IN, Traits
from pdstsp.terms import Feature


def nearest(instance, context):
    return pdstsp.Plan(sorted(range(1, instance.customers + 1), key=instance.truck_times[0].__getitem__))


@pytest.fixture
def add(monkeypatch):
    monkeypatch.setitem(sys.modules, "pdstsp.methods.nearest", SimpleNamespace(nearest=nearest))
    return lambda **traits: monkeypatch.setitem(BUILT_IN, "nearest", Traits("nearest:nearest", **traits))


def test_a_method_that_is_added_as_the_manual_says_needs_no_lkh_and_takes_fleets(add, tmp_path, monkeypatch, capsys):
    add()
    monkeypatch.setattr("cluster.cli.launch.require", lambda _: pytest.fail("LKH was demanded"))
    code, text = commands(tmp_path, monkeypatch, capsys)("run tiny.json --trucks 2 --method nearest --out out")
    assert code == 0 and "nearest, seed 1: feasible 12" in text


def test_a_method_is_refused_a_feature_that_it_does_not_handle(add):
    add(handles=frozenset({Feature.MAKESPAN}))
    assert pdstsp.solve(scattered(5), "nearest").status == "feasible"
    with pytest.raises(
        pdstsp.InputError, match="nearest is a method for one truck, not 2; use hybrid, search or exact"
    ):
        pdstsp.solve(scattered(5, trucks=2), "nearest")


@pytest.mark.parametrize("name", [name for name, traits in BUILT_IN.items() if not traits.may_have_options])
def test_a_method_that_declares_no_options_has_none(name):
    assert list(inspect.signature(registry._installed(name)).parameters) == ["instance", "context"]
    with pytest.raises(pdstsp.InputError, match=f"{name} has no options"):
        registry.resolve(name, {"iterations": 1})


@pytest.mark.slow
def test_the_default_method_is_planned_without_the_solvers_libraries():
    program = "import sys; sys.modules.update(numba=None, scipy=None); from cluster.cli import main; main()"
    subprocess.run([sys.executable, "-c", program, "run", "gen-tsp48-80-2-1-1", "--dry-run"], check=True)
