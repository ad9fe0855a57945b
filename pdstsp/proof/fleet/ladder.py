"""How the tree of a fleet begins: by branching on the makespan itself.

What tells real trucks from pooled ones is the limit on one tour, and the cuts weaken quickly as that rises. So the
question whether a plan beats the incumbent gives a poor bound until it is nearly answered. Each *rung* asks instead for
a plan below a lower *ceiling*. Once it is closed, that ceiling is the bound, and the next rung lies higher.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from pdstsp.instance import Ints
from pdstsp.proof.checker import MOST_NODES_FOR_INSERTIONS
from pdstsp.proof.fleet import insertions
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.target import Target

_RISE = 0.25
"""A rung closes this share of the gap."""
_LAST_GAP = 0.01
"""Of a relative gap that is smaller than this, it closes all."""
_SNAP = 0.9
"""A ceiling moves to a point of the tours' grid that is nearer than this share of the rung's rise."""
_MOST_WORDS = 4_000_000
"""The longest trace of a search by insertion."""
_MOST_SECONDS = 3.0
"""The time that such a search gets."""
_FIRST_WORDS = 30_000
"""The longest trace of a brief search."""
_STEPS = 2000
"""Steps of that search between two looks at the clock."""
_RETRY_BELOW = 0.995
"""A search that ran out of room or time is tried again only for a target below this share of its own."""


def next_ceiling(bound: float, incumbent: float, target: Target) -> float:
    """A point of the tours' grid if one is near: asking for a tour below it is no harder than at the previous point."""
    gap = incumbent - bound
    if gap < _LAST_GAP * incumbent:
        return incumbent
    ceiling = bound + _RISE * gap
    step = target.grid.step
    if step:
        point = step * round(ceiling / step)
        if abs(point - ceiling) < _SNAP * _RISE * gap:
            return point
    return ceiling


class Refutation(NamedTuple):
    """No plan has this makespan or less, as the trace shows."""

    makespan: float
    trace: Ints


class _Search(NamedTuple):
    makespan: float
    partial: insertions.Partial

    @property
    def words(self) -> int:
        return int(self.partial.counts[insertions.WORDS])

    @property
    def has_room(self) -> bool:
        return self.words <= len(self.partial.trace)

    def refutation(self, outcome: int) -> Refutation | None:
        if outcome == insertions.REFUTED and self.has_room:
            return Refutation(self.makespan, self.partial.trace[: self.words])
        return None


class Inserter:
    """Tries branch-and-bound by insertion on each target that is lower than those on which it has failed.

    A *brief* search is over in a moment. A long one can be paused, so that its worker keeps the tree going meanwhile.
    """

    def __init__(self, model: Model, clock: Callable[[], float]) -> None:
        self._model = model
        self._clock = clock
        self._hopeless = math.inf if model.nodes <= MOST_NODES_FOR_INSERTIONS else 0.0
        """No target from this one up is tried."""
        self._too_long = math.inf
        """No target from this one up is tried briefly."""
        self._paused: _Search | None = None
        self._seconds = 0.0
        """What long searches have taken since the last of them ended."""

    def refute_briefly(self, target: Target) -> Refutation | None:
        if target.makespan >= min(self._hopeless, self._too_long):
            return None
        search = self._begin(target, _FIRST_WORDS)
        outcome = self._explore(search, interrupted=lambda: False)
        refutation = search.refutation(outcome)
        if refutation is None:
            self._too_long = target.makespan
        return refutation

    def refute(self, target: Target, known_bound: float, interrupted: Callable[[], bool]) -> Refutation | None:
        """Begin a long search, or go on with it. While one for a lower target is paused, no other is begun, unless the
        known bound has reached that target."""
        search = self._paused
        if target.makespan >= self._hopeless:
            return None
        if search is not None and known_bound < search.makespan < target.makespan:
            return None
        if search is None or search.makespan != target.makespan:
            search = self._begin(target, _MOST_WORDS)

        began = self._clock()
        deadline = began + _MOST_SECONDS - self._seconds
        outcome = self._explore(search, lambda: interrupted() or self._clock() > deadline)
        if outcome == insertions.UNFINISHED and search.has_room and self._clock() <= deadline:
            self._paused = search
            self._seconds += self._clock() - began
            return None
        self._paused = None
        self._seconds = 0.0
        refutation = search.refutation(outcome)
        if refutation is None and outcome != insertions.ALL_PLACED:
            self._hopeless = search.makespan * _RETRY_BELOW
        return refutation

    def _begin(self, target: Target, most_words: int) -> _Search:
        model = self._model
        return _Search(target.makespan, insertions.new_partial(model.instance, model.paths, target, most_words))

    def _explore(self, search: _Search, interrupted: Callable[[], bool]) -> int:
        outcome = insertions.explore(search.partial, _STEPS)
        while outcome == insertions.UNFINISHED and search.has_room and not interrupted():
            outcome = insertions.explore(search.partial, _STEPS)
        if outcome == insertions.ALL_PLACED:
            self._hopeless = search.makespan
        return outcome
