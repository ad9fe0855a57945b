"""What `solve` says before and while its run is carried out."""

import sys
from contextlib import closing

from rich.console import Console

from cluster.cli.proof_progress import ProofProgress
from cluster.cli.start_flags import unheeded
from cluster.execution.outcome import Outcome, Watched
from cluster.execution.single_run import run_here
from cluster.planning.method_flags import parse_options, split_label
from cluster.workers import collector
from cluster.workers.cpus import usable_cpus
from pdstsp.errors import InputError
from pdstsp.methods.faults import trace
from pdstsp.methods.registry import Method, resolve
from pdstsp.printing import printable
from pdstsp.runs.estimate import outlook_of
from pdstsp.runs.standing import Status
from pdstsp.solvers.engines import Engines
from pdstsp.solvers.lkh import find_binary, require
from pdstsp.solving import Task


def method_named(flag: str, option_flags: list[str]) -> Method:
    """As `--method` and `--option` state it. A label serves only to address the options."""
    label, name = split_label(flag)
    try:
        return resolve(name, parse_options(option_flags, [label])[label])
    except InputError as error:
        _show(trace(error))
        raise


def watch(task: Task, workers: int, backend: str, lkh: str | None) -> Outcome:
    """Have the task carried out, and show its progress. Raises KeyboardInterrupt if it is cut short without a plan."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    method = task.method
    watched = Watched()
    collector.plan_exit(has_users_code=method.is_own)

    def say(text: str) -> None:
        console.print(printable(text))

    if method.traits.needs_lkh:
        require(find_binary(lkh))
    for line in unheeded({method.name: method}, False, task.gap_limit):  # an unused start gets a note
        say(line)
    if workers > 1 and not method.spreads:
        limited = " with an iteration limit" if method.traits.spreads else ""
        say(f"{method.name}{limited} does not spread over workers, so it runs on one.")
        workers = 1
    if workers > usable_cpus():
        say(f"{workers} workers share {usable_cpus()} processors: each gets less done in its time.")

    try:
        with closing(Engines(backend, lkh, say=say)) as engines, console.status(ProofProgress(watched)):
            if workers == 1:
                outcome = run_here(task, engines, watched)
            else:
                from cluster.execution.spread_run import run_spread

                outcome = run_spread(task, workers, backend, lkh, watched, say)
    except InputError as error:
        _show(trace(error))
        raise
    if outcome is None:
        print("Interrupted before the first plan.", file=sys.stderr)
        raise KeyboardInterrupt
    _show(outcome.traceback)
    for notice in dict.fromkeys(engines.notices):
        print(notice, file=sys.stderr)
    if outcome.result.status != Status.FEASIBLE:  # with several workers, the watched standing may be an older one
        return outcome
    return outcome._replace(outlook=outlook_of(watched.standing, watched.frontier, outcome.worker_seconds))


def _show(traceback: str) -> None:
    for line in traceback.splitlines():
        print(printable(line), file=sys.stderr)
