import socket
import subprocess
import sys

import numpy as np
import pytest
from support.brute_force import scattered

import pdstsp
from pdstsp.context import Context
from pdstsp.engines import Engines
from pdstsp.errors import SolverError
from pdstsp.milp import licence
from pdstsp.milp.model import Callbacks, Model, row
from pdstsp.milp.ordered_model import best_in_order

pytestmark = pytest.mark.filterwarnings("ignore:Gurobi ran under")
BACKENDS = ["scip", "gurobi"]


class AtMostTwo(Callbacks):
    """Only the callback knows the constraint, so a solver that trusted its rows alone would take everything."""

    best = 0

    def check(self, values):
        if values.sum() > 2.5:
            return [row((np.arange(len(values)), 1), upper=2)]
        self.best = max(self.best, round(values @ np.arange(len(values))))
        return []


def knapsack(size):
    model = Model()
    model.add_columns(size, cost=-np.arange(size))
    return model


@pytest.mark.parametrize("backend", BACKENDS)
def test_lazy_rows_are_respected(backend):
    callbacks, engines = AtMostTwo(), Engines(backend)
    assert engines.optimise(knapsack(6), callbacks, 60)
    assert (callbacks.best, engines.backend_used) == (9, backend)


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_error_in_a_callback_is_not_swallowed(backend):
    class Broken(Callbacks):
        def check(self, values):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        Engines(backend).optimise(knapsack(6), Broken(), 60)


@pytest.mark.parametrize("backend", BACKENDS)
def test_ctrl_c_reaches_the_caller(backend):
    script = f"""
import os, signal, threading, pdstsp
from pdstsp.engines import Engines
from support.brute_force import scattered
optimise = Engines.optimise
def interrupted(*arguments):
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    return optimise(*arguments)
Engines.optimise = interrupted
try:
    pdstsp.solve(scattered(38, 5, eligible=1), "pds", 100, backend="{backend}")
except KeyboardInterrupt:
    print("interrupted")
"""
    ended = subprocess.run([sys.executable, "-c", f"import sys; sys.path = {sys.path}{script}"], capture_output=True)
    assert ended.stdout.split()[-1:] == [b"interrupted"], ended.stderr


def test_auto_uses_gurobi_exactly_when_the_licence_takes_the_model():
    limited, engines = "size-limited" in licence.describe_licence()[1], Engines("auto")
    for size, expected in ((6, "gurobi"), (2001, "scip" if limited else "gurobi")):
        engines.forget_usage()
        assert engines.optimise(knapsack(size), AtMostTwo(), 60)
        assert engines.backend_used == expected
    assert engines.notices == [licence.EVALUATION_NOTICE] * limited


def test_a_licence_that_is_too_small_is_explained():
    if "size-limited" not in licence.describe_licence()[1]:
        pytest.skip("this machine has a full Gurobi licence")
    with pytest.raises(
        SolverError, match=r"takes 2,000 variables .* the model has 3,\d+ .* use --backend auto or scip"
    ):
        pdstsp.solve(scattered(60), "pds", backend="gurobi")


@pytest.fixture
def absent_licence_server(tmp_path, monkeypatch):
    """A token server's port on loopback that is ours, and refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        (tmp_path / "gurobi.lic").write_text(
            f"TOKENSERVER=127.0.0.1\nPORT={held.getsockname()[1]}\nPASSWORD=sesame-42\n"
        )
        monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
        pauses = []
        monkeypatch.setattr(licence.time, "sleep", pauses.append)
        yield pauses


def test_an_absent_licence_server_is_retried_and_then_scip_goes_on(absent_licence_server):
    engines = Engines("auto")
    for _ in range(2):
        assert engines.optimise(knapsack(6), AtMostTwo(), 600)
    assert engines.backend_used == "scip"
    assert len(absent_licence_server) == 5  # and none for the second model
    assert absent_licence_server == sorted(absent_licence_server)
    assert engines.notices[0].startswith("Going on with SCIP. Gurobi error 100")
    with pytest.raises(SolverError, match="Gurobi error 100"):
        Engines("gurobi").optimise(knapsack(6), AtMostTwo(), 600)


def test_a_server_that_drops_out_during_a_solve_is_retried(monkeypatch):
    import gurobipy

    monkeypatch.setattr(licence.time, "sleep", lambda seconds: None)
    environments = []

    def work(environment):
        environments.append(environment)
        if len(environments) == 1:
            raise gurobipy.GurobiError(10022, "connection lost")
        return "done"

    assert licence.Licence().use(work, (1, 1), float("inf")) == "done"
    assert environments[0] is not environments[1]


def test_secrets_are_scrubbed(absent_licence_server, monkeypatch):
    monkeypatch.setenv("GRB_WLSSECRET", "abcd-ef01")
    assert licence.scrub("sesame-42 or abcd-ef01 or WLSAccessID=77 at 127.0.0.1") == (
        "*** or *** or WLSAccessID=*** at 127.0.0.1"
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_partial_sequence_lets_others_be_inserted_anywhere(backend):
    """Leaving one customer out of the optimal tour's order loses nothing, with or without the extra inequalities."""
    engines = Engines(backend)
    for seed in range(6):
        instance = scattered(9, 1, seed)
        best = pdstsp.solve(instance)
        left_out = [customer for customer in best.truck if customer in instance.eligible][:1]
        for delta in (None, 20):
            context = Context(instance, engines, time_limit=60, seed=1)
            plan = best_in_order(instance, context, [c for c in best.truck if c not in left_out], 60, delta)
            assert pdstsp.evaluate(instance, plan) == pytest.approx(best.makespan, rel=1e-6)
