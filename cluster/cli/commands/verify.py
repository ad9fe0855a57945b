"""`pdstsp-cluster verify`."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cluster.cli.instance_flags import with_instance_flags
from cluster.cli.plan_files import PlanFiles, Plot, Schedule
from pdstsp.errors import InputError
from pdstsp.printing import escaped

if TYPE_CHECKING:
    from cluster.verify.verification import CheckedRun, Verdict
    from pdstsp.instance import Instance

_MOST_LINES = 50
"""A longer list of faults is cut off, and the rest are counted."""
_Say = Callable[[str], None]


@dataclass(frozen=True)
class _Outcome:
    """What checking a campaign, a certificate or a plan came to."""

    kind: str
    faults: list[str]
    unproven: list[str]
    """What keeps it from being certified optimal, apart from the faults."""
    details: dict[str, Any]
    """The fields of the JSON document that only this kind has."""


def _print_checker(wanted: bool) -> None:
    if wanted:
        from pdstsp.proof import checker

        typer.echo(checker.__file__)
        raise typer.Exit


@with_instance_flags
def verify(
    target: Annotated[str, typer.Argument(metavar="OUT|INSTANCE", help="A campaign, or an instance's name or file.")],
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[PLAN|CERTIFICATE]", help="A plan (our JSON, or laid out as bks.txt) or a certificate (.cert.gz)."
        ),
    ] = None,
    require_optimal: Annotated[
        bool,
        typer.Option(
            "--require-optimal", help="Exit with 1 unless certificates pass and prove all that is checked optimal."
        ),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the outcome as one JSON object.")] = False,
    plot: Plot = None,
    schedule: Schedule = None,
    checker: Annotated[
        bool,
        typer.Option(
            "--checker", callback=_print_checker, is_eager=True, help="Print the path of the standalone checker."
        ),
    ] = False,
    **overrides: Any,
) -> None:
    """Check every row and certificate of a campaign, or anyone's plan or certificate for an instance."""
    from cluster.verify.files import is_certificate

    say = _say_nothing if as_json else _say
    files = PlanFiles(plot, schedule)
    wanted = [name for name, path in files._asdict().items() if path is not None]
    if file is None:
        for flag in (*overrides, *wanted):
            raise InputError(f"--{flag.replace('_', '-')} applies to verify INSTANCE PLAN, not to a campaign")
        outcome = _verify_campaign(target, say)
    elif is_certificate(file):
        for flag in wanted:
            raise InputError(f"--{flag} applies to verify INSTANCE PLAN, not to a certificate")
        outcome = _verify_certificate(*_load(target, overrides), file, say)
    else:
        files.check(instance=target, truck_times=overrides.get("truck_times"), plan=file)
        outcome = _verify_plan(*_load(target, overrides), file, files, say)
    valid = not outcome.faults
    certified = valid and not outcome.unproven
    passed = certified if require_optimal else valid
    if as_json:
        verdict = {"kind": outcome.kind, "passed": passed, "valid": valid, "certified": certified}
        reasons = {"faults": outcome.faults, "unproven": outcome.unproven}
        typer.echo(json.dumps(verdict | reasons | outcome.details, allow_nan=False))
    elif require_optimal:
        _say_some(outcome.unproven, say)
        say(f"{file or target}: {'certified optimal' if certified else 'NOT certified optimal'}")
    if not passed:
        raise typer.Exit(1)


def _verify_campaign(out: str, say: _Say) -> _Outcome:
    from cluster.store import open_campaign
    from cluster.verify.verification import verify_campaign, why_not_optimal
    from pdstsp.benchmarks.catalogue import listed

    if Path(out).is_file() or (out in listed() and not Path(out).exists()):
        raise InputError(f"{out}: not a campaign's folder; to check a plan, use verify INSTANCE PLAN")
    verdict = verify_campaign(open_campaign(out), say, _say_progress)
    missing = [] if verdict.running else [f"{run.name}: has no row" for run in verdict.missing]
    for line in verdict.remarks:
        say(line)
    _say_some(verdict.faults, say)
    _say_some(missing, say)
    for line in _summary(verdict, len(missing)):
        say(f"{out}: {line}")
    details = {
        "campaign": out,
        "running": verdict.running,
        "remarks": verdict.remarks,
        "runs": [_run_details(run) for run in (*verdict.runs, *verdict.missing)],
    }
    return _Outcome("campaign", [*verdict.faults, *missing], why_not_optimal(verdict), details)


def _run_details(run: "CheckedRun") -> dict[str, Any]:
    """The document calls a run's value what the results call it."""
    from cluster.store.schema import VALUE

    return {VALUE if name == "value" else name: content for name, content in asdict(run).items()}


def _summary(verdict: "Verdict", missing: int) -> list[str]:
    """`missing` counts the runs that should have a row by now."""
    from pdstsp.runs.standing import Status

    rows = len(verdict.runs)
    if verdict.faults:
        return [f"NOT verified; rows: {rows}, faults: {len(verdict.faults)}, runs without a row: {missing}"]
    if missing:
        return [f"NOT complete; sound rows: {rows}, runs without a row: {missing}. Run it again to finish it."]
    statuses = Counter(run.status for run in verdict.runs)
    counts = ", ".join(f"{statuses[status]} {status}" for status in Status)
    rest = f"; the campaign is still running, with {len(verdict.missing)} to go" if verdict.running else ", one per run"
    lines = [f"{rows} {'row' if rows == 1 else 'rows'} verified ({counts}){rest}"]
    if verdict.keeps_certificates:
        checked = sum(run.proven_bound is not None for run in verdict.runs)
        certified = f"{sum(run.certified for run in verdict.runs)} of {statuses[Status.OPTIMAL]}"
        lines.append(f"certificates checked: {checked}; optimal runs that are certified: {certified}")
    return lines


def _load(target: str, overrides: dict[str, Any]) -> tuple["Instance", float | None]:
    """The instance and its reference value."""
    from pdstsp import benchmarks
    from pdstsp.loading import describe, select, warning_lines

    if Path(target, "manifest.json").is_file():
        raise InputError(f"{target}: is a campaign, not an instance; verify takes one campaign, and no plan with it")
    entry, *others = select([target], [], **overrides)
    if others:
        raise InputError(f"{target}: stands for {1 + len(others)} instances, and a plan or a certificate is for one")
    instance = entry.load()
    for line in (describe(instance), *warning_lines(instance)):
        typer.echo(line, err=True)
    return instance, benchmarks.reference(entry.name) if entry.published else None


def _verify_certificate(instance: "Instance", reference: float | None, file: str, say: _Say) -> _Outcome:
    from cluster.verify.files import check_certificate

    checked = check_certificate(instance, file, _say_progress)
    details = _details(instance, reference, file)
    if checked.verdict is not None:
        value = float(checked.verdict.makespan)
        say(f"{file}: valid for {instance.name}")
        for line in str(checked.verdict).splitlines():
            say(line)
        _compare(value, reference, instance.name, say)
        details |= {"makespan": value, "proven_bound": checked.verdict.bound}
    _say_some(checked.faults, say)
    return _Outcome("certificate", checked.faults, checked.unproven, details)


def _verify_plan(instance: "Instance", reference: float | None, file: str, files: PlanFiles, say: _Say) -> _Outcome:
    from cluster.verify.files import check_plan
    from pdstsp.formats.text.quantities import exact_and_spoken
    from pdstsp.solution import vehicle_names

    checked = check_plan(instance, file)
    details = _details(instance, reference, file) | {"vehicles": None}
    if checked.plan is not None and checked.assessment is not None:
        makespan = checked.assessment.makespan
        vehicles = dict(zip(vehicle_names(instance, checked.plan), checked.assessment.vehicle_times, strict=True))
        say(f"{file}: feasible for {instance.name}, with makespan {exact_and_spoken(makespan, instance.time_unit)}")
        for vehicle, time in vehicles.items():
            say(f"  {vehicle}: {exact_and_spoken(time, instance.time_unit)}")
        _compare(checked.assessment.value, reference, instance.name, say)
        details |= {"makespan": makespan, "vehicles": vehicles}
    _say_some(checked.faults, say)
    if checked.plan is not None:
        files.write(instance, checked.plan)
    return _Outcome("plan", checked.faults, checked.unproven, details)


def _details(instance: "Instance", reference: float | None, file: str) -> dict[str, Any]:
    """The fields that plans and certificates share, as they stand before anything has passed."""
    return {
        "file": file,
        "instance": instance.name,
        "checksum": instance.checksum,
        "time_unit": instance.time_unit,
        "reference": reference,
        "makespan": None,
        "proven_bound": None,
    }


def _compare(value: float, reference: float | None, name: str, say: _Say) -> None:
    from cluster.report.data.scores import gap
    from pdstsp.benchmarks import reference_slack

    percent = gap(value, reference, reference_slack(name))
    if percent is None:
        return
    if percent == 0:
        standing = "matches"
    elif percent > 0:
        standing = f"is {percent:.4f}% above"
    else:
        standing = "BEATS"
    say(f"It {standing} the reference value, {reference:.10g}.")


def _say(line: str) -> None:
    typer.echo(escaped(line))


def _say_progress(line: str) -> None:
    typer.echo(escaped(line), err=True)


def _say_nothing(line: str) -> None:
    """With --json, the document is all that goes to standard output."""


def _say_some(lines: list[str], say: _Say) -> None:
    for line in lines[:_MOST_LINES]:
        say(line)
    if len(lines) > _MOST_LINES:
        say(f"and {len(lines) - _MOST_LINES} more")
