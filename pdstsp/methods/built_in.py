"""The built-in methods, each with what it declares about itself. No other code knows them by name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pdstsp.terms import Feature

_MOST_CUSTOMERS_TO_SPLIT_UNCOMPILED = 14
"""With more, one split may take seconds in plain Python."""


class Occasion(NamedTuple):
    """What a method is being prepared for."""

    options: Mapping[str, Any]
    customers: int = 0
    """The size of the smallest instance to come."""
    fleet: bool = False
    """Whether the instances have several trucks."""
    at_first: bool = False
    """Whether it is enough to prepare what comes before the search, if the method usually ends by then."""


def _context_kernels(occasion: Occasion) -> set[str]:
    return {"split"}


def _never(occasion: Occasion) -> bool:
    return False


class InPaper(NamedTuple):
    """What reports need to know to set a method beside the paper's figures for it."""

    heading: str = ""
    """Its name in the paper's tables for TSPLIB, if it is in them."""
    timed_whole: bool = False
    """Those tables give the time of its whole run, and not the time to its best plan."""
    parameters: Mapping[str, float] = {}
    """The values that the paper gives its options."""
    chooses_split: bool = False
    """Its option `split` chooses between the paper's restricted MILP and our compiled split."""
    always_compiled: bool = False
    """It always uses the compiled split, which gives the same plans as the MILP that the paper solves there."""


class Traits(NamedTuple):
    """The defaults are those of a user's method, which uses only what its context offers."""

    function: str = ""
    """As `module:function`, within `pdstsp.methods`."""
    kind: str = "a method"
    """What a refusal calls it."""
    handles: frozenset[Feature] = frozenset({Feature.MAKESPAN, Feature.FLEET})
    """It is refused any instance with another feature. A new feature must never join this default: users' methods know
    nothing of it, and their bounds would be taken for true."""
    kernels: Callable[[Occasion], set[str]] = _context_kernels
    """The groups of `warm_up.GROUPS` that it calls, which are compiled while its clock stands still."""
    may_run_uncompiled: Callable[[Occasion], bool] = _never
    """Whether plain Python usually ends the run, with the same result, sooner than its kernels are compiled."""
    may_have_options: bool = True
    """If not, a campaign can be planned without importing its function, and so without the solvers' libraries."""
    spreads: bool = False
    """Several workers can work on one run at once."""
    lead_share: float = 0.0
    """The share of a run's time that its lead slice keeps while no other can help with the proof."""
    may_bound: bool = True
    """It may report a lower bound, without which no gap limit is ever reached."""
    has_tree: bool = False
    """It proves by our own branch-and-cut, which can be shared, saved and certified."""
    only_proves: bool = False
    """A slice without a subtree has nothing to do."""
    one_pass: bool = False
    """It builds one plan and ends, however much time it has, and cannot use a starting plan."""
    needs_lkh: bool = False
    in_paper: InPaper | None = None
    """None unless it is one of the methods of Dell'Amico, Montemanni and Novellani (2020)."""


def _search_kernels(occasion: Occasion) -> set[str]:
    groups = {"packing", "split", "tours", "annealing", "crossover"}
    return groups | {"fleet"} if occasion.fleet else groups


def _proof_kernels(occasion: Occasion) -> set[str]:
    groups = _search_kernels(occasion) | {"subtours", "rows", "combs", "lookahead", "highs"}
    return groups | {"insertions", "fleet cuts"} if occasion.fleet else groups


def _hybrid_kernels(occasion: Occasion) -> set[str]:
    if not _begins_with_dynamic_programme(occasion):
        return _proof_kernels(occasion)
    first = {"packing", "tours"} if occasion.fleet else {"packing", "tours", "split", "subsets"}
    return first if occasion.at_first else first | _proof_kernels(occasion)


def _begins_with_dynamic_programme(occasion: Occasion) -> bool:
    from pdstsp.proof.bounds import partitions, subsets

    return occasion.customers <= (partitions if occasion.fleet else subsets).MOST_CUSTOMERS


def _pds_kernels(occasion: Occasion) -> set[str]:
    return {"subtours", "solvers"}


def _fast_kernels(occasion: Occasion) -> set[str]:
    return {"split"} if occasion.options.get("split") == "compiled" else {"packing", "subtours", "solvers"}


def _is_one_small_split(occasion: Occasion) -> bool:
    return occasion.options.get("split") == "compiled" and occasion.customers <= _MOST_CUSTOMERS_TO_SPLIT_UNCOMPILED


def _rrls_kernels(occasion: Occasion) -> set[str]:
    return _fast_kernels(occasion) | {"split", "insertion"}


_PAPER = Traits(kind="the paper's method", handles=frozenset({Feature.MAKESPAN}), needs_lkh=True, may_bound=False)
"""The paper's methods are for one truck, and all start from LKH's tour."""
_FAST = InPaper(heading="Fast", timed_whole=True, chooses_split=True)
_DESCENT = InPaper(always_compiled=True)
_RRLS = InPaper(heading="RRLS", parameters={"delta": 20, "gamma": 80, "beta": 10}, chooses_split=True)
_PROVER = Traits(may_have_options=False, spreads=True, has_tree=True)
"""Our own methods that prove."""

BUILT_IN = {
    "hybrid": _PROVER._replace(
        function="hybrid:hybrid",
        kernels=_hybrid_kernels,
        may_run_uncompiled=_begins_with_dynamic_programme,
        lead_share=0.5,
    ),
    "search": Traits("search:search", kernels=_search_kernels, spreads=True, may_bound=False),
    "exact": _PROVER._replace(function="exact:exact", kernels=_proof_kernels, only_proves=True),
    "pds": _PAPER._replace(function="pds:pds", kernels=_pds_kernels, may_bound=True, in_paper=InPaper()),
    "fast": _PAPER._replace(
        function="fast:fast",
        kernels=_fast_kernels,
        may_run_uncompiled=_is_one_small_split,
        one_pass=True,
        in_paper=_FAST,
    ),
    "fast-2": _PAPER._replace(function="fast:fast_2", one_pass=True, in_paper=_DESCENT),
    "fast-3": _PAPER._replace(function="fast:fast_3", one_pass=True, in_paper=_DESCENT),
    "rrls": _PAPER._replace(function="rrls:rrls", kernels=_rrls_kernels, spreads=True, in_paper=_RRLS),
}
DEFAULT = "hybrid"
