"""`solve`: one instance on this machine, without Ray."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from cluster.cli.instance_flags import with_instance_flags
from cluster.cli.plan_files import PlanFiles, Plot, Schedule
from cluster.cli.start_flags import GAP, START, about_records
from cluster.planning.durations import parse_duration
from pdstsp.methods.built_in import DEFAULT


@with_instance_flags
def solve(
    target: Annotated[
        str, typer.Argument(metavar="INSTANCE|FILE", help="A name, a file, or a folder that is one instance.")
    ],
    method: Annotated[str, typer.Option(metavar="NAME", help="Built in, FILE.py:FUNCTION or a command.")] = DEFAULT,
    option: Annotated[
        list[str] | None, typer.Option(metavar="METHOD.KEY=VALUE", help="An option of the method. Repeatable.")
    ] = None,
    time_limit: Annotated[str, typer.Option(metavar="TIME", help="Such as 90, 90s, 20m or 1h.")] = "120s",
    start: Annotated[str | None, typer.Option(metavar="PLAN|PLANS|CAMPAIGN", help=START)] = None,
    gap: Annotated[str | None, typer.Option(metavar="PERCENT", help=GAP)] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the method's random numbers.")] = 1,
    backend: Annotated[str, typer.Option(metavar="NAME", help="auto, gurobi, or scip (SCIP and HiGHS).")] = "auto",
    lkh: Annotated[str | None, typer.Option(metavar="PATH", help="An LKH-3 binary, instead of one on PATH.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    plot: Plot = None,
    schedule: Schedule = None,
    workers: Annotated[int, typer.Option(metavar="N", min=1, help="Use N cores, each for the whole time limit.")] = 1,
    certify: Annotated[
        bool, typer.Option("--certify", help="Keep a certificate of the lower bound, as INSTANCE.cert.gz.")
    ] = False,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the certificate in this file. Implies --certify.")
    ] = None,
    **overrides: Any,
) -> None:
    """Solve one instance and print its plan. Ctrl-C prints the best plan so far."""
    from cluster.cli import certificate_file, printed_result, solving
    from cluster.coordination.resume.starting import start_of_one
    from pdstsp.files import write_whole
    from pdstsp.formats.drafts.overrides import Overrides
    from pdstsp.loading import describe, load_quietly, warning_lines
    from pdstsp.printing import printable
    from pdstsp.runs.gaps import checked_gap
    from pdstsp.solving import Task, check_certifiable, check_seed

    seconds = parse_duration(time_limit, "--time-limit")
    gap_limit = checked_gap(gap, "--gap")
    check_seed(seed)
    files = PlanFiles(plot, schedule)
    files.check(instance=target, truck_times=overrides.get("truck_times"), certificate=certificate, start=start or None)
    instance = load_quietly(target, Overrides(**overrides))
    print(describe(instance), file=sys.stderr if as_json else sys.stdout, flush=True)
    for line in warning_lines(instance):
        print(line, file=sys.stderr)
    with redirect_stdout(sys.stderr):  # what a user's method prints is no part of the result
        chosen = solving.method_named(method, option or [])
        chosen.check(instance)
        if certify or certificate is not None:
            check_certifiable(chosen)
            certificate = certificate or certificate_file.default_path(instance.name)
            certificate_file.check_path(certificate)
        first_plan, source = (None, None) if start is None else start_of_one(instance, start)
        for line in about_records(source, [instance.name], [instance.name] if first_plan else []):
            print(printable(line))
        task = Task(instance, chosen, seconds, seed, certificate is not None, first_plan, gap_limit)
        outcome = solving.watch(task, workers, backend, lkh)
    result = replace(outcome.result, start=source if first_plan else None)
    written = None
    unsaved = False
    if certificate is not None and result.certificate is not None:
        try:
            write_whole(certificate, result.certificate)
            written = certificate
        except OSError as error:  # the plan is printed all the same
            note = f"The certificate could not be written to {certificate}: {error.strerror}."
            result = replace(result, certified=False, certified_bound=None, notes=[*result.notes, note])
            unsaved = True
    printed_result.show(instance, outcome._replace(result=result), written, as_json=as_json)
    if result.plan is not None:
        files.write(instance, result.plan)
    if outcome.interrupted or result.error or unsaved:
        raise typer.Exit(130 if outcome.interrupted else 1)
