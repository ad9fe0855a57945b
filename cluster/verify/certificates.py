"""Putting a campaign's certificates through the checker, on all cores."""

import io
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

from cluster.store import StoredCampaign
from cluster.store.folder import open_folder
from cluster.store.pieces import PieceFolder
from cluster.store.run_files import CERTIFICATES
from cluster.store.schema import VALUE
from cluster.verify.checkers import Checkers, Say, require_pieces, say_nothing
from cluster.verify.rows import Row
from pdstsp.errors import InputError
from pdstsp.instance import Instance
from pdstsp.methods.registry import Method
from pdstsp.proof import checker
from pdstsp.proof.certifying import NO_CERTIFICATE, for_checker
from pdstsp.proof.pieces import Listing, listing_in
from pdstsp.runs.standing import Status
from pdstsp.solution import proves

_MOST_FILE_BYTES = checker.MOST_BYTES // 2
"""A larger file is refused before it is read."""
A_MOMENTS_BYTES = 1 << 18
"""So many bytes of certificates take the checker about a second."""
HALF_A_MINUTES_BYTES = 8 << 20
"""So many take it about half a minute."""
_READ_AT_ONCE = 8
"""The number of threads that read certificates, which hides the delays of a remote store."""
_MISSING = f"there is no such file in the campaign's {CERTIFICATES}/"


def certified_rows(campaign: StoredCampaign, rows: Iterable[Row], most_bytes: int) -> list[Row]:
    """The rows that may be called certified: a certificate of their optimality has passed, and is intact."""
    claiming = [row for row in rows if row["certified"] and row["certificate"] and row["status"] == Status.OPTIMAL]
    return passed_rows(campaign, claiming, most_bytes)


def passed_rows(campaign: StoredCampaign, rows: list[Row], most_bytes: int) -> list[Row]:
    """Those of these rows whose certificate has passed the checker, and is still the file that passed.

    Campaigns of format 2 kept their certificates unchecked. Those are checked now, unless they exceed `most_bytes`.
    """
    with ThreadPoolExecutor(_READ_AT_ONCE) as threads:
        has_passed = list(threads.map(campaign.has_passed, rows))
    passed = [row for row, yes in zip(rows, has_passed, strict=True) if yes]
    doubtful = [row for row, yes in zip(rows, has_passed, strict=True) if not yes]
    if not doubtful:
        return passed
    certificates = Certificates(campaign)
    if certificates.exceed(doubtful, most_bytes):
        return passed
    return passed + [row for row, _, fault in certificates.check(_with_instances(campaign, doubtful)) if not fault]


def why_uncertified(algorithm: str | None, certificate_note: str | None) -> str:
    """For a proven run that has no certificate, in a campaign that keeps them."""
    if algorithm and not Method(algorithm).traits.has_tree:
        return f"{algorithm} keeps no proof that could be checked"
    if certificate_note:
        return certificate_note.removeprefix(NO_CERTIFICATE)
    return "its row gives no reason; it may have ended before --certify was given"


def _with_instances(campaign: StoredCampaign, rows: list[Row]) -> Iterator[tuple[Instance, Row]]:
    for row in rows:
        with suppress(InputError):  # without its instance, a certificate cannot pass
            yield campaign.instance(row["instance"]), row


@dataclass(eq=False)
class _Check:
    """One row's certificate on its way through the checker."""

    row: Row
    instance: checker.Instance | None = None
    """This and the main file are kept only if there are pieces to join."""
    certificate: bytes = b""
    pieces: int = 0
    is_judged: bool = False


class Certificates:
    """A row's path is only ever looked up in the folder's listing. So make this after reading the rows."""

    def __init__(self, campaign: StoredCampaign) -> None:
        self._folder = open_folder(campaign.location)
        listing = self._folder.files(CERTIFICATES)
        self.sizes = {f"{CERTIFICATES}/{name}": info.size for name, info in listing.items() if info.is_file}
        self._all_bytes = sum(self.sizes.values())

    def exceed(self, rows: list[Row], most_bytes: int) -> bool:
        """Whether these rows' certificates are larger than this, with their pieces."""
        size = sum(self.sizes.get(row["certificate"], 0) for row in rows)
        for row in rows:
            if size > most_bytes:
                break
            with suppress(checker.Rejected):
                size += sum(self._piece_sizes(listing_in(self._read(row))).values())
        return size > most_bytes

    def check(
        self, runs: Iterable[tuple[Instance, Row]], progress: Say = say_nothing
    ) -> Iterator[tuple[Row, float, str | None]]:
        """For each row, in order: the bound that its certificate proves, and what is wrong, if anything.

        The whole certificates and the pieces of all rows form one queue, so no core waits at the end of a row."""
        with Checkers(self._folder.location, progress) as checkers:
            begun = checkers.ahead(self._begin(runs, checkers))
            for check, own in groupby(begun, key=itemgetter(0)):
                yield _judged(check.row, partial(_verdict, check, map(itemgetter(1), own), checkers))
                check.is_judged = True

    def _begin(
        self, runs: Iterable[tuple[Instance, Row]], checkers: Checkers
    ) -> Iterator[tuple[_Check, Callable[[], Any]]]:
        """At least one result for each row: a verdict, or the joints of each piece."""
        for instance, row in runs:
            try:
                certificate = self._read(row)
                times = for_checker(instance)
                listing = listing_in(certificate)
                names = [listing.name_of(digest) for digest in listing.digests] if listing else []
                sizes = self._piece_sizes(listing)
                _require_readable(names, sizes)
            except checker.Rejected as error:
                yield _Check(row), partial(checker.require, False, str(error))
                continue
            all_bytes = self._all_bytes + sum(sizes.values())
            if listing is None or not names:
                yield _Check(row), checkers.begin(partial(checker.check, times, io.BytesIO(certificate)), all_bytes)
                continue
            check = _Check(row, times, certificate, len(names))
            read = partial(_read_piece, self._folder.location)
            for name in names:
                if check.is_judged:  # an earlier piece has been rejected
                    break
                task = partial(checker.check_named_piece, times, listing.heading, read, name)
                yield check, checkers.begin(task, all_bytes)

    def _piece_sizes(self, listing: Listing | None) -> dict[str, int]:
        """Of the listed pieces that are there, by name."""
        if listing is None:
            return {}
        stored = PieceFolder(self._folder, listing.folder).sizes()
        return {listing.name_of(digest): stored[digest] for digest in listing.digests if digest in stored}

    def _read(self, row: Row) -> bytes:
        path = row["certificate"]
        checker.require(path in self.sizes, _MISSING)
        checker.require(self.sizes[path] < _MOST_FILE_BYTES, "the certificate is too large")
        try:
            return self._folder.read(path)
        except FileNotFoundError:
            raise checker.Rejected(_MISSING) from None


def _require_readable(names: list[str], sizes: dict[str, int]) -> None:
    require_pieces(names, sizes)
    for name, size in sizes.items():
        checker.require(size < checker.MOST_PIECE_BYTES, f"{name}: the piece is too large")


def _read_piece(location: str, name: str) -> bytes:
    """Each checking process reads its own pieces, so those that wait take no memory."""
    try:
        return open_folder(location).read(f"{CERTIFICATES}/{name}")
    except FileNotFoundError:
        raise checker.Rejected(_MISSING) from None


def _verdict(check: _Check, results: Iterator[Callable[[], Any]], checkers: Checkers) -> checker.Verdict:
    if check.instance is None:
        return next(results)()
    # The checker reads the list again, from the same bytes, and joins the pieces that have been begun for it.
    joints = checkers.with_progress(check.row["certificate"], results, check.pieces)
    return checker.check(check.instance, io.BytesIO(check.certificate), map_pieces=lambda function, names: joints)


def _judged(row: Row, verdict: Callable[[], checker.Verdict]) -> tuple[Row, float, str | None]:
    try:
        bound = verdict().bound
    except checker.Rejected as error:
        return row, 0.0, f"{row['certificate']:.200}: {error}"
    value = row[VALUE]
    stated = row.get("certified_bound") or 0.0
    if not row.get("certificate_note"):  # otherwise the row says that its certificate may prove less
        stated = max(stated, row["lower_bound"] or 0.0)
    if not proves(bound, stated):
        return row, bound, f"the bound is given as {stated:.10g}, but the certificate proves only {bound:.10g}"
    # A certificate that was made again, or could not be checked at first, may prove more than its row claims.
    may_claim_less = row["status"] != Status.OPTIMAL or row.get("certificate_note")
    if bool(row["certified"]) != proves(bound, value) and (row["certified"] or not may_claim_less):
        claim = "true" if row["certified"] else "false"
        fault = f"certified is {claim}, but the certificate proves {bound:.10g} for a plan of {value:.10g}"
        return row, bound, fault
    return row, bound, None
