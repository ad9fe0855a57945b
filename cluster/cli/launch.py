"""What `run` says once its campaign is checked: before it is carried out, when it stops, and at its end."""

import shlex
import shutil
import sys
from contextlib import closing
from datetime import datetime
from itertools import count
from pathlib import Path

from rich.console import Console

from cluster.cli.display import Display, Messages, say
from cluster.cli.start_flags import about_records, unheeded
from cluster.coordination import forecast
from cluster.coordination.resume.resuming import Outstanding, check_methods, outstanding
from cluster.coordination.stopping import Stopper
from cluster.execution.campaigns import RayCampaign, Site, prepare_folder
from cluster.planning.campaign import Campaign
from cluster.store import CampaignWriter, StoreError, open_campaign
from cluster.workers import collector
from cluster.workers.cpus import usable_cpus
from pdstsp.errors import SolverError
from pdstsp.loading import describe, warning_lines
from pdstsp.methods.registry import names_where
from pdstsp.solvers.lkh import require


def launch(campaign: Campaign, site: Site, stopper: Stopper) -> int:
    """Returns the exit code."""
    console = Messages()
    out = site.out or _new_folder()
    say_assumptions(campaign, console)
    check_methods(campaign)  # before the folder is made
    if site.address is None and any(method.traits.needs_lkh for method in campaign.methods.values()):
        require(site.lkh)
    if site.address is None and (site.workers or 0) > usable_cpus():
        say(
            console,
            f"{site.workers} workers share {usable_cpus()} processors: each gets less done in its time.",
            "yellow",
        )
    resume = f"To resume: {_same_command([] if site.out else ['--out', out])}"
    resume = "To resume, repeat the call." if site.from_python else resume
    collector.plan_exit(has_users_code=any(method.is_own for method in campaign.methods.values()))
    try:
        with CampaignWriter(out) as writer, closing(RayCampaign(campaign, site)) as on_ray:
            for notice in writer.notices:
                say(console, notice, "yellow")
            if writer.stored is None:
                runs = campaign.runs()
                say(console, f"Starting {len(runs):,} run{'s' * (len(runs) != 1)} in {writer.location}")
                if not stopper():  # all runs are to do, so the workers can load while the instances are read
                    on_ray.start_workers(runs)
            work = _prepare(campaign, writer, console)
            display = Display(campaign, console, work.kept, work.kept + len(work.runs), _forecast(writer))
            if work.runs and not stopper():
                with display:
                    is_done = on_ray.run(work, writer, display, stopper)
                if not is_done:
                    why = "Interrupted" if stopper.interrupted else "Stopped for the deadline"
                    done = f"{display.done:,} of {display.total:,} runs done"
                    say(console, f"{why} with {done}, and all saved. {resume}", "yellow")
            elif work.runs:
                say(console, f"The deadline came before any run could start. {resume}")
    except KeyboardInterrupt:
        say(console, f"Interrupted. {resume}")
        return 130
    except (StoreError, SolverError) as error:
        if site.from_python:
            raise
        say(console, f"error: {error}")
        say(console, f"The campaign has stopped; what was saved is intact. {resume}")
        return 1
    if stopper.interrupted and display.done < display.total:
        return 130
    stopper.patient = False
    from cluster.report import print_summary

    print_summary(open_campaign(out), Console())
    say(console, f"Results are in {out}; for more, see: {shlex.join([_program(), 'report', out])}")
    return 1 if display.failed else 0


def say_assumptions(campaign: Campaign, console: Console) -> None:
    """How the user's own files were read, where runs start, and which methods cannot heed --start or --gap."""
    own = [name for name, entry in campaign.entries.items() if entry.suite is None]
    for name in own:
        instance = campaign.instance(name)
        say(console, describe(instance))
        for line in warning_lines(instance):
            say(console, line, "yellow")
    for line in about_records(campaign.start, campaign.entries, campaign.starts):
        say(console, line)
    for line in unheeded(campaign.methods, bool(campaign.starts), campaign.gap_limit):
        say(console, line, "yellow")


def resume_line(work: Outstanding) -> str:
    fresh = len(work.runs) - work.retried - work.continued - work.extended - work.recertified
    counts = {"finished": work.kept, "to continue": work.continued, "to extend": work.extended}
    counts |= {"to certify again": work.recertified, "failed, to retry": work.retried, "new": fresh}
    return "; ".join(f"{number:,} {what}" for what, number in counts.items() if number)


def say_what_is_certified(campaign: Campaign, work: Outstanding, console: Console) -> None:
    if not work.manifest["settings"]["certify"]:
        return
    others = [label for label, method in campaign.methods.items() if not method.traits.has_tree]
    if others and campaign.certify:
        able = names_where(lambda traits: traits.has_tree)
        say(console, f"Only {able} can be certified, so {', '.join(others)} will not be.", "yellow")
    if not campaign.certify and any(run.certify for run in work.runs):
        say(console, "This campaign was given --certify before, so its runs go on keeping certificates.")
    if work.uncertified and campaign.certify:
        runs = f"{work.uncertified:,} finished run{'s' * (work.uncertified != 1)}"
        say(console, f"Kept without a certificate: {runs}. To certify finished runs, give a new --out.", "yellow")


def _prepare(campaign: Campaign, writer: CampaignWriter, console: Console) -> Outstanding:
    work = outstanding(campaign, writer.stored)
    if writer.stored is not None:
        say(console, f"Resuming {writer.location}: {resume_line(work)}")
        if work.manifest.get("earlier_software") != writer.stored.manifest.get("earlier_software"):
            say(console, "The software has changed since the stored runs; the manifest lists both versions.", "yellow")
    say_what_is_certified(campaign, work, console)
    for notice in prepare_folder(campaign, work, writer):
        say(console, notice, "yellow")
    return work


def _forecast(writer: CampaignWriter) -> forecast.Forecast:
    """It begins with what the stored runs have taken."""
    return forecast.Forecast(writer.stored.results().select(forecast.COLUMNS).to_pylist() if writer.stored else ())


def _new_folder() -> str:
    stem = f"results/{datetime.now():%Y-%m-%d-%H%M%S}"
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(name for name in names if not Path(name).exists())


def _program() -> str:
    called = sys.argv[0]
    if Path(called).name != "pdstsp-cluster":
        return "pdstsp-cluster"
    on_path = shutil.which("pdstsp-cluster")
    return "pdstsp-cluster" if on_path and Path(on_path).samefile(called) else called


def _same_command(added: list[str]) -> str:
    arguments = sys.argv[1:]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return shlex.join([_program(), *arguments[:end], *added, *arguments[end:]])
