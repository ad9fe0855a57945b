"""`run --out OUT` alone: the campaign as its folder describes it."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, cast

from cluster.coordination.resume.provenance import Manifest
from cluster.coordination.resume.resuming import within_gap_limit
from cluster.coordination.resume.starting import take_stored_starts
from cluster.planning.campaign import Campaign, Job, RunKey
from cluster.planning.request import Request
from cluster.store import StoredCampaign
from cluster.store.schema import VALUE
from pdstsp.benchmarks.altered import is_published
from pdstsp.errors import InputError
from pdstsp.instance import Instance
from pdstsp.methods.own.program import Program
from pdstsp.methods.own.python_file import PythonFile
from pdstsp.methods.own.source import Source
from pdstsp.methods.registry import Method, resolve
from pdstsp.runs.gaps import checked_gap
from pdstsp.runs.standing import Status

_ADVICE = "to resume, repeat the command that started the campaign"


def campaign_in(stored: StoredCampaign, flags: Request) -> Campaign:
    """Instances come from the folder. Users' methods are read again from where they were, so a mended one is taken up
    and a changed one is refused as always. Of `flags`, only the limits, `certify` and `extend` count.
    Another gap limit or start is left to be refused with the other differences."""
    manifest = stored.manifest
    longer = flags.common.time_limit
    if longer and manifest.get("preset"):
        raise InputError(f"a preset scales its time limits, so --time-limit needs --preset {manifest['preset']} too")
    try:
        jobs = [
            Job(job["method"], tuple(job["instances"]), tuple(job["seeds"]), longer or float(job["time_limit"]))
            for job in manifest["jobs"]
        ]
        entries = {name: _entry(stored, name, facts) for name, facts in manifest["instances"].items()}
        settings = manifest["settings"]
        busy = _labels_with_work(stored, jobs)
        methods = {job.method: _method(job.method, manifest["methods"][job.method], job.method in busy) for job in jobs}
        campaign = Campaign(cast(Any, entries), methods, jobs, settings["backend"], settings["share"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{stored.location}: its manifest is incomplete or damaged ({error}); {_ADVICE}") from None
    memory_limit = flags.memory_limit or settings.get("memory_limit")
    campaign.gap_limit = checked_gap(settings.get("gap_limit") if flags.gap_limit is None else flags.gap_limit)
    campaign = replace(
        campaign, preset=manifest.get("preset"), certify=flags.certify, extend=flags.extend, memory_limit=memory_limit
    )
    if flags.start is None:
        take_stored_starts(campaign, manifest)
    return campaign


def _entry(stored: StoredCampaign, name: str, facts: dict[str, Any]) -> "_Entry":
    trucks = facts.get("trucks", 1)  # the first format knew no fleets
    published = is_published(name, facts)
    return _Entry(stored, name, facts["suite"], facts["customers"], trucks, published, facts["checksum"])


def _labels_with_work(stored: StoredCampaign, jobs: list[Job]) -> set[str]:
    columns = ["instance", "method", "seed", "status", "time_limit", VALUE, "lower_bound", "gap_limit"]
    rows = stored.results().select(columns).to_pylist()
    ended = {RunKey.of(row): row for row in rows if row["status"] != Status.FAILED}

    def is_done(row: dict[str, Any] | None, limit: float) -> bool:
        return row is not None and (
            row["status"] == Status.OPTIMAL or within_gap_limit(row) or (row["time_limit"] or limit) >= limit
        )

    return {
        job.method
        for job in jobs
        if not all(
            is_done(ended.get(RunKey(n, job.method, s)), job.time_limit) for n in job.instances for s in job.seeds
        )
    }


def _method(label: str, record: Manifest, has_work: bool) -> Method:
    name = record["algorithm"]
    origin = record.get("origin") or {}
    if not has_work and Method(name).is_own:
        return Method(name, record["options"], _Finished(record) if record["source_checksum"] else None)
    try:
        if "command" in origin:
            return resolve(Program.read(**origin), record["options"])
        if record["source_checksum"] and not name.rpartition(":")[0].endswith(".py"):
            raise InputError("it is a function that was given to cluster.run")
        # A file that has moved, with the campaign perhaps, is looked for as it was first named.
        source = PythonFile.read(name, **origin) if origin and os.path.exists(origin["path"]) else name
        return resolve(source, record["options"])
    except InputError as error:
        raise InputError(f"{label} has runs left, but cannot be loaded: {error}; {_ADVICE}") from None


@dataclass(frozen=True)
class _Entry:
    stored: StoredCampaign
    name: str
    suite: str | None
    customers: int
    trucks: int
    published: bool
    checksum: str

    def load(self) -> Instance:
        try:
            instance = self.stored.instance(self.name)
        except InputError:
            instance = None
        if instance is None or instance.checksum != self.checksum:
            raise InputError(f"{self.stored.location}: it has no sound copy of the instance {self.name}; {_ADVICE}")
        return instance


class _Finished(Source):
    """Stands in for a user's method that has no runs left. Its files may have changed or gone since."""

    def __init__(self, record: Manifest) -> None:
        self.name = record["algorithm"]
        self._record = record

    @property
    def checksum(self) -> str:
        return self._record["source_checksum"]

    def record(self) -> Manifest:
        return self._record

    def loaded(self) -> AbstractContextManager[Callable[..., Any]]:
        raise InputError(f"{self.name} had no runs left when this command began; repeat the command")
