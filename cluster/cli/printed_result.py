"""What `solve` prints at the end."""

import json
import sys
from pathlib import Path
from typing import Any

from cluster.execution.outcome import Outcome
from pdstsp.formats.text.quantities import exact, exact_and_spoken, spoken
from pdstsp.instance import Instance
from pdstsp.loading import describe, warning_lines
from pdstsp.printing import printable
from pdstsp.result import Result
from pdstsp.runs.gaps import gap_text
from pdstsp.runs.outlook import columns_of
from pdstsp.runs.standing import Status
from pdstsp.runs.starts import OUR_RECORDS
from pdstsp.solution import proves, vehicle_names, vehicle_times


def show(instance: Instance, outcome: Outcome, certificate: Path | None, *, as_json: bool) -> None:
    """Both forms use the customers' own names. `certificate` is the file that was written, if any."""
    result = outcome.result
    if as_json:
        work = {"workers": outcome.workers, "worker_seconds": outcome.worker_seconds}
        kept = {"certificate": None if certificate is None else str(certificate)}
        reading = {"time_unit": instance.time_unit, "assumed": describe(instance), "warnings": warning_lines(instance)}
        left = columns_of(outcome.outlook)
        print(json.dumps(result.to_dict() | kept | work | left | _names(instance, result) | reading))
    else:
        lines = _lines(instance, outcome)
        if outcome.outlook is not None:
            lines.append(f"Proof: {outcome.outlook}")
        if certificate is not None:
            claim = "optimality" if result.certified else "the lower bound"
            lines.append(f"Certificate of {claim}: {printable(str(certificate))}")
        print("\n".join([*lines, *(f"Note: {printable(note)}" for note in result.notes)]))
    if result.error:
        print(f"error: {printable(result.error)}", file=sys.stderr)
    sys.stdout.flush()


def _names(instance: Instance, result: Result) -> dict[str, Any]:
    labels = instance.labels
    plan = result.plan
    if labels is None or plan is None:
        return {}
    return {
        "truck_names": [labels[customer] for customer in plan.truck],
        "tour_names": [[labels[customer] for customer in tour] for tour in plan.trucks],
        "drone_names": [[labels[customer] for customer in trips] for trips in plan.drones],
    }


def _lines(instance: Instance, outcome: Outcome) -> list[str]:
    result = outcome.result
    plan = outcome.result.plan
    if plan is None or result.makespan is None:
        return []
    names = [printable(label) for label in instance.labels or ("depot", *map(str, range(1, instance.customers + 1)))]
    routes = [
        *(" -> ".join(names[node] for node in (0, *tour, 0)) if tour else "stays at the depot" for tour in plan.trucks),
        *("; ".join(names[customer] for customer in trips) or "idle" for trips in plan.drones),
    ]
    unit = instance.time_unit
    lines = ["", f"Makespan {exact_and_spoken(result.makespan, unit)} ({_verdict(result, result.makespan, unit)})"]
    for vehicle, time, route in zip(vehicle_names(instance, plan), vehicle_times(instance, plan), routes, strict=True):
        lines.append(f"{vehicle.capitalize()} ({spoken(time, unit)}): {route}")
    solver = "" if result.backend == "none" else f" with {result.backend}"
    work = f" on {outcome.workers} workers ({outcome.worker_seconds:.2f} worker-seconds)" * (outcome.workers > 1)
    timing = f"{result.seconds:.2f} s{work}, best plan after {result.seconds_to_best:.2f} s"
    start = ""
    if result.start_makespan is not None:
        whose = "our record's plan" if result.start == OUR_RECORDS else "a plan"
        start = f", from {whose} of {exact(result.start_makespan, unit)}"
        if proves(result.makespan, result.start_makespan):
            timing = f"{result.seconds:.2f} s{work}, no better plan found"
    goal = f", gap limit {gap_text(result.gap_limit)}" if result.gap_limit else ""
    return [*lines, "", f"{printable(result.method)}{solver}, seed {result.seed}{start}{goal}: {timing}"]


def _verdict(result: Result, makespan: float, unit: str | None) -> str:
    if result.status == Status.OPTIMAL:
        return "optimal, certified" if result.certified else "optimal"
    standing = "the run failed after it had found this plan" if result.status == Status.FAILED else "feasible"
    if not (lower_bound := result.lower_bound):
        return f"{standing}; no lower bound"
    return f"{standing}; lower bound {exact(lower_bound, unit)}, gap {100 * (1 - lower_bound / makespan):.3g}%"
