"""The pieces of large certificates. Each run has its folder in certificates/. A piece is named by its SHA-256."""

from collections.abc import Collection, Container
from hashlib import sha256

from cluster.store.folder import Folder, StoreError
from cluster.store.run_files import CERTIFICATES
from cluster.store.schema import Run
from cluster.store.tree_format import digest_of
from pdstsp.proof.pieces import listing_in

_SUFFIX = ".gz"
_MOST_HASHED_BYTES = 64 << 20
"""Of a certificate with more bytes than this, only a check reads the pieces."""
_DELETIONS = 64
"""One save deletes at most so many pieces."""


class PieceFolder:
    def __init__(self, folder: Folder, name: str) -> None:
        self._folder = folder
        self.name = name
        """Of the run's folder."""

    def path(self, digest: str) -> str:
        return f"{CERTIFICATES}/{self.name}/{digest}{_SUFFIX}"

    def write(self, data: bytes) -> str:
        """It is durable at once. Returns its digest."""
        digest = sha256(data).hexdigest()
        self._folder.write(self.path(digest), data)
        return digest

    def read(self, digest: str) -> bytes | None:
        """None if it is missing or damaged."""
        try:
            data = self._folder.read(self.path(digest))
        except FileNotFoundError:
            return None
        return data if sha256(data).hexdigest() == digest else None

    def sizes(self) -> dict[str, int]:
        """Of the pieces that are stored, by digest. A file in the folder's place has none."""
        try:
            files = self._folder.files(f"{CERTIFICATES}/{self.name}")
        except StoreError:
            in_its_place = self._folder.files(CERTIFICATES).get(self.name)
            if in_its_place is None or not in_its_place.is_file:
                raise
            return {}
        pieces = {name: info for name, info in files.items() if info.is_file and name.endswith(_SUFFIX)}
        return {name.removesuffix(_SUFFIX): info.size for name, info in pieces.items()}

    def are_intact(self, digests: Collection[str]) -> bool:
        """Whether all are there and, unless they are too large to read in passing, have the right contents."""
        sizes = self.sizes() if digests else {}
        if not all(sizes.get(digest) for digest in digests):
            return False
        return sum(sizes[digest] for digest in digests) > _MOST_HASHED_BYTES or all(map(self.read, digests))


def has_its_pieces(folder: Folder, certificate: bytes) -> bool:
    """Whether the pieces that this certificate lists, if any, are intact."""
    listing = listing_in(certificate)
    return listing is None or PieceFolder(folder, listing.folder).are_intact(listing.digests)


class Pieces:
    """After a StoreError, `clean` may be called again."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._in_use: set[str] = set()
        """The folders that may hold pieces. Most runs have none, and cost no request."""
        self._has_looked = False
        self._to_prune: dict[Run, Container[str]] = {}
        self._unwanted: list[str] = []

    def of(self, run: Run) -> PieceFolder:
        self._in_use.add(_folder_name(run))
        return PieceFolder(self._folder, _folder_name(run))

    def are_there_for(self, certificate: bytes) -> bool:
        return has_its_pieces(self._folder, certificate)

    def keep_only(self, run: Run, digests: Container[str]) -> None:
        self._to_prune[run] = digests

    def clean(self, thoroughly: bool = False) -> None:
        """Comes after the rows, so that no piece goes while a stored row still needs it."""
        if self._to_prune and not self._has_looked:
            self._in_use.update(self._folder.files(CERTIFICATES))
            self._has_looked = True
        for run, wanted in list(self._to_prune.items()):
            if _folder_name(run) in self._in_use:
                pieces = self.of(run)
                self._unwanted += [pieces.path(digest) for digest in pieces.sizes() if digest not in wanted]
            del self._to_prune[run]
        for _ in self._unwanted[: None if thoroughly else _DELETIONS]:
            self._folder.delete(self._unwanted[-1])
            self._unwanted.pop()


def _folder_name(run: Run) -> str:
    return f"pieces-{digest_of(run)}"
