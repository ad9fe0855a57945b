"""Kill parts of a real Ray cluster at random during a campaign, then check that no result was lost or repeated.

Usage: .venv/bin/python scripts/chaos.py [--kills 50] [--seed 1]    (Linux, with iproute2 and nftables)
"""

import argparse
import random
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pyarrow.parquet as pq
from ray_hosts import ADDRESS, Cluster, Host, enter_sealed_network, kill_all, kill_command, wait_for

from cluster.store import open_campaign
from pdstsp.methods import registry

VICTIMS = ["worker", "node", "worker", "coordinator", "worker", "node", "worker", "coordinator", "worker", "everything"]
INSTANCES = ["--suite", "tsplib", "--generated", "--time-limit", "0.5", "--backend", "scip"]


class Chaos:
    def __init__(self, folder: Path, method: str, rng: random.Random) -> None:
        self._cluster = Cluster(folder)
        self._method = method
        self._rng = rng
        self._out = self._cluster.files / "out"
        self._seeds = 1
        self._seen: dict[tuple, dict] = {}
        self._start_everything()

    def strike(self, victim: str) -> None:
        wait_for("a worker", self._keep_running)
        time.sleep(self._rng.uniform(0, 3))
        wait_for("a worker", self._keep_running)
        node = self._rng.choice([node for node in self._nodes if node.workers()] or self._nodes)
        if victim == "worker":
            kill_all(node.workers())
        elif victim == "node":
            node.kill()
            self._nodes[self._nodes.index(node)] = self._cluster.add_node()
        elif victim == "coordinator":
            kill_command(self._coordinator)
            self.check_rows()
            self._start_coordinator()
        else:
            for host in (self._head, *self._nodes):
                host.kill()
            self.check_rows()
            self._start_everything()

    def check_rows(self) -> int:
        """As plain pyarrow reads them: no run twice, and no result that was there before is gone or changed."""
        rows = pq.read_table(self._out / "results").to_pylist()
        now = {(row["instance"], row["method"], row["seed"]): row for row in rows}
        if len(now) < len(rows):
            sys.exit("FAILED: a run has two rows")
        if lost := [run for run, row in self._seen.items() if now.get(run) != row]:
            sys.exit(f"FAILED: {len(lost)} results were lost or changed, such as {lost[0]}")
        self._seen = {run: row for run, row in now.items() if row["status"] != "failed"}
        return len(rows)

    def finish(self) -> str:
        if self._coordinator.wait() != 0:  # a run whose worker was killed again and again has failed; retry it
            self._start_coordinator()
            if self._coordinator.wait() != 0:
                sys.exit(f"FAILED: the campaign did not finish\n{self._head.log()[-3000:]}")
        rows = self.check_rows()
        planned = open_campaign(str(self._out)).planned()
        if set(planned) != self._seen.keys():
            sys.exit(f"FAILED: {len(planned)} runs were planned, but {len(self._seen)} have a result")
        verdict = self._head.check("pdstsp-cluster", "verify", self._out)
        return f"{len(planned)} runs, {rows} rows; verify: {verdict.strip()}"

    def _keep_running(self) -> bool:
        """Whether a worker is there to be hit. A campaign that has ended is extended by one more seed."""
        if self._coordinator.poll() is not None:
            self._check_ending()
            self._seeds += 1
            self._start_coordinator()
        return self._event_count() > self._events_at_start and any(node.workers() for node in self._nodes)

    def _check_ending(self) -> None:
        """Every run must have its row, and only our kills may have made one fail."""
        campaign = open_campaign(str(self._out))
        errors = campaign.results()["error"].to_pylist()
        if len(errors) < len(campaign.planned()) or any(error and "worker died" not in error for error in errors):
            sys.exit(f"FAILED: the campaign ended badly\n{self._head.log()[-3000:]}")

    def _event_count(self) -> int:
        started = (self._out / "manifest.json").exists()
        return open_campaign(str(self._out)).events(["kind"]).num_rows if started else 0

    def _start_everything(self) -> None:
        self._head = self._cluster.start_head()
        self._nodes: list[Host] = [self._cluster.add_node() for _ in range(2)]
        self._start_coordinator()

    def _start_coordinator(self) -> None:
        self._events_at_start = self._event_count()
        flags = [f"--method={self._method}", f"--seeds={self._seeds}", f"--address={ADDRESS}", f"--out={self._out}"]
        self._coordinator: subprocess.Popen = self._head.start("pdstsp-cluster", "run", *INSTANCES, *flags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1, help="decides the order of the kills and the pauses")
    parser.add_argument("--method", default="search", choices=registry.NAMES)
    arguments = parser.parse_args()
    folder = enter_sealed_network()
    registry.resolve(arguments.method).prepare()

    rng = random.Random(arguments.seed)
    began = time.monotonic()
    victims = [VICTIMS[-1 - number % len(VICTIMS)] for number in range(arguments.kills)]
    rng.shuffle(victims)
    chaos = Chaos(folder, arguments.method, rng)
    for number, victim in enumerate(victims, 1):
        chaos.strike(victim)
        print(f"{time.monotonic() - began:4.0f} s  kill {number}: {victim}; {chaos.check_rows()} rows", file=sys.stderr)
    outcome = chaos.finish()
    counts = ", ".join(f"{count} {victim}" for victim, count in Counter(victims).most_common())
    print(f"PASSED in {time.monotonic() - began:.0f} s: {len(victims)} kills ({counts}); {outcome}")


if __name__ == "__main__":
    main()
