"""The expanded nodes of a tree, with the records from which its certificate is made.

They are kept in a temporary database on disk, so they take no memory. A closed subtree is *filed* once its records are
in a piece of the certificate. Only its root is then left here, to say so.
"""

import sqlite3
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

from pdstsp.errors import InputError

FILED = b""
"""The record of a node whose whole subtree is in a piece."""
_STARTS_WITH_A_LETTER = "substr(record, 1, 1) BETWEEN x'61' AND x'7a'"
_TABLE = f"""
PRAGMA journal_mode = OFF;
CREATE TABLE nodes (serial INTEGER PRIMARY KEY, id INTEGER UNIQUE, children BLOB, record BLOB);
CREATE INDEX letters ON nodes (serial) WHERE {_STARTS_WITH_A_LETTER};
BEGIN;
"""
"""Nothing is ever committed, since the database ends with its process."""


class Expanded(NamedTuple):
    id: int
    children: tuple[int, ...]
    record: bytes | None
    """None if no checker could follow what was done at this node."""


class Piece(NamedTuple):
    digest: str
    """The SHA-256 of its file. It is empty if the records were of no use, and were thrown away."""
    scope: int
    """It is a part of the proof that this node is closed."""


class Filing(NamedTuple):
    """These closed subtrees are now in a piece. It may rest on the pieces up to `previous`."""

    piece: Piece
    previous: Piece | None
    number: int
    """How many pieces come before it."""
    subtrees: tuple[int, ...]


class RecordTree:
    """If the disk fails it, it has a `fault`. Nodes are then no longer added, and reading raises InputError."""

    def __init__(self) -> None:
        self.size = 0
        """The bytes of the records that have not been filed."""
        self.unfiled_bytes = 0
        """Its size after the latest search for closed subtrees: mostly the records above the open nodes."""
        self.pieces: list[Piece] = []
        self.has_uncheckable_node = False
        self._serials = count(1)
        self.fault: str | None = None
        self._database = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        self._database.executescript(_TABLE)

    def __del__(self) -> None:
        self._database.close()

    @property
    def last_piece(self) -> Piece | None:
        return self.pieces[-1] if self.pieces else None

    def add(self, node: Expanded) -> None:
        children = array("q", node.children).tobytes()
        serial = next(self._serials)
        with suppress(InputError):  # a proof can go on without its certificate
            self._ask("INSERT INTO nodes VALUES (?, ?, ?, ?)", serial, node.id, children, node.record)
        if node.record is None:
            self.has_uncheckable_node = True
        else:
            self.size += len(node.record)

    def get(self, key: int) -> Expanded | None:
        """None if the node is open."""
        rows = self._ask("SELECT id, children, record FROM nodes WHERE id = ?", key)
        return _expanded(*rows[0]) if rows else None

    def starting_with(self, letter: bytes) -> Iterator[bytes]:
        """The records whose first byte is this small letter."""
        lettered = f"SELECT serial FROM nodes INDEXED BY letters WHERE {_STARTS_WITH_A_LETTER}"
        for (serial,) in self._ask(f"{lettered} AND substr(record, 1, 1) = ?", letter):
            ((record,),) = self._ask("SELECT record FROM nodes WHERE serial = ?", serial)
            yield record

    def is_ready_for(self, filing: Filing) -> bool:
        """Whether it follows from the present state. One that is read from a log may be a repeat, or what came before
        it may have been lost."""
        if filing.number != len(self.pieces) or filing.previous != self.last_piece:
            return False
        waiting = list(filing.subtrees)
        while waiting:
            node = self.get(waiting.pop())
            if node is None:
                return False
            waiting += node.children
        return True

    def file(self, filing: Filing) -> None:
        """Forget the records of these subtrees."""
        waiting = list(filing.subtrees)
        while waiting:
            ((serial, children, size),) = self._ask(
                "SELECT serial, children, length(record) FROM nodes WHERE id = ?", waiting.pop()
            )
            self._ask("DELETE FROM nodes WHERE serial = ?", serial)
            self.size -= size or 0
            waiting += array("q", children)
        for key in filing.subtrees:
            self.add(Expanded(key, (), FILED))
        self.pieces.append(filing.piece)

    def nodes(self) -> Iterator[Expanded]:
        """Those that are here now, whatever is added while they are read. Nothing may be filed meanwhile."""
        return self._nodes_before(next(self._serials))

    def _nodes_before(self, end: int) -> Iterator[Expanded]:
        query = "SELECT * FROM nodes WHERE serial > ? AND serial < ? ORDER BY serial LIMIT 100"
        serial = 0
        while rows := self._ask(query, serial, end):
            yield from (_expanded(*row[1:]) for row in rows)
            serial = rows[-1][0]

    def _ask(self, statement: str, *values: Any) -> Sequence[Any]:
        if self.fault is None:
            try:
                return self._database.execute(statement, values).fetchall()
            except sqlite3.DatabaseError as error:
                self.fault = f"The temporary folder cannot hold the proof: {error}. Set TMPDIR to a folder with room."
        raise InputError(self.fault)


def _expanded(key: int, children: bytes, record: bytes | None) -> Expanded:
    return Expanded(key, tuple(array("q", children)), record)
