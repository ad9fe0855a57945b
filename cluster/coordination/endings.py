"""What follows when a slice ends, is taken back or loses its worker, up to the row of its run."""

from typing import Protocol

from cluster.coordination import certifying, faults
from cluster.coordination.proofs import Proofs
from cluster.coordination.recorder import Recorder
from cluster.coordination.reports import Reports
from cluster.coordination.runs import Row, Run, Slice
from cluster.coordination.scheduler import Scheduler
from cluster.coordination.worker_list import WorkerList, WorkerState
from cluster.workers.messages import Checked, Ended, WorkerDied
from pdstsp.instance import Instance


class Listener(Protocol):
    """Whoever tells the user of finished runs and of trouble."""

    def finished(self, row: Row) -> None: ...

    def notice(self, text: str) -> None: ...


class Endings:
    def __init__(
        self,
        scheduler: Scheduler,
        workers: WorkerList,
        proofs: Proofs,
        reports: Reports,
        recorder: Recorder,
        listener: Listener,
        instances: dict[Run, Instance],
    ) -> None:
        self._scheduler = scheduler
        self._workers = workers
        self._proofs = proofs
        self._reports = reports
        self._recorder = recorder
        self._listener = listener
        self._instances = instances
        self.stopping = False
        """The campaign is ending early, so a slice that stops has not finished its work, and no death is a fault."""

    def slice_ended(self, slice_: Slice, report: Ended, now: float) -> None:
        """The slice's method has returned, or has raised an error."""
        run = slice_.run
        worker = self._workers.states[slice_.worker]
        slice_.charge(report.seconds)
        run.backends.update(report.backend.split("+"))
        run.machines.add(worker.machine)
        for notice in report.notices:
            self._listener.notice(notice)
        self._log_slice(slice_)

        if not report.unable:
            worker.refuses.discard(run.key.method)
        was_cut_short = self.stopping and report.stopped and not run.standing.has_met_goal and not report.refuted
        if report.unable and self._workers.back_off(worker, run.key.method, now):
            self._listener.notice(f"Workers on {worker.host} leave {run.key.method} to others for now: {report.error}")
            self.take_back(slice_, now)
        elif report.out_of_memory:
            run.keep_printed(report.traceback)
            self._slice_died(slice_, WorkerDied("the method ran out of memory"), now)
        elif was_cut_short:
            self.take_back(slice_, now)
        else:
            if report.error is not None:
                self._fail(run, report.error, report)
            self._end(slice_, now)

    def check_ended(self, slice_: Slice, verdict: Checked, now: float) -> None:
        certifying.take_verdict(slice_, verdict)
        self._end(slice_, now)

    def worker_left(self, worker: WorkerState, death: WorkerDied | None, now: float) -> None:
        """Take back all that the worker held. `death` is None if it leaves in good order."""
        batch = list(self._scheduler.batches.get(worker.name, []))
        for slice_ in reversed(batch):  # each goes to the front of the queue, so this keeps their order
            if death and slice_.began is not None and not slice_.is_check:
                self._log_slice(slice_)
            if death and not self.stopping:
                self._slice_died(slice_, death, now)
            else:
                self.take_back(slice_, now)

    def take_back(self, slice_: Slice, now: float, write_row: bool = True) -> None:
        """The time that the slice has not used goes back to its run. If that needs no more work it gets its row,
        unless `write_row` is false because its tree has yet to be read from the store."""
        self._scheduler.take_back(slice_, now)
        self._clear_up(slice_, now, write_row)

    def _end(self, slice_: Slice, now: float) -> None:
        self._scheduler.end(slice_, now)
        if slice_.run.needs_no_work and not slice_.is_check:
            faults.set_stop_deadline(slice_.run, now)
        self._clear_up(slice_, now)

    def _fail(self, run: Run, error: str, report: Ended) -> None:
        run.keep_printed(report.traceback)
        if report.refuted:
            run.standing.refute(error)
            run.standing.error = error  # unlike the earlier report of it, this names the place in a user's code
        else:
            run.standing.fail(error)
        self._reports.stop_slices(run)

    def _slice_died(self, slice_: Slice, death: WorkerDied, now: float) -> None:
        run = slice_.run
        if slice_.began is not None:
            label = self._workers.label(slice_.worker)
            cause = "the machine was lost" if death.machine_lost else death.cause
            self._recorder.event("failure", run, label, detail=cause)
            self._listener.notice(f"{label} on {run.key}: {cause}")
        faults.blame(slice_, death)
        if slice_.is_check and faults.has_had_its_attempts(run):
            certifying.give_up(run, death.cause)
        if run.needs_no_work:
            self._reports.stop_slices(run)
        self.take_back(slice_, now)

    def _clear_up(self, slice_: Slice, now: float, write_row: bool = True) -> None:
        """The slice has left its worker. Free the worker, and finish the run if that was its last slice."""
        run = slice_.run
        if slice_.worker not in self._scheduler.batches:
            self._workers.mark_idle(slice_.worker, now)
        self._proofs.leave(slice_, now)
        certifying.give_back(slice_)
        if certifying.has_job(run):
            self._scheduler.queue_check(run)
        elif write_row and run.needs_no_work:
            self._scheduler.withdraw(run)
        if write_row and not run.slices and run.unassigned_seconds is None:
            self._finish(run, self._workers.label(slice_.worker), now)
        if not run.slices:
            self._instances.pop(run, None)

    def _finish(self, run: Run, worker: str, now: float) -> None:
        """Write the run's row, unless its certificate has yet to be checked."""
        if not run.method_has_ended:
            self._reports.log_bound(run, now)
            run.conclude()
            if not run.has_failed:
                certifying.queue_certificates(run, self._instances[run], self._recorder.pieces_of)
        if run.unchecked and not run.has_failed:
            self._scheduler.queue_check(run)
            return
        if run.has_failed:
            self._recorder.event("failure", run, worker, detail=run.standing.error)
        self._listener.finished(self._recorder.write_row(run))
        run.release()

    def _log_slice(self, slice_: Slice) -> None:
        detail = f"part {slice_.part}, lead" if slice_.lead else f"part {slice_.part}"
        label = self._workers.label(slice_.worker)
        self._recorder.event("slice", slice_.run, label, value=slice_.seconds, detail=detail)
