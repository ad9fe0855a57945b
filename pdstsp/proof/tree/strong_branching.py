"""Choosing a node's branching, by strong branching over variables, sets and counts of visits."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.proof.cuts.subtours import Point
from pdstsp.proof.lp.branching import ENTRIES, VARIABLE, VISITS, Branching
from pdstsp.proof.lp.pricing import Pricing
from pdstsp.proof.lp.relaxation import Relaxation
from pdstsp.proof.lp.rows import BRANCH, HEADER, Parts, Row, decode, encode, joined, slacks, starts_of
from pdstsp.proof.lp.solved import Solved
from pdstsp.proof.tree import lookahead


class _Stage(NamedTuple):
    steps: int
    """The dual simplex steps that each side of each candidate gets."""
    kept: int
    """How many of the best candidates go on."""


class _Rule(NamedTuple):
    most_variables: int
    """So many of the most fractional variables are candidates."""
    most_sets: int
    """So many sets are candidates."""
    stages: tuple[_Stage, ...]
    """A short look at every candidate, and a longer one at the best."""
    least_gain: float
    """This share of the gap is added to each side's gain, so that a product ranks candidates with a side of none."""
    visit_bonus: float
    """Branching on visits makes smaller trees than its first gains suggest, so their scores are multiplied by this."""
    entries_bonus: float
    """The same for the entries into a set."""


INTEGRALITY = 1e-6
"""A value that is this near an integer counts as one."""
_SET_FRACTION = 0.15
"""A set is a candidate only if the number of times that it is entered is further than this from an integer."""
_MOST_YARDSTICKS = 3
"""Counts of visits measure the flights against each of up to so many long ones that are partly flown."""
_YARDSTICK_FRACTION = 1e-3
"""A flight is partly flown if its visit is further than this from an integer."""
_THRESHOLDS = 0.95, 0.7, 0.4
"""For each of these, a count gives the weight 1 to the flights that are at least that share of the yardstick."""
_ROUNDINGS = (1, 0.5), (1, 0.05), (2, 0.5)
"""For each (a, b), a count gives a flight of s yardsticks the weight a s + b, rounded down."""
_MOST_WEIGHT = 12
"""No flight weighs more than this in a count."""
_ONE_TRUCK = _Rule(
    most_variables=120,
    most_sets=30,
    stages=(_Stage(steps=4, kept=12), _Stage(steps=40, kept=1)),
    least_gain=0.05,
    visit_bonus=2.0,
    entries_bonus=1.0,
)
"""A large gain on one side counts for more than slight gains on both. That matters on a lattice, where nearly every
candidate has a side that gains nothing."""
_EARLY = _Rule(
    most_variables=40,
    most_sets=12,
    stages=(_Stage(steps=4, kept=8), _Stage(steps=40, kept=1)),
    least_gain=0.005,
    visit_bonus=4.0,
    entries_bonus=1.0,
)
"""For one truck, while the proof may still be a short one. In a small tree a better choice saves few nodes."""
_FLEET = _ONE_TRUCK._replace(least_gain=1e-3, visit_bonus=4.0, entries_bonus=16.0)
"""Both sides of a branching on a fleet's entries go on to gain much from new duration cuts and k-path cuts."""
_LEAST_GAP = 1e-3
"""A smaller gap counts as this, in the LP's scaled units."""


class Choice(NamedTuple):
    branching: Branching
    estimates: tuple[float, float] = (0.0, 0.0)
    """The rise of the tour's length that is expected on each side."""


def choose(relaxation: Relaxation, pricing: Pricing, values: Floats, point: Point, is_early: bool) -> Choice | None:
    """The candidate with the greatest product of gains on its two sides, or None if no variable is fractional."""
    nodes = relaxation.model.nodes
    rule = _ONE_TRUCK if relaxation.model.trucks == 1 else _FLEET
    if is_early:
        rule = _EARLY
    columns = _candidate_columns(values, nodes, rule)
    if len(columns) == 0:
        return None
    sets = _candidate_sets(pricing, point)[: rule.most_sets]
    counts = _candidate_counts(relaxation.target.loads, values[:nodes])

    # Each set and each count joins the LP as a row without bounds, whose activity is the quantity to branch on.
    quantities = relaxation.matrix_of([*sets, *map(_count_row, counts)])
    quantities.values[: quantities.starts[len(sets)]] /= 2  # a set is entered once for every two crossings
    solved = relaxation.solved(values, pricing, quantities._replace(lower=-quantities.upper))
    first_quantity = len(solved.values) - len(sets) - len(counts)
    candidates = np.concatenate([columns, np.arange(first_quantity, len(solved.values))])
    set_bonuses = np.full(len(sets), rule.entries_bonus)
    count_bonuses = np.full(len(counts), rule.visit_bonus)
    bonuses = np.concatenate([_bonuses(columns, nodes, rule), set_bonuses, count_bonuses])
    best, gains = _best_candidate(solved, candidates, bonuses, max(pricing.gap, _LEAST_GAP), rule)

    members: Sequence[int]
    if best < len(columns):
        kind = VARIABLE
        members = divmod(int(relaxation.keys[columns[best]]), nodes)
    elif best < len(columns) + len(sets):
        kind = ENTRIES
        members = decode(sets[best - len(columns)]).sets[0]
    else:
        kind = VISITS
        weights = counts[best - len(columns) - len(sets)]
        members = np.repeat(np.arange(nodes), weights).tolist()
    branching = Branching(kind, tuple(members), most=int(solved.values[candidates[best]]))
    return Choice(branching, tuple((gains / relaxation.scale).tolist()))


def any_choice(relaxation: Relaxation) -> Choice | None:
    """A branching on the first variable that is not fixed. It is the last resort where the solver has failed, or where
    rounding errors keep an LP with nothing fractional from closing its node."""
    columns = relaxation.columns
    unfixed = np.flatnonzero(columns.lower < columns.upper)
    if len(unfixed) == 0:
        return None
    first = unfixed[0]
    ends = divmod(int(columns.keys[first]), relaxation.model.nodes)
    return Choice(Branching(VARIABLE, ends, most=int(columns.lower[first])))


def _best_candidate(solved: Solved, candidates: Ints, bonuses: Floats, gap: float, rule: _Rule) -> tuple[int, Floats]:
    """Its position among the candidates, and its two gains. Without a usable basis it is simply the first."""
    found = None if solved.basis is None else lookahead.tableau_of(solved, solved.basis, gap)
    if found is None:
        return 0, np.zeros(2)
    tableau, line_of = found
    shortlist = np.arange(len(candidates))
    for stage in rule.stages:
        gains = lookahead.gains(tableau, line_of[candidates[shortlist]], stage.steps, gap)
        scores = np.prod(gains + rule.least_gain * gap, axis=1) * bonuses[shortlist]
        order = np.argsort(-scores, kind="stable")[: stage.kept]
        shortlist = shortlist[order]
    return int(shortlist[0]), gains[order[0]]


def _fractionality(values: Floats) -> Floats:
    """The distance to the nearest integer."""
    return np.abs(values - np.rint(values))


def _bonuses(columns: Ints, nodes: int, rule: _Rule) -> Floats:
    return np.where(columns < nodes, rule.visit_bonus, 1.0)


def _candidate_columns(values: Floats, nodes: int, rule: _Rule) -> Ints:
    """The fractional variables, the most fractional first."""
    fractionality = _fractionality(values)
    columns = np.flatnonzero(fractionality > INTEGRALITY)
    scores = fractionality[columns] * _bonuses(columns, nodes, rule)
    return columns[np.argsort(-scores, kind="stable")[: rule.most_variables]]


def _candidate_sets(pricing: Pricing, point: Point) -> list[Row]:
    """The sets of binding cuts whose entries are far from integral, as rows x(delta(S)). Large duals come first."""
    by_dual = np.argsort(-pricing.row_duals).tolist()
    sets = list(dict.fromkeys(row for index in by_dual for row in _sets_of(pricing.rows[index])))
    words = joined(sets)
    entries = slacks(words, starts_of(words), point.graph, point.nodes, point.values) / 2
    chosen = np.flatnonzero(_fractionality(entries) > _SET_FRACTION)
    return [sets[index] for index in chosen.tolist()]


@lru_cache(maxsize=2048)
def _sets_of(row: Row) -> list[Row]:
    """A set of two vertices is left out, since it says little more than their edge."""
    return [encode(Parts(BRANCH, sign=1, rhs=0, sets=[members])) for members in decode(row).sets if len(members) > 2]


def _candidate_counts(loads: Floats, visits: Floats) -> list[NDArray[np.int32]]:
    """Weights for the visits, whose weighted sum is fractional. One count weighs all flights alike. The others weigh
    each flight by its length, measured against a *yardstick*: a long flight that is partly flown."""
    fractional_loads = _fractionality(visits) * loads
    partly_flown = np.count_nonzero(fractional_loads > _YARDSTICK_FRACTION * loads)
    yardsticks = np.argsort(-fractional_loads)[: min(_MOST_YARDSTICKS, partly_flown)]
    counts: list[np.ndarray] = [loads > 0]
    for yardstick in yardsticks.tolist():
        sizes = loads / loads[yardstick]
        counts += [sizes >= threshold for threshold in _THRESHOLDS]
        counts += [np.minimum(sizes * factor + offset, _MOST_WEIGHT) for factor, offset in _ROUNDINGS]
    rounded = [count.astype(np.int32) for count in counts]
    distinct = {weights.tobytes(): weights for weights in rounded}
    return [weights for weights in distinct.values() if _fractionality(weights @ visits) > INTEGRALITY]


def _count_row(weights: NDArray[np.int32]) -> Row:
    """The weighted sum of the visits. This is what `encode` would give, without its loop over the terms."""
    nodes = np.flatnonzero(weights)
    header = np.array([HEADER + 2 * len(nodes), BRANCH, 1, 0, len(nodes), 0], np.int32)
    terms = np.column_stack([nodes, weights[nodes]]).astype(np.int32)
    return header.tobytes() + terms.tobytes()
