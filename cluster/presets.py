"""Campaigns that come with the package."""

from cluster.request import Block, Request, Variant
from pdstsp.errors import unknown

_SHORT_LIMIT = 3.0

SMOKE = Request(
    common=Block(methods=("hybrid", "search", "pds", "fast", "rrls"), time_limit=0.5), backend="scip", smoke=True
)

PAPER = Request(
    jobs=(
        Block(suites=("mc10",), methods=("pds",), time_limit=180.0),
        Block(suites=("mc20",), methods=("pds", "fast", "fast-2", "fast-3", "rrls"), time_limit=180.0),
        Block(suites=("mc20",), methods=("pds-3s",), time_limit=_SHORT_LIMIT),
        Block(suites=("tsplib",), methods=("fast", "rrls"), time_limit=1200.0),
    ),
    variants={"pds-3s": Variant("pds"), "rrls": Variant("rrls", {"delta": 20, "gamma": 80, "beta": 10})},
    share=False,
    preset="paper",
)
"""Section 5 of Dell'Amico, Montemanni and Novellani (2020)."""


def preset(name: str) -> Request:
    if name != "paper":
        raise unknown("preset", name, ["paper"])
    return PAPER


def scaled(limit: float, longest: float, wanted: float) -> float:
    """A preset's limit when its longest becomes `wanted`. The rest keep their proportion, but shrink no further than
    the paper's own short limit, which never grows."""
    if limit == longest > _SHORT_LIMIT:
        return wanted
    shortest = min(wanted, _SHORT_LIMIT)
    return shortest if limit <= _SHORT_LIMIT else max(shortest, round(limit * wanted / longest, 3))
