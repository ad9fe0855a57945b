"""The certificates of a run that has ended. Workers put each through the checker before the row may name it."""

from collections.abc import Callable

from cluster.coordination.checks import Checking, CheckingFile, CheckingPieces, Job
from cluster.coordination.runs import Run, Slice
from cluster.store import Unreachable
from cluster.store.pieces import PieceFolder
from cluster.workers.messages import Checked
from pdstsp.instance import Instance
from pdstsp.proof import certifying, pieces
from pdstsp.proof.errors import Uncertifiable
from pdstsp.solution import proves

_EARLIER_CERTIFICATE = "The certificate is that of an earlier, weaker bound. "


def queue_certificates(run: Run, instance: Instance, store: Callable[[Run], PieceFolder] | None) -> None:
    """Give the run the certificates to try, best first: one from its tree, and then its earlier one.
    Without a store for pieces, a certificate is one file."""
    if run.certify and run.frontier is not None:
        try:
            certificate = certifying.write(instance, run.standing, run.frontier)
            if store is not None and certificate.needs_pieces:
                run.unchecked.append(_checking_tree(certificate, store(run)))
            else:
                run.unchecked.append(CheckingFile(certificate.data))
        except Uncertifiable as reason:
            run.uncertified_because = str(reason)
    if run.earlier_certificate is not None:
        earlier_bound = run.earlier_row["certified_bound"] if run.earlier_row else None
        if earlier_bound is not None:  # it has passed already, and stays unless the new one passes
            run.standing.certify(run.earlier_certificate, earlier_bound)
        elif store is not None and (listing := pieces.listing_in(run.earlier_certificate)):
            run.unchecked.append(CheckingPieces(listing, store(run)))
        else:
            run.unchecked.append(CheckingFile(run.earlier_certificate))
    _renew_attempts(run)


def take_job(slice_: Slice) -> Job | None:
    """What the slice is to check. None if the run has nothing for it after all."""
    run = slice_.run
    while has_job(run):
        checking = run.unchecked[0]
        try:
            job = checking.take_job()
        except Uncertifiable as reason:
            _reject(run, str(reason))
        else:
            slice_.job = checking, job.number
            return job
    return None


def has_job(run: Run) -> bool:
    return bool(run.unchecked) and not run.has_failed and run.unchecked[0].jobs_left > 0


def give_back(slice_: Slice) -> None:
    """The slice has left its worker, perhaps without a verdict."""
    if slice_.job is not None:
        checking, number = slice_.job
        checking.give_back(number)
        slice_.job = None


def take_verdict(slice_: Slice, verdict: Checked) -> None:
    assert slice_.job is not None
    run = slice_.run
    checking, number = slice_.job
    if checking not in run.unchecked:  # another of its pieces has failed meanwhile
        return
    if verdict.fault is not None:
        give_up(run, verdict.fault)
    elif verdict.rejection is not None:
        _reject(run, verdict.rejection)
    else:
        slice_.job = None
        _accept(run, checking, number, verdict)


def give_up(run: Run, cause: str) -> None:
    """The checker has come to no verdict. The row keeps the certificate unchecked, for a later command to check.
    But a run whose earlier row has a certificate fails, so that this row and its certificate stand."""
    if not run.unchecked:
        return
    if run.earlier_row is None or run.earlier_row["certificate"] is None:
        try:
            run.standing.certificate = run.unchecked[0].file()
        except Uncertifiable as reason:
            _reject(run, str(reason))
            return
        except Unreachable:  # its last pieces cannot be stored just now, so the check goes on
            return
        run.uncertified_because = cause
    else:
        run.standing.fail(f"its certificate could not be checked: {cause}")
    run.unchecked.clear()


def notes(run: Run) -> list[str]:
    """The note on why the run has no certificate of its whole bound, if it was to have one and has not."""
    standing = run.standing
    if run.uncertified_because is None:
        return []
    if standing.certificate is None:
        return [certifying.NO_CERTIFICATE + run.uncertified_because]
    if standing.certified_bound is None:
        return [f"The certificate could not be checked, and run --certify tries again: {run.uncertified_because}"]
    if not proves(standing.certified_bound, standing.lower_bound):
        return [_EARLIER_CERTIFICATE + run.uncertified_because]
    return []


def _checking_tree(certificate: pieces.Certificate, store: PieceFolder) -> CheckingPieces:
    listing = pieces.Listing(certificate.heading | {"pieces": store.name}, certificate.filed())
    return CheckingPieces(listing, store, rest=certificate.final_pieces(pieces.PIECE_BYTES))


def _accept(run: Run, checking: Checking, number: int, verdict: Checked) -> None:
    try:
        bound = checking.accept(number, verdict)
    except Uncertifiable as reason:
        _reject(run, str(reason))
        return
    _renew_attempts(run)
    if bound is not None:
        run.standing.certify(checking.file(), bound)
        run.unchecked.clear()


def _reject(run: Run, reason: str) -> None:
    """The run's first unchecked certificate has not passed."""
    del run.unchecked[0]
    run.uncertified_because = run.uncertified_because or reason
    _renew_attempts(run)


def _renew_attempts(run: Run) -> None:
    """Each step of a check has attempts of its own."""
    run.machines_lost = 0
    run.crashes = 0
