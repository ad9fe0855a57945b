"""Nodes of the tree, as they travel between workers and as a worker keeps them.

A subtree travels as its branchings alone. The worker that made it starts from its LP, if that is still in its cache.
Any other starts from the root's LP, which is sent once, and finds the cuts again. Campaigns store both as they are, so
a change to either encoding after a release must raise the version of saved trees.
"""

import json
import math
import secrets
import zlib
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

from pdstsp.frontier import Subproblem
from pdstsp.proof.certificate import Numbering
from pdstsp.proof.lp.branching import Branching, restricted
from pdstsp.proof.lp.model import Model
from pdstsp.proof.lp.relaxation import State
from pdstsp.proof.lp.rows import Row
from pdstsp.proof.tree.lp_cache import CachedLp, LpCache
from pdstsp.proof.tree.root_state import from_bytes

NO_CEILING = math.inf
"""The ceiling of the root, and of every node in the tree of one truck."""
LADDER = 0.0
"""In place of a ceiling, it marks the node that stands for all the rungs that have yet to be made."""
_ID_BITS = 62
"""The random bits of a subproblem's id, which must fit a signed 64-bit integer."""
_UNPACKED_BYTES = 2 << 20
"""The latest nodes are kept as they are, up to about this size in all. A short proof never has to pack one."""
_BYTES_PER_ROW = 100
"""What Python needs for a row of such a node, and for its number, besides its content."""


class Step(NamedTuple):
    """One side of a branching, on the way from the root to a node."""

    branching: Branching
    side: int
    number: int
    """The number of its row in a certificate, if it has a row."""


class Node(NamedTuple):
    path: tuple[Step, ...]
    postponements: int
    """How often it has been postponed, because its flights could be neither packed nor shown not to pack."""
    state: State
    numbering: Numbering
    pending: tuple[Step, ...]
    """The steps of the path that the state has yet to take."""
    history: list[float]
    """The latest values of its LP, by which tailing off is judged. `NodeSolver` keeps them up to date."""
    cold: bool = True
    """It does not start from its parent's LP."""
    ceiling: float = NO_CEILING
    """The node holds only plans whose makespan is below this."""

    @property
    def is_root(self) -> bool:
        """This includes a root that was interrupted, and goes on as its own child."""
        return not self.path and self.ceiling == NO_CEILING

    def with_solved_lp(self, state: State, numbering: Numbering) -> "Node":
        """The node after work on it has ended in this state. The numbers of rows that it has dropped are forgotten."""
        known = {row: numbering.known[row] for row in state.rows if row in numbering.known}
        return self._replace(state=state, numbering=numbering._replace(known=known), pending=())

    def child(self, step: Step) -> "Node":
        numbering = self.numbering
        if step.branching.has_row:
            numbering = numbering._replace(count=numbering.count + 1)
        path = (*self.path, step)
        return self._replace(path=path, postponements=0, numbering=numbering, pending=(step,), history=[], cold=False)


class Subtrees:
    """Turns nodes into the frontier's subproblems and back."""

    def __init__(self, on_root_cuts: Callable[[list[Row]], None]) -> None:
        """`on_root_cuts` is given the root's cuts when they are first read."""
        self._on_root_cuts = on_root_cuts
        self._root_bytes = b""
        self._root: tuple[State, dict[Row, int]] | None = None
        self._unpacked: OrderedDict[int, Node] = OrderedDict()
        """The latest nodes that this worker has made, the oldest first. From here they move to the cache."""
        self._unpacked_bytes = 0
        self._cache = LpCache()

    def set_root(self, shared: bytes) -> None:
        """The root's LP is read from these bytes only when a node needs it."""
        self._root_bytes = shared
        self._root = None

    def to_subproblem(self, node: Node, bound: float, rank: float) -> Subproblem:
        key = 1 + secrets.randbits(_ID_BITS)  # zero is the root's
        self._unpacked[key] = node
        self._unpacked_bytes += _size(node)
        while self._unpacked_bytes > _UNPACKED_BYTES:
            self._pack_oldest()
        return Subproblem(key, bound, rank, _encode(node))

    def to_node(self, subproblem: Subproblem) -> Node:
        if subproblem.id in self._unpacked:
            return self._take_unpacked(subproblem.id)
        cached = self._cache.take(subproblem.id)
        if cached is not None:
            node = _decode(subproblem.data, cached.state, cached.numbers)
            pending_steps, history, cold = cached.notes
            return node._replace(pending=node.path[len(node.path) - pending_steps :], history=history, cold=cold)
        if self._root is None:
            state, numbers = from_bytes(self._root_bytes)
            self._root = state, numbers
            self._on_root_cuts(state.rows)
        return _decode(subproblem.data, *self._root)

    def _take_unpacked(self, key: int) -> Node:
        node = self._unpacked.pop(key)
        self._unpacked_bytes -= _size(node)
        return node

    def _pack_oldest(self) -> None:
        key = next(iter(self._unpacked))
        node = self._take_unpacked(key)
        notes = len(node.pending), node.history, node.cold
        self._cache.put(key, CachedLp(node.state, node.numbering.known, notes))


def with_branchings(model: Model, node: Node) -> tuple[Node, State | None]:
    """The node, and its LP with all its branchings. The LP is None if they contradict each other."""
    state: State | None = node.state
    known = dict(node.numbering.known)
    for step in node.pending:
        if state is not None:
            state = restricted(model, state, step.branching, step.side)
        if step.branching.has_row:
            known[step.branching.row(step.side)] = step.number
    return node._replace(numbering=node.numbering._replace(known=known)), state


def _size(node: Node) -> int:
    """About how many bytes its LP takes."""
    columns, rows, _ = node.state
    return sum(array.nbytes for array in columns) + sum(map(len, rows)) + _BYTES_PER_ROW * len(rows)


def _encode(node: Node) -> bytes:
    """Compressed JSON: the numbering's two counts, the postponements, the steps, and the ceiling if there is one."""
    steps = [[*step.branching, step.side, step.number] for step in node.path]
    fields: list[Any] = [node.numbering.count, node.numbering.held, node.postponements, steps]
    if node.ceiling != NO_CEILING:
        fields.append(node.ceiling)
    return zlib.compress(json.dumps(fields).encode(), level=1)


def _decode(data: bytes, state: State, numbers: dict[Row, int]) -> Node:
    """A node that starts from this LP, with all the steps of its path still to take."""
    count, held, postponements, steps, *rest = json.loads(zlib.decompress(data))
    path = tuple(
        Step(Branching(kind, tuple(members), most), side, number) for kind, members, most, side, number in steps
    )
    numbering = Numbering(count, held, numbers)
    ceiling = rest[0] if rest else NO_CEILING
    return Node(path, postponements, state, numbering, pending=path, history=[], ceiling=ceiling)
