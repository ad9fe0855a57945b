"""Certificates in pieces, cut from whole ones. This shares no code with the solver's writer, and knows no addresses."""

import gzip
import hashlib
import json
from dataclasses import dataclass, field

from support.certificates import packed

EARLIER = ["earlier"]
ELSEWHERE = ["elsewhere"]


@dataclass(eq=False)
class Node:
    steps: list
    """Its own lines, of which the last is a branching or a leaf."""
    sides: list = field(default_factory=list)


def tree_of(steps):
    remaining = iter(steps)

    def read():
        node = Node([])
        for step in remaining:
            node.steps.append(step)
            if step[0] == "branch":
                node.sides = [read(), read()]
            if step[0] in ("branch", "leaf"):
                return node

    return read()


def nodes_of(node):
    return [node, *(below for side in node.sides for below in nodes_of(side))]


def cut(steps, rng, count=4):
    """The lines of at most `count` pieces. Each closes one to three subtrees, and the last closes the root."""
    root = tree_of(steps)
    done = set()
    pieces = []

    def unfinished(node):
        return [] if node in done else [node, *(below for side in node.sides for below in unfinished(side))]

    def lines(node, chosen, inside=False):
        inside = inside or node in chosen
        if not inside and chosen.isdisjoint(nodes_of(node)):
            return [EARLIER if node in done and rng.random() < 0.3 else ELSEWHERE]
        if node in done:
            return [*node.steps[:-1], EARLIER] if rng.random() < 0.3 else [EARLIER]
        written = [*node.steps]
        ends = [lines(side, chosen, inside) for side in node.sides]
        for end in ends:
            written += end
        if ELSEWHERE not in written:
            done.add(node)
        return written

    while root not in done:
        candidates = unfinished(root)[1:]
        if len(pieces) == count - 1 or not candidates:
            candidates = [root]
        pieces.append(lines(root, set(rng.choices(candidates, k=rng.randint(1, 3)))))
    return pieces


def piece_file(lines):
    """In two gzip members, and the same bytes each time."""
    texts = [json.dumps(line) + "\n" for line in lines]
    half = len(texts) // 2
    return b"".join(gzip.compress("".join(part).encode(), 1, mtime=0) for part in (texts[:half], texts[half:]))


def files_of(heading, pieces, folder="parts"):
    """The main file, and the pieces' files by their names. A piece is given as lines or as bytes."""
    files = [piece if isinstance(piece, bytes) else piece_file(piece) for piece in pieces]
    digests = [hashlib.sha256(file).hexdigest() for file in files]
    main = packed([heading | {"version": 2, "pieces": folder}, *(["piece", digest] for digest in digests)])
    return main, {f"{folder}/{digest}.gz": file for digest, file in zip(digests, files, strict=True)}


def write_pieces(path, heading, pieces, folder="parts"):
    """Returns the paths of the pieces."""
    main, files = files_of(heading, pieces, folder)
    path.write_bytes(main)
    (path.parent / folder).mkdir(exist_ok=True)
    for name, file in files.items():
        (path.parent / name).write_bytes(file)
    return [path.parent / name for name in files]
