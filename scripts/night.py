"""A long certified proof on three test hosts. One of them is lost twice, and the coordinator once.

    python scripts/night.py OUT [--instance NAME ...] [--minutes 30] [-- FLAGS OF RUN]

It needs Linux with iproute2 and nftables, and runs in network namespaces with no route out. The head only coordinates,
and the two other hosts have one worker each. The instances share the minutes, and must be too hard to prove in them.
OUT keeps the campaign, the coordinator's log and each process's memory over time. Exits with 1 if a target is missed.

A process is judged by its greatest resident memory after its own fifth minute, against the greatest in that minute.
In a test of less than 30 minutes, those times shrink in proportion.
"""

import argparse
import csv
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil
from benchmarks.measuring import COMMAND, missed, open_gap, show
from ray_hosts import ADDRESS, Cluster, enter_sealed_network, is_worker, kill_command

from cluster.planning.campaign import RunKey
from cluster.store import open_campaign
from pdstsp.methods import registry
from pdstsp.solution import proves

INSTANCE = "pr152-t3-d4"
MINUTES = 30
WORKERS = 2
LOSSES = ((0.2, "host"), (0.35, "coordinator"), (0.7, "host"))
"""What is lost, and at which share of the campaign's worker-seconds."""
SETTLING_SECONDS = 300
SAMPLE_SECONDS = 3


@dataclass
class Memory:
    """One process's resident bytes, by its age in seconds."""

    host: str
    role: str
    born: float
    samples: dict[float, int] = field(default_factory=dict)

    def growth(self, settling_seconds):
        """In %, or None if the process did not live long enough."""
        settled = [size for age, size in self.samples.items() if 0.8 * settling_seconds <= age <= settling_seconds]
        later = [size for age, size in self.samples.items() if age > settling_seconds]
        return 100 * (max(later) / max(settled) - 1) if settled and later else None


class Night:
    def __init__(self, folder, out, arguments):
        self._cluster = Cluster(folder)
        self._out = out
        self.campaign = out / "campaign"
        self._command = ["pdstsp-cluster", "run", f"--address={ADDRESS}", f"--out={self.campaign}", *arguments]
        self._head = self._cluster.start_head()
        self._steady_host = self._cluster.add_node()
        self._doomed_host = self._cluster.add_node()
        self._events_before_loss = 0
        self._began = time.monotonic()
        self.memory = {}
        self.losses = 0
        self._start_coordinator()

    def watch(self, worker_seconds):
        """Until the campaign ends. Returns its minutes."""
        while self._coordinator.poll() is None:
            time.sleep(SAMPLE_SECONDS)
            (self._out / "log").write_text(self._head.log())
            if not (self.campaign / "manifest.json").exists():
                continue
            self._sample_memory()
            if self.losses < len(LOSSES):
                share, victim = LOSSES[self.losses]
                self._lose_if_due(victim, share * worker_seconds)
        (self._out / "log").write_text(self._head.log())
        self._save_memory()
        if self._coordinator.returncode:
            sys.exit(f"the campaign has failed: see {self._out / 'log'}")
        return self._minutes()

    def close(self):
        for host in (self._head, self._steady_host, self._doomed_host):
            host.kill()

    def _minutes(self):
        return (time.monotonic() - self._began) / 60

    def _start_coordinator(self):
        self._coordinator = self._head.start("env", f"--chdir={Path.cwd()}", *self._command)

    def _lose_if_due(self, victim, worker_seconds):
        """Each loss waits until the doomed host is at work again, so that it hits the proof."""
        events = open_campaign(str(self.campaign)).events([*RunKey._fields, "seconds", "worker"]).to_pylist()
        used = defaultdict(float)
        for event in events:
            used[RunKey.of(event)] = max(used[RunKey.of(event)], event["seconds"] or 0.0)
        at_work = {_host_of(event) for event in events[self._events_before_loss :]}
        if sum(used.values()) < worker_seconds or self._doomed_host.name not in at_work:
            return
        print(f"minute {self._minutes():.1f}: the {victim} is lost", flush=True)
        if victim == "host":
            self._doomed_host.kill()
            self._doomed_host = self._cluster.add_node()
        else:
            kill_command(self._coordinator)
            self._start_coordinator()
        self._events_before_loss = open_campaign(str(self.campaign)).events(["kind"]).num_rows
        self.losses += 1

    def _sample_memory(self):
        now = time.monotonic()
        sizes = []
        for host in (self._head, self._steady_host, self._doomed_host):
            for process in host.processes():
                with suppress(psutil.Error):
                    sizes.append((process, host.name, self._role(process), process.memory_info().rss))
        if not open_campaign(str(self.campaign)).live:  # the closing summary is no part of the proof
            return
        for process, host_name, role, size in sizes:
            memory = self.memory.setdefault(process, Memory(host_name, role, now))
            if size:  # one that has ended has neither a size nor a name
                memory.role = role
                memory.samples[now - memory.born] = size

    def _role(self, process):
        if process.ppid() == self._coordinator.pid:
            return "coordinator"
        if is_worker(process):
            return "worker"
        scripts = [Path(word).name for word in process.cmdline()[:3] if word.endswith(".py")]
        return f"Ray's {scripts[0] if scripts else process.name()}"

    def _save_memory(self):
        with open(self._out / "memory.csv", "w", newline="") as file:
            table = csv.writer(file)
            table.writerow(["host", "role", "process", "second", "bytes"])
            for process, memory in self.memory.items():
                for age, size in memory.samples.items():
                    table.writerow(
                        [memory.host, memory.role, process.pid, round(memory.born + age - self._began), size]
                    )


def _host_of(event):
    return (event["worker"] or "").partition("/")[0]


def show_bounds(campaign):
    """A run's logged bounds, the bound of its row and the certified one must each be as high as all before."""
    stored = open_campaign(str(campaign))
    events = stored.events([*RunKey._fields, "kind", "value", "worker", "detail"]).to_pylist()
    lost = {_host_of(event) for event in events if event["detail"] == "the machine was lost"}
    show("  lost hosts that were at work on a run", len(lost), least=sum(victim == "host" for _, victim in LOSSES))
    for row in stored.results().to_pylist():
        key = RunKey.of(row)
        logged = [event["value"] for event in events if event["kind"] == "bound" and RunKey.of(event) == key]
        highest = 0.0
        falls = 0
        for bound in [*logged, row["lower_bound"]]:
            falls += bound < highest
            highest = max(highest, bound)
        show(f"  {key}: open gap, %", open_gap(row))
        show("    bounds logged", len(logged), least=2)
        show("    bounds below an earlier one", falls, most=0)
        show("    certificates of the highest", proves(row["certified_bound"] or 0.0, highest), least=1)


def show_memory(memories, settling_seconds):
    growths = defaultdict(list)
    for memory in memories:
        if (growth := memory.growth(settling_seconds)) is not None:
            growths[memory.role].append(growth)
    show(
        "  of coordinator and worker, kinds old enough to be judged", len(growths.keys() & {"coordinator", "worker"}), 2
    )
    for role, figures in sorted(growths.items()):
        show(
            f"  {role}: most growth after minute {settling_seconds / 60:.2g} in {len(figures)}, %",
            max(figures),
            most=15,
        )


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--instance", action="append", help=f"a name or a file; repeatable; default: {INSTANCE}")
    parser.add_argument("--minutes", type=float, default=MINUTES)
    own = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    given = parser.parse_args(sys.argv[1:own])
    given.flags = sys.argv[own + 1 :]
    if given.out.exists():
        parser.error(f"{given.out} exists, and a resumed campaign would measure nothing")
    return given


def main():
    given = parse_arguments()
    folder = enter_sealed_network(with_data=True)
    given.out.mkdir(parents=True)
    registry.resolve("hybrid").prepare(fleet=True)
    instances = given.instance or [INSTANCE]
    worker_seconds = 60 * given.minutes * WORKERS
    flags = ["--certify", "--backend=scip", f"--time-limit={worker_seconds / len(instances)}", *given.flags]
    night = Night(folder, given.out.resolve(), [*instances, *flags])
    minutes = night.watch(worker_seconds)
    night.close()
    show("a certified campaign on three hosts: minutes", minutes, least=given.minutes)
    show("  losses", night.losses, least=len(LOSSES))
    show_bounds(night.campaign)
    show_memory(night.memory.values(), SETTLING_SECONDS * min(1, given.minutes / MINUTES))
    show("  exit code of verify", subprocess.call([*COMMAND, "verify", night.campaign]), most=0)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
