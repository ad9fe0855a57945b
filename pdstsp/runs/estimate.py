"""An estimate of the work that a proof still needs, for a tree of any kind.

A tree grows about exponentially with the gap that it closes. If it has grown by a factor g while its open nodes have,
on average, closed all but the share s of the gap at its first branching, then closing the rest makes it grow by

    g ** (s / (1 - s)).

The mean is used because the least bound can stand still for long, as it does where bounds lie on a grid. The estimate
needs nothing but the frontier and the time used, so it is the same after a resume. Its constants were fitted to
recorded proofs, and the benchmark step `estimate` holds it against others.
"""

from statistics import fmean

from pdstsp.frontier import Frontier, Subproblem
from pdstsp.runs.outlook import Outlook
from pdstsp.runs.standing import Standing, Status

_SAMPLE = 1000
"""Of more open nodes than this, about so many are looked at."""
_LEAST_EXPANSIONS = 10
"""A smaller tree says nothing of its future."""
_START_EXPANSIONS = 30
"""The work before the first branching counts as so many expansions."""
_LARGEST_SHARE = 0.8
"""The open share of the gap counts as no larger, since the formula has no limit as that nears 1."""
_EXPANSIONS_PER_OPEN = 0.5
"""Each open node adds so many expansions, however small its gap."""
_TAIL_PER_SHARE = 2
"""The last of a gap is harder than its size suggests, so this multiple of its share of the time used is added."""
_LONGEST_TAIL = 0.3
"""That adds no more than this share of the time used."""
_BELOW = 1 / 3
"""The range begins at this multiple of the estimate."""
_ABOVE = 3.3
"""It ends at this multiple."""
_HORIZON = 10
"""An estimate of more than so many times the time used gets no upper end."""
_FARTHEST = 30
"""No estimate is more than so many times the time used."""
_WIDEST_GAP = 0.01
"""Nor is there an upper end while the mean relative gap exceeds this. From there, many proofs stall."""
_WIDEST_GAP_WHILE_GROWING = 0.001
"""That limit for a tree that has closed hardly any node, and so may be of any depth."""
_GROWING = 0.95
"""Such a tree has more than so many open nodes for each expansion."""
_NEARLY_FULL = 0.9
"""A fuller frontier gets no upper end either. The tree goes depth first, so its open nodes do not show its progress."""


def outlook_of(standing: Standing, frontier: Frontier | None, seconds: float) -> Outlook | None:
    """For a run that has used these worker-seconds. None unless it has an unfinished tree.
    It changes nothing, and may be called while another thread works on the frontier."""
    if frontier is None or not frontier.expansions or standing.status != Status.FEASIBLE:
        return None
    open_nodes = len(frontier.open)
    cutoff = min(frontier.cutoff, standing.value)
    sample = _sample(frontier)
    has_branched = frontier.first_bound > 0
    all_are_postponed = all(node.rank > frontier.cutoff > node.bound for node in sample)
    if frontier.expansions < _LEAST_EXPANSIONS or not has_branched or all_are_postponed:
        return Outlook(open_nodes)

    gap = fmean(max(0.0, cutoff - node.bound) for node in sample)
    first_gap = cutoff - frontier.first_bound
    open_share = min(gap / first_gap, _LARGEST_SHARE) if first_gap > 0 else 0.0
    multiple = _multiple_of_time_used(open_share, open_nodes, frontier.expansions)
    least = _BELOW * min(multiple, _FARTHEST) * seconds
    only_grows = open_nodes > _GROWING * frontier.expansions
    widest_gap = _WIDEST_GAP_WHILE_GROWING if only_grows else _WIDEST_GAP
    if multiple > _HORIZON or gap > widest_gap * cutoff or frontier.fullness > _NEARLY_FULL:
        return Outlook(open_nodes, least)
    return Outlook(open_nodes, least, _ABOVE * multiple * seconds)


def _multiple_of_time_used(open_share: float, open_nodes: int, expansions: int) -> float:
    growth_so_far = 1 + expansions / _START_EXPANSIONS
    growth_to_come: float = growth_so_far ** (open_share / (1 - open_share))
    for_open_nodes = _EXPANSIONS_PER_OPEN * open_nodes / expansions
    tail = min(_TAIL_PER_SHARE * open_share, _LONGEST_TAIL)
    return growth_to_come - 1 + for_open_nodes + tail


def _sample(frontier: Frontier) -> list[Subproblem]:
    """The copy holds Python's lock throughout, so no other thread can change the open nodes during it."""
    nodes = list(frontier.open.values())
    return nodes[:: 1 + len(nodes) // _SAMPLE]
