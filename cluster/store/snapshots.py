"""Whole trees in files of their own. A large one is written a part at a time, so that no save takes long.

A snapshot is `trees/NAME.msgpack.gz`. That file is written last, and names the files of any other parts.
"""

import re
from collections import defaultdict
from contextlib import suppress

from cluster.store.folder import Folder
from cluster.store.tree_format import (
    ANY_SUFFIX,
    OLD_SUFFIX,
    SUFFIX,
    Entry,
    Tree,
    decode,
    encode_snapshot,
    from_snapshot,
    replay,
)

TREES = "trees"
FILE = re.compile(r"([0-9a-f]{24})(?:-[0-9a-f]+-\d+)?" + ANY_SUFFIX)
"""Its group is the tree's name."""


class _Writing:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.files = encode_snapshot(tree)
        self.next_file: tuple[str, bytes] | None = None
        """It is held until it has been written."""
        self.sizes: dict[str, int] = {}


class Snapshots:
    """Only `write_part` and `delete_one` write. After a StoreError they may be called again."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._sizes: dict[str, dict[str, int]] = defaultdict(dict)
        """For each tree, the sizes of its files by their names."""
        self._writing: dict[str, _Writing] = {}
        self.unwanted: list[str] = []

    def found(self, file: str, size: int) -> None:
        """Take note of a file that an earlier command has left in trees/."""
        if match := FILE.fullmatch(file):
            self._sizes[match[1]][file] = size

    @property
    def names(self) -> list[str]:
        return list(self._sizes)

    @property
    def large(self) -> set[str]:
        """The names of the trees whose snapshot, finished or not, has several files."""
        return {name for name, files in self._sizes.items() if files.keys() - {name + SUFFIX, name + OLD_SUFFIX}}

    def size(self, name: str) -> int:
        return sum(self._sizes.get(name, {}).values())

    def load(self, name: str) -> Tree | None:
        """None if it is missing or damaged, or if it has an unknown version."""
        files = self._sizes.get(name, {})
        with suppress(ValueError, FileNotFoundError):
            if name + SUFFIX in files:
                last = self._read(name + SUFFIX)
                return from_snapshot(last, map(self._read, last["parts"]))
            if name + OLD_SUFFIX in files:  # version 1 kept a tree as its changes from the root on
                return replay(self._read(name + OLD_SUFFIX), None)
        return None

    def begin(self, tree: Tree) -> None:
        """Its earlier snapshot stays until this one is complete."""
        self._writing[tree.name] = _Writing(tree)

    def write_part(self, name: str) -> bool:
        """Returns whether that was the last."""
        writing = self._writing[name]
        try:
            writing.next_file = writing.next_file or next(writing.files)
        except BaseException:  # such as Ctrl-C, which ends the generator
            self.begin(writing.tree)
            raise
        part, data = writing.next_file
        self._folder.write(f"{TREES}/{part}", data)
        writing.next_file = None
        writing.sizes[part] = len(data)
        self._sizes[name][part] = len(data)
        if part != name + SUFFIX:
            return False
        self.unwanted += self._sizes[name].keys() - writing.sizes.keys()
        self._sizes[name] = writing.sizes
        del self._writing[name]
        return True

    def drop(self, name: str) -> None:
        self._writing.pop(name, None)
        # Files are deleted from the end of the list. So the last part, which has the shortest name, goes first.
        self.unwanted += sorted(self._sizes.pop(name, ()), key=len, reverse=True)

    def delete_one(self) -> None:
        self._folder.delete(f"{TREES}/{self.unwanted[-1]}")
        self.unwanted.pop()

    def _read(self, file: str) -> Entry:
        (entry,) = self._folder.load(f"{TREES}/{file}", decode)
        return entry
