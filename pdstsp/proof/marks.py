"""Records that are not copied into a certificate as they are. Each starts with a mark: a letter and a makespan.

A fleet's tree branches on the makespan, so it holds one proof for each rung, and a certificate needs only one of them.
"""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

from pdstsp.frontier import ROOT
from pdstsp.record_tree import RecordTree

_MARK = struct.Struct("<cd")
_RUNG = b"r"
"""The letter of a branching on the makespan."""
_INSERTIONS = b"i"
"""The letter of a node that was closed by insertion."""


class Scope(NamedTuple):
    """The part of a tree that proves bounds up to `top`. For one truck it is the whole tree."""

    root: int
    top: float
    above: tuple[bytes | None, ...]
    """The records on the way to its root. None of them has a branching."""


def rung_record(top: float) -> bytes:
    """For a node whose first child has the plans up to this makespan. A certificate needs only one child: the first if
    it claims no more than this, and otherwise the last, whose steps do not rest on its plans being longer."""
    return _MARK.pack(_RUNG, top)


def closed_by_insertion(refuted: float, trace: bytes) -> bytes:
    return _MARK.pack(_INSERTIONS, refuted) + trace


def is_marked(record: bytes | None) -> bool:
    return record is not None and record.startswith((_RUNG, _INSERTIONS))


def trace_that_reaches(bound: float, records: RecordTree) -> bytes | None:
    """The lines of a search by insertion that proves this bound by itself."""
    for record in records.starting_with(_INSERTIONS):
        trace = record[_MARK.size :]
        if trace and _marked_makespan(record) >= bound:
            return trace
    return None


def scopes(records: RecordTree) -> Iterator[Scope]:
    """The lowest first. The last has no top."""
    waiting = [Scope(ROOT, math.inf, ())]
    while waiting:
        scope = waiting.pop()
        above = list(scope.above)
        node = records.get(scope.root)
        while node is not None and len(node.children) == 1 and not _is_rung(node.record):
            above.append(node.record)
            node = records.get(node.children[0])
        if node is None or node.record is None or not _is_rung(node.record):
            yield scope
            continue
        waiting.append(Scope(node.children[-1], scope.top, tuple(above)))
        if len(node.children) > 1:
            waiting.append(Scope(node.children[0], min(scope.top, _marked_makespan(node.record)), tuple(above)))


def scope_of(bound: float, records: RecordTree) -> Scope:
    return next(scope for scope in scopes(records) if bound <= scope.top)


def _is_rung(record: bytes | None) -> bool:
    return record is not None and record.startswith(_RUNG)


def _marked_makespan(record: bytes) -> float:
    _, makespan = _MARK.unpack_from(record)
    return makespan
