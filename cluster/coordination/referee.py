"""What a worker's word, or its death, means for a run. Nothing that a worker claims is taken on trust."""

import math

from cluster.coordination.runs import Run, Slice
from cluster.workers.messages import WorkerDied
from pdstsp.errors import PlanError
from pdstsp.instance import Instance
from pdstsp.solution import TOLERANCE, Plan, evaluate

ATTEMPTS = 3
MACHINE_LOSSES = 25
GRACE_SECONDS = 10.0


def accept_plan(run: Run, instance: Instance, plan: Plan) -> bool:
    """Keep the plan if it is the run's best. An infeasible one, or one below the run's bound, fails the run."""
    try:
        makespan = evaluate(instance, plan)
    except PlanError as error:
        fail(run, f"infeasible plan: {error}")
        return False
    if makespan >= run.makespan:
        return False
    run.plan, run.makespan = plan, makespan
    return _consistent(run)


def accept_bound(run: Run, lower_bound: float) -> bool:
    """Keep the bound if it is the run's best. One above the incumbent's makespan fails the run."""
    if not math.isfinite(lower_bound):
        fail(run, f"a lower bound must be a finite number, not {lower_bound}")
        return False
    if lower_bound <= run.lower_bound:
        return False
    run.lower_bound = lower_bound
    return _consistent(run)


def fail(run: Run, error: str) -> None:
    """The first error is the one that the row keeps."""
    run.error = run.error or error


def longest_step(run: Run) -> float:
    """How long a sound method may stay silent. Large instances have slow single steps."""
    return GRACE_SECONDS + run.customers**2 / 200_000


def is_overdue(piece: Slice, now: float) -> bool:
    """Whether the slice is so far past its limit that it must hang."""
    grace = longest_step(piece.run) + piece.granted / 10
    return piece.began is not None and now - piece.began > piece.granted + grace


def blame(piece: Slice, death: WorkerDied) -> None:
    """Count a dead worker against its run, and fail the run when it has had its attempts."""
    run = piece.run
    if piece.seconds >= piece.time_limit and not run.succeeded:
        piece.clock(min(piece.useful_seconds, piece.time_limit))  # it hung, so the retry starts where its work ended
    if death.machine_lost:
        run.machines_lost += piece.lead  # once a machine, however many helpers it held
    elif piece.batched:
        run.alone = True  # reports lag, so any slice of the batch may have been the one at work
    else:
        run.crashes += 1
    if run.succeeded:
        return
    if run.crashes >= ATTEMPTS:
        fail(run, f"{death.cause}; gave up after {ATTEMPTS} attempts")
    elif run.machines_lost >= MACHINE_LOSSES:
        fail(run, f"its machine was lost {run.machines_lost} times")


def _consistent(run: Run) -> bool:
    if run.lower_bound > run.makespan * (1 + TOLERANCE):
        fail(run, f"the lower bound {run.lower_bound} is wrong: a plan has makespan {run.makespan}")
    return run.error is None
