"""A campaign on Ray: bringing its folder up to date, and coordinating its runs."""

import os
from collections.abc import Collection
from contextlib import ExitStack, closing, redirect_stdout
from dataclasses import dataclass

from cluster.coordination.coordinator import Coordinator, Watcher
from cluster.coordination.recorder import Recorder
from cluster.coordination.resume.resuming import Outstanding, take_over
from cluster.coordination.stopping import Stopper
from cluster.coordination.worker_list import WorkerList
from cluster.planning.campaign import Campaign, RunKey
from cluster.store import CampaignWriter
from cluster.workers.messages import Pool, Setup
from cluster.workers.ray.session import ray_session


@dataclass(frozen=True)
class Site:
    """Where a campaign runs and is kept."""

    out: str | None
    address: str | None
    workers: int | None
    lkh: str | None
    from_python: bool = False


def prepare_folder(campaign: Campaign, work: Outstanding, writer: CampaignWriter) -> list[str]:
    """Take over what earlier commands have left, and store the instances and the manifest.
    Returns what to tell the user."""
    notices = take_over(work, writer)
    stored = writer.stored.checksums() if writer.stored else {}
    missing = [name for name in campaign.entries if stored.get(name) != campaign.checksum(name)]
    writer.add_instances(map(campaign.instance, missing))
    writer.write_manifest(work.manifest)
    return notices


class RayCampaign:
    """A campaign's session of Ray, with its workers. Ray starts when it is first needed, and ends with `close`."""

    def __init__(self, campaign: Campaign, site: Site) -> None:
        self._campaign = campaign
        self._site = site
        self._session = ExitStack()
        self._pool_in_use = ExitStack()
        self._started: tuple[Pool, WorkerList] | None = None

    def start_workers(self, runs: Collection[RunKey]) -> tuple[Pool, WorkerList]:
        """They load the methods of these runs in the background. A second call starts no more."""
        if self._started is None:
            site = self._site
            # Ray prints pages about each dead worker or node to standard output. The watcher is told in a line.
            nowhere = self._session.enter_context(open(os.devnull, "w"))  # noqa: SIM115
            self._session.enter_context(redirect_stdout(nowhere))
            self._session.enter_context(ray_session(site.address, site.workers))
            from cluster.workers.ray.pool import RayPool

            self._session.push(self._pool_in_use)
            pool = self._pool_in_use.enter_context(closing(RayPool()))
            workers = WorkerList(pool, self._setup_for(runs), site.workers, elastic=site.address is not None)
            workers.start_first(len(runs))
            self._started = pool, workers
        return self._started

    def run(self, work: Outstanding, writer: CampaignWriter, watcher: Watcher, stopper: Stopper) -> bool:
        """Returns whether every run has its row. Either way all is saved, and the writer is closed."""
        pool, workers = self.start_workers([run.key for run in work.runs])
        stopper.patient = True
        recorder = Recorder(self._campaign, writer, work.manifest)
        is_done = Coordinator(self._campaign, work.runs, pool, workers, recorder, watcher).run(stopper)
        self._pool_in_use.close()
        writer.close(quick=stopper())
        return is_done

    def close(self) -> None:
        self._session.close()

    def _setup_for(self, runs: Collection[RunKey]) -> Setup:
        """What each worker must prepare. No instance is read for it."""
        campaign = self._campaign
        entries = [campaign.entries[name] for name in {run.instance for run in runs}]
        return Setup(
            methods={run.method: campaign.methods[run.method] for run in runs},
            backend=campaign.backend,
            lkh=self._site.lkh,
            customers=min(entry.customers for entry in entries),
            memory_limit=campaign.memory_limit,
            fleets=any(entry.trucks > 1 for entry in entries),
        )
