"""The pieces of large certificates. Each run has a folder for them in certificates/, and a piece is named by its SHA-256."""

from collections.abc import Container
from hashlib import sha256

from cluster.store.folder import Folder
from cluster.store.run_files import CERTIFICATES
from cluster.store.schema import Run
from cluster.store.tree_format import digest_of

_SUFFIX = ".gz"
_DELETIONS = 64
"""One save deletes at most so many pieces."""


class Pieces:
    """Only `write` and `clean` write. After a StoreError they may be called again."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._folders: set[str] | None = None
        """The names in certificates/, once they have been listed."""
        self._to_prune: dict[Run, Container[str]] = {}
        self._unwanted: list[str] = []

    def write(self, run: Run, data: bytes) -> str:
        """It is durable at once. Returns its digest."""
        digest = sha256(data).hexdigest()
        self._names().add(folder_name(run))
        self._folder.write(_path(run, digest), data)
        return digest

    def read(self, run: Run, digest: str) -> bytes | None:
        """None if it is missing or damaged."""
        try:
            data = self._folder.read(_path(run, digest))
        except FileNotFoundError:
            return None
        return data if sha256(data).hexdigest() == digest else None

    def digests(self, run: Run) -> set[str]:
        """Of the run's pieces that are stored. Their files are not read."""
        if folder_name(run) not in self._names():
            return set()
        names = self._folder.files(f"{CERTIFICATES}/{folder_name(run)}")
        return {name.removesuffix(_SUFFIX) for name in names if name.endswith(_SUFFIX)}

    def keep_only(self, run: Run, digests: Container[str]) -> None:
        self._to_prune[run] = digests

    def clean(self, thoroughly: bool = False) -> None:
        """Comes after the rows, so that no piece goes while a stored row still needs it."""
        for run, wanted in list(self._to_prune.items()):
            self._unwanted += [_path(run, digest) for digest in self.digests(run) if digest not in wanted]
            del self._to_prune[run]
        for _ in range(len(self._unwanted) if thoroughly else min(len(self._unwanted), _DELETIONS)):
            self._folder.delete(self._unwanted[-1])
            self._unwanted.pop()

    def _names(self) -> set[str]:
        if self._folders is None:
            self._folders = set(self._folder.files(CERTIFICATES))
        return self._folders


def folder_name(run: Run) -> str:
    return f"pieces-{digest_of(run)}"


def _path(run: Run, digest: str) -> str:
    return f"{CERTIFICATES}/{folder_name(run)}/{digest}{_SUFFIX}"
