"""The LPs that a worker keeps for the open nodes that it has made, packed into a fixed amount of memory."""

import pickle
import sys
import zlib
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdstsp.proof.lp.relaxation import State
from pdstsp.proof.lp.rows import Row

MOST_BYTES = 24 << 20
"""A tenth of what a worker needs anyway. It holds the LPs of some thousand nodes."""
_BYTES_PER_ENTRY = 300
"""What Python needs to keep track of an LP, or of a distinct row, besides its content."""


class _Entry(NamedTuple):
    rows: tuple[Row, ...]
    packed: bytes
    """All but the rows, compressed. These bytes never leave the process."""

    @property
    def size(self) -> int:
        return sys.getsizeof(self.rows) + len(self.packed) + _BYTES_PER_ENTRY


@dataclass(slots=True)
class _SharedRow:
    row: Row
    users: int = 0


class CachedLp(NamedTuple):
    state: State
    numbers: dict[Row, int]
    """The numbers that its rows have in a certificate."""
    notes: Any
    """Anything small that is to be kept with it."""


class LpCache:
    """The oldest LPs are dropped first. That also clears out those whose nodes went to other workers."""

    def __init__(self) -> None:
        self.size = 0
        """In bytes."""
        self._entries: OrderedDict[int, _Entry] = OrderedDict()
        self._rows: dict[Row, _SharedRow] = {}
        """Most cuts are in many LPs, and are kept only once."""

    def put(self, key: int, lp: CachedLp) -> None:
        state = lp.state
        columns = state.columns._replace(keys=np.diff(state.columns.keys, prepend=np.int32(0)))  # they compress better
        numbers = [lp.numbers.get(row) for row in state.rows]
        content = pickle.dumps((state._replace(columns=columns, rows=[]), numbers, lp.notes))
        entry = _Entry(tuple(map(self._share, state.rows)), zlib.compress(content, level=1))
        self._entries[key] = entry
        self.size += entry.size
        while self.size > MOST_BYTES:
            _, oldest = self._entries.popitem(last=False)
            self._release(oldest)

    def take(self, key: int) -> CachedLp | None:
        entry = self._entries.pop(key, None)
        if entry is None:
            return None
        self._release(entry)
        state, numbers, notes = pickle.loads(zlib.decompress(entry.packed))
        columns = state.columns._replace(keys=np.cumsum(state.columns.keys, dtype=np.int32))
        known = {row: number for row, number in zip(entry.rows, numbers, strict=True) if number is not None}
        return CachedLp(state._replace(columns=columns, rows=list(entry.rows)), known, notes)

    def _share(self, row: Row) -> Row:
        shared = self._rows.get(row)
        if shared is None:
            shared = self._rows[row] = _SharedRow(row)
            self.size += len(row) + _BYTES_PER_ENTRY
        shared.users += 1
        return shared.row

    def _release(self, entry: _Entry) -> None:
        self.size -= entry.size
        for row in entry.rows:
            shared = self._rows[row]
            shared.users -= 1
            if shared.users == 0:
                del self._rows[row]
                self.size -= len(row) + _BYTES_PER_ENTRY
