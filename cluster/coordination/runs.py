"""The state of a run and of its slices. No Ray and no clock: times are passed in."""

import math
from dataclasses import dataclass, field
from typing import Any

from cluster.planning.campaign import RunKey
from cluster.planning.starts import Start
from cluster.workers.transcript import Transcript
from pdstsp.frontier import Frontier
from pdstsp.gaps import close_enough
from pdstsp.notes import Notes
from pdstsp.solution import Plan, proves


@dataclass(eq=False)
class Run:
    key: RunKey
    time_limit: float
    customers: int
    spreads: bool = False
    lead_share: float = 0.0
    repeatable: bool = False
    """After an interruption the run starts afresh, so that its result is that of one undisturbed call."""
    most_slices: int | None = None
    """How many slices would find work just now, if there is such a limit."""
    setup_seconds: float = 0.0
    """What a slice needs to get started, beyond the usual."""
    has_tree: bool = False
    certify: bool = False
    start: Start | None = None
    gap_limit: float | None = None

    plan: Plan | None = None
    makespan: float = math.inf
    lower_bound: float = 0.0
    seconds_to_best: float = 0.0
    seconds: float = 0.0
    """Worker-seconds that slices have reported."""
    owed: float | None = None
    """The time that waits for a worker; None when all of it is with slices or used."""
    next_part: int = 0
    slices: list["Slice"] = field(default_factory=list)
    slices_ended: int = 0
    crashes: int = 0
    machines_lost: int = 0
    alone: bool = False
    """It was in a batch whose worker died, and is not batched again, so that the culprit shows."""
    error: str | None = None
    backends: set[str] = field(default_factory=set)
    machines: set[str] = field(default_factory=set)
    lkh: str | None = None
    licence: str | None = None
    notes: Notes = field(default_factory=Notes)
    printed: Transcript | None = None
    """What its method has printed under this coordinator, if anything."""
    logged_at: float = -math.inf
    bound_told_at: float = -math.inf
    frontier: Frontier | None = None
    """From its first slice until its row."""
    tree: str | None = None
    """The name under which its frontier is saved."""
    certificate: bytes | None = None
    earlier: dict[str, Any] | None = None
    """The row that it got under a shorter limit. That stands until this run has a better one."""

    @property
    def proven(self) -> bool:
        return self.plan is not None and proves(self.lower_bound, self.makespan)

    @property
    def succeeded(self) -> bool:
        """Whether it is proven, or within its gap limit."""
        return self.plan is not None and close_enough(self.lower_bound, self.makespan, self.gap_limit)

    @property
    def settled(self) -> bool:
        """Whether it needs no more work."""
        return self.error is not None or self.succeeded

    @property
    def backend(self) -> str:
        return "+".join(sorted(self.backends - {"none"})) or "none"

    def forget(self) -> None:
        """Go back to before the first slice."""
        self.plan, self.makespan = self.start or (None, math.inf)
        self.lower_bound = self.seconds = self.seconds_to_best = 0.0
        self.next_part = 0
        self.notes.clear()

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
    number: int
    run: Run
    worker: str
    part: int
    lead: bool
    time_limit: float
    granted: float
    """The limit that it started with; `time_limit` shrinks when helpers take a share."""
    helper: bool = False
    batched: bool = False
    began: float | None = None
    """When its turn came, on the coordinator's clock, moved on by the time that it has `waited`."""
    waited: float = 0.0
    seconds: float = 0.0
    useful_seconds: float = 0.0
    """Its clock at the last new plan or bound."""

    def elapsed(self, now: float) -> float:
        return 0.0 if self.began is None else max(self.seconds, min(now - self.began, self.time_limit))

    def wait(self, seconds: float) -> None:
        """Set the time for which its clock has stood still. That is neither work nor a hang."""
        if self.began is not None and seconds > self.waited:
            self.began, self.waited = self.began + seconds - self.waited, seconds

    def clock(self, seconds: float) -> None:
        """Set the time that this slice is charged with."""
        self.run.seconds += seconds - self.seconds
        self.seconds = seconds
