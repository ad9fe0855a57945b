"""From a run's tree to a certificate that the checker has passed. Nothing else is ever called certified."""

import io
from typing import Any

from pdstsp.frontier import Frontier
from pdstsp.instance import Instance
from pdstsp.proof import checker
from pdstsp.proof.errors import Uncertifiable
from pdstsp.proof.pieces import Certificate
from pdstsp.runs.standing import Standing
from pdstsp.solution import proves

NO_CERTIFICATE = "No certificate was kept. "
"""How the note with the reason starts."""
UNCHECKED = "The certificate was not checked, because the run was interrupted; verify checks it."


def write(instance: Instance, standing: Standing, frontier: Frontier) -> Certificate:
    """A certificate that claims all of the run's lower bound. Raises Uncertifiable."""
    from pdstsp.proof.certificate import certificate  # it needs Numba, which reports and verify do without

    assert standing.plan is not None
    written = certificate(instance, standing.plan, standing.value, frontier)
    claimed = written.bound
    needed = standing.value if standing.is_proven else standing.lower_bound
    if not proves(claimed, needed):
        raise Uncertifiable(f"The recorded steps prove only {claimed:.10g} of the bound {standing.lower_bound:.10g}.")
    return written


def keep_unchecked(standing: Standing, data: bytes) -> list[str]:
    """Give an interrupted run a certificate that there is no time to check. Returns the notes that go with it."""
    standing.certificate = data
    return [UNCHECKED] if standing.is_proven else []


def check(instance: Instance, data: bytes) -> float:
    """The bound that the certificate proves. Raises Uncertifiable if the checker rejects it."""
    try:
        return checker.check(for_checker(instance), io.BytesIO(data)).bound
    except checker.Rejected as error:
        raise Uncertifiable(f"The checker rejected it: {error}.") from None


def check_piece(instance: Instance, heading: dict[str, Any], piece: bytes) -> checker.Joints:
    """Raises Uncertifiable if the checker rejects it."""
    try:
        return checker.check_piece(for_checker(instance), heading, piece)
    except checker.Rejected as error:
        raise Uncertifiable(f"The checker rejected a piece of it: {error}.") from None


def for_checker(instance: Instance) -> checker.Instance:
    """Raises Rejected if it is too large."""
    most = checker.MOST_CUSTOMERS
    checker.require(instance.customers <= most, f"the checker takes at most {most:,} customers")
    drives = instance.truck_times.tolist()
    flights = instance.drone_times.tolist()
    return checker.Instance(instance.drones, drives, flights, instance.trucks)
