"""The coordinator's list of workers, kept as long as the work needs."""

from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from cluster.coordination.scheduler import Scheduler
from cluster.workers.messages import Pool, Ready, Setup
from pdstsp.errors import SolverError

IDLE_SECONDS = 3.0
"""A worker that is not needed is released when it has had nothing to do for so long."""
SETUP_SECONDS = 900.0
"""How long a worker may take from getting a machine to being ready, compiling included."""
PLACEMENT_SECONDS = 180.0
"""After so long without a machine for any worker, a local run gives up, and a cluster is asked why."""
REPORT_SECONDS = 60.0
"""How often a cluster without workers is asked again."""
REST_SECONDS = 5.0
"""The first pause of a worker that could not run a method. Each further one is twice as long."""
LONGEST_REST = 600.0
"""No such pause is longer, in seconds."""
FALSE_STARTS = 5
"""When so many workers in a row have died before they were ready, none is expected to start."""
_MOST_PENDING = 64
"""So many workers may wait for a machine, or as many as have one, if those are more."""
_MOST_WORKERS = 100_000
"""Stands for no limit on the size of a cluster."""


@runtime_checkable
class Autoscaled(Protocol):
    """A pool that can say why it has no machines."""

    def autoscaler_report(self) -> str | None: ...


@dataclass
class WorkerState:
    name: str
    placed_at: float | None = None
    host: str = ""
    machine: str = ""
    ready: bool = False
    leaving: bool = False
    """It was killed, and the pool has yet to say whose fault that was."""
    refuses: set[str] = field(default_factory=set)
    """The methods that it was unable to run when it last tried."""
    rest: float = 0.0
    """The length of its latest pause, in seconds."""
    resting_until: float | None = None


class WorkerList:
    def __init__(self, pool: Pool, setup: Setup, most: int | None, elastic: bool) -> None:
        """An `elastic` list asks for more workers than the cluster holds. Those wait: the autoscaler sees them as
        demand, and a node that joins starts them."""
        self._pool = pool
        self._setup = setup
        self._most = most
        self._elastic = elastic
        self.states: dict[str, WorkerState] = {}
        self.idle: dict[str, float] = {}
        """Since when each ready worker has had nothing to do."""
        self.autoscaler_report: str | None = None
        """Set while a cluster has gone for minutes without a worker."""
        self._false_starts = 0
        self._unplaced_since: float | None = None
        self._report_due = 0.0

    def start_first(self, runs: int) -> None:
        """Start a worker for each of so many runs, as far as there are processors now. `resize` sees to any others."""
        self._start(min(runs, self._pool.capacity(), self._most or _MOST_WORKERS, _MOST_PENDING))

    def resize(self, scheduler: Scheduler, now: float) -> None:
        """Start or release workers until there are as many as the work can use."""
        self._wake(scheduler, now)
        self._expect_placement(now)
        present = [worker for worker in self.states.values() if not worker.leaving]
        pending = [worker.name for worker in present if worker.placed_at is None]
        missing = self._wanted(scheduler, now) - len(present)
        if missing > 0:
            placed = len(present) - len(pending)
            self._start(min(missing, max(_MOST_PENDING, placed) - len(pending)))
        else:
            long_idle = [name for name, since in self.idle.items() if now - since >= IDLE_SECONDS]
            for name in [*reversed(pending), *long_idle][:-missing]:
                self.release(name)
        for worker in present:
            if not worker.ready and worker.placed_at is not None and now - worker.placed_at > SETUP_SECONDS:
                self.kill(worker.name, f"the worker was not ready after {SETUP_SECONDS:.0f} s")

    def label(self, name: str) -> str:
        """The worker as events and messages name it."""
        return f"{self.states[name].host}/{name}"

    def mark_ready(self, worker: WorkerState, ready: Ready, now: float) -> None:
        worker.host = ready.host
        worker.machine = ready.machine
        worker.ready = True
        self.idle[worker.name] = now
        self._false_starts = 0

    def mark_idle(self, name: str, now: float) -> None:
        """The worker has no slice left. It is offered more, unless it is leaving or resting."""
        worker = self.states[name]
        if not worker.leaving and worker.resting_until is None:
            self.idle[name] = now

    def back_off(self, worker: WorkerState, method: str, now: float) -> bool:
        """Rest a worker that cannot run a method, if another may be able to. It fails each run at once, and would
        otherwise turn the whole queue into failed rows."""
        worker.refuses.add(method)
        if all(method in other.refuses or other.placed_at is None for other in self.states.values()):
            return False
        if worker.resting_until is None:
            worker.rest = min(max(REST_SECONDS, 2 * worker.rest), LONGEST_REST)
            worker.resting_until = now + worker.rest
        return True

    def release(self, name: str) -> None:
        self._pool.release(name)
        self._forget(name)

    def kill(self, name: str, cause: str) -> None:
        if not self.states[name].leaving:
            self.states[name].leaving = True
            self._pool.kill(name, cause)

    def record_death(self, worker: WorkerState, cause: str, machine_lost: bool = False) -> None:
        """Raises SolverError when workers keep dying before they are ready, and none is at work."""
        self._forget(worker.name)
        if not worker.ready and not machine_lost:
            self._false_starts += 1
            others = self.states.values()
            if self._false_starts >= FALSE_STARTS + len(others) and not any(other.ready for other in others):
                raise SolverError(f"no worker could be started: {cause}")

    def _start(self, count: int) -> None:
        for _ in range(count):
            name = self._pool.start()
            self.states[name] = WorkerState(name)
            self._pool.send(name, [self._setup])

    def _wake(self, scheduler: Scheduler, now: float) -> None:
        for worker in self.states.values():
            if worker.resting_until is not None and now >= worker.resting_until:
                worker.resting_until = None
                if worker.name not in scheduler.batches:
                    self.mark_idle(worker.name, now)

    def _expect_placement(self, now: float) -> None:
        """A cluster may take any time to find a machine, but is asked why. This machine has no such excuse."""
        if any(worker.placed_at is not None for worker in self.states.values()):
            self._unplaced_since = self.autoscaler_report = None
        elif self._unplaced_since is None:
            self._unplaced_since = now
        elif now - self._unplaced_since > PLACEMENT_SECONDS:
            if not self._elastic:
                raise SolverError(f"Ray started no worker in {PLACEMENT_SECONDS:.0f} s; try `pdstsp-cluster doctor`")
            if now >= self._report_due and isinstance(self._pool, Autoscaled):
                self._note_report(self._pool.autoscaler_report(), now)

    def _note_report(self, report: str | None, now: float) -> None:
        if report is not None:
            self.autoscaler_report = report
            self._report_due = now + REPORT_SECONDS

    def _wanted(self, scheduler: Scheduler, now: float) -> int:
        capacity = self._pool.capacity()
        most = self._most or (_MOST_WORKERS if self._elastic else max(1, capacity))
        whole, with_helpers = scheduler.demand(now, min(most, 2 * capacity + _MOST_PENDING))
        # Helpers use machines that are there, but are no reason to pay for more, unless the user set a number.
        return with_helpers if self._most else max(whole, min(with_helpers, capacity))

    def _forget(self, name: str) -> None:
        del self.states[name]
        self.idle.pop(name, None)
