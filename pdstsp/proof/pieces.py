"""Putting a tree's records together: as one file, or as the pieces that docs/certificates.md describes.

A gzip file may be any number of compressed parts in a row, so a file is just records in preorder. A `Walk` goes through
a tree in that order, and starts a new piece whenever one is full.
"""

import gzip
import io
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from pdstsp.proof import checker, marks
from pdstsp.proof.errors import Uncertifiable
from pdstsp.record_tree import FILED, Expanded, RecordTree

PIECE_BYTES = 8 << 20
"""A piece is full at this size."""
MOST_WHOLE_BYTES = 1 << 30
"""No certificate that is one file is larger, since it is held in memory."""
_UNCHECKABLE = "The proof is too large to check, or rests on flights whose packing would take too long."
_NOT_RECORDED = "Two workers expanded one subtree, and the one that closed it was not recorded."
_PATH_WEIGHT = 2
"""Closed subtrees are filed early only if they are this many times the size of the paths that must be repeated."""
_COMPRESSION = 6
"""The level of gzip."""


def compressed(lines: list[Any]) -> bytes:
    text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
    return gzip.compress(text.encode(), _COMPRESSION, mtime=0)


LEAF = compressed([["leaf"]])
"""The record of a node that the steps above it have closed."""
_EARLIER = compressed([["earlier"]])
_ELSEWHERE = compressed([["elsewhere"]])


class NewPiece(NamedTuple):
    """A piece, and the roots of the subtrees that it closes."""

    data: bytes
    """Empty if its scope has a node that cannot be checked, so that no certificate could use it."""
    subtrees: tuple[int, ...]
    is_last: bool


@dataclass
class _Visit:
    """A node on the path from the root to where the walk stands."""

    node: Expanded
    first_part: int
    """Where its subtree starts among the piece's parts."""
    first_subtree: int
    """How many closed subtrees the piece had by then."""
    are_closed: list[bool] = field(default_factory=list)
    """For each child that the walk has left behind, whether its subtree is closed."""
    size: int = 0
    """The bytes of its subtree in this piece."""
    gain: int = 0
    """The bytes of the closed subtrees below it in this piece, less the weighted bytes of the paths to them."""


class Walk:
    """One pass through a scope. The tree may grow between two steps, and each piece may be filed before the next.

    The *final* walk puts everything into pieces, and takes an open node for a leaf: the multipliers of a node above it
    close it under the bound that is claimed. Any other walk takes only closed subtrees, if they are worth their paths.
    Say a node of 1 KB has one open child, and one closed subtree of 5 KB. Its *gain* is 5 - 2 * 1 KB, so both go into
    the piece. Had that subtree only 1 KB, the node would be left out, and its records would wait for a later walk.
    """

    def __init__(self, records: RecordTree, scope: marks.Scope, final: bool, piece_bytes: float) -> None:
        self._records = records
        self._scope = scope
        self._final = final
        self._piece_bytes = piece_bytes
        self._path: list[_Visit] = []
        self._parts: list[bytes] = []
        self._subtrees: list[int] = []
        self._new_bytes = 0
        """What the piece holds beside the present path."""
        self._is_checkable = True

    def steps(self) -> Iterator[NewPiece | None]:
        """Yields None for each node, so that the caller can take a break. The final walk may raise Uncertifiable."""
        for record in self._scope.above:
            self._inspect(record)
        self._enter(self._scope.root)
        while self._path:
            visit = self._path[-1]
            children = visit.node.children
            if len(visit.are_closed) == len(children):
                self._leave()
                continue
            # A piece ends only here, where every node on the path has a child to come, and so is not closed yet.
            yield self._end_piece() if self._new_bytes >= self._piece_bytes else None
            self._enter(children[len(visit.are_closed)])
        if self._final or self._new_bytes >= self._piece_bytes / 2:
            yield self._end_piece()

    def _inspect(self, record: bytes | None) -> None:
        if self._final and record is None:
            raise Uncertifiable(_UNCHECKABLE)
        if self._final and marks.is_marked(record):
            raise Uncertifiable(_NOT_RECORDED)
        self._is_checkable &= record is not None

    def _enter(self, key: int) -> None:
        node = self._records.get(key)
        if node is None and self._final:
            node = Expanded(key, (), LEAF)
        if node is not None:
            self._inspect(node.record)
        if node is None or marks.is_marked(node.record):
            self._parts.append(_ELSEWHERE)
            self._tell_parent(is_closed=False, size=0, gain=0)
            return
        self._path.append(_Visit(node, len(self._parts), len(self._subtrees)))
        self._parts.append(_EARLIER if node.record == FILED else _record(node))

    def _leave(self) -> None:
        visit = self._path.pop()
        own_size = len(_record(visit.node))
        is_closed = all(visit.are_closed)
        gain = visit.gain + (own_size if is_closed else -_PATH_WEIGHT * own_size)
        if is_closed:
            self._subtrees[visit.first_subtree :] = [visit.node.id]
        elif gain <= 0:
            self._parts[visit.first_part :] = [_ELSEWHERE]
            del self._subtrees[visit.first_subtree :]
            self._new_bytes -= visit.size
            self._tell_parent(is_closed=False, size=0, gain=0)
            return
        self._new_bytes += own_size
        self._tell_parent(is_closed, visit.size + own_size, gain)

    def _tell_parent(self, is_closed: bool, size: int, gain: int) -> None:
        if self._path:
            parent = self._path[-1]
            parent.are_closed.append(is_closed)
            parent.size += size
            parent.gain += gain

    def _end_piece(self) -> NewPiece:
        """End the piece, and begin the next with the path to where the walk stands."""
        to_come = sum(len(visit.node.children) - len(visit.are_closed) - 1 for visit in self._path)
        rest = _ELSEWHERE * (to_come + 1) if self._path else b""
        data = b"".join([*filter(None, self._scope.above), *self._parts, rest])
        piece = NewPiece(data if self._is_checkable else b"", tuple(self._subtrees), is_last=not self._path)

        self._parts = []
        self._subtrees = []
        self._new_bytes = 0
        for visit in self._path:
            visit.first_part = len(self._parts)
            visit.first_subtree = len(self._subtrees)
            visit.size = 0
            visit.gain = 0
            self._parts.append(_record(visit.node))
            for child, is_closed in zip(visit.node.children, visit.are_closed, strict=False):
                self._parts.append(_EARLIER if is_closed else _ELSEWHERE)
                if is_closed:
                    self._subtrees.append(child)
        return piece


def _record(node: Expanded) -> bytes:
    """A node that cannot be checked takes up some room too, so that it is filed like any other."""
    return LEAF if node.record is None else node.record


class Certificate(NamedTuple):
    """A first line, and either the steps that follow it or the tree from which they are yet to be taken."""

    heading: dict[str, Any]
    steps: bytes = b""
    records: RecordTree | None = None

    @property
    def bound(self) -> float:
        return float(self.heading["bound"])

    @property
    def needs_pieces(self) -> bool:
        return self.records is not None and (bool(self.records.pieces) or self.records.size > PIECE_BYTES)

    @property
    def data(self) -> bytes:
        """As one file. Nothing of its tree may have been filed. Raises Uncertifiable."""
        if self.records is None:
            return compressed([self.heading]) + self.steps
        if self.records.size > MOST_WHOLE_BYTES:
            raise Uncertifiable("The proof is too large for one file. `run --certify` keeps a proof of any size.")
        (piece,) = self.final_pieces(math.inf)
        return compressed([self.heading]) + piece.data

    def filed(self) -> list[str]:
        """The digests of the pieces that it takes over from its tree, in order. Raises Uncertifiable."""
        assert self.records is not None
        scope = marks.scope_of(self.bound, self.records)
        digests = [piece.digest for piece in self.records.pieces if piece.scope == scope.root]
        if not all(digests):
            raise Uncertifiable(_UNCHECKABLE)
        return digests

    def final_pieces(self, piece_bytes: float) -> Iterator[NewPiece]:
        """The pieces that follow those. Raises Uncertifiable when it comes to a node that cannot be checked."""
        assert self.records is not None
        walk = Walk(self.records, marks.scope_of(self.bound, self.records), final=True, piece_bytes=piece_bytes)
        return filter(None, walk.steps())


class Listing(NamedTuple):
    """The main file of a certificate in pieces."""

    heading: dict[str, Any]
    digests: list[str]

    @property
    def folder(self) -> str:
        return str(self.heading["pieces"])

    def name_of(self, digest: str) -> str:
        """The piece's path from the certificate's own folder."""
        return f"{self.folder}/{digest}.gz"

    def to_bytes(self) -> bytes:
        return compressed([self.heading, *(["piece", digest] for digest in self.digests)])


def listing_in(certificate: bytes) -> Listing | None:
    """None if the certificate lists no pieces, or is malformed, which is for the checker to say."""
    try:
        with checker.reading(io.BytesIO(certificate)) as lines:
            heading: Any = next(lines, {})
            checker.require(checker.lists_pieces(heading), "it is one file")
            return Listing(heading, [PurePosixPath(name).stem for name in checker.piece_names(heading, lines)])
    except checker.Rejected:
        return None
