"""The groups of kernels, each with a call that has it compiled, or loaded from disk, before any clock runs."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pdstsp.context import SliceContext
from pdstsp.instance import Instance
from pdstsp.kernels import disk_cache
from pdstsp.kernels.precompiling import Group, can_keep, load, load_cached
from pdstsp.neighbours import nearest
from pdstsp.proof.bounds.subsets import best_subset
from pdstsp.search.insertion import cheapest_insertion
from pdstsp.solution import Plan
from pdstsp.solvers.engines import Engines
from pdstsp.split.plans import fly_the_rest, split_plan

if TYPE_CHECKING:
    from pdstsp.search.operators import Operators
    from pdstsp.search.route import Problem


def warm_up(groups: Collection[str], say: Callable[[str], None]) -> None:
    """Make these groups of kernels ready. Each method declares which it needs, in `built_in`."""
    import_module("numpy.ma")
    # The search and its proof are most of all the compiling, so whoever waits for them gets the rest too.
    load(GROUPS, groups, say, ahead=_KERNELS if "annealing" in groups else ())


def is_compiled(groups: Collection[str]) -> bool:
    return not load_cached(GROUPS, groups)


def compile_all(say: Callable[[str], None]) -> Path:
    """Return the folder that then holds all the kernels. Raises OSError if they cannot be kept."""
    if not is_compiled(_KERNELS):
        if can_keep():
            load(GROUPS, _KERNELS, say)
        if error := disk_cache.write_error:
            advice = "Set NUMBA_CACHE_DIR to a folder that can be written."
            raise OSError(f"compiled code cannot be kept in {disk_cache.root()} ({error.strerror}). {advice}")
    return disk_cache.root()


@cache
def _sample(trucks: int = 1) -> Instance:
    rng = np.random.default_rng(0)
    return Instance("warm-up", 2, rng.uniform(1, 2, (7, 7)), [None, None, *rng.uniform(1, 4, 5)], trucks=trucks)


def _problem() -> "Problem":
    from pdstsp.search.route import problem_of

    return problem_of(_sample(), np.random.default_rng(0))


def _context(instance: Instance) -> SliceContext:
    context = SliceContext(instance, Engines(), time_limit=np.inf, seed=0)
    context.offer(Plan(range(1, 7)))
    return context


def _operators() -> "Operators":
    from pdstsp.search.budget import Budget
    from pdstsp.search.operators import Operators

    context = _context(_sample())
    return Operators(_sample(), context, _problem(), Budget(context, None))


def _packing() -> None:
    fly_the_rest(_sample(), [1, 2])


def _split() -> None:
    split_plan(_sample(), range(1, 7))


def _insertion() -> None:
    cheapest_insertion(_sample().truck_times, np.arange(1, 4), np.arange(4, 7))


def _tours() -> None:
    from pdstsp.search.route import new_route
    from pdstsp.search.tours import priced_split, random_insertion_tour

    order = random_insertion_tour(_problem(), new_route(7), 1, np.zeros(1, np.uint64))
    priced_split(_problem(), order, 0, 0.0, 0.5)


def _annealing() -> None:
    list(_operators().anneal(np.arange(1, 7), 2, 0.5))


def _crossover() -> None:
    operators = _operators()
    list(operators.evolve([np.arange(1, 7), operators.new_tour()], 0.1))


def _fleet() -> None:
    from pdstsp.search.budget import Budget
    from pdstsp.search.fleet.tournament import Tournaments

    context = _context(instance := _sample(trucks=2))
    list(Tournaments(instance, context, _problem(), Budget(context, 1)).run())


def _subsets() -> None:
    best_subset(_sample().truck_times, _sample().drone_times, 2, 20.0, 100)


def _subtours() -> None:
    from pdstsp.proof.cuts.subtours import subtour_sets

    subtour_sets(np.arange(2), np.arange(1, 3), np.ones(2), np.ones(7), nearest(_sample().truck_times, 1), 0.1)


def _rows() -> None:
    from pdstsp.proof.lp import rows

    graph = rows.graph_of(2, np.arange(1), np.arange(1))
    words = rows.joined([])
    starts = np.arange(0)
    rows.slacks(words, starts, graph, 2, np.ones(1))
    rows.subtract_rows(words, starts, graph, 2, np.ones(1), np.ones(1))
    rows.write_matrix(words, starts, graph, 2, np.zeros(1, np.int32), words, np.ones(1))


def _combs() -> None:
    from pdstsp.proof.cuts import blossoms, combs, odd_sums
    from pdstsp.proof.lp import rows

    group = np.arange(2)
    ones = np.ones(2)
    none = rows.joined([])
    point = combs.Point(rows.graph_of(2, group, group), ones, ones, group, ones, 2)
    comb = combs.new_comb(2)
    combs.tighten(point, comb, none, np.arange(0), none, 0)
    blossoms.blossoms(point, comb, group, *blossoms.shrink(point, group, 0.5, np.zeros(1, np.uint64)), none, 0)
    odd_sums.odd_sums(np.arange(3), group, 2, ones, 1.0)


def _lookahead() -> None:
    from pdstsp.proof.tree import lookahead

    entries = np.zeros((4, 3), np.float32)
    none = np.zeros(0, np.int32)
    lookahead.substitute(entries, none, none, np.ones(0), 1)
    lookahead.combine(entries, np.arange(0), np.arange(0), np.ones(0))
    lookahead.gains(lookahead.Tableau(entries, entries, entries), np.arange(0), 1, 1.0)


def _insertions() -> None:
    from pdstsp.proof.fleet import insertions
    from pdstsp.proof.lp.grid import Grid
    from pdstsp.proof.lp.target import target_below

    instance = _sample(trucks=2)
    target = target_below(instance, 1.0, Grid())
    insertions.explore(insertions.new_partial(instance, instance.truck_times.copy(), target, 1), 1)


def _fleet_cuts() -> None:
    from pdstsp.proof.cuts.fleet_separation import FleetSeparator
    from pdstsp.proof.lp.model import Model

    # The solution is one tour of all the customers, which is far too long.
    model = Model(_sample(trucks=2), incumbent=5.0)
    nodes = np.arange(model.nodes)
    keys = np.append(model.visit_keys(), nodes * model.nodes + np.roll(nodes, -1)).astype(np.int32)
    FleetSeparator(model).cuts(keys, np.ones(len(keys)), model.target(5.0), host=nodes, present=[])


def _highs() -> None:
    import_module("pdstsp.solvers.highs")


def _solvers() -> None:
    import_module("pdstsp.paper.ordered_model")
    for backend in ("scip", "gurobi"):
        with suppress(ImportError):  # reported when the backend is asked for
            import_module(f"pdstsp.solvers.{backend}")


_KERNELS = {
    "packing": Group(_packing),
    "tours": Group(_tours),
    "annealing": Group(_annealing, after=("packing", "tours")),
    "subtours": Group(_subtours),
    "fleet": Group(_fleet, after=("packing", "tours")),
    "crossover": Group(_crossover, after=("packing", "tours")),
    "combs": Group(_combs, after=("subtours",)),
    "fleet cuts": Group(_fleet_cuts, after=("subtours",)),
    "split": Group(_split, after=("packing",)),
    "insertions": Group(_insertions, after=("packing",)),
    "rows": Group(_rows, after=("subtours",)),
    "subsets": Group(_subsets, after=("packing",)),
    "lookahead": Group(_lookahead),
    "insertion": Group(_insertion),
}
"""In the order in which processes take them up: first what others wait for, then the slowest."""
GROUPS = _KERNELS | {"highs": Group(_highs), "solvers": Group(_solvers)}
"""The last two only import what would otherwise be imported on a run's time."""
