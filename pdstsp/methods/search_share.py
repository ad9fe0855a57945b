"""How much of a worker's time `hybrid` gives to the search.

The lead worker always searches a little. Its helpers share one allowance, so a run with many workers does not spend
many times as long on a plan that has stopped improving.
"""

import math
from typing import NamedTuple

_SHARE_IN_REACH = 0.15
"""The search's share of the time while the proof looks likely to end within the limit."""
_SHARE_OUT_OF_REACH = 0.4
"""Its share while the proof does not."""
_FIRST_SHARE = 0.07
"""Its share in the first seconds of a proof. Most proofs end by then, and a better plan would hardly shorten them."""
_FIRST_SECONDS = 1.0
"""The seconds of this worker's proving for which that share holds."""
_PATIENCE = 3
"""After this many epochs without a better plan, the share falls in inverse proportion to their number."""
_LEAST_PART = 0.25
"""It falls to no less than this part of what it was."""
_LEAST_ALLOWANCE = 1.0
"""The seconds that helpers may search in vain before their share falls, however early the best plan was found."""
_PART_WHILE_OTHERS_WAIT = 0.25
"""Waiting workers search. One that has a node then keeps only this part of its share, to try the tours of its LP."""
_MOST_CREDIT = 0.25
"""Searching while there is no node counts towards the share, up to this many seconds ahead."""


class Situation(NamedTuple):
    proof_in_reach: bool
    epochs: int
    """The epochs of this worker's search so far."""
    workers: int
    others_are_waiting: bool


class SearchShare:
    def __init__(self, lead: bool) -> None:
        self._lead = lead
        self._owed_seconds = 0.0
        self._proof_seconds = 0.0
        self._best = math.inf
        self._epoch_of_best = 0
        self._allowance = _LEAST_ALLOWANCE
        """The seconds that the best plan took to find."""
        self._fruitless_seconds = 0.0
        """For how long this worker has searched since then."""

    @property
    def is_due(self) -> bool:
        return self._owed_seconds > 0

    def note_incumbent(self, value: float, epochs: int, now: float) -> None:
        if value < self._best:
            self._best = value
            self._epoch_of_best = epochs
            self._allowance = max(now, _LEAST_ALLOWANCE)
            self._fruitless_seconds = 0.0

    def searched(self, seconds: float) -> None:
        self._owed_seconds = max(self._owed_seconds - seconds, -_MOST_CREDIT)
        self._fruitless_seconds += seconds

    def proved(self, seconds: float, situation: Situation) -> None:
        self._proof_seconds += seconds
        share = self._share(situation)
        self._owed_seconds += seconds * share / (1 - share)

    def _share(self, situation: Situation) -> float:
        share = _SHARE_IN_REACH if situation.proof_in_reach else _SHARE_OUT_OF_REACH
        if situation.proof_in_reach and self._proof_seconds < _FIRST_SECONDS:
            share = _FIRST_SHARE
        fruitless_epochs = situation.epochs - self._epoch_of_best
        if fruitless_epochs > _PATIENCE:
            share *= max(_PATIENCE / fruitless_epochs, _LEAST_PART)
        fruitless_in_all = self._fruitless_seconds * situation.workers
        if not self._lead and fruitless_in_all > self._allowance:
            share *= self._allowance / fruitless_in_all
        if situation.others_are_waiting:
            share *= _PART_WHILE_OTHERS_WAIT
        return share
