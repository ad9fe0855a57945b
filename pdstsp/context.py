"""What a method is given besides the instance."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from pdstsp.errors import SolverError
from pdstsp.frontier import Exchange
from pdstsp.instance import Floats, Instance
from pdstsp.runs.standing import Standing
from pdstsp.solution import TOLERANCE, Plan
from pdstsp.solvers.engines import Engines
from pdstsp.solvers.model import Callbacks, Model, NotBuilt

CAPPED_SPLIT = "A split reached the cap on its work, so a better plan may keep the same order."
NOT_BUILT = "Time ran out while a model was being built, so the solver never searched it."
_LAST_LOOK_SECONDS = 0.25
"""How long a proof goes on when it has only just met the tolerance."""
_ELITES_IN = 16
"""How many of the other slices' latest elites wait to be taken."""
_ELITES_OUT = 2
"""How many of a slice's own latest elites wait to be sent."""


class FalseBound(SolverError):
    """A method has reported a lower bound that cannot be true."""


class News(NamedTuple):
    """What the rest of a run tells one of its slices."""

    plan: Plan | None = None
    lower_bound: float = 0.0
    time_limit: float | None = None
    """A new limit for this slice, counted from its start. Zero stops it."""
    elites: tuple[Plan, ...] = ()
    """Good plans that other slices have finished with, for this one to recombine."""


class Link(Protocol):
    """A slice's line to whoever runs it. No call may block, and `poll` is called very often."""

    def improved(self, plan: Plan, value: float, seconds: float) -> None: ...

    def bounded(self, lower_bound: float, seconds: float) -> None: ...

    def poll(self) -> News | None: ...


class Context(ABC):
    """A method's clock, random numbers, engines and incumbent. Users receive one; they do not build it."""

    seed: int
    """The run's seed, as its row records it."""
    rng: np.random.Generator

    def __init__(
        self, instance: Instance, engines: Engines, time_limit: float, link: Link | None, standing: Standing
    ) -> None:
        engines.begin_run()
        self._instance = instance
        self._clock = engines.clock
        self._notes = engines.notes
        self._time_limit = time_limit
        self._link = link
        self._standing = standing
        self._capped_plan: Plan | None = None
        """The latest plan from a split that reached the cap on its work."""
        self._incumbent_capped = False

    @property
    def incumbent(self) -> Plan | None:
        """The best plan of this run so far, from this worker or another."""
        self._listen()
        return self._standing.plan

    @property
    def makespan(self) -> float:
        """The incumbent's makespan; infinity before the first plan."""
        self._listen()
        return self._standing.value

    @property
    def lower_bound(self) -> float:
        """The best proven bound of this run so far."""
        return min(self._standing.lower_bound, self._standing.value)

    def elapsed(self) -> float:
        """Seconds since the method was started, without any wait for a licence."""
        return self._clock.elapsed()

    def remaining(self) -> float:
        """Seconds until the method must return."""
        self._listen()
        return max(0.0, self._time_limit - self.elapsed())

    def should_stop(self) -> bool:
        """Whether time is up, the incumbent is proven optimal or within the gap limit, or the campaign is ending."""
        return self.remaining() <= 0 or self._standing.has_met_goal

    def offer(self, plan: Plan) -> bool:
        """Evaluate a plan and keep it if it beats the incumbent. Raises PlanError if it is infeasible."""
        if not self._keep(plan):
            return False
        if self._link and self._standing.best:
            self._link.improved(*self._standing.best)
        self._raise_if_refuted()  # after the link has the plan, which may refute a bound that is stored
        return True

    def raise_bound(self, lower_bound: float) -> None:
        """Report that no plan of the whole problem has a smaller makespan than this."""
        if not math.isfinite(lower_bound):  # a method that catches this may go on, since nothing was claimed
            raise FalseBound(f"a lower bound must be a finite number, not {lower_bound}")
        has_risen = self._standing.raise_bound(lower_bound)
        self._raise_if_refuted()
        if has_risen and self._link:
            self._link.bounded(self.lower_bound, self.elapsed())

    def note(self, text: str) -> None:
        """Say that the method fell back on something weaker or was cut short. The run's result keeps each note once."""
        self._notes.add(text)

    @abstractmethod
    def tour(
        self, customers: Iterable[int] | None = None, times: Floats | None = None, *, trials: int | None = None
    ) -> list[int]:
        """LKH's order of these customers (default: all), from and to the depot. `times` replaces the truck's times,
        and `trials` is LKH's MAX_TRIALS."""

    def split(self, order: Iterable[int]) -> Plan:
        """The best plan whose truck keeps this order of all the customers. Its work is capped, and more tightly
        when time is nearly up, so on hundreds of customers it may fall just short of the best."""
        from pdstsp.split.plans import EFFORT, split_checked

        plan, settled = split_checked(self._instance, list(order), int(EFFORT * min(1.0, 0.01 + 2 * self.remaining())))
        if not settled:
            self._capped_plan = plan
        return plan

    def _keep(self, plan: Plan) -> bool:
        if not self._standing.offer(self._instance, plan, self.elapsed()):
            return False
        self._incumbent_capped = plan == self._capped_plan
        return True

    def _raise_if_refuted(self) -> None:
        if self._standing.refuted:
            raise FalseBound(self._standing.error)

    def _listen(self) -> None:
        if self._link:
            self._hear(self._link.poll())

    def _hear(self, news: News | None) -> None:
        if news is None:
            return
        if news.plan is not None:
            self._keep(news.plan)
        self._standing.raise_bound(news.lower_bound)
        self._raise_if_refuted()
        if news.time_limit is not None:
            self._time_limit = news.time_limit


class SliceContext(Context):
    """The context of one slice of a run, as our own methods see it. What it adds to `Context` is not public."""

    def __init__(
        self,
        instance: Instance,
        engines: Engines,
        *,
        time_limit: float,
        seed: int,
        link: Link | None = None,
        start: News | None = None,
        part: int = 0,
        lead: bool = True,
        exchange: Exchange | None = None,
        certify: bool = False,
        warm: bool = False,
        standing: Standing | None = None,
        prepare_rest: Callable[[], None] = lambda: None,
    ) -> None:
        """The clock starts here. `part` numbers the slices of a run, and gives each its own random stream. The `lead`
        slice does the work that a run needs once only. `start` is what the run already knows. A slice takes part in
        the proof if it has an `exchange`, and with `certify` it records why each of its steps is valid.
        A `warm` run was given its first plan by the user. The slice keeps its findings in `standing`, which also holds
        the gap limit. `prepare_rest` compiles what was put off until the search begins."""
        super().__init__(instance, engines, time_limit, link, standing or Standing())
        self.engines = engines
        self.part = part
        self.lead = lead
        self.exchange = exchange
        self.certify = certify
        self.warm = warm
        self.seed = int(seed)
        self.rng = np.random.default_rng([seed, part])
        self.elites_in = deque[Plan](maxlen=_ELITES_IN)
        """The latest elites from the run's other slices. Whoever takes one removes it."""
        self.elites_out = deque[Plan](maxlen=_ELITES_OUT)
        self.is_proving = False
        self.is_uncompiled = False
        """Whether kernels run as plain Python, which they do at most until `finish_preparing`."""
        self._prepare_rest = prepare_rest
        self._last_look_ends = math.inf
        self._steps = set[str]()
        """The kinds of step that this slice has begun."""
        self._hear(start)
        self._resumed = self.has_plan and not (warm and part == 0)

    @property
    def refutation(self) -> str | None:
        return self._standing.error if self._standing.refuted else None

    @property
    def has_plan(self) -> bool:
        return self._standing.best is not None

    def should_stop(self) -> bool:
        """A proof that has only just met the tolerance gets a moment more. With times like 1,300,050, that tolerance
        can hide a plan which is better by a whole unit."""
        if not super().should_stop():
            return False
        standing = self._standing
        gap = standing.value - standing.lower_bound
        is_barely_proven = TOLERANCE / 2 * standing.value < gap <= TOLERANCE * standing.value
        if not (self.is_proving and is_barely_proven) or standing.gap_limit:
            return True
        self._last_look_ends = min(self._last_look_ends, self.elapsed() + _LAST_LOOK_SECONDS)
        return self.elapsed() > min(self._last_look_ends, self._time_limit)

    def tour(
        self,
        customers: Iterable[int] | None = None,
        times: Floats | None = None,
        *,
        trials: int | None = None,
        quiet: bool = False,
    ) -> list[int]:
        """A `quiet` tour is one that the result does not rest on, so a lack of time is not noted."""
        nodes = list(map(int, range(1, self._instance.customers + 1) if customers is None else customers))
        matrix = self._instance.truck_times if times is None else np.asarray(times, dtype=float)
        if matrix.shape != self._instance.truck_times.shape or (times is not None and not matrix.min() >= 0):
            raise SolverError("tour needs times of the same shape as instance.truck_times, none negative or NaN")
        if len(set(nodes)) < len(nodes) or not all(0 < node < len(matrix) for node in nodes):
            raise SolverError(f"tour needs distinct customers from 1 to {len(matrix) - 1}")
        note = self.note_shortage if not quiet and not self._resumed and self._worth_a_note("tour") else None
        seed = int(self.rng.integers(1, 2**31))
        return self.engines.tour(matrix, nodes, seed=seed, seconds=self.remaining(), trials=trials, note=note)

    def optimise(self, model: Model, callbacks: Callbacks, seconds: float) -> bool:
        """Solve a MILP. Returns whether the search ended with nothing left below the cutoff."""
        noted = not model.proof_only and self._worth_a_note("model")
        try:
            return self.engines.optimise(model, callbacks, seconds, self.should_stop)
        except NotBuilt:
            if noted:
                self.note_shortage(NOT_BUILT)
            return False

    def note_shortage(self, text: str) -> None:
        """Note a lack of time, unless the run has met its goal or this slice was stopped: a resume does that work."""
        self._listen()
        if self._time_limit > 0 and not self._standing.has_met_goal:
            self.note(text)

    def finish_preparing(self) -> None:
        self.is_uncompiled = False
        with self._clock.stopped():
            self._prepare_rest()

    def conclude(self) -> None:
        """A false bound fails the run even if the method has caught the error. A capped split is noted only if the best
        plan came from it."""
        self._raise_if_refuted()
        if self._incumbent_capped and not self._standing.is_proven:
            self.note(CAPPED_SPLIT)

    def _hear(self, news: News | None) -> None:
        super()._hear(news)
        self.elites_in.extend(news.elites if news else ())

    def _worth_a_note(self, step: str) -> bool:
        """Whether a step that starts now and runs out of time deserves a note. Every loop's last step does run out, so
        only the first of its kind counts, and any that starts with most of the time still to come."""
        first = step not in self._steps
        self._steps.add(step)
        return self.lead and (first or self.remaining() > self.elapsed())
