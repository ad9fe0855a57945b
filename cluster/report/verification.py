"""Checking a stored campaign from its own instances, trusting none of its figures."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cluster.store import StoredCampaign
from pdstsp import benchmarks
from pdstsp.errors import InputError, PlanError
from pdstsp.instance import Instance
from pdstsp.result import status_of
from pdstsp.solution import TOLERANCE, Plan, evaluate

Row = dict[str, Any]


@dataclass(frozen=True)
class Verdict:
    """`missing` are the planned runs that have no row."""

    statuses: Counter[str]
    faults: list[str]
    missing: list[str]


def verify_campaign(campaign: StoredCampaign) -> Verdict:
    rows = campaign.results().to_pylist()
    planned = dict.fromkeys(campaign.planned())
    counts = Counter(map(_key, rows))
    faults = [f"{_name(key)}: has {count} rows" for key, count in counts.items() if count > 1]
    if not campaign.live:  # or a resume may have planned more since the manifest was read
        faults += [f"{_name(key)}: has a row, but is not in the manifest" for key in counts if key not in planned]
    by_instance = defaultdict(list)
    for row in rows:
        by_instance[row["instance"]].append(row)
    for name, facts in campaign.manifest["instances"].items():
        if name in by_instance:
            faults += _instance_faults(campaign, name, facts, by_instance[name])
    return Verdict(
        Counter(row["status"] for row in rows),
        [*(f"{path}: the file is damaged" for path in campaign.damaged), *faults],
        [_name(key) for key in planned if key not in counts],
    )


def _key(row: Row) -> tuple[str, str, int]:
    return row["instance"], row["method"], row["seed"]


def _name(key: tuple[str, str, int]) -> str:
    return "{}, {}, seed {}".format(*key)


def _instance_faults(campaign: StoredCampaign, name: str, facts: Row, rows: list[Row]) -> Iterator[str]:
    try:
        instance = campaign.instance(name)
    except InputError as error:
        yield str(error)
        return
    if instance.checksum != facts["checksum"]:
        yield f"{name}: the stored instance does not have the checksum in the manifest"
        return
    sound = []
    for row in rows:
        if fault := _row_fault(instance, row):
            yield f"{_name(_key(row))}: {fault}"
        elif row["status"] != "failed":
            sound.append(row)
    known = [(row["makespan"], f"the plan of {row['method']}, seed {row['seed']},") for row in sound]
    if facts["published"] and (reference := benchmarks.reference(name)) is not None:
        known.append((reference, "the reference value"))
    for row in sound:
        value, what = min(known)
        if _exceeds(row["lower_bound"], value):
            yield f"{_name(_key(row))}: the bound {row['lower_bound']:.10g} is false, as {what} is {value:.10g}"


def _row_fault(instance: Instance, row: Row) -> str | None:
    status, stated, bound = row["status"], row["makespan"], row["lower_bound"] or 0.0
    if status == "failed":
        return None if row["error"] else "failed, but no error is recorded"
    if stated is None or row["truck"] is None:
        return f"the status is {status}, but there is no {'makespan' if stated is None else 'plan'}"
    try:
        makespan = evaluate(instance, Plan(row["truck"], row["drones"] or ()))
    except PlanError as error:
        return f"the plan is not feasible: {error}"
    if not math.isclose(stated, makespan, rel_tol=1e-9):
        return f"the makespan is given as {stated:.12g}, but the plan takes {makespan:.12g}"
    if _exceeds(bound, makespan):
        return f"the bound {bound:.10g} is false, as the run's own plan takes {makespan:.10g}"
    if status != (due := status_of(makespan, bound)):
        return f"the status is {status}, but a bound of {bound:.10g} on {makespan:.10g} means {due}"
    return None


def _exceeds(bound: float | None, value: float) -> bool:
    """True for a bound that is not a number, too."""
    return bound is not None and not bound <= value * (1 + TOLERANCE)
