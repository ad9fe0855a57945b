"""The model PDS restricted to the order of a sequence: the step that Fast and RRLS repeat."""

from collections.abc import Sequence

import numpy as np

from pdstsp.context import Context
from pdstsp.instance import Floats, Instance
from pdstsp.milp.model import Row, row
from pdstsp.milp.paper_model import PaperModel, fits, places_in
from pdstsp.solution import Plan
from pdstsp.splitting import fly_the_rest

_ROWS_PER_ROUND = 60


def best_in_order(
    instance: Instance, context: Context, sequence: Sequence[int], seconds: float, delta: int | None = None
) -> Plan:
    """The best plan found whose truck takes no arc backwards along the sequence. The sequence holds at least the
    truck-only customers. `delta` turns on the inequalities for large instances."""
    start, places = fly_the_rest(instance, sequence)[0], places_in(sequence, instance.customers + 1)
    context.offer(start)
    allowed = _allowed_arcs(instance, sequence, delta)
    if not fits(instance, int(np.count_nonzero(allowed))):
        context._engines.notice("The restricted model is too large to build, so the truck drives the whole sequence.")
        return start
    if context.should_stop():
        return start
    ordered = _OrderedModel(instance, context, allowed, start)
    ordered.sequence, ordered.delta = np.array(sequence, dtype=np.int64), delta
    ordered.model.lazy = bool((places[1:] < 0).any())  # along a sequence of everyone there are no cycles to cut
    ordered.solve(min(seconds, context.remaining()))
    return ordered.best


def _allowed_arcs(instance: Instance, sequence: Sequence[int], delta: int | None) -> np.ndarray:
    order, size = np.array(sequence, dtype=np.int64), len(sequence)
    truck_only = ~np.isfinite(instance.drone_times[order]) | (instance.drones == 0)
    through = np.cumsum(truck_only)
    skips = (through - truck_only)[None, :] > through[:, None]
    allowed = np.ones((instance.customers + 1,) * 2, dtype=bool)
    if size == instance.customers:
        allowed[0, order], allowed[order, 0] = through == truck_only, through == truck_only.sum()
    else:
        skips &= np.tri(size, k=(delta or 1) - 1, dtype=bool)
    allowed[np.ix_(order, order)] = ~np.tri(size, dtype=bool) & ~skips
    return allowed


class _OrderedModel(PaperModel):
    """The inequalities for large instances number in the millions, so they are added as they are violated."""

    sequence: np.ndarray
    delta: int | None

    def violated(self, values: Floats, violation: float) -> list[Row]:
        rows = super().violated(values, violation)
        if self.delta is None or not self.model.lazy:
            return rows
        places = places_in(self.sequence.tolist(), self.instance.customers + 1)
        used = np.flatnonzero(values[self.x] > violation)
        candidates = [
            candidate
            for arc in used.tolist()
            for candidate in self._rows_about(arc, places[self.tails[arc]], places[self.heads[arc]], places)
            if candidate.values @ values[candidate.columns] > candidate.upper + violation
        ]
        return rows + candidates[:_ROWS_PER_ROUND]

    def _rows_about(self, arc: int, start: int, end: int, places: np.ndarray) -> list[Row]:
        tail, head = self.tails[arc], self.heads[arc]
        if start >= 0 and end >= 0:  # an arc skips only flown customers
            skipped = self.sequence[start + 1 : end].tolist() if end - start < (self.delta or 0) else []
            return [row((arc, 1), (self.flights_of.get(customer, []), -1), upper=0) for customer in skipped]
        if start >= 0 and head != 0:  # from an inserted customer, the truck does not go back
            leaving = np.flatnonzero(self.tails == head)
            back = (places[self.heads[leaving]] >= 0) & (places[self.heads[leaving]] < start)
            return [row((arc, 1), (leaving[back], 1), upper=1)]
        if end >= 0 and tail != 0:  # nor did it come from further on
            entering = np.flatnonzero(self.heads == tail)
            return [row((arc, 1), (entering[places[self.tails[entering]] > end], 1), upper=1)]
        return []
