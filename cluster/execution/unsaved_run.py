"""A campaign of one run, which is coordinated like any other but kept in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from cluster.coordination import certifying
from cluster.coordination.coordinator import Coordinator
from cluster.coordination.recorder import Recorder
from cluster.coordination.resume.resuming import outstanding
from cluster.coordination.runs import Row, Run
from cluster.coordination.scheduler import Scheduler
from cluster.coordination.worker_list import WorkerList
from cluster.execution.outcome import Watched
from cluster.planning.campaign import Campaign, Job
from cluster.workers.messages import Pool, Ready, Setup
from pdstsp.frontier import Expansion, Frontier
from pdstsp.instance import Instance
from pdstsp.proof.certifying import keep_unchecked
from pdstsp.result import Result
from pdstsp.solving import Task


class UnsavedRun:
    """It has the task's time limit once for each worker."""

    def __init__(self, task: Task, workers: int, backend: str, lkh: str | None) -> None:
        instance = task.instance
        self._instance = instance
        self._workers = workers
        self._campaign = _campaign_of(task, workers, backend)
        self._setup = Setup(self._campaign.methods, backend, lkh, instance.customers, fleets=instance.trucks > 1)
        (self.run,) = outstanding(self._campaign, None).runs
        self.run.lead_share = 0.0  # every worker has the same time

    def work(
        self, pool: Pool, watched: Watched, say: Callable[[str], None], should_stop: Callable[[], bool]
    ) -> Result | None:
        """The result's times are worker-seconds. None if the run was stopped before its first plan."""
        memory = _Memory()
        workers = WorkerList(pool, self._setup, self._workers, elastic=False)
        watcher = _Watcher(self.run, watched, say)
        Coordinator(self._campaign, [self.run], pool, workers, memory, watcher).run(should_stop)
        return memory.kept or _interrupted_result(self.run, self._instance)


def _campaign_of(task: Task, workers: int, backend: str) -> Campaign:
    name = task.instance.name
    return Campaign(
        entries={name: cast(Any, _Loaded(task.instance, name, task.instance.customers))},
        methods={task.method.name: task.method},
        jobs=[Job(task.method.name, (name,), (task.seed,), workers * task.time_limit)],
        backend=backend,
        certify=task.certify,
        gap_limit=task.gap_limit,
        starts={name: task.start} if task.start else {},
    )


def _interrupted_result(run: Run, instance: Instance) -> Result | None:
    if run.standing.best is None and not run.has_failed:
        return None
    if not run.method_has_ended:
        run.conclude()
        if not run.has_failed:
            certifying.queue_certificates(run, instance, store=None)
    notes = keep_unchecked(run.standing, run.unchecked[0].file()) if run.unchecked else certifying.notes(run)
    return run.result(notes)


class _Watcher:
    def __init__(self, run: Run, watched: Watched, say: Callable[[str], None]) -> None:
        self._run = run
        self._watched = watched
        self._say = say
        self._said = set[str]()

    def finished(self, row: Row) -> None: ...

    def notice(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._say(text)

    def refresh(self, scheduler: Scheduler, workers: WorkerList, now: float) -> None:
        busy = len(scheduler.batches)
        if self._run.unchecked:
            self._watched.activity = "Checking the certificate"
        elif busy:
            self._watched.activity = "Solving on 1 worker" if busy == 1 else f"Solving on {busy} workers"
        else:
            self._watched.activity = "Starting the workers"
        self._watched.standing = self._run.standing
        self._watched.frontier = self._run.frontier
        self._watched.worker_seconds = lambda: self._run.seconds


@dataclass
class _Loaded:
    """Stands in for the entry of an instance that has been read already."""

    instance: Instance
    name: str
    customers: int
    suite: None = None
    published: bool = False

    def load(self) -> Instance:
        return self.instance


class _Memory(Recorder):
    """A recorder without a store. It keeps the result alone."""

    is_in_outage = False
    has_backlog = False
    pieces_of = None

    def __init__(self) -> None:
        self.kept: Result | None = None

    def restore_frontier(self, run: Run) -> None:
        run.frontier = Frontier(keep_records=run.certify)

    def write_row(self, run: Run) -> Row:
        self.kept = run.result(certifying.notes(run))
        return vars(self.kept)

    def event(self, kind: str, run: Run, worker: str | None, **fields: Any) -> None: ...

    def save_output(self, run: Run) -> None: ...

    def expanded(self, run: Run, expansions: list[Expansion]) -> None: ...

    def close_attempt(self, run: Run) -> None: ...

    def record_host(self, ready: Ready) -> None: ...

    def flush(self, briefly: bool = False) -> None: ...

    def flush_patiently(self, now: float) -> None: ...
