"""Writing reports and best plans to files."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from cluster.report.study import Study, Subject
from pdstsp.errors import InputError, PlanError
from pdstsp.instance import Instance
from pdstsp.solution import Plan, evaluate

_CAMPAIGN_PARTS = ("manifest.json", "results", "events", "instances")
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def check_destination(path: Path) -> None:
    """A report may lie in a campaign's folder, but not among its data."""
    file = path.expanduser().resolve()
    for place in (file, *file.parents):
        if place.name in _CAMPAIGN_PARTS and all((place.parent / part).exists() for part in _CAMPAIGN_PARTS[:3]):
            raise InputError(f"{path}: {place.name} belongs to a campaign; write somewhere else")


def write_text(path: Path, text: str) -> None:
    """An earlier file is replaced only by a whole new one."""
    file = path.expanduser()
    draft = file.parent / f".report-{os.getpid()}.draft"
    try:
        if file.is_symlink() or (file.exists() and not file.is_file()):  # such as /dev/stdout, or a pipe
            file.write_bytes(text.encode())
        else:
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(text.encode())
            draft.replace(file)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        cause = f"{error.filename} is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: {cause}") from None


def export_plans(study: Study, destination: Path) -> int:
    """Write each instance's best plan, and return how many there are."""
    from pdstsp.formats.plans import plan_to_bks, plan_to_json

    if destination.suffix.lower() == ".txt":
        write_text(destination, "".join(plan_to_bks(instance, plan) for _, instance, plan in _best_plans(study)))
    else:
        taken: set[str] = set()
        for subject, instance, plan in _best_plans(study):
            write_text(destination / _file_name(subject.name, taken), plan_to_json(instance, plan))
    return len(study.best_runs)


def _best_plans(study: Study) -> Iterator[tuple[Subject, Instance, Plan]]:
    for subject, run in study.best_runs.items():
        instance = subject.load()
        if subject.name != instance.name:
            times = instance.truck_times, instance.drone_times
            instance = Instance(subject.name, instance.drones, *times, trucks=instance.trucks)
        try:
            evaluate(instance, run.plan)
        except PlanError as error:
            raise PlanError(f"{run.source.campaign.location}: {run}: the plan is not feasible: {error}") from None
        yield subject, instance, run.plan


def _file_name(name: str, taken: set[str]) -> str:
    """The name itself where every file system can hold it; else a tamed one, made unique by a checksum."""
    stem = re.sub(r"^[.-]|[^\w.-]", "_", name).encode()[:150].decode(errors="ignore")
    if stem != name or stem.casefold() in taken or _WINDOWS_DEVICES.fullmatch(stem):
        stem = f"{stem.replace('.', '_')}-{sha256(name.encode()).hexdigest()[:8]}"
    taken.add(stem.casefold())
    return f"{stem}.json"
