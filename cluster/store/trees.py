"""The search trees of a campaign: one log of the changes to all that are growing, and a snapshot of each now and then.

A save adds what has changed to the log's last file, so its cost depends neither on the trees' sizes nor on their
number. When the log has grown long, each gets a new snapshot, a little in each save, and the older files go. A
tree whose run ends unproven gets one too. The log is `trees/log-NUMBER.msgpack.gz`.
"""

import re
import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from enum import IntEnum, auto

from cluster.store import snapshots
from cluster.store.folder import Folder
from cluster.store.schema import Run
from cluster.store.snapshots import TREES, Snapshots
from cluster.store.tree_format import (
    ANY_SUFFIX,
    DIGEST_LENGTH,
    SUFFIX,
    Change,
    Tree,
    decode,
    digest_of,
    encode_changes,
    replay,
)

FILE_BYTES = 256 << 10
"""The log goes on in a new file when its last one has this size."""
SLACK_BYTES = 8 << 20
"""The log is begun afresh when it has grown by this much more than half the size of the snapshots."""
MOST_CHANGES = 50_000
"""During an outage no more changes to a tree wait in memory. A new snapshot takes their place."""
_SNAPSHOT_SECONDS = 0.25
"""One save spends about this long on snapshots."""
_DELETIONS = 16
"""One save deletes at most so many outdated files of the log, and as many of snapshots."""
_LOG_FILE = re.compile(r"log-(\d{8,})" + ANY_SUFFIX)


def new_name(run: Run) -> str:
    """It begins with a digest of the run, so a tree can be found when the events that name it are lost."""
    return digest_of(run) + secrets.token_hex(4)


class WantedTrees:
    """The trees that are named, and any other of these runs that is not known to have been discarded."""

    def __init__(self, runs: Iterable[Run] = (), named: Iterable[str] = (), discarded: Iterable[str] = ()) -> None:
        self._digests = set(map(digest_of, runs))
        self._named = set(named)
        self._discarded = set(discarded)

    def __contains__(self, name: object) -> bool:
        return name in self._named or (str(name)[:DIGEST_LENGTH] in self._digests and name not in self._discarded)

    def __bool__(self) -> bool:
        return bool(self._digests or self._named)


def damaged_files(folder: Folder) -> list[str]:
    """The paths of the files that cannot be read. A user may delete trees, so one that is missing is no fault."""
    names = sorted(folder.files(TREES))
    damaged = []
    for name in filter(lambda name: _LOG_FILE.fullmatch(name) or snapshots.FILE.fullmatch(name), names):
        try:
            folder.load(f"{TREES}/{name}", decode)
        except FileNotFoundError:  # a coordinator has tidied it away
            pass
        except ValueError:
            damaged.append(f"{TREES}/{name}")
    return damaged


class _Reason(IntEnum):
    """Why a tree gets a snapshot. The most urgent comes first."""

    ENDED = auto()
    """Its run has ended unproven."""
    NOT_LOGGED = auto()
    """Too many of its changes had piled up, so they are not in the log."""
    LOG_TOO_LONG = auto()


class Trees:
    """Only `save` and `clean` write. After a StoreError they may be called again."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._snapshots = Snapshots(folder)
        self._growing: dict[str, Tree] = {}
        """The trees that rest on the log."""
        self._changes: dict[str, list[Change]] = defaultdict(list)
        self._due: dict[str, _Reason] = {}
        """The growing trees whose snapshot is under way, and why."""
        self._holding_old_files: set[str] = set()
        """Those of them that still need the log's files before `_keep_from`."""
        self._log: dict[int, str] = {}
        """The paths of its files, by their numbers."""
        self._number = 0
        self._tail = b""
        """What the log's last file, which has that number, holds so far."""
        self._keep_from = 0
        self._logged_bytes = 0
        """What has been added to the log since the trees last got their snapshots."""
        self._found: dict[str, list[str]] = defaultdict(list)
        """The names of the wanted trees that earlier commands have left, by the digest of their run."""

    def recover(self, wanted: Container[str]) -> list[str]:
        """Read these trees from the log, which then holds no others. Returns what to tell the user."""
        for name, info in self._folder.files(TREES).items():
            if found := _LOG_FILE.fullmatch(name):
                self._log[int(found[1])] = f"{TREES}/{name}"
            self._snapshots.found(name, info.size)
        self._log = dict(sorted(self._log.items()))
        # A run has its row before the snapshot of a large tree is complete, so that may have to be finished now.
        finished = {name for name in self._snapshots.large if name not in wanted}
        notices = self._replay_log(lambda name: name in wanted or name in finished) if wanted or finished else []
        for name in finished & self._growing.keys():
            self.keep(self._growing[name])
        for name in {*self._snapshots.names, *self._growing}:
            if name in wanted:
                self._found[name[:DIGEST_LENGTH]].append(name)
        self._number = max(self._log, default=0)
        self._begin_afresh()
        return [f"{self._folder.location}: {notice}; the part of the proofs in it is done again" for notice in notices]

    def names_of(self, run: Run) -> list[str]:
        """Of the trees that `recover` has found for this run."""
        return sorted(self._found.get(digest_of(run), ()))

    def seconds_spent_on(self, name: str, in_log_only: bool = False) -> float:
        """What its run had used when it was last saved. A tree in the log is at hand, while any other must be read."""
        tree = self._growing.get(name) if in_log_only else self.load(name)
        return 0.0 if tree is None else tree.seconds

    def load(self, name: str) -> Tree | None:
        """None if it is missing or damaged, or if it has an unknown version."""
        return self._growing.get(name) or self._snapshots.load(name)

    def changed(self, tree: Tree, changes: Iterable[Change]) -> None:
        """All its changes since it was made or loaded must come here, in order."""
        self._growing[tree.name] = tree
        self._changes[tree.name] += changes
        if len(self._changes[tree.name]) > MOST_CHANGES:
            del self._changes[tree.name]
            self._begin_snapshot(tree, _Reason.NOT_LOGGED)

    def is_being_copied(self, tree: Tree) -> bool:
        """While its snapshot is under way, nothing of it may be filed."""
        return tree.name in self._due

    def keep(self, tree: Tree) -> None:
        """Its run has ended unproven."""
        self._growing[tree.name] = tree
        self._begin_snapshot(tree, _Reason.ENDED)

    def drop(self, name: str) -> None:
        for held in (self._growing, self._changes, self._due):
            held.pop(name, None)
        self._holding_old_files.discard(name)
        self._snapshots.drop(name)

    def drop_all_of(self, runs: Iterable[Run]) -> None:
        digests = set(map(digest_of, runs))
        for name in self._snapshots.names:
            if name[:DIGEST_LENGTH] in digests:
                self.drop(name)

    @property
    def has_work(self) -> bool:
        return bool(self._changes or self._due or self._snapshots.unwanted or self._outdated())

    def save(self, briefly: bool = False) -> None:
        """Comes before the rows. A brief save gives snapshots a moment. Any other finishes those that are urgent."""
        if not self._holding_old_files and self._logged_bytes > SLACK_BYTES + self._snapshot_bytes() / 2:
            self._begin_afresh()
        if self._changes:
            entries = [encode_changes(self._growing[name], changes) for name, changes in self._changes.items()]
            self._append(b"".join(entries))
            self._changes.clear()

        # The first part is the whole of a small tree. Of a large one, it makes `recover` keep the rest.
        for name in [name for name, reason in self._due.items() if reason is _Reason.ENDED]:
            self._write_part(name)
        until = time.monotonic() + _SNAPSHOT_SECONDS
        for name in sorted(self._due, key=self._due.__getitem__):
            while name in self._due and (briefly or self._due[name] is not _Reason.LOG_TOO_LONG):
                self._write_part(name)
                if briefly and time.monotonic() >= until:
                    return

    def clean(self, thoroughly: bool = False) -> None:
        """Comes after the rows, so that no tree goes before its run's result is safe."""
        most = None if thoroughly else _DELETIONS
        for _ in self._snapshots.unwanted[:most]:
            self._snapshots.delete_one()
        if self._log and not self._growing:
            self._begin_afresh()
        for number in self._outdated()[:most]:
            self._folder.delete(self._log[number])
            del self._log[number]

    def _replay_log(self, is_wanted: Callable[[str], bool]) -> list[str]:
        """Bring each tree from its snapshot up to date. Returns the faults of the log."""
        trees: dict[str, Tree | None] = {}
        faults = []
        for path in self._log.values():
            try:
                entries = self._folder.load(path, decode)
            except (ValueError, FileNotFoundError):
                faults.append(f"{path} is damaged")
                continue
            for entry in entries:
                name = entry["tree"]
                if is_wanted(name):
                    trees[name] = replay(entry, trees[name] if name in trees else self._snapshots.load(name))
        self._growing = {name: tree for name, tree in trees.items() if tree is not None}
        return faults + _gaps(list(self._log))

    def _append(self, data: bytes) -> None:
        self._folder.write(_log_path(self._number), self._tail + data)
        self._tail += data
        self._log[self._number] = _log_path(self._number)
        if not self._holding_old_files:
            self._logged_bytes += len(data)
        if len(self._tail) >= FILE_BYTES:
            self._number += 1
            self._tail = b""

    def _begin_snapshot(self, tree: Tree, reason: _Reason) -> None:
        if self._due.get(tree.name) is not _Reason.ENDED:  # such a tree no longer changes
            self._due[tree.name] = min(reason, self._due.get(tree.name, reason))
            self._snapshots.begin(tree)

    def _write_part(self, name: str) -> None:
        records = self._growing[name].frontier.records
        if records is not None and records.fault is not None:  # it gets no snapshot, so the log must keep it
            del self._due[name]
            self._holding_old_files.add(name)
        elif self._snapshots.write_part(name):
            self._holding_old_files.discard(name)
            if self._due.pop(name) is _Reason.ENDED:
                del self._growing[name]

    def _snapshot_bytes(self) -> int:
        return sum(map(self._snapshots.size, self._growing))

    def _begin_afresh(self) -> None:
        if self._number in self._log:
            self._number += 1
        self._tail = b""
        self._keep_from = self._number
        self._logged_bytes = 0
        self._holding_old_files = set(self._growing)
        for tree in self._growing.values():
            self._begin_snapshot(tree, _Reason.LOG_TOO_LONG)

    def _outdated(self) -> list[int]:
        """The files of the log that nothing needs any more, oldest first."""
        if self._holding_old_files:
            return []
        return [number for number in self._log if number < self._keep_from]


def _gaps(numbers: list[int]) -> list[str]:
    present = set(numbers)
    last = max(present, default=0)
    return [f"{_log_path(number + 1)} is missing" for number in numbers if number < last and number + 1 not in present]


def _log_path(number: int) -> str:
    return f"{TREES}/log-{number:08}{SUFFIX}"
