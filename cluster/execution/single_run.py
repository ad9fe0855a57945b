"""The run behind `solve`, on one worker in this process."""

from contextlib import suppress
from dataclasses import replace

from cluster.execution.interrupts import Interrupts
from cluster.execution.outcome import INTERRUPTED, Outcome, Watched
from cluster.workers import collector
from pdstsp.context import FalseBound
from pdstsp.errors import InputError
from pdstsp.methods.faults import explain, trace
from pdstsp.runs.standing import Standing
from pdstsp.solvers.engines import Engines
from pdstsp.solving import LocalRun, Task


def run_here(task: Task, engines: Engines, watched: Watched) -> Outcome | None:
    """An error or an interrupt ends the run with what it has found. None if it was interrupted without a plan."""
    task.method.prepare_run(task.instance, task.time_limit, task.certify, engines.say)
    collector.end_start_up()
    interrupts = Interrupts(task.certify)
    run = LocalRun(task, engines, interrupts.frontier)
    watched.activity = "Solving"
    watched.standing = run.standing
    watched.frontier = run.frontier
    watched.worker_seconds = lambda: engines.clock.elapsed()  # the engines get a new clock when the run begins

    traceback = ""
    has_ended = False
    try:
        with interrupts.catching(run.standing):
            run.work(interrupts)
            if interrupts.trusted_bound is None:
                if task.certify:
                    watched.activity = "Checking the certificate"
                run.certify()
                has_ended = True
    except KeyboardInterrupt:
        interrupts.interrupted = True
    except InputError:
        raise
    except (Exception, SystemExit) as fault:
        if isinstance(fault, FalseBound) or not interrupts.interrupted:
            run.standing.refuted |= isinstance(fault, FalseBound)
            run.standing.error = explain(fault, task.method.source)
            traceback = trace(fault) if task.method.is_own else ""

    if not has_ended:
        if interrupts.trusted_bound is not None:
            _fall_back(run.standing, interrupts.trusted_bound)
        if run.standing.best is None and run.standing.error is None:
            return None
        with suppress(KeyboardInterrupt):  # a further Ctrl-C gives up the certificate, but not the plan
            run.certify(check=False)
    result = run.result()
    interrupted = interrupts.interrupted and result.error is None
    if interrupted:
        result = replace(result, notes=[*result.notes, INTERRUPTED])
    return Outcome(result, interrupted, 1, result.seconds, traceback)


def _fall_back(standing: Standing, trusted_bound: float) -> None:
    """Forget the bounds that came after a forced stop. A false one among them is no fault of the method."""
    standing.lower_bound = 0.0
    standing.error = None
    standing.refuted = False
    standing.raise_bound(trusted_bound)
