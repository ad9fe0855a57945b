"""The reports of running slices: a run keeps what is better, logs it, and passes it on to its other slices."""

import random

from cluster.coordination.outbox import Outbox
from cluster.coordination.proofs import Proofs
from cluster.coordination.recorder import Recorder
from cluster.coordination.runs import Run, Slice
from cluster.workers.messages import Progress
from pdstsp.context import News
from pdstsp.instance import Instance
from pdstsp.runs.estimate import outlook_of

PROGRESS_SECONDS = 0.9
"""How often the time that a young run has used is logged, with what is left of its proof."""
BOUND_SECONDS = 0.15
"""Every slice of a proof raises its bound, so a new one is passed on only this often, and logged no more often."""
PAUSE_SHARE = 0.01
"""As a run gets older, the pause between two such events grows to this share of the time that it has taken."""
LONGEST_PAUSE = 20.0
"""In seconds. A coordinator that is killed leaves no more than this of a run's time unlogged."""
ELITE_RECEIVERS = 7
"""A slice's elites go to this many others, so that the traffic grows only with the number of workers."""
STOP = News(time_limit=0.0)
"""A limit of zero tells a slice to end now."""


class Reports:
    def __init__(self, outbox: Outbox, proofs: Proofs, recorder: Recorder, share: bool) -> None:
        self._outbox = outbox
        self._proofs = proofs
        self._recorder = recorder
        self._share = share
        self._raised: dict[Run, str] = {}
        """The runs whose latest bound has yet to be passed on, and the worker that raised it."""
        self._unlogged: dict[Run, str] = {}
        """Likewise for the bounds that have been passed on, but have yet to be logged."""

    def take_in(self, slice_: Slice, report: Progress, instance: Instance, worker: str, now: float) -> None:
        """The plan comes first, because the bounds and the expanded nodes of the same report may rest on it."""
        run = slice_.run
        needed_no_work = run.needs_no_work
        was_refuted = run.standing.refuted
        slice_.charge(max(slice_.seconds, report.seconds))
        slice_.set_waited(report.waited)
        self._recorder.record_conditions(run, worker, report)

        has_improved = self._take_plan(slice_, report, instance, worker, now)
        if report.refutation is not None:
            run.standing.refute(report.refutation)
        has_proven_more = self._take_proof(slice_, report, worker, now)
        if has_improved or has_proven_more:
            slice_.useful_seconds = slice_.seconds

        if run.needs_no_work or now - run.bound_told_at >= BOUND_SECONDS:
            self._pass_on_bound(run, now)
            self._log_bound_if_due(run, now)
        if run.needs_no_work != needed_no_work or run.standing.refuted != was_refuted:
            self.stop_slices(run)
        elif self._share:
            self._share_plans(slice_, report, has_improved)
        self._log_time(slice_, worker, now)

    def pass_on_bounds(self, now: float) -> None:
        for run in list(self._raised):
            self._pass_on_bound(run, now)
        for run in list(self._unlogged):
            self._log_bound_if_due(run, now)

    def log_bound(self, run: Run, now: float) -> None:
        """Log the run's bound now, if it has risen since it was last logged."""
        self._pass_on_bound(run, now)
        worker = self._unlogged.pop(run, None)
        if worker is not None and not run.standing.refuted:
            run.bound_logged_at = now
            self._recorder.event("bound", run, worker, value=run.standing.lower_bound)

    def stop_slices(self, run: Run) -> None:
        """For a run that has met its goal, or has failed."""
        if run.standing.refuted:
            self._recorder.record_refutation(run)
        for slice_ in run.slices:
            self._outbox.tell(slice_, STOP)

    def _pass_on_bound(self, run: Run, now: float) -> None:
        worker = self._raised.pop(run, None)
        if worker is None or run.standing.refuted:
            return
        run.bound_told_at = now
        self._unlogged[run] = worker
        for slice_ in run.slices:
            if self._share and not self._proofs.takes_part(slice_):  # the others get it with their next grant
                self._outbox.tell(slice_, News(lower_bound=run.standing.lower_bound))

    def _log_bound_if_due(self, run: Run, now: float) -> None:
        """The bound of a run that is about to end, or has lost its workers, does not wait."""
        if run.needs_no_work or not run.slices or now - run.bound_logged_at >= _pause(run, BOUND_SECONDS):
            self.log_bound(run, now)

    def _take_plan(self, slice_: Slice, report: Progress, instance: Instance, worker: str, now: float) -> bool:
        """Returns whether the run has a better plan now. The plan is evaluated here again."""
        if report.plan is None:
            return False
        run = slice_.run
        others = run.seconds - slice_.seconds
        unreported = sum(other.elapsed(now) - other.seconds for other in run.slices if other is not slice_)
        before = run.standing.value
        earliest = run.standing.best.seconds if run.standing.best else 0.0

        def run_time(slice_time: float) -> float:
            return max(earliest, others + unreported + slice_time)

        if not run.offer(instance, report.plan, run_time(report.found_at)):
            return False
        for seconds, value in report.steps:
            if run.standing.value < value < before:
                self._recorder.event("improvement", run, worker, seconds=run_time(seconds), value=value)
        self._recorder.improvement(run, worker)
        return True

    def _take_proof(self, slice_: Slice, report: Progress, worker: str, now: float) -> bool:
        """Returns whether the run's bound has risen or its tree has grown."""
        run = slice_.run
        has_risen = run.standing.raise_bound(report.lower_bound)
        if has_risen:
            self._raised[run] = worker
        expansions = self._proofs.take_in(slice_, report, now)
        if not expansions or run.frontier is None:
            return has_risen
        if run.standing.raise_bound(run.frontier.bound):
            self._raised[run] = worker
        self._recorder.expanded(run, expansions)
        run.crashes = 0  # a proof that moves on between deaths is not what kills its workers
        return True

    def _share_plans(self, slice_: Slice, report: Progress, has_improved: bool) -> None:
        run = slice_.run
        if not has_improved and not report.elites:
            return
        others = [other for other in run.slices if other is not slice_]
        if has_improved:
            for other in others:
                self._outbox.tell(other, News(run.standing.plan))
        if report.elites and not run.needs_no_work:
            for other in random.sample(others, min(len(others), ELITE_RECEIVERS)):
                self._outbox.tell(other, News(elites=report.elites))

    def _log_time(self, slice_: Slice, worker: str, now: float) -> None:
        """Time beyond a slice's limit is not logged, so a run that hangs is not charged for it when it resumes."""
        run = slice_.run
        is_worth_logging = PROGRESS_SECONDS / 2 <= slice_.seconds <= slice_.time_limit
        if is_worth_logging and now - run.logged_at >= _pause(run, PROGRESS_SECONDS):
            run.logged_at = now
            run.outlook = outlook_of(run.standing, run.frontier, run.seconds)
            self._recorder.progress(run, worker)


def _pause(run: Run, shortest: float) -> float:
    """The seconds between two events of one kind."""
    taken = run.seconds / max(1, len(run.slices))
    return max(shortest, min(PAUSE_SHARE * taken, LONGEST_PAUSE))
