"""The benchmark step `kills`: a proof whose workers and coordinator are killed, beside an undisturbed one.

Work is the processor time of the workers' processes, read from the operating system, so it includes all that was lost.
What a worker spends before its first slice is measured in a campaign with next to no time, and shown apart.
"""

import random
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pyarrow.parquet as pq

from .measuring import COMMAND, show

INSTANCE = "600-r-e-3"
WORKER_SECONDS = 300
VICTIMS = ["worker", "coordinator"] * 5
SEED = 1
LAST_KILL = 0.8
"""The kills fall at random in this share of the undisturbed work, so that the proof is unlikely to end before them."""


class Watched:
    """A campaign of one run on two workers, through all its restarts."""

    def __init__(self, out, seconds, start_up=0.0):
        flags = [f"--time-limit={seconds}", "--backend=scip", "--workers=2", f"--out={out}"]
        self._command = [*COMMAND, "run", INSTANCE, *flags]
        self._out = out
        self._start_up = start_up
        self.used = {}
        self._workers = []
        self._start()

    @property
    def work(self):
        return sum(max(0.0, seconds - self._start_up) for seconds in self.used.values())

    def busy_workers(self):
        return [worker for worker in self._workers if self.used[worker] > self._start_up]

    def watch(self, until=lambda: False):
        """Returns whether the campaign still runs."""
        while self._coordinator.poll() is None:
            self._workers = []
            with suppress(psutil.Error):
                for process in self._coordinator.children(recursive=True):
                    with suppress(psutil.Error):
                        if "".join(process.cmdline()[:1]).startswith("ray::Actor"):
                            self.used[process] = sum(process.cpu_times()[:2])
                            self._workers.append(process)
            if until():
                return True
            time.sleep(0.1)
        return False

    def kill(self, victim, rng):
        if victim == "worker":
            with suppress(psutil.NoSuchProcess):
                rng.choice(self.busy_workers()).kill()
            return
        self._coordinator.kill()
        self._coordinator.wait()
        while self._workers:  # what they do until they are cleared away is lost, and counts
            for worker in self._workers[:]:
                with suppress(psutil.Error):
                    self.used[worker] = sum(worker.cpu_times()[:2])
                    if worker.status() != psutil.STATUS_ZOMBIE:
                        continue
                self._workers.remove(worker)
            time.sleep(0.02)
        self._start()

    def finish(self):
        self.watch()
        if self._coordinator.wait() or subprocess.call([*COMMAND, "verify", self._out], stdout=subprocess.DEVNULL):
            sys.exit(f"the campaign or its verification failed: see {self._out}.log")
        (row,) = pq.read_table(self._out / "results").to_pylist()
        return row

    def _start(self):
        with open(f"{self._out}.log", "a") as log:
            self._coordinator = psutil.Popen(self._command, stdout=log, stderr=log)


def kills(out):
    out.mkdir()
    (idle := Watched(out / "start-up", 0.01)).finish()
    start_up = max(idle.used.values())
    rng = random.Random(SEED)
    landed = 0
    calm = Watched(out / "undisturbed", WORKER_SECONDS, start_up)
    expected = calm.finish()
    hit = Watched(out / "killed", WORKER_SECONDS, start_up)
    moments = sorted(rng.uniform(0, LAST_KILL * calm.work) for _ in VICTIMS)
    for moment, victim in zip(moments, rng.sample(VICTIMS, len(VICTIMS)), strict=True):
        if hit.watch(lambda moment=moment: hit.work >= moment and hit.busy_workers()):
            hit.kill(victim, rng)
            landed += 1
    row = hit.finish()
    show(f"{INSTANCE}, workers and coordinator killed at random: kills", landed, least=len(VICTIMS))
    show("  proven, undisturbed and killed", sum(each["status"] == "optimal" for each in (expected, row)), least=2)
    show("  relative difference of the makespans", abs(row["makespan"] / expected["makespan"] - 1), most=1e-6)
    show("  undisturbed: workers' processor time, s", calm.work)
    show("  killed: the same, with what was lost, s", hit.work)
    show("  times the work", hit.work / calm.work, most=1.5)
    show("  start-up of one worker, which is left out above, s", start_up)
    show("  times the work, with every start-up", sum(hit.used.values()) / sum(calm.used.values()))
