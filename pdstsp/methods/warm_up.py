"""Compiling the kernels that a method calls, or loading them from disk, before its clock starts."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module

import numpy as np

from pdstsp.context import Context
from pdstsp.engines import Engines
from pdstsp.instance import Instance
from pdstsp.solution import Plan


def warm_up(name: str) -> None:
    """A user's method gets what its context offers: LKH and the split."""
    needs = {
        "hybrid": (_split, _search, _separation, _subsets),
        "exact": (_split, _search, _separation),
        "search": (_split, _search),
        "pds": (_separation,),
        "fast": (_split, _separation),
        "rrls": (_split, _insertion, _separation),
    }
    for module in ("elkai", "numpy.ma"):
        import_module(module)
    step: Callable[[], None]
    for step in needs.get(name, (_split,)):
        step()


@cache
def _sample() -> Instance:
    rng = np.random.default_rng(0)
    return Instance("warm-up", 2, rng.uniform(1, 2, (7, 7)), [None, None, *rng.uniform(1, 4, 5)])


@cache
def _split() -> None:
    from pdstsp.splitting import fly_the_rest, split_plan

    fly_the_rest(_sample(), split_plan(_sample(), range(1, 7)).truck)


@cache
def _insertion() -> None:
    from pdstsp.kernels.insertion import with_everyone

    with_everyone(_sample().truck_times, np.arange(1, 4), np.arange(4, 7))


@cache
def _search() -> None:
    from pdstsp.methods.search import rounds

    context = Context(_sample(), Engines(), time_limit=np.inf, seed=0)
    context.offer(Plan(range(1, 7)))
    next(done for done in rounds(_sample(), context) if done > 5)


@cache
def _subsets() -> None:
    from pdstsp.kernels.subsets import best_subset

    best_subset(_sample().truck_times, _sample().drone_times, 2, 20.0, 100)


@cache
def _separation() -> None:
    from pdstsp.kernels.separation import blossom_handles, cut_row, hosts, loose_sets, shrink

    tails, heads, flows = np.array([0, 1, 0]), np.array([1, 2, 2]), np.ones(3)
    visits, near = np.ones(3), np.array([[1], [2], [0]])
    loose_sets(tails, heads, flows, visits, near, 0.1)
    shrink(hosts(visits, near), tails, heads, flows, visits, np.zeros(1, np.uint64))
    blossom_handles(3, tails, heads, flows, 0.1)
    cut_row(tails, heads, np.array([[False, True, True]]), np.arange(1))
    for backend in ("scip", "gurobi"):
        with suppress(ImportError):  # reported when the backend is asked for
            import_module(f"pdstsp.milp.{backend}")
