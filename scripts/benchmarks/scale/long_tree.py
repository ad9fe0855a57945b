"""The benchmark step `long-tree`: a small and a large synthetic proof, through the real coordinator and store.

For other sizes, in the folder `scripts`:

    python -m benchmarks.scale.long_tree OUT [--nodes SMALL LARGE]

Each size is the real command `run --certify` in a process of its own, with 64 synthetic workers in the place of Ray. It
is killed halfway, and then repeated. A turn of the coordinator is the time between two of its waits for messages, from
the first grant until the store is closed. The memory is that of the whole process, with the workers and the checker.
A campaign takes more than 1 KB of disk for each node, and is deleted once `verify` has passed it.
"""

import argparse
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cluster.store import open_campaign

from ..measuring import COMMAND, missed, show
from .stand_in import run_on_pool
from .synthetic_workers import INSTANCE, RECORD_BYTES, SyntheticPool, SyntheticTree

NODES = (500_000, 5_000_000)
WORKERS = 64


class Measures(NamedTuple):
    """Of one process."""

    expanded: int
    first_grant_at: float
    longest_turn: float
    busiest_turn: float
    """The most processor time in one turn, which other load on the machine does not add to."""
    turn_seconds: float
    """The processor time in all turns."""
    peak_bytes: int


class TimedPool(SyntheticPool):
    """It times the coordinator's turns, and kills the process once `last_node` nodes have been expanded."""

    def __init__(self, nodes, last_node, measures_file):
        super().__init__(SyntheticTree(nodes), WORKERS)
        self._last_node = last_node
        self._measures_file = measures_file
        self._longest_turn = 0.0
        self._busiest_turn = 0.0
        self._turn_seconds = 0.0
        self._begin_turn()

    def receive(self, timeout):
        self._end_turn()
        if self.expanded >= self._last_node:
            self.save_measures()
            os.kill(os.getpid(), signal.SIGKILL)
        heard = super().receive(timeout)
        self._begin_turn()
        return heard

    @contextmanager
    def session(self, *_):
        """Stands in for Ray's session, which ends after the store has been closed."""
        yield
        self._end_turn()

    def save_measures(self):
        kilobytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
        turns = self._longest_turn, self._busiest_turn, self._turn_seconds
        measures = Measures(self.expanded, self.first_grant_at, *turns, 1024 * int(kilobytes))
        self._measures_file.write_text(json.dumps(measures._asdict()))

    def _begin_turn(self):
        self._turn_began = time.monotonic()
        self._used_before_turn = time.thread_time()

    def _end_turn(self):
        if self.first_grant_at is not None:
            used = time.thread_time() - self._used_before_turn
            self._longest_turn = max(self._longest_turn, time.monotonic() - self._turn_began)
            self._busiest_turn = max(self._busiest_turn, used)
            self._turn_seconds += used


def coordinate(folder, nodes, last_node):
    """The whole life of a measured process."""
    folder = Path(folder)
    pool = TimedPool(nodes, last_node, folder / "measures.json")
    flags = f"--method=exact --certify --time-limit=512h --workers={WORKERS}".split()
    code = run_on_pool(pool, [str(folder / "tiny.json"), *flags, f"--out={folder / 'campaign'}"], pool.session)
    pool.save_measures()
    sys.exit(code)


def measure_process(folder, nodes, last_node, expected_code):
    program = f"from benchmarks.scale.long_tree import coordinate; coordinate({str(folder)!r}, {nodes}, {last_node})"
    with open(folder / "log", "a") as log:
        code = subprocess.call([sys.executable, "-c", program], cwd=Path(__file__).parents[2], stdout=log, stderr=log)
    if code != expected_code:
        sys.exit(f"the coordinator ended with the code {code}: see {folder / 'log'}")
    return Measures(**json.loads((folder / "measures.json").read_text()))


def verify(folder, nodes):
    """The run must be certified by the synthetic tree itself, and not by some shorter proof."""
    campaign = folder / "campaign"
    (row,) = open_campaign(str(campaign)).results().to_pylist()
    if not row["certified"]:
        sys.exit(f"the run in {campaign} is not certified: {row['error'] or row['notes']}")
    size = sum(file.stat().st_size for file in (campaign / "certificates").rglob("*.gz"))
    show("  certificate, MB", size / 1e6, least=round(0.99 * nodes * RECORD_BYTES / 1e6, 1))
    started = time.monotonic()
    with open(folder / "log", "a") as log:
        if subprocess.call([*COMMAND, "verify", str(campaign)], stdout=log, stderr=log):
            sys.exit(f"verify has failed: see {folder / 'log'}")
    show("  verify, s", time.monotonic() - started)
    shutil.rmtree(campaign)


def measure_tree(folder, nodes):
    """Returns the peak memory in bytes."""
    if folder.exists():
        sys.exit(f"{folder} exists: remove it, or choose another folder")
    folder.mkdir(parents=True)
    (folder / "tiny.json").write_text(json.dumps(INSTANCE))
    started = time.time()
    killed = measure_process(folder, nodes, nodes // 2, -signal.SIGKILL)
    resumed_at = time.time()
    resumed = measure_process(folder, nodes, 2 * nodes, 0)
    peak = max(killed.peak_bytes, resumed.peak_bytes)
    show(f"a synthetic tree of {nodes:,} nodes, killed halfway: s", time.time() - started)
    show("  peak memory, MB", peak / 1e6, most=1000)
    show("  the coordinator's longest turn, s", max(killed.longest_turn, resumed.longest_turn), most=1)
    show("    in processor time, s", max(killed.busiest_turn, resumed.busiest_turn))
    show("  its processor time for a node, microseconds", 1e6 * (killed.turn_seconds + resumed.turn_seconds) / nodes)
    show("  from the start of the resume to the first grant, s", resumed.first_grant_at - resumed_at, most=30)
    repeated = max(0, killed.expanded + resumed.expanded - nodes)
    show("  nodes that were expanded twice, %", 100 * repeated / nodes, most=25)
    verify(folder, nodes)
    return peak


def long_tree(out, sizes=NODES):
    small, large = (measure_tree(out.resolve() / str(nodes), nodes) for nodes in sizes)
    show("the large tree's peak memory, times the small one's", large / small, most=1.5)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--nodes", type=int, nargs=2, default=NODES, metavar=("SMALL", "LARGE"))
    given = parser.parse_args()
    long_tree(given.out, given.nodes)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
