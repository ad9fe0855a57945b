"""K-path cuts: a set of customers whom r tours cannot serve is entered at least r + 1 times.

Give some customers, the *anchors*, weights w such that no tour within the limit visits more than the weight Q. If all
the weights add up to r Q + E, with 0 < E <= Q, then r tours leave an *excess* of E. So for any set S of customers that
holds the anchors, by mixed integer rounding,

    x(delta(S)) / 2  +  sum of min(1, w / E) (1 - y) over the anchors  >=  r + 1

`cuts/tour_weights.py` finds such weights, and docs/certificates.md has the argument.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.proof.checker import K_PATH_PARTS
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.rows import HEADER, K_PATH, LENGTH, TERMS, Parts, Row, decode, encode


@dataclass(frozen=True, eq=False)
class Weights:
    """Whole numbers, in the unit of time 2 ** exponent."""

    exponent: int
    capacity: int
    anchors: Ints
    weights: Ints
    potentials: Ints
    """With the order of the anchors, these let the checker confirm the capacity."""

    @cached_property
    def tours(self) -> int:
        """How many it takes to visit all the anchors."""
        return -(-int(self.weights.sum()) // self.capacity)

    @cached_property
    def reliefs(self) -> Ints:
        """The parts of an entry that each anchor's flight saves, rounded up."""
        excess = int(self.weights.sum()) - (self.tours - 1) * self.capacity
        return np.minimum(-(-K_PATH_PARTS * self.weights // excess), K_PATH_PARTS)

    def entries_needed(self, visits: Floats) -> float:
        return self.tours - float(self.reliefs @ (1 - visits[self.anchors])) / K_PATH_PARTS


def k_path_row(model: Model, customers: Ints, weights: Weights) -> Row:
    """The row is stated in parts of an entry. The weights follow its set."""
    reliefs = weights.reliefs
    terms = np.column_stack([weights.anchors, -reliefs]).tolist()
    rhs = K_PATH_PARTS * weights.tours - int(reliefs.sum())
    row = encode(Parts(K_PATH, K_PATH_PARTS // 2, rhs, terms, sets=[model.vertices_of(customers)]))
    scalars = np.array([weights.exponent, weights.capacity])
    words = np.concatenate([np.frombuffer(row, np.int32), scalars, weights.weights, weights.potentials], dtype=np.int32)
    words[LENGTH] = len(words)
    return words.tobytes()


@lru_cache(maxsize=1024)
def weights_of(row: Row) -> Weights:
    words = np.frombuffer(row, np.int32).astype(np.int64)
    count = int(words[TERMS])
    exponent, capacity = words[-2 * count - 2 : -2 * count].tolist()
    anchors = words[HEADER : HEADER + 2 * count : 2]
    return Weights(exponent, capacity, anchors, weights=words[-2 * count : -count], potentials=words[-count:])


def k_path_line(row: Row) -> list[Any]:
    """The cut as a step of a certificate."""
    weights = weights_of(row)
    anchors = np.column_stack([weights.anchors, weights.weights, weights.potentials]).tolist()
    return ["k-path", decode(row).sets[0], weights.exponent, weights.capacity, anchors]
