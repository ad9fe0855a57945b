"""The pieces that a campaign's certificate lists, as a reader finds them."""

import io
from hashlib import sha256
from typing import Any, NamedTuple

from cluster.store.folder import Folder, StoreError
from pdstsp.proof import checker

CERTIFICATES = "certificates"
"""Where a campaign keeps its certificates."""
_MOST_HASHED_BYTES = 64 << 20
"""Of a certificate with more bytes than this, only `verify` reads the pieces."""


class ListedPieces(NamedTuple):
    heading: dict[str, Any]
    names: list[str]
    """In order, as paths from the certificate's own folder."""
    sizes: dict[str, int]
    """Of those that are there."""

    def are_intact(self, folder: Folder) -> bool:
        """Whether all are there and, unless they are too large to read in passing, have the listed contents."""
        if not all(self.sizes.get(name) for name in self.names):
            return False
        if sum(self.sizes.values()) > _MOST_HASHED_BYTES:
            return True
        try:
            digests = (sha256(folder.read(f"{CERTIFICATES}/{name}")).hexdigest() for name in self.names)
            return all(name.endswith(f"/{digest}.gz") for name, digest in zip(self.names, digests, strict=True))
        except FileNotFoundError:
            return False


def listed_pieces(folder: Folder, certificate: bytes) -> ListedPieces:
    """A whole certificate lists none. Nor does a malformed one, whose fault is for the checker to name."""
    try:
        with checker.reading(io.BytesIO(certificate)) as lines:
            heading: Any = next(lines, {})
            checker.require(heading["version"] == checker.PIECES_VERSION, "it is whole")
            names = checker.piece_names(heading, lines)
    except checker.Rejected:
        return ListedPieces({}, [], {})
    found = _sizes(folder, heading["pieces"])
    return ListedPieces(heading, names, {name: found[name] for name in names if name in found})


def _sizes(folder: Folder, pieces: str) -> dict[str, int]:
    """Of the files in this folder of pieces. A file in the folder's place has none."""
    try:
        listing = folder.files(f"{CERTIFICATES}/{pieces}")
    except StoreError:
        in_its_place = folder.files(CERTIFICATES).get(pieces)
        if in_its_place is None or not in_its_place.is_file:
            raise
        return {}
    return {f"{pieces}/{name}": info.size for name, info in listing.items() if info.is_file}
