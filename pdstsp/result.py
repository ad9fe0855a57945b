"""What a run found."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from pdstsp.errors import PlanError
from pdstsp.runs.standing import Standing
from pdstsp.solution import Plan


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of one method on one instance with one seed. A failed run has an `error`, and keeps what it had
    found by then."""

    instance: str
    method: str
    seed: int
    status: str
    makespan: float | None
    lower_bound: float | None
    truck: list[int] | None
    drones: list[list[int]] | None
    seconds: float
    seconds_to_best: float | None
    backend: str
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    """Where the method fell back on something weaker, or was cut short."""
    certified: bool = False
    """Whether its certificate has passed the checker, and proves the plan optimal."""
    certificate: bytes | None = field(default=None, repr=False)
    """The contents of a file that proves `lower_bound`, if one was asked for and could be made."""
    trucks: list[list[int]] | None = None
    """Every tour, of which `truck` is the first. It may be left out for one truck."""
    start_makespan: float | None = None
    """Of the plan that the run was given to start from, if any."""
    gap_limit: float | None = None
    certified_bound: float | None = None
    """What the checker has found the certificate to prove."""
    start: str | None = None
    """Where the starting plan came from, unless it was given as a `Plan`."""

    def __post_init__(self) -> None:
        first, *further = self.trucks or [self.truck or []]
        if further and self.truck is not None and self.truck != first:
            raise PlanError("truck must be the first tour of trucks")
        object.__setattr__(self, "trucks", None if self.truck is None else [self.truck, *further])

    @property
    def plan(self) -> Plan | None:
        return None if self.trucks is None else Plan(trucks=self.trucks, drones=self.drones or ())

    def to_dict(self) -> dict[str, Any]:
        """All but the certificate, so that it can be written as JSON."""
        return {key: value for key, value in asdict(self).items() if key != "certificate"}


def routes_of(plan: Plan | None) -> dict[str, Any]:
    """The fields in which a result, or a stored row, holds a plan."""
    if plan is None:
        return dict.fromkeys(("truck", "trucks", "drones"))
    return {"truck": list(plan.truck), "trucks": list(map(list, plan.trucks)), "drones": list(map(list, plan.drones))}


def result_of(
    standing: Standing,
    *,
    instance: str,
    method: str,
    seed: int,
    seconds: float,
    backend: str,
    notes: Iterable[str],
    start_value: float | None,
) -> Result:
    """The one place where a result is assembled, for `solve` and for a campaign's row alike.

    A failed run keeps its plan, and its bound unless that was refuted. It keeps no certificate.
    """
    best = standing.best
    has_bound = best is not None and not standing.refuted
    has_failed = standing.error is not None
    certified_bound = None if has_failed else standing.certified_bound
    return Result(
        instance=instance,
        method=method,
        seed=int(seed),
        status=standing.status.value,
        makespan=None if best is None else best.value,
        lower_bound=min(standing.lower_bound, standing.value) if has_bound else None,
        **routes_of(standing.plan),
        seconds=seconds,
        seconds_to_best=None if best is None else min(best.seconds, seconds),
        backend=backend,
        error=standing.error,
        notes=list(notes),
        certified=standing.is_certified,
        certificate=None if has_failed else standing.certificate,
        certified_bound=None if certified_bound is None else min(certified_bound, standing.value),
        start_makespan=start_value,
        gap_limit=standing.gap_limit,
    )
