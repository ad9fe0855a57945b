"""`pdstsp-cluster verify`."""

import math
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cluster.cli.instance_flags import with_instance_flags
from cluster.cli.plan_files import PlanFiles, Plot, Schedule
from pdstsp.errors import InputError, PlanError

if TYPE_CHECKING:
    from pdstsp.instance import Instance

_MOST_LINES = 50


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
    files = PlanFiles(plot, schedule)
    wanted = [name for name, path in files._asdict().items() if path is not None]
    if file is None:
        for flag in (*overrides, *wanted):
            raise InputError(f"--{flag.replace('_', '-')} applies to verify INSTANCE PLAN, not to a campaign")
        passed = _verify_campaign(target)
    elif _is_certificate(Path(file).expanduser()):
        for flag in wanted:
            raise InputError(f"--{flag} applies to verify INSTANCE PLAN, not to a certificate")
        passed = _verify_certificate(*_load(target, overrides), file)
    else:
        files.check(instance=target, truck_times=overrides.get("truck_times"), plan=file)
        passed = _verify_plan(*_load(target, overrides), file, files)
    if not passed:
        raise typer.Exit(1)


def _verify_campaign(out: str) -> bool:
    from cluster.report.verification import verify_campaign
    from cluster.store import open_campaign
    from pdstsp.benchmarks.catalogue import listed

    if Path(out).is_file() or (out in listed() and not Path(out).exists()):
        raise InputError(f"{out}: not a campaign's folder; to check a plan, use verify INSTANCE PLAN")
    campaign = open_campaign(out)
    running = campaign.live
    verdict = verify_campaign(campaign, _say)
    missing = [] if running else [f"{run}: has no row" for run in verdict.missing]
    for line in verdict.remarks:
        _say(line)
    for lines in (verdict.faults, missing):
        for line in lines[:_MOST_LINES]:
            _say(line)
        if len(lines) > _MOST_LINES:
            _say(f"and {len(lines) - _MOST_LINES} more")
    rows = verdict.statuses.total()
    if verdict.faults:
        _say(f"{out}: NOT verified; rows: {rows}, faults: {len(verdict.faults)}, runs without a row: {len(missing)}")
    elif missing:
        _say(f"{out}: NOT complete; sound rows: {rows}, runs without a row: {len(missing)}. Run it again to finish it.")
    else:
        counts = ", ".join(f"{verdict.statuses[status]} {status}" for status in ("optimal", "feasible", "failed"))
        rest = f"; the campaign is still running, with {len(verdict.missing)} to go" if running else ", one per run"
        _say(f"{out}: {rows} {'row' if rows == 1 else 'rows'} verified ({counts}){rest}")
        if (passed := verdict.certificates) is not None:
            optimal = f"{passed[True]} of {verdict.statuses['optimal']}"
            _say(f"{out}: certificates checked: {passed.total()}; optimal runs that are certified: {optimal}")
    return not verdict.faults and not missing


def _is_certificate(path: Path) -> bool:
    """By its name or its first bytes. A pipe is not looked into, as that would use them up."""
    with suppress(OSError):
        if path.suffix != ".gz" and path.is_file():
            with path.open("rb") as stream:
                return stream.read(2) == b"\x1f\x8b"
    return path.suffix == ".gz"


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


def _verify_certificate(instance: "Instance", reference: float | None, file: str) -> bool:
    from cluster.report.certificates import for_checker
    from pdstsp.proof import checker

    try:
        with Path(file).expanduser().open("rb") as stream:
            verdict = checker.check(for_checker(instance), stream)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except checker.Rejected as error:
        _say(f"{file}: NOT valid for {instance.name}: {error}")
        return False
    _say(f"{file}: valid for {instance.name}")
    for line in str(verdict).splitlines():
        _say(line)
    _compare(float(verdict.makespan), reference, instance.name)
    return True


def _verify_plan(instance: "Instance", reference: float | None, file: str, files: PlanFiles) -> bool:
    from pdstsp.formats.plans import read_plan
    from pdstsp.formats.quantities import exact_and_spoken
    from pdstsp.solution import vehicle_names, vehicle_times

    try:
        plan, stated = read_plan(file, instance)
        times = vehicle_times(instance, plan)
    except PlanError as error:
        _say(f"{file}: NOT feasible for {instance.name}: {error}")
        return False
    makespan = max(times)
    _say(f"{file}: feasible for {instance.name}, with makespan {exact_and_spoken(makespan, instance.time_unit)}")
    for vehicle, time in zip(vehicle_names(instance, plan), times, strict=True):
        _say(f"  {vehicle}: {exact_and_spoken(time, instance.time_unit)}")
    _compare(makespan, reference, instance.name)
    is_wrong = stated is not None and not _agrees(stated, makespan)
    if is_wrong:
        _say(f"{file}: WRONG cost: it states {stated:.10g}, but the plan takes {makespan:.10g}")
    files.write(instance, plan)
    return not is_wrong


def _compare(makespan: float, reference: float | None, name: str) -> None:
    from cluster.report.scores import gap
    from pdstsp.benchmarks import reference_slack

    if (percent := gap(makespan, reference, reference_slack(name))) is not None:
        standing = "matches" if not percent else f"is {percent:.4f}% above" if percent > 0 else "BEATS"
        _say(f"It {standing} the reference value, {reference:.10g}.")


def _agrees(stated: float, makespan: float) -> bool:
    """Published costs are rounded, to two decimals or more."""
    from pdstsp.solution import TOLERANCE

    rounded = stated in (round(makespan, decimals) for decimals in range(2, 7))
    return math.isclose(stated, makespan, rel_tol=1e-3 if rounded else TOLERANCE)


def _say(line: str) -> None:
    from cluster.report.table import printable

    typer.echo(printable(line))
