"""`pdstsp-cluster run`: its flags, and which of them go together."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cluster.cli.instance_flags import with_instance_flags
from cluster.cli.start_flags import GAP, START
from cluster.coordination.stopping import Stopper
from cluster.planning.durations import parse_duration
from cluster.planning.request import Block, Request
from cluster.planning.sizes import parse_size
from pdstsp.errors import InputError
from pdstsp.methods.built_in import BUILT_IN, DEFAULT
from pdstsp.runs.starts import RECORDS

if TYPE_CHECKING:
    from cluster.planning.campaign import Campaign

_WHAT = "What to run"
_HOW = "How"
_WHERE = "Where"
_METHODS = ", ".join(f"{name} (default)" if name == DEFAULT else name for name in BUILT_IN)


def _flag(name: str, panel: str, text: str, metavar: str | None = None, **limits: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False, **limits)


Targets = Annotated[
    list[str] | None,
    typer.Argument(metavar="[INSTANCE|GLOB|FILE]...", help="Names, patterns, files or folders.", show_default=False),
]
Texts = list[str] | None


@with_instance_flags
def run(
    context: typer.Context,
    targets: Targets = None,
    all_benchmarks: Annotated[bool, _flag("--all-benchmarks", _WHAT, "mc10, mc20 and tsplib: 810 instances.")] = False,
    suite: Annotated[
        Texts, _flag("--suite", _WHAT, "mc10, mc20, tsplib, medium, large or fleet. Repeatable.", "NAME")
    ] = None,
    smoke: Annotated[bool, _flag("--smoke", _WHAT, "A short trial that needs no network, licence or data.")] = False,
    generated: Annotated[bool, _flag("--generated", _WHAT, "Generated stand-ins for published instances.")] = False,
    preset: Annotated[str | None, _flag("--preset", _WHAT, "paper: the paper's protocol.", "NAME")] = None,
    config: Annotated[str | None, _flag("--config", _WHAT, "A campaign file; flags override it.", "FILE.toml")] = None,
    method: Annotated[
        Texts,
        _flag(
            "--method",
            _HOW,
            f"{_METHODS}, FILE.py:FUNCTION, or a command such as "
            "'./solver {instance} {seconds} {seed}'. LABEL= in front labels it. Repeatable.",
            "NAME",
        ),
    ] = None,
    option: Annotated[Texts, _flag("--option", _HOW, "As in rrls.gamma=60. Repeatable.", "METHOD.KEY=VALUE")] = None,
    sweep: Annotated[
        Texts, _flag("--sweep", _HOW, "A variant for each value or combination. Repeatable.", "METHOD.KEY=V1,V2")
    ] = None,
    start: Annotated[str | None, _flag("--start", _HOW, START, "PLAN|PLANS|CAMPAIGN")] = None,
    gap: Annotated[str | None, _flag("--gap", _HOW, GAP, "PERCENT")] = None,
    time_limit: Annotated[str | None, _flag("--time-limit", _HOW, "Worker time a run. Default: 120s.", "TIME")] = None,
    memory_limit: Annotated[
        str | None, _flag("--memory-limit", _HOW, "A run that takes more fails. As in 4GB.", "SIZE")
    ] = None,
    seed: Annotated[int | None, _flag("--seed", _HOW, "The first seed. Default: 1.", "N", min=0)] = None,
    seeds: Annotated[int | None, _flag("--seeds", _HOW, "How many seeds. Default: 1.", "N", min=1)] = None,
    backend: Annotated[
        str | None, _flag("--backend", _HOW, "auto (default), gurobi, or scip (SCIP and HiGHS).", "NAME")
    ] = None,
    lkh: Annotated[str | None, _flag("--lkh", _HOW, "An LKH-3 binary, as the workers find it.", "PATH")] = None,
    no_share: Annotated[bool, _flag("--no-share", _HOW, "The workers of one run keep their plans apart.")] = False,
    certify: Annotated[bool, _flag("--certify", _HOW, "Keep a certificate of each hybrid or exact run.")] = False,
    extend: Annotated[bool, _flag("--extend", _HOW, "Give --out's unproven runs a longer --time-limit.")] = False,
    workers: Annotated[
        int | None, _flag("--workers", _WHERE, "At most this many. Default: one a processor.", "N", min=1, max=100_000)
    ] = None,
    address: Annotated[str | None, _flag("--address", _WHERE, "Join this Ray cluster.", "auto|HOST:PORT")] = None,
    deadline: Annotated[str | None, _flag("--deadline", _WHERE, "End, with all saved, within this.", "TIME")] = None,
    out: Annotated[
        str | None, _flag("--out", _WHERE, "The campaign's folder; it resumes. Default: new, in results/.", "DIR|URI")
    ] = None,
    dry_run: Annotated[bool, _flag("--dry-run", _WHERE, "Count the runs and worst-case hours; start none.")] = False,
    **overrides: Any,
) -> None:
    """Run a campaign on Ray, into a folder of Parquet files. The same command, or --out alone, resumes it."""
    stopper = Stopper(None if deadline is None else parse_duration(deadline, "--deadline"))
    from pdstsp.benchmarks import ALL_BENCHMARKS
    from pdstsp.runs.gaps import checked_gap

    flags = Request(
        common=Block(
            targets=tuple(targets or ()),
            suites=(*(ALL_BENCHMARKS if all_benchmarks else ()), *(suite or ())),
            methods=tuple(method or ()),
            time_limit=None if time_limit is None else parse_duration(time_limit, "--time-limit"),
            seed=seed,
            seeds=seeds,
        ),
        backend=backend,
        share=False if no_share else None,
        certify=certify,
        extend=extend,
        memory_limit=None if memory_limit is None else parse_size(memory_limit, "--memory-limit"),
        start=start,
        gap_limit=None if gap is None else checked_gap(gap, "--gap") or 0.0,
        generated=generated,
        overrides=overrides,
    )
    for name, value in {
        "--out": out,
        "--address": address,
        "--lkh": lkh,
        "--backend": backend,
        "--start": start,
    }.items():
        if value is not None and not value.strip():
            raise InputError(f"{name} is empty")
    if extend and not (out and _stored_methods(out)):
        raise InputError(
            f"--extend: {out} holds no campaign" if out else "--extend needs the campaign's folder, as --out"
        )

    from cluster.cli.dry_run import print_plan
    from cluster.cli.launch import launch
    from cluster.execution.campaigns import Site

    names_records = start == RECORDS
    with stopper.listening():
        if out and not (flags.common.selects or smoke or preset is not None or config is not None):
            campaign = _as_stored(out, flags, option or [], sweep or [])
        else:
            base = _base(flags, smoke, preset, config)
            base = replace(base, variants=base.variants | (context.obj or {}))  # the functions given to cluster.run
            campaign = _planned(base, flags, option or [], sweep or [], out)
            if not start:
                start = base.start
                names_records = base.start_names_records
            _keep_stored_instances(campaign, out)
        if start:
            from cluster.coordination.resume.starting import give_starts

            give_starts(campaign, start, _stored_manifest(out) if out else None, names_records)
        site = Site(out, address, workers, lkh if address else _checked_lkh(lkh), context.obj is not None)
        if dry_run:
            print_plan(campaign, site)
        else:
            raise typer.Exit(launch(campaign, site, stopper))


def _as_stored(out: str, flags: Request, options: list[str], sweeps: list[str]) -> "Campaign":
    """A command that names no instances means the campaign in its --out."""
    from cluster.coordination.resume.from_folder import campaign_in
    from cluster.store import open_campaign

    if not _stored_methods(out):
        raise InputError(
            f"nothing to run: {out} holds no campaign to resume, and no instances, files or --suite are named"
        )
    common = flags.common
    stated = {
        "--method": common.methods,
        "--option": options,
        "--sweep": sweeps,
        "--seed": common.seed is not None,
        "--seeds": common.seeds,
    }
    stated |= {"--backend": flags.backend, "--no-share": flags.share is False, "--generated": flags.generated}
    for name, value in (stated | {"an instance flag": flags.overrides}).items():
        if value:
            raise InputError(
                f"{name} needs the instances named too; --out alone resumes the campaign as it was started"
            )
    return campaign_in(open_campaign(out), flags)


def _planned(base: Request, flags: Request, options: list[str], sweeps: list[str], out: str | None) -> "Campaign":
    """A preset resumes a stored campaign with the splits that it was started with."""
    from cluster.cli.display import Messages, say
    from cluster.planning import presets
    from cluster.planning.planner import plan

    stored = _stored_methods(out) if base.preset and out else {}
    resumed = presets.as_stored(base, stored)
    campaign = plan(resumed, flags, options, sweeps)
    if labels := presets.not_the_papers(campaign):
        line = f"{' and '.join(labels)} will use the compiled split, not the paper's MILP"
        if any(resumed.variants[label] != base.variants[label] for label in labels):
            line = f"{out} resumes as it was started: {line}. A new --out runs the paper's algorithms"
        say(Messages(), f"{line}.", "yellow")
    return campaign


def _keep_stored_instances(campaign: "Campaign", out: str | None) -> None:
    """A campaign goes on with its own copy of a published instance that a later release has corrected."""
    manifest = _stored_manifest(out) if out else None
    for name, facts in manifest["instances"].items() if manifest else ():
        if name in campaign.entries:
            campaign.entries[name] = campaign.entries[name].as_stored(facts["checksum"])


def _stored_methods(out: str) -> dict[str, Any]:
    manifest = _stored_manifest(out)
    return manifest["methods"] if manifest else {}


def _stored_manifest(out: str) -> dict[str, Any] | None:
    from cluster.store.folder import StoreError, open_folder
    from cluster.store.manifest import read_manifest

    try:
        return read_manifest(open_folder(out))
    except StoreError as error:
        raise InputError(str(error)) from None


def _base(flags: Request, smoke: bool, preset: str | None, config: str | None) -> Request:
    """The campaign that the other flags modify."""
    from cluster.planning import presets
    from cluster.planning.config import read_config

    stated = {"--smoke": smoke, "--preset": preset is not None, "--config": config is not None}
    if len(given := [name for name, is_given in stated.items() if is_given]) > 1:
        raise InputError(f"{given[0]} and {given[1]} each state a campaign; give one of them")
    if smoke and (flags.common.selects or flags.overrides):
        raise InputError("--smoke has its own instances; leave it out to name instances or to override their settings")
    if config is not None:
        return read_config(config)
    return presets.SMOKE if smoke else Request() if preset is None else presets.preset(preset)


def _checked_lkh(named: str | None) -> str | None:
    """On one machine a wrong path, also in PDSTSP_LKH, shows before Ray starts."""
    from pdstsp.solvers.lkh import find_binary

    return find_binary(named)
