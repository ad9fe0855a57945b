"""The checks of `verify INSTANCE FILE`: anyone's plan or certificate for one instance."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cluster.verify.checkers import Checkers, Say, require_pieces, say_nothing
from pdstsp.errors import InputError, PlanError
from pdstsp.formats.plans.plan_files import read_plan
from pdstsp.instance import Instance
from pdstsp.proof import checker
from pdstsp.proof.certifying import for_checker
from pdstsp.solution import TOLERANCE, Assessment, Plan, assess

_GZIP_START = b"\x1f\x8b"
"""The first bytes of every compressed certificate."""
_PUBLISHED_DECIMALS = range(2, 7)
"""The numbers of decimals to which published values are rounded."""
_MOST_ROUNDING = 1e-3
"""The largest relative difference that is put down to such rounding."""


class CheckedPlan(NamedTuple):
    faults: list[str]
    unproven: list[str]
    """What keeps it from being certified optimal, apart from the faults."""
    plan: Plan | None = None
    assessment: Assessment | None = None
    """This and the plan are None unless the plan is feasible."""


class CheckedCertificate(NamedTuple):
    faults: list[str]
    unproven: list[str]
    """What keeps it from being certified optimal, apart from the faults."""
    verdict: checker.Verdict | None = None
    """None if the checker has rejected it."""


def is_certificate(file: str) -> bool:
    """By its name or its first bytes. A pipe is not looked into, as that would use them up."""
    path = Path(file).expanduser()
    if path.suffix == ".gz":
        return True
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(len(_GZIP_START)) == _GZIP_START
    return False


def check_plan(instance: Instance, file: str) -> CheckedPlan:
    """Whether the plan is feasible, and has the value that its file states."""
    unproven = [f"{file}: a plan alone proves no bound; use verify INSTANCE CERTIFICATE"]
    try:
        plan, stated = read_plan(file, instance)
        assessment = assess(instance, plan)
    except PlanError as error:
        return CheckedPlan([f"{file}: NOT feasible for {instance.name}: {error}"], unproven)
    faults = []
    if stated is not None and not _agrees(stated, assessment.value):
        faults.append(f"{file}: WRONG cost: it states {stated:.10g}, but the plan takes {assessment.value:.10g}")
    return CheckedPlan(faults, unproven, plan, assessment)


def check_certificate(instance: Instance, file: str, progress: Say = say_nothing) -> CheckedCertificate:
    path = Path(file).expanduser()
    try:
        with path.open("rb") as stream, Checkers(file, progress) as checkers:
            read = partial(checker.read_beside, path)
            verdict = checker.check(for_checker(instance), stream, read, partial(_map_pieces, checkers, path))
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except checker.Rejected as error:
        fault = f"{file}: NOT valid for {instance.name}: {error}"
        return CheckedCertificate([fault], [f"{file}: a rejected certificate proves nothing"])
    unproven = []
    if not verdict.optimal:
        unproven.append(f"{file}: proves only {verdict.bound:.10g}, for a plan of {float(verdict.makespan):.10g}")
    return CheckedCertificate([], unproven, verdict)


def _map_pieces(
    checkers: Checkers, certificate: Path, check_piece: Callable[[str], checker.Joints], names: list[str]
) -> Iterator[checker.Joints]:
    paths = {name: certificate.parent / name for name in names}
    sizes = {name: path.stat().st_size for name, path in paths.items() if path.is_file()}
    require_pieces(names, sizes)
    all_bytes = sum(sizes.values())
    begun = (checkers.begin(partial(check_piece, name), all_bytes) for name in names)
    return checkers.with_progress(str(certificate), checkers.ahead(begun), len(names))


def _agrees(stated: float, value: float) -> bool:
    is_rounded = any(stated == round(value, decimals) for decimals in _PUBLISHED_DECIMALS)
    return math.isclose(stated, value, rel_tol=_MOST_ROUNDING if is_rounded else TOLERANCE)
