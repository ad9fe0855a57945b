"""A certificate on its way through the checker. One file is one job for a worker, and so is each piece."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from cluster.store.pieces import PieceFolder
from cluster.workers.messages import Checked
from pdstsp.proof import checker
from pdstsp.proof.errors import Uncertifiable
from pdstsp.proof.pieces import Listing, NewPiece


class Job(NamedTuple):
    number: int
    data: bytes
    heading: dict[str, Any] | None = None
    """The certificate's first line, if the data are a piece."""


class Checking(Protocol):
    """Its methods may raise Uncertifiable. After a StoreError they may be called again."""

    @property
    def jobs_left(self) -> int:
        """At least so many further workers could help."""

    def take_job(self) -> Job: ...

    def give_back(self, number: int) -> None:
        """That job will get no verdict."""

    def accept(self, number: int, verdict: Checked) -> float | None:
        """That job has passed. Returns the bound that is proven, once all have."""

    def file(self) -> bytes:
        """The certificate, whether or not it has passed."""


class CheckingFile:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.jobs_left = 1

    def take_job(self) -> Job:
        self.jobs_left = 0
        return Job(0, self._data)

    def give_back(self, number: int) -> None:
        self.jobs_left = 1

    def accept(self, number: int, verdict: Checked) -> float:
        return verdict.bound

    def file(self) -> bytes:
        return self._data


class CheckingPieces:
    """The listing has the pieces that are stored. The `rest` are made and stored one by one, as workers become free."""

    def __init__(self, listing: Listing, store: PieceFolder, rest: Iterator[NewPiece] | None = None) -> None:
        self._listing = listing
        self._store = store
        self._rest = rest
        self._unwritten: NewPiece | None = None
        self._handed_out = 0
        self._given_back: list[int] = []
        self._joined = 0
        self._early: dict[int, checker.Joints] = {}
        """The joints of the pieces that have passed before their turn."""
        self._closed: set[bytes] = set()

    @property
    def jobs_left(self) -> int:
        known = len(self._given_back) + len(self._listing.digests) - self._handed_out
        return known if self._rest is None else known + 1

    def take_job(self) -> Job:
        number = self._given_back[-1] if self._given_back else self._handed_out
        digests = self._listing.digests
        data = self._write_next() if number == len(digests) else self._store.read(digests[number])
        if data is None:
            raise Uncertifiable(f"Its piece {self._store.path(digests[number])} is missing or damaged.")
        if self._given_back:
            self._given_back.pop()
        else:
            self._handed_out += 1
        return Job(number, data, self._listing.heading)

    def give_back(self, number: int) -> None:
        self._given_back.append(number)

    def accept(self, number: int, verdict: Checked) -> float | None:
        assert verdict.joints is not None
        self._early[number] = verdict.joints
        try:
            while self._joined in self._early:
                checker.join(self._closed, self._early.pop(self._joined))
                self._joined += 1
            if self._rest is not None or self._joined < len(self._listing.digests):
                return None
            checker.require_root(self._closed)
        except checker.Rejected as error:
            raise Uncertifiable(f"The checker rejected it: {error}.") from None
        return verdict.bound

    def file(self) -> bytes:
        while self._rest is not None:
            self._write_next()
        return self._listing.to_bytes()

    def _write_next(self) -> bytes:
        assert self._rest is not None
        piece = self._unwritten = self._unwritten or next(self._rest)
        self._listing.digests.append(self._store.write(piece.data))
        self._unwritten = None
        if piece.is_last:
            self._rest = None
        return piece.data
