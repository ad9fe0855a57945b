"""An estimate of the work that a proof still needs, for a tree of any kind.

A young tree has about one open node for each expansion. That share falls as the tree closes its nodes, and is zero
at the end. The time left, as a multiple of the time used, is estimated from this share r and from the open nodes' mean
gap g, in percent:

    0.15 * exp(3.6 * r) * g ** 0.2

The mean is used because the least bound can stand still for long, as it does where bounds lie on a grid. The estimate
needs nothing but the frontier and the time used, so it is the same after a resume. Its constants come from a regression
on recorded proofs, and the benchmark step `estimate` holds it against others.
"""

import math
from statistics import fmean

from pdstsp.frontier import Frontier, Subproblem
from pdstsp.runs.outlook import Outlook
from pdstsp.runs.standing import Standing, Status
from pdstsp.solution import TOLERANCE

_SAMPLE = 1000
"""Of more open nodes than this, about so many are looked at."""
_LEAST_SECONDS = 2
"""A shorter time says nothing of the time to come."""
_FACTOR = 0.15
_WEIGHT_OF_OPEN_SHARE = 3.6
_POWER_OF_GAP = 0.2
_START_EXPANSIONS = 10
"""So many are added to both the open nodes and the expansions, so that a tree at its root counts as young."""
_BELOW = 1 / 3
"""The range begins at this multiple of the estimate."""
_ABOVE = 3.3
"""It ends at this multiple."""
_STALLING = 3.5
"""Once the mean gap in percent, times the logarithm of the expansions, exceeds this, few proofs are near an end."""
_ONLY_GROWING = 0.95
"""A tree with more than so many open nodes for each expansion has closed hardly any, and so may be of any depth."""
_EXPANSIONS_TO_JUDGE_GROWTH = 50
"""A smaller tree cannot be expected to have closed any."""
_NARROW_GAP = 0.1
"""With a mean gap of less than so many percent, even a tree that only grows is not very deep."""
_NEARLY_FULL = 0.9
"""A fuller frontier is about to go depth first, and then its open nodes do not show its progress."""


def outlook_of(standing: Standing, frontier: Frontier | None, seconds: float) -> Outlook | None:
    """For a run that has used these worker-seconds. None unless it has an unfinished tree.
    It changes nothing, and may be called while another thread works on the frontier."""
    if frontier is None or not frontier.expansions or standing.status != Status.FEASIBLE:
        return None
    open_nodes = len(frontier.open)
    sample = _sample(frontier)
    all_are_postponed = all(node.rank > frontier.cutoff > node.bound for node in sample)
    if seconds < _LEAST_SECONDS or all_are_postponed:
        return Outlook(open_nodes)

    cutoff = min(frontier.cutoff, standing.value)
    gap = 100 * fmean(max(TOLERANCE, 1 - node.bound / cutoff) for node in sample)
    open_share = min(1.0, (open_nodes + _START_EXPANSIONS) / (frontier.expansions + _START_EXPANSIONS))
    estimate = seconds * _FACTOR * math.exp(_WEIGHT_OF_OPEN_SHARE * open_share) * gap**_POWER_OF_GAP
    if _end_is_in_sight(frontier, gap):
        return Outlook(open_nodes, _BELOW * estimate, _ABOVE * estimate)
    return Outlook(open_nodes, _BELOW * estimate)


def _end_is_in_sight(frontier: Frontier, gap: float) -> bool:
    expansions = frontier.expansions
    stalls = gap * math.log1p(expansions) > _STALLING
    only_grows = expansions >= _EXPANSIONS_TO_JUDGE_GROWTH and len(frontier.open) > _ONLY_GROWING * expansions
    may_be_deep = only_grows and gap > _NARROW_GAP
    return not (stalls or may_be_deep or frontier.fullness > _NEARLY_FULL)


def _sample(frontier: Frontier) -> list[Subproblem]:
    """The copy holds Python's lock throughout, so no other thread can change the open nodes during it."""
    nodes = list(frontier.open.values())
    return nodes[:: 1 + len(nodes) // _SAMPLE]
