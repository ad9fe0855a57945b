"""One run, in this process."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any
from warnings import warn

from pdstsp.benchmarks.records import record
from pdstsp.context import Link
from pdstsp.errors import InputError, PlanError
from pdstsp.frontier import Frontier, LocalExchange
from pdstsp.instance import Instance
from pdstsp.methods import registry
from pdstsp.methods.built_in import DEFAULT
from pdstsp.proof import certifying
from pdstsp.proof.errors import Uncertifiable
from pdstsp.proof.limits import new_warnings
from pdstsp.result import Result, result_of
from pdstsp.runs.gaps import checked_gap
from pdstsp.runs.standing import Incumbent, Standing
from pdstsp.runs.starts import OUR_RECORDS, RECORDS, no_record
from pdstsp.solution import Plan
from pdstsp.solvers.engines import Engines
from pdstsp.solvers.licence import scrub

DEFAULT_TIME_LIMIT = 120.0
MAX_SEED = 2**63 - 1
"""A seed must fit the column of the results that records it."""


def solve(
    instance: Instance,
    method: str | Callable[..., Any] = DEFAULT,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 1,
    *,
    backend: str = "auto",
    options: Mapping[str, Any] | None = None,
    certify: bool = False,
    start: Plan | str | None = None,
    gap: float | str | None = None,
) -> Result:
    """Run a method for at most `time_limit` seconds. The clock counts neither compilation nor a licence's wait.
    With `certify`, the result carries a certificate of its lower bound. The run begins with the plan `start`, or
    with that of our record if `start` is "records". It ends once it is within `gap` of its own bound: a fraction, or
    text such as "0.5%"."""
    if not isinstance(instance, Instance):
        raise InputError(f"solve needs an Instance, not {type(instance).__name__}; pdstsp.load reads names and files")
    gap_limit = checked_gap(gap)
    with closing(Engines(backend)) as engines:
        resolved = registry.resolve(method, options)
        resolved.check(instance)
        task = Task(instance, resolved, time_limit, seed, certify, _evaluated(instance, start), gap_limit)
        run = LocalRun(task, engines)
        run.work()
        run.certify()
    for notice in engines.notices:
        warn(notice, stacklevel=2)
    if start == RECORDS and task.start is not None:
        return replace(run.result(), start=OUR_RECORDS)
    return run.result()


@dataclass(frozen=True)
class Task:
    """One method on one instance, with all that its result depends on."""

    instance: Instance
    method: registry.Method
    time_limit: float
    seed: int
    certify: bool = False
    start: Incumbent | None = None
    gap_limit: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.time_limit, Real) or not self.time_limit > 0:
            raise InputError(f"the time limit must be a positive number of seconds, not {self.time_limit!r}")
        check_seed(self.seed)
        if self.certify:
            check_certifiable(self.method)


class LocalRun:
    """A whole run as one slice. Its standing and its frontier can be watched, and outlast an error or an interrupt."""

    def __init__(self, task: Task, engines: Engines, frontier: Frontier | None = None) -> None:
        """A given `frontier` must keep records if the run is to be certified."""
        self.standing = Standing(task.start, gap_limit=task.gap_limit)
        self.frontier = frontier or Frontier(keep_records=task.certify)
        self._task = task
        self._engines = engines
        self._seconds = 0.0
        self._warnings: set[str] = set()
        self._certificate_notes: list[str] = []

    def work(self, link: Link | None = None) -> None:
        """Run the method to its end. A `link` can stop it early."""
        task = self._task
        context = task.method.start(
            task.instance,
            self._engines,
            time_limit=float(task.time_limit),
            seed=task.seed,
            link=link,
            exchange=LocalExchange(self.frontier, self._announce_limits),
            certify=task.certify,
            warm=task.start is not None,
            standing=self.standing,
        )
        try:
            task.method.run(task.instance, context)
        finally:
            self._seconds = context.elapsed()

    def certify(self, check: bool = True) -> None:
        """Give the run its certificate, if one was asked for, or else a note that says why there is none."""
        if not self._task.certify or self.standing.error is not None:
            return
        instance = self._task.instance
        try:
            certificate = certifying.write(instance, self.standing, self.frontier).data
            if check:
                self.standing.certify(certificate, certifying.check(instance, certificate))
            else:
                self._certificate_notes = certifying.keep_unchecked(self.standing, certificate)
        except Uncertifiable as reason:
            self._certificate_notes = [f"{certifying.NO_CERTIFICATE}{reason}"]

    def result(self) -> Result:
        task = self._task
        return result_of(
            self.standing,
            instance=task.instance.name,
            method=task.method.name,
            seed=task.seed,
            seconds=self._seconds,
            backend=self._engines.backend_used,
            notes=[*map(scrub, self._engines.notes), *self._certificate_notes],
            start_value=task.start.value if task.start else None,
        )

    def _announce_limits(self) -> None:
        for warning in new_warnings(self.frontier, in_pieces=False, given=self._warnings):
            self._engines.say(warning)


def check_seed(seed: object) -> None:
    if not isinstance(seed, Integral) or not 0 <= int(seed) <= MAX_SEED:
        raise InputError(f"the seed must be a whole number from 0 to 2**63 - 1, not {seed!r}")


def check_certifiable(method: registry.Method) -> None:
    if not method.traits.has_tree:
        able = registry.names_where(lambda traits: traits.has_tree)
        raise InputError(f"{method.name} cannot be certified: only {able} keep a proof of their bound")


def record_start(instance: Instance) -> Incumbent | None:
    """The plan of our record, evaluated anew. Nothing else of a record ever reaches a run."""
    found = record(instance.name, instance.checksum)
    return None if found is None else _evaluated(instance, found.plan)


def _evaluated(instance: Instance, start: Plan | str | None) -> Incumbent | None:
    if start == RECORDS:
        if (first := record_start(instance)) is None:
            warn(no_record(instance.name), stacklevel=3)
        return first
    if isinstance(start, str):
        raise PlanError(f'start: must be a Plan or "{RECORDS}", not {start!r:.60}')
    try:
        return None if start is None else Incumbent.of(instance, start)
    except PlanError as error:
        raise PlanError(f"start: {error}") from None
