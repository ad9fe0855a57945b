"""A search tree whose subproblems are ranges of numbered leaves, so that it is plain what has been covered."""

import json
from itertools import count
from types import SimpleNamespace

from pdstsp.frontier import Expansion, Subproblem

_ids = count(1)


def toy_certificate(bound, data):
    """Stands in for a certificate of one file with these bytes."""
    return SimpleNamespace(bound=bound, data=data, needs_pieces=False)


class ToyTree:
    """Every leaf is worth `cutoff`, and a range is worth less the longer it is. Its record is its range."""

    def __init__(self, leaves, cutoff=9.0):
        self.leaves, self.cutoff = leaves, cutoff

    def span(self, subproblem):
        return json.loads(subproblem.data) if subproblem.data else (0, self.leaves)

    def expand(self, subproblem, rng):
        """Two workers seldom split a range alike."""
        low, high = self.span(subproblem)
        if high - low == 1:
            parts = []
        elif rng.random() < 0.1:
            parts = [(low, high)]
        else:
            parts = [(low, middle := rng.randrange(low + 1, high)), (middle, high)]
        bound = self.cutoff * (1 - 0.5 * (high - low) / self.leaves)
        children = tuple(Subproblem(next(_ids), bound, bound, json.dumps(part).encode()) for part in parts)
        shared = b"\xff root" if high - low == self.leaves else None
        return Expansion(subproblem.id, children, self.cutoff, shared, json.dumps([low, high]).encode())

    def assert_covered_once(self, frontier, closed=None):
        """Each leaf is closed or in an open subproblem, and not both or twice."""
        if closed is None:
            closed = [json.loads(node.record)[0] for node in frontier.records.nodes() if not node.children]
        still_open = [leaf for subproblem in frontier.open.values() for leaf in range(*self.span(subproblem))]
        assert sorted(closed + still_open) == list(range(self.leaves))
        assert frontier.bound == min([frontier.cutoff, *(subproblem.bound for subproblem in frontier.open.values())])

    def grow(self, frontier, rng, steps):
        """The expansions of up to this many open subproblems, which are applied."""
        made = []
        while frontier.open and len(made) < steps:
            made.append(self.expand(rng.choice(list(frontier.open.values())), rng))
            assert frontier.apply(made[-1])
        return made
