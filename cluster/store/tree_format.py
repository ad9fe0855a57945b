"""A run's search tree as MessagePack maps, its entries, in gzip for the checksum. Every entry has these keys:

version      Of this layout and of the nodes' data.
tree         The tree's name.
checksum     Of the instance.
records      Whether the tree holds the records from which a certificate is made.
plan         The plan that the cutoffs rest on: the first truck's tour, the list of the drones' customers, and then any
             further tours.
nodes        The number of nodes expanded so far.
seconds      The time that the run had used.

An entry of *changes* also has:

whole        Whether the entry starts from the root, which is node 0, or continues the tree's earlier entries.
expansions   A list of [node, children, cutoff, root, record]: every plan of that open node whose value is at most the
             cutoff lies in one of the children. A child is [node, bound, rank, data], where the data are its
             branchings, `root` is the root's linear programme, and `record` is the node's part of a certificate.
filings      A list of [piece, previous piece, number, nodes]: the subtrees of these nodes are closed, and their records
             are now in this piece of the certificate. A piece is [digest, scope].

A change counts only if it follows from the tree's state, so an entry that is lost or repeated cannot lose a subtree.

A *snapshot* is the tree at one moment, as one entry or several, each in a file of its own. They also have:

cutoff       The least of the cutoffs.
open         Some of the open nodes, each like a child.
expanded     Some of the other nodes that are not in a piece, as [node, the children's numbers, record].
parts        In the last entry only, the names of the files with the others.
pieces       In the last entry only, the pieces so far.
root         In the last entry only, as above.

Version 1 has only entries of changes, without filings. Each is a line of JSON, with the data in Latin-1, and the root
and the record in Base64.
"""

import gzip
import json
import secrets
import zlib
from base64 import b64decode
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256
from itertools import chain
from typing import Any

import msgpack

from cluster.store.schema import Run
from pdstsp.frontier import ROOT, Expansion, Frontier, Subproblem
from pdstsp.record_tree import Expanded, Filing, Piece
from pdstsp.solution import Plan

VERSION = 2
"""It covers the bytes that the prover puts into subproblems and expansions too: raise it when their meaning changes."""
READABLE = 1, 2
SUFFIX = ".msgpack.gz"
OLD_SUFFIX = ".jsonl.gz"
"""Of the files of version 1."""
ANY_SUFFIX = r"\.(?:msgpack|jsonl)\.gz"
PART_BYTES = 2 << 20
"""An entry of a snapshot holds nodes of about this size."""
DIGEST_LENGTH = 16
"""So many characters of a tree's name stand for its run."""
_BYTES_PER_NODE = 100
"""What a node takes in an entry, besides its data or its record."""
Entry = dict[str, Any]
Change = Expansion | Filing


@dataclass
class Tree:
    name: str
    checksum: str
    """Of its instance."""
    frontier: Frontier
    plan: Plan
    """The frontier's cutoff rests on it, so it is part of every entry."""
    seconds: float = 0.0
    """The time that its run had used."""


def digest_of(run: Run) -> str:
    return sha256(json.dumps(run).encode()).hexdigest()[:DIGEST_LENGTH]


def encode_changes(tree: Tree, changes: Sequence[Change]) -> bytes:
    """One entry. Entries may be joined."""
    expansions = [change for change in changes if isinstance(change, Expansion)]
    fields = {
        "whole": bool(expansions) and expansions[0].id == ROOT,
        "expansions": expansions,
        "filings": [change for change in changes if isinstance(change, Filing)],
    }
    return _packed(_facts(tree) | fields)


def encode_snapshot(tree: Tree) -> Iterator[tuple[str, bytes]]:
    """The names and contents of its files, of which the last has the tree's own name. They hold the tree as it is when
    the first is asked for. It may grow while they are written, but nothing of it may be filed."""
    frontier = tree.frontier
    records = frontier.records
    facts = _facts(tree) | {"cutoff": frontier.cutoff}
    parts: list[str] = []
    closing = {"parts": parts, "pieces": list(records.pieces) if records else [], "root": frontier.shared}
    expanded = records.nodes() if records else ()
    nodes: Iterator[Subproblem | Expanded] = chain(list(frontier.open.values()), expanded)
    generation = secrets.token_hex(4)

    lists: dict[str, list[Any]] = {"open": [], "expanded": []}
    size = 0
    for node in nodes:
        if size >= PART_BYTES:
            parts.append(f"{tree.name}-{generation}-{len(parts)}{SUFFIX}")
            yield parts[-1], _packed(facts | lists)
            lists = {"open": [], "expanded": []}
            size = 0
        if isinstance(node, Subproblem):
            lists["open"].append(node)
            size += _BYTES_PER_NODE + len(node.data)
        else:
            lists["expanded"].append(node)
            size += _BYTES_PER_NODE + len(node.record or b"")
    yield tree.name + SUFFIX, _packed(facts | lists | closing)


def decode(data: bytes) -> list[Entry]:
    """The entries of the versions that this release knows. Raises ValueError if the file is damaged."""
    try:
        entries = _unpacked(gzip.decompress(data))
        if not entries:
            raise ValueError("it is empty")
        return [_parsed(entry) for entry in entries if entry["version"] in READABLE]
    except (OSError, EOFError, zlib.error, KeyError, TypeError, msgpack.UnpackException) as error:
        raise ValueError(str(error)) from None


def from_snapshot(last: Entry, others: Iterable[Entry]) -> Tree:
    """The other entries are taken one at a time, so that only the open nodes stay in memory."""
    tree = _new_tree(last)
    frontier = tree.frontier
    subproblems = []
    for entry in chain(others, [last]):
        subproblems += entry["open"]
        for node in entry["expanded"]:
            assert frontier.records is not None
            frontier.records.add(node)
    frontier.restore(subproblems)
    frontier.cutoff = last["cutoff"]
    frontier.shared = last["root"]
    frontier.expansions = last["nodes"]
    if frontier.records is not None:
        frontier.records.pieces = last["pieces"]
    return tree


def replay(entry: Entry, tree: Tree | None) -> Tree | None:
    """The tree after these changes. A lost entry only sets a tree back, and one that is out of date does nothing."""
    # An entry from the root replaces what is known of the tree, unless a snapshot has brought that further already.
    if entry["whole"] and (tree is None or tree.frontier.expansions < entry["nodes"]):
        tree = _new_tree(entry)
    if tree is None:
        return None
    frontier = tree.frontier
    if sum(map(frontier.apply, entry["expansions"])):
        tree.plan = entry["plan"]
        tree.seconds = entry["seconds"]
        if entry["whole"]:  # version 1 may state a tree without records as a single expansion
            frontier.expansions = entry["nodes"]
    if frontier.records is not None:
        for filing in entry["filings"]:
            if frontier.records.is_ready_for(filing):
                frontier.records.file(filing)
    return tree


def _new_tree(entry: Entry) -> Tree:
    return Tree(entry["tree"], entry["checksum"], Frontier(entry["records"]), entry["plan"], entry["seconds"])


def _facts(tree: Tree) -> Entry:
    return {
        "version": VERSION,
        "tree": tree.name,
        "checksum": tree.checksum,
        "records": tree.frontier.records is not None,
        "plan": [tree.plan.truck, tree.plan.drones, *tree.plan.trucks[1:]],
        "nodes": tree.frontier.expansions,
        "seconds": tree.seconds,
    }


def _packed(entry: Entry) -> bytes:
    """Most of its bytes are compressed already, so no time is spent on that."""
    return gzip.compress(msgpack.packb(entry, default=_plain_number), compresslevel=0, mtime=0)


def _plain_number(number: Any) -> Any:
    """For the numbers of NumPy."""
    return number.item()


def _unpacked(data: bytes) -> list[Entry]:
    if data.startswith(b"{"):
        return [_from_version_1(json.loads(line)) for line in data.splitlines()]
    unpacker = msgpack.Unpacker(use_list=False, max_buffer_size=len(data))
    unpacker.feed(data)
    return list(unpacker)


def _from_version_1(entry: Entry) -> Entry:
    for expansion in entry["expansions"]:
        _, children, _, *blobs = expansion
        expansion[3:] = [None if blob is None else b64decode(blob) for blob in blobs]
        for child in children:
            child[3] = bytes(child[3], "latin-1")
    return entry


def _parsed(entry: Entry) -> Entry:
    kinds = {"tree": str, "checksum": str, "records": bool, "nodes": int}
    first, drones, *further = entry["plan"]
    return {field: kind(entry[field]) for field, kind in kinds.items()} | {
        "plan": Plan(trucks=[first, *further], drones=drones),
        "seconds": float(entry.get("seconds", 0.0)),  # campaigns of format 2 lack it
        "whole": bool(entry.get("whole")),
        "expansions": [_expansion(*fields) for fields in entry.get("expansions", ())],
        "filings": [_filing(*fields) for fields in entry.get("filings", ())],
        "cutoff": entry.get("cutoff"),
        "open": list(map(Subproblem._make, entry.get("open", ()))),
        "expanded": list(map(Expanded._make, entry.get("expanded", ()))),
        "parts": entry.get("parts", ()),
        "pieces": list(map(Piece._make, entry.get("pieces", ()))),
        "root": entry.get("root"),
    }


def _expansion(key: int, children: Iterable[Any], cutoff: float, root: bytes | None, record: bytes | None) -> Expansion:
    return Expansion(key, tuple(map(Subproblem._make, children)), cutoff, root, record)


def _filing(piece: Iterable[Any], previous: Iterable[Any] | None, number: int, subtrees: tuple[int, ...]) -> Filing:
    return Filing(Piece._make(piece), Piece._make(previous) if previous else None, number, subtrees)
