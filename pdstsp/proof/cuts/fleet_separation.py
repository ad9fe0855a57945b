"""Finding the cuts that tell real trucks from pooled ones: duration cuts and k-path cuts."""

import numpy as np
from numpy.typing import NDArray

from pdstsp.instance import Floats, Ints
from pdstsp.proof.checker import MOST_NODES_FOR_INSERTIONS
from pdstsp.proof.cuts.durations import drives_of, overloaded_sets
from pdstsp.proof.cuts.flows import ZERO
from pdstsp.proof.cuts.k_paths import KPathSeparator
from pdstsp.proof.lp.duration_rows import Sets, coefficients_of_sets, duration_row, sets_of
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.rows import Row
from pdstsp.proof.lp.target import Target

_POOL = 100
"""Duration cuts are dear to test, so they have a pool of their own, of this size."""
_MOST_DURATIONS = 10
"""One round adds no more duration cuts than this."""
_VIOLATION = 0.02
"""A duration cut is added if it is violated by more than this share of the limit on one tour."""
_DURATION_WEIGHT = 2
"""Their slack, in limits on a tour, is multiplied by this to rank them among cuts whose slack is in crossings."""


class FleetSeparator:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._pool: dict[Row, None] = {}
        """Duration cuts that have been binding, the latest last."""
        self._k_paths = KPathSeparator(model)

    def add_to_pool(self, duration_cut: Row) -> None:
        self._pool.pop(duration_cut, None)
        self._pool[duration_cut] = None
        if len(self._pool) > _POOL:
            del self._pool[next(iter(self._pool))]

    def cuts(
        self, keys: NDArray[np.int32], values: Floats, target: Target, host: Ints, present: list[Row]
    ) -> dict[Row, float]:
        """Violated cuts, each with its slack. `present` are the LP's rows."""
        model = self._model
        host = host[: model.nodes]
        drives = drives_of(model, keys, values)
        fresh = overloaded_sets(model, target.reach, drives)[:, host]
        sets = np.concatenate([sets_of(model, list(self._pool)), fresh])
        found = self._duration_cuts(keys, values, target, sets)
        if model.nodes <= MOST_NODES_FOR_INSERTIONS:
            found |= self._k_paths.cuts(drives, values[: model.nodes], host, target, sets, present)
        return found

    def _duration_cuts(self, keys: NDArray[np.int32], values: Floats, target: Target, sets: Sets) -> dict[Row, float]:
        used = values > ZERO
        slack = coefficients_of_sets(self._model, target, sets, keys[used]) @ values[used] / target.reach
        worst = np.argsort(slack)[:_MOST_DURATIONS]
        violated = worst[slack[worst] < -_VIOLATION].tolist()
        return {duration_row(self._model, np.flatnonzero(sets[k])): _DURATION_WEIGHT * slack[k] for k in violated}
