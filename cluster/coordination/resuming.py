"""What is left to do in a campaign, going by what its folder holds."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from cluster.coordination import provenance, referee
from cluster.coordination.certifying import NO_CERTIFICATE
from cluster.coordination.recorder import BACKEND, ENDED
from cluster.coordination.runs import Run
from cluster.planning.campaign import Campaign, RunKey
from cluster.store import StoredCampaign
from pdstsp.gaps import close_enough
from pdstsp.solution import Plan

Event = dict[str, Any]
Row = dict[str, Any]
_KEY = list(RunKey._fields)


class Outstanding(NamedTuple):
    manifest: provenance.Manifest
    runs: list[Run]
    kept: int = 0
    """Runs that have their result."""
    retried: int = 0
    continued: int = 0
    extended: int = 0
    """Runs that have an unproven result under a shorter limit."""
    uncertified: int = 0
    """Kept runs that were asked for a certificate only after they had ended."""
    trees: frozenset[str] = frozenset()
    """The saved trees that this command, or a later one, may go on with."""


def check_methods(campaign: Campaign) -> None:
    """Raises InputError if a method cannot take one of its instances, as one for a single truck cannot take a fleet."""
    for job in campaign.jobs:
        if not (method := campaign.methods[job.method]).takes_any_instance:
            for name in job.instances:
                method.check(campaign.instance(name))


def outstanding(campaign: Campaign, stored: StoredCampaign | None) -> Outstanding:
    """Raises InputError if the campaign cannot be run, or would mix unlike results with the stored ones."""
    check_methods(campaign)
    described, limits = provenance.describe(campaign), campaign.runs()
    if stored is None:
        return Outstanding(described, [_new_run(campaign, key, limit) for key, limit in limits.items()])
    results = stored.results()
    finished, failed_at = _outcomes(results)
    earlier = _to_extend(results, stored.manifest, limits)
    unfinished = [key for key in map(RunKey._make, stored.planned()) if key not in finished or key in earlier]
    history = _history(stored, unfinished, failed_at)
    worked = {(key.instance, key.method) for key in (*finished, *history)}
    merged = provenance.extend(stored.manifest, described, worked, stored.location, campaign.extend)
    runs = [_new_run(campaign, key, limit) for key, limit in limits.items() if key not in finished or key in earlier]
    certify = merged["settings"]["certify"]
    for run in runs:
        run.certify, run.earlier = run.has_tree and certify, earlier.get(run.key)
        if (run.earlier or run.key in history) and not run.repeatable:
            _restore(run, history.get(run.key, []), campaign, merged["hosts"])
    wanted = {key for key in limits if certify and campaign.methods[key.method].has_tree}
    return Outstanding(
        merged,
        runs,
        kept=len(limits) - len(runs),
        retried=sum(run.key in failed_at and not run.seconds for run in runs),
        continued=sum(run.seconds > 0 and not run.earlier for run in runs),
        extended=sum(run.earlier is not None for run in runs),
        uncertified=len((wanted & finished & _never_certified(results)) - earlier.keys()) if wanted else 0,
        trees=frozenset(event["detail"] for log in history.values() for event in log if event["kind"] == "tree"),
    )


def _new_run(campaign: Campaign, key: RunKey, time_limit: float) -> Run:
    method = campaign.methods[key.method]
    customers = campaign.entries[key.instance].customers
    run = Run(key, time_limit, customers, method.spreads, method.lead_share, method.starts_afresh)
    run.gap_limit = campaign.gap_limit
    if start := campaign.starts.get(key.instance):
        run.start, run.plan, run.makespan = start, start.plan, start.makespan
    if method.has_tree:
        run.has_tree, run.certify = True, campaign.certify
        if campaign.share:  # a helper builds the model and solves the root's LP before its first node
            run.setup_seconds = 0.3 + run.customers / 500
        if method.only_proves:
            run.spreads, run.most_slices = campaign.share, 1
    return run


def _keys(results: pa.Table) -> list[RunKey]:
    return list(map(RunKey._make, zip(*(results[column].to_pylist() for column in _KEY), strict=True)))


def _to_extend(results: pa.Table, manifest: provenance.Manifest, asked: dict[RunKey, float]) -> dict[RunKey, Row]:
    """The unproven rows whose limit is shorter than this command's or the manifest's. So an extension that was
    interrupted needs no record of its own. A row within its gap limit is done."""
    unproven, planned = results.filter(pc.field("status") == "feasible"), provenance.limits(manifest["jobs"])
    shorter = [
        had is not None and had < (asked.get(key) or planned.get((key.instance, key.method)) or 0.0)
        for key, had in zip(_keys(unproven), unproven["time_limit"].to_pylist(), strict=True)
    ]
    rows = unproven.filter(pa.array(shorter, pa.bool_()))
    return {key: row for key, row in zip(_keys(rows), rows.to_pylist(), strict=True) if not within_gap_limit(row)}


def within_gap_limit(row: Row) -> bool:
    return bool(row["gap_limit"]) and close_enough(row["lower_bound"] or 0.0, row["makespan"], row["gap_limit"])


def _never_certified(results: pa.Table) -> set[RunKey]:
    rows = results.filter(pc.field("certificate").is_null())
    explained = (any(note.startswith(NO_CERTIFICATE) for note in notes or ()) for notes in rows["notes"].to_pylist())
    return {key for key, has_reason in zip(_keys(rows), explained, strict=True) if not has_reason}


def _outcomes(results: pa.Table) -> tuple[set[RunKey], dict[RunKey, int]]:
    times = results["finished_at"].cast(pa.int64()).to_pylist()
    finished, failed_at = set(), {}
    for key, status, time in zip(_keys(results), results["status"].to_pylist(), times, strict=True):
        if status == "failed":
            failed_at[key] = time or 0
        else:
            finished.add(key)
    return finished, failed_at


def _history(stored: StoredCampaign, keys: list[RunKey], failed_at: dict[RunKey, int]) -> dict[RunKey, list[Event]]:
    """The events of each run's open attempt, for runs that have a plan or have used time in it."""
    if not keys:
        return {}
    events = stored.events()
    numbered = events.select(_KEY).append_column("row", pa.array(range(events.num_rows), pa.int64()))
    wanted = pa.table(list(map(list, zip(*keys, strict=True))), schema=events.select(_KEY).schema)
    rows = numbered.join(wanted, _KEY, join_type="left semi")["row"]
    events = events.take(rows.take(pc.sort_indices(rows)))
    events = events.set_column(events.column_names.index("time"), "time", events["time"].cast(pa.int64()))
    history: dict[RunKey, list[Event]] = defaultdict(list)
    for event in events.to_pylist():
        key = RunKey(event["instance"], event["method"], event["seed"])
        if event["kind"] == "progress" and event["detail"] == ENDED:
            history.pop(key, None)
        elif event["time"] > failed_at.get(key, -1):
            history[key].append(event)
    return {key: log for key, log in history.items() if any(event["seconds"] for event in log)}


def _restore(run: Run, events: list[Event], campaign: Campaign, hosts: dict[str, Any]) -> None:
    if run.earlier:
        events = [*_as_events(run.earlier), *events]
    plans = [event for event in events if event["kind"] == "improvement" and event["trucks"] is not None]
    if best := min(plans, key=lambda event: event["value"], default=None):
        plan = Plan(trucks=best["trucks"], drones=best["drones"])
        referee.accept_plan(run, campaign.instance(run.key.instance), plan)
        run.seconds_to_best = best["seconds"]
    if not run.certify:  # its certificate must prove its bound, so that comes from its tree alone
        referee.accept_bound(run, max((event["value"] for event in events if event["kind"] == "bound"), default=0.0))
    if run.error is not None or run.plan is None:  # time that left no plan is not charged
        run.forget()
        run.error = None
        return
    used = max(event["seconds"] or 0.0 for event in events)
    run.seconds = min(used, run.time_limit)
    run.next_part = math.ceil(used * 1e6)  # grows faster than slices are made, so no random stream is used twice
    run.slices_ended = sum(event["kind"] == "slice" for event in events)
    if row := run.earlier:
        run.slices_ended += row["slices"] or 0
        run.lkh, run.machines = row["lkh"], set(filter(None, (row["machine"] or "").split("+")))
        if campaign.methods[run.key.method].one_pass:  # with other random numbers it would be the better of two runs
            run.next_part = 0
    for event in events:
        if event["kind"] == "progress" and (event["detail"] or "").startswith(BACKEND):
            run.backends.update(event["detail"].removeprefix(BACKEND).split("+"))
        elif event["kind"] == "licence":
            run.use_licence(event["detail"])
            run.backends.add("gurobi")
        elif event["kind"] == "lkh":
            run.lkh = event["detail"]
        elif event["kind"] == "tree":
            run.tree = event["detail"]
        elif event["kind"] == "note":
            run.notes.add(event["detail"] or "")
        if (host := (event["worker"] or "").rpartition("/")[0]) in hosts:
            run.machines.add(hosts[host]["machine"])


def _as_events(row: Row) -> list[Event]:
    """All that a row says of its run, in the form in which the events say it."""
    notes = [note for note in row["notes"] or () if not note.startswith(NO_CERTIFICATE)]
    events = [
        {"kind": "improvement", "value": row["makespan"], "seconds": row["seconds_to_best"] or 0.0},
        {"kind": "bound", "value": row["lower_bound"] or 0.0},
        {"kind": "progress", "detail": BACKEND + (row["backend"] or "none")},
        *([{"kind": "licence", "detail": row["licence"]}] if row["licence"] else []),
        *({"kind": "note", "detail": note} for note in notes),
    ]
    return [row | {"worker": None} | event for event in events]
