"""The coordinator's loop. It hands out slices, keeps each run's best plan and bound, and is the only writer.

    while some run has no row:
        give each idle worker a slice
        twice a second: save, end the workers that hang, and start or release workers
        take in what the workers have said

`scheduler` decides who does what. `reports` takes in a running slice's progress, and `endings` deals with the end of a
slice, of a worker and of a run.
"""

import gc
import time
from collections.abc import Callable
from typing import Protocol

from cluster.coordination import certifying, faults
from cluster.coordination.endings import Endings, Listener
from cluster.coordination.outbox import Outbox
from cluster.coordination.proofs import Proofs
from cluster.coordination.recorder import Outage, Recorder
from cluster.coordination.reports import STOP, Reports
from cluster.coordination.runs import Run, Slice
from cluster.coordination.scheduler import Scheduler
from cluster.coordination.worker_list import WorkerList, WorkerState
from cluster.planning.campaign import Campaign
from cluster.store import Unreachable
from cluster.workers import collector
from cluster.workers.messages import (
    Assign,
    Check,
    Checked,
    Ended,
    Message,
    NeedsRestart,
    Notice,
    Placed,
    Pool,
    Progress,
    Ready,
    Returned,
    SetupFailed,
    WorkerDied,
)
from pdstsp.context import News
from pdstsp.errors import InputError
from pdstsp.instance import Instance
from pdstsp.proof.limits import new_warnings

CHORE_SECONDS = 0.5
"""How often all is saved, and the other chores are done."""
STOP_SECONDS = 0.8
"""How long a stopping campaign waits for its workers' last plans."""
AWAKE_SECONDS = 3.0
"""After a stall of its own, the coordinator listens this long before it takes silence for a hang."""
_TICK_SECONDS = 0.05
"""The longest wait for a message."""
_STALL_SECONDS = 3.0
"""A turn of the loop that takes longer means that the coordinator itself was held up."""


class Watcher(Listener, Protocol):
    """Whoever shows the campaign to the user."""

    def refresh(self, scheduler: Scheduler, workers: WorkerList, now: float) -> None: ...


class Coordinator:
    def __init__(
        self, campaign: Campaign, runs: list[Run], pool: Pool, workers: WorkerList, recorder: Recorder, watcher: Watcher
    ) -> None:
        self._campaign = campaign
        self._pool = pool
        self._workers = workers
        self._recorder = recorder
        self._watcher = watcher
        self._scheduler = Scheduler(runs)
        self._outbox = Outbox(pool)
        self._proofs = Proofs(self._outbox, campaign.share)
        self._reports = Reports(self._outbox, self._proofs, recorder, campaign.share)
        self._instances: dict[Run, Instance] = {}
        """The instance of each run that has a slice. `Endings` removes it with the run's last slice."""
        self._endings = Endings(
            self._scheduler, workers, self._proofs, self._reports, recorder, watcher, self._instances
        )
        self._outages: dict[Run, Outage] = {}
        """For each run that could not be handed out, since the store did not answer."""
        self._now = time.monotonic()
        self._last_stall_ended = self._now

    def run(self, should_stop: Callable[[], bool]) -> bool:
        """Work until every run has its row (True), or until told to stop (False). All is saved on return."""
        collector.end_start_up()
        gc.freeze()  # or every full collection would walk all the planned runs, and cost more in a larger campaign
        try:
            self._loop(should_stop)
        finally:
            gc.unfreeze()
        self._wind_down()
        return self._scheduler.done

    def _loop(self, should_stop: Callable[[], bool]) -> None:
        chores_due = 0.0
        while (not self._scheduler.done or self._recorder.is_in_outage) and not should_stop():
            self._hand_out_slices()
            # A backlog gets every turn, or fast workers would add records to a tree more quickly than they leave it.
            if self._now >= chores_due or self._recorder.has_backlog:
                chores_due = self._now + CHORE_SECONDS
                self._do_chores()
            self._take_in_messages()

    def _wind_down(self) -> None:
        """Stop the slices that are still at work, and save what they report in the next moment."""
        self._endings.stopping = True
        for slice_ in self._scheduler.slices.values():
            self._outbox.tell(slice_, STOP)
        self._outbox.send(self._scheduler.slices)
        self._recorder.flush()
        until = time.monotonic() + STOP_SECONDS
        while self._scheduler.slices and time.monotonic() < until:
            self._take_in_messages()
        for run in (*self._scheduler.running, *self._scheduler.queue):
            self._reports.log_bound(run, self._now)
            self._recorder.save_output(run)
        self._recorder.flush()

    def _hand_out_slices(self) -> None:
        is_waiting_for_store = any(self._now < outage.retry_at for outage in self._outages.values())
        if self._workers.idle and not is_waiting_for_store:
            started, shortened = self._scheduler.dispatch(list(self._workers.idle), self._now)
            for slice_ in shortened:
                self._outbox.tell(slice_, News(time_limit=slice_.time_limit))
            for slice_ in started:
                self._workers.idle.pop(slice_.worker, None)
            for slice_ in started:  # in a loop of its own, since assigning can make a worker idle again
                self._assign(slice_)
        self._outbox.send(self._scheduler.slices)

    def _do_chores(self) -> None:
        self._reports.pass_on_bounds(self._now)
        if trouble := self._recorder.flush_patiently(self._now):
            self._watcher.notice(trouble)
        if self._now - self._last_stall_ended > AWAKE_SECONDS:
            self._proofs.reclaim(self._now)
            self._end_hanging_workers()
        self._announce_limits()
        self._workers.resize(self._scheduler, self._now)
        self._watcher.refresh(self._scheduler, self._workers, self._now)
        self._outbox.send(self._scheduler.slices)

    def _announce_limits(self) -> None:
        in_pieces = self._recorder.pieces_of is not None
        for run in self._scheduler.running:
            if run.frontier is not None:
                for warning in new_warnings(run.frontier, in_pieces, given=run.warnings):
                    self._watcher.notice(f"{run.key}: {warning}")

    def _end_hanging_workers(self) -> None:
        for worker, batch in self._scheduler.batches.items():
            if cause := faults.why_overdue(batch[0], self._now):
                self._workers.kill(worker, cause)

    def _take_in_messages(self) -> None:
        messages = self._pool.receive(_TICK_SECONDS)
        before = self._now
        self._now = time.monotonic()
        if self._now - before > _STALL_SECONDS:
            self._last_stall_ended = self._now
        for name, message in messages:
            if worker := self._workers.states.get(name):
                self._take_in(worker, message)

    def _take_in(self, worker: WorkerState, message: Message) -> None:
        match message:
            case Progress() | Ended() | Checked() | Returned():
                if slice_ := self._scheduler.slices.get(message.slice):  # otherwise it has been taken back meanwhile
                    self._take_in_for_slice(slice_, message)
            case Placed():
                worker.placed_at = self._now
                worker.host = message.host
            case Ready():
                self._workers.mark_ready(worker, message, self._now)
                self._recorder.record_host(message)
            case Notice():
                self._watcher.notice(message.text)
            case NeedsRestart():
                self._endings.worker_left(worker, None, self._now)
                self._workers.release(worker.name)
            case WorkerDied():
                self._endings.worker_left(worker, message, self._now)
                self._workers.record_death(worker, message.cause, message.machine_lost)
            case SetupFailed():
                raise InputError(f"on {worker.host}: {message.error}")

    def _take_in_for_slice(self, slice_: Slice, message: Progress | Ended | Checked | Returned) -> None:
        match message:
            case Progress() if slice_.is_check:  # a check may take any time, as long as its worker is alive
                slice_.began = self._now
            case Progress():
                label = self._workers.label(slice_.worker)
                self._reports.take_in(slice_, message, self._instances[slice_.run], label, self._now)
            case Ended():
                self._endings.slice_ended(slice_, message, self._now)
            case Checked():
                self._endings.check_ended(slice_, message, self._now)
            case Returned():
                self._endings.take_back(slice_, self._now)

    def _assign(self, slice_: Slice) -> None:
        """Send the slice to its worker, with all that its run knows."""
        run = slice_.run
        try:
            self._load(run)
            job = certifying.take_job(slice_)
        except InputError as error:
            self._endings.slice_ended(slice_, Ended(slice_.number, 0.0, error=str(error)), self._now)
            return
        except Unreachable as error:  # the store does not answer, so the run goes back to the queue
            self._endings.take_back(slice_, self._now, write_row=False)
            if trouble := self._outages.setdefault(run, Outage()).go_on(error, self._now):
                self._watcher.notice(trouble)
            return
        self._outages.pop(run, None)
        if job is not None:
            self._outbox.add(slice_, Check(slice_.number, self._instances[run], job.data, job.heading))
            if certifying.has_job(run):
                self._scheduler.queue_check(run)
        elif slice_.is_check or run.has_failed or run.has_regained_its_bound:  # only its row is left to write
            self._endings.take_back(slice_, self._now)
        else:
            if run.starting_plan and slice_.part == 0:  # this logs the starting plan once
                self._recorder.improvement(run, None)
            self._outbox.add(slice_, self._order_for(slice_))

    def _load(self, run: Run) -> None:
        """All that a run needs from the store is read here, where an outage can be waited out."""
        if run not in self._instances:
            self._instances[run] = self._campaign.instance(run.key.instance)
        if not run.has_tree or run.frontier is not None or run.method_has_ended:
            return
        run.earlier_certificate = self._recorder.earlier_certificate(run)
        if run.recertifies and run.earlier_certificate:
            # It has only to be checked. With its old bound the run needs no work, and goes straight to the check.
            run.standing.raise_bound(run.reserve.lower_bound)
        elif notice := self._recorder.restore_frontier(run):
            self._watcher.notice(notice)

    def _order_for(self, slice_: Slice) -> Assign:
        """Without sharing, only the slice that carries the run on is told of its findings. Helpers begin anew,
        also one that has inherited the lead."""
        run = slice_.run
        is_told_findings = self._campaign.share or (slice_.lead and not slice_.helper)
        if is_told_findings:
            known = News(run.standing.plan, run.standing.lower_bound)
        else:
            known = News(run.starting_plan.plan if run.starting_plan else None)
        proves = run.has_tree and is_told_findings
        return Assign(
            slice=slice_.number,
            instance=self._instances[run],
            method=run.key.method,
            seed=run.key.seed,
            part=slice_.part,
            lead=slice_.lead,
            time_limit=slice_.time_limit,
            start=known,
            proves=proves,
            certify=proves and run.certify,
            granted=self._proofs.join(slice_, self._now) if proves else None,
            warm=run.starting_plan is not None,
            gap_limit=run.standing.gap_limit,
        )
