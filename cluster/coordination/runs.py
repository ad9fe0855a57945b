"""The state of a run and of its slices. No Ray and no clock: times are passed in."""

import math
from dataclasses import dataclass, field
from typing import Any

from cluster.coordination.checks import Checking
from cluster.planning.campaign import RunKey
from cluster.store.schema import VALUE
from cluster.workers.transcript import Transcript
from pdstsp.errors import PlanError
from pdstsp.frontier import Frontier
from pdstsp.instance import Instance
from pdstsp.result import Result, result_of
from pdstsp.runs.notes import Notes
from pdstsp.runs.outlook import Outlook
from pdstsp.runs.standing import Incumbent, Standing, Status
from pdstsp.solution import Plan, proves

Row = dict[str, Any]
EARLIER_PLAN = "The plan is from an earlier attempt, which had found a better one than the last."


@dataclass(eq=False)
class Run:
    # What was asked for.
    key: RunKey
    time_limit: float
    customers: int
    spreads: bool = False
    """Whether further workers may help with it."""
    lead_share: float = 0.0
    """The share of its time that the lead slice does not give up to helpers."""
    repeatable: bool = False
    """After an interruption the run starts afresh, so that its result is that of one undisturbed call."""
    most_slices: int | None = None
    """How many slices would find work just now, if there is such a limit."""
    setup_seconds: float = 0.0
    """What a slice needs to get started, beyond the usual."""
    has_tree: bool = False
    certify: bool = False
    starting_plan: Incumbent | None = None

    # What it has found.
    standing: Standing = field(default_factory=Standing)
    reserve: Standing = field(default_factory=Standing)
    """What it had found before it had to begin again. Its workers are not told, but its row is never worse."""
    frontier: Frontier | None = None
    """From its first slice until its row."""
    outlook: Outlook | None = None
    """What was left of its proof when its progress was last logged."""
    saved_trees: list[str] = field(default_factory=list)
    """The names under which the store may hold a tree of this run."""
    warnings: set[str] = field(default_factory=set)
    """What the user has been told of the limits that its tree is near."""

    # Its time and its workers.
    seconds: float = 0.0
    """Worker-seconds that slices have reported."""
    unassigned_seconds: float | None = None
    """The time that waits for a worker; None when all of it is with slices or used. The run is in the scheduler's
    queue unless this is None, so one that waits only for its check has 0."""
    next_part: int = 0
    slices: list["Slice"] = field(default_factory=list)
    slices_ended: int = 0
    crashes: int = 0
    machines_lost: int = 0
    never_batch: bool = False
    """It was in a batch whose worker died, and is not batched again, so that the culprit shows."""

    # The conditions that its row records.
    backends: set[str] = field(default_factory=set)
    machines: set[str] = field(default_factory=set)
    lkh: str | None = None
    licence: str | None = None
    notes: Notes = field(default_factory=Notes)
    printed: Transcript | None = None
    """What its method has printed under this coordinator, if anything."""
    logged_at: float = -math.inf
    bound_told_at: float = -math.inf
    bound_logged_at: float = -math.inf

    # Its row and its certificate.
    earlier_row: Row | None = None
    """The row that it has already. That stands until this run has a better one."""
    earlier_certificate: bytes | None = None
    """That of its earlier row, or of a row that was lost, if the file is intact."""
    recertifies: bool = False
    """It works only to give its earlier row a sound certificate. Nothing else in that row changes."""
    method_has_ended: bool = False
    """Its method has ended, and only the check of its certificate may be left."""
    unchecked: list[Checking] = field(default_factory=list)
    """The certificates that wait for the checker. The first that passes is kept."""
    uncertified_because: str | None = None

    @property
    def has_failed(self) -> bool:
        return self.standing.error is not None

    @property
    def has_regained_its_bound(self) -> bool:
        """Whether a run that only recertifies has proven again all that its row claims."""
        if not self.recertifies or self.earlier_row is None:
            return False
        claimed = self.earlier_row[VALUE if self.earlier_row["status"] == Status.OPTIMAL else "lower_bound"]
        return proves(self.standing.lower_bound, claimed)

    @property
    def needs_no_work(self) -> bool:
        """Whether its method has no more to do."""
        return self.has_failed or self.standing.has_met_goal or self.method_has_ended or self.has_regained_its_bound

    @property
    def needs_no_tree(self) -> bool:
        """Whether no later command could go on with its proof."""
        if self.has_failed:
            return self.standing.refuted
        if self.recertifies and self.earlier_row is not None:
            return bool(self.earlier_row["status"] == Status.OPTIMAL)
        return self.standing.has_met_goal

    @property
    def backend(self) -> str:
        return "+".join(sorted(self.backends - {"none"})) or "none"

    def offer(self, instance: Instance, plan: Plan, seconds: float) -> bool:
        """Evaluate a plan that a worker or the store holds for feasible. Returns whether it is the run's new best.
        An infeasible plan refutes the run, since its bounds may rest on that plan."""
        try:
            return self.standing.offer(instance, plan, seconds) and not self.standing.refuted
        except PlanError as error:
            self.standing.refute(f"infeasible plan: {error}")
            return False

    def reset(self) -> None:
        """Go back to before the first slice."""
        self.standing = Standing(self.starting_plan, gap_limit=self.standing.gap_limit)
        self.seconds = 0.0
        self.next_part = 0
        self.notes.clear()

    def set_aside(self) -> None:
        """Add the plan and the bound to the reserve."""
        self.reserve.adopt(self.standing.best)
        self.reserve.raise_bound(self.standing.lower_bound)

    def start_afresh(self) -> None:
        self.set_aside()
        self.reset()

    def conclude(self) -> None:
        """Its method has ended. Bring back what was set aside, where that is better."""
        self.method_has_ended = True
        if self.standing.best is None:
            self.standing.fail("the method ended without offering a plan")
        if self.recertifies and not self.has_regained_its_bound:
            self.standing.fail("time ran out before its certificate was made again; repeat the command to go on")
        if self.standing.adopt(self.reserve.best):
            self.notes.add(EARLIER_PLAN)
        self.standing.raise_bound(self.reserve.lower_bound)

    def result(self, more_notes: list[str]) -> Result:
        return result_of(
            self.standing,
            **self.key._asdict(),
            seconds=self.seconds,
            backend=self.backend,
            notes=[*self.notes, *more_notes],
            start_value=self.starting_plan.value if self.starting_plan else None,
        )

    def release(self) -> None:
        """Free the memory of a run that has its row."""
        self.standing = Standing()
        self.reserve = Standing()
        self.frontier = self.earlier_row = self.earlier_certificate = None

    def keep_printed(self, text: str) -> None:
        if text:
            self.printed = self.printed or Transcript()
            self.printed.add(text)

    def use_licence(self, licence: str | None) -> bool:
        """Returns whether this changed the run's licence. Any work under an evaluation licence binds the whole run."""
        changed = licence is not None and self.licence not in (licence, "evaluation")
        if changed:
            self.licence = licence
        return changed


@dataclass(eq=False)
class Slice:
    """One worker's uninterrupted share of a run."""

    number: int
    run: Run
    worker: str
    part: int
    """Its number within the run, which selects its random numbers."""
    lead: bool
    """It also does what the run needs only once, such as the first bound."""
    time_limit: float
    first_limit: float
    """The limit that it started with; `time_limit` shrinks when helpers take a share."""
    helper: bool = False
    """It has joined a run that other slices were at work on."""
    batched: bool = False
    """It was sent together with slices of other short runs."""
    is_check: bool = False
    """It runs no method, but puts the run's certificate, or a piece of it, through the checker."""
    job: tuple[Checking, int] | None = None
    """What it checks, until that has passed."""
    excused: bool = False
    """It was at work when a crash was counted against its run, so its own death is part of the same attempt."""
    stop_by: float = math.inf
    """When it must have ended, since another slice has finished the run's work."""
    began: float | None = None
    """When its turn came, on the coordinator's clock, moved on by the time that it has `waited`."""
    waited: float = 0.0
    seconds: float = 0.0
    useful_seconds: float = 0.0
    """Its clock at the last new plan or bound."""

    def elapsed(self, now: float) -> float:
        """Its clock by the coordinator's estimate, which runs on between reports."""
        return 0.0 if self.began is None else max(self.seconds, min(now - self.began, self.time_limit))

    def set_waited(self, seconds: float) -> None:
        """Set the time for which its clock has stood still. That is neither work nor a hang."""
        if self.began is not None and seconds > self.waited:
            self.began += seconds - self.waited
            self.waited = seconds

    def charge(self, seconds: float) -> None:
        """Set the time that this slice is charged with."""
        self.run.seconds += seconds - self.seconds
        self.seconds = seconds
