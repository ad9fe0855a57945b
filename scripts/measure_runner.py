"""How well the runner uses its workers, and how far its coordinator scales. It takes under two minutes.

    python scripts/measure_runner.py [--generated] [--campaign OUT]

Exits with 1 if a target is missed. Run it on an idle machine, after one run has compiled the methods.
"""

import argparse
import io
import pickle
import subprocess
import sys
import tempfile
import time
from collections import Counter, deque
from contextlib import closing
from pathlib import Path

import numpy as np
from rich.console import Console

from cluster.cli.display import Display
from cluster.coordination.coordinator import Coordinator
from cluster.coordination.recorder import Recorder
from cluster.coordination.resume.resuming import outstanding
from cluster.coordination.worker_list import WorkerList
from cluster.planning.planner import plan
from cluster.planning.request import Block, Request
from cluster.store import CampaignWriter, open_campaign
from cluster.workers.messages import Assign, Ended, Placed, Progress, Ready, Setup
from cluster.workers.ray.session import ray_session
from pdstsp import Plan, evaluate
from pdstsp.benchmarks import ALL_BENCHMARKS

SIMULATED_WORKERS = 256
TIME_LIMIT = 2.0


class SimulatedPool:
    """Workers that take no time. A slice sends two plans, a heartbeat and its end, pickled as real ones are."""

    def __init__(self, campaign):
        self._plans = {name: _two_plans(campaign.instance(name)) for name in campaign.entries}
        self._scripts = {}
        self.messages = 0

    def capacity(self):
        return SIMULATED_WORKERS

    def start(self):
        name = f"w{len(self._scripts)}"
        self._scripts[name] = deque([Placed("simulated"), Ready("simulated", "simulated", {})])
        return name

    def send(self, worker, commands):
        pickle.dumps(commands, protocol=5)
        for order in commands:
            if isinstance(order, Assign):
                worse, better = self._plans[order.instance.name]
                number = order.slice
                step = order.time_limit / 4
                reports = [Progress(number, step, worse, step), Progress(number, 2 * step, better, 2 * step)]
                self._scripts[worker] += [*reports, Progress(number, 3 * step), Ended(number, 4 * step)]

    def receive(self, timeout):
        heard = [(name, pickle.loads(pickle.dumps(said.popleft()))) for name, said in self._scripts.items() if said]
        self.messages += len(heard)
        return heard

    def release(self, worker):
        self._scripts[worker].clear()


def _two_plans(instance):
    rng = np.random.default_rng(1)
    plans = [Plan(rng.permutation(instance.customers) + 1, [()] * instance.drones) for _ in range(2)]
    return sorted(plans, key=lambda tour: -evaluate(instance, tour))


def search_campaign(generated, **block):
    common = Block(methods=("search",), time_limit=TIME_LIMIT, **block)
    return plan(Request(), Request(common=common, backend="scip", generated=generated))


def coordinate(campaign, out, pool, most_runs=None):
    """Returns the coordinator's seconds on the clock and on the processor, the store's closing included."""
    with CampaignWriter(str(out)) as writer:
        work = outstanding(campaign, writer.stored)
        writer.add_instances(map(campaign.instance, campaign.entries))
        writer.write_manifest(work.manifest)
        worker_list = WorkerList(pool, Setup(campaign.methods, campaign.backend, None), None, elastic=False)
        display = Display(campaign, Console(file=io.StringIO()), work.kept, len(campaign.runs()))
        recorder = Recorder(campaign, writer, work.manifest)
        clock = time.perf_counter()
        processor = time.process_time()
        coordinator = Coordinator(campaign, work.runs, pool, worker_list, recorder, display)
        coordinator.run(lambda: most_runs is not None and display.done >= most_runs)
    return time.perf_counter() - clock, time.process_time() - processor


def utilisation(out):
    """The share of the time from each worker's first slice to the campaign's end that it spent inside a method."""
    slices = [event for event in open_campaign(str(out)).events().to_pylist() if event["kind"] == "slice"]
    end = max(event["time"] for event in slices).timestamp()
    starts = {}
    for event in slices:
        starts.setdefault(event["worker"], event["time"].timestamp() - event["value"])
    busy = sum(event["value"] for event in slices)
    return busy / sum(end - start for start in starts.values()), busy


def on_ray(folder, generated):
    """A real campaign on every third `tsplib` instance. Returns its traffic, and the driver's cost of a Ray call."""
    names = tuple(search_campaign(generated, suites=("tsplib",)).entries)[::3]
    traffic = Counter()
    with ray_session(None, None):
        from cluster.workers.ray.pool import RayPool

        class CountingPool(RayPool):
            def send(self, worker, commands):
                traffic["calls"] += worker not in self._answered  # or they go with the call that collects
                super().send(worker, commands)

            def _read(self, *answer):
                messages = super()._read(*answer)
                traffic.update(calls=1, messages=len(messages))
                return messages

        with closing(CountingPool()) as pool:
            coordinate(search_campaign(False, targets=names), folder / "real", pool)
        with closing(RayPool()) as pool:
            return traffic, call_cost(pool)


def call_cost(pool, calls=2000):
    """Processor seconds of all the driver's threads for one call to an actor and its answer."""
    worker = pool.start()
    while not pool.receive(1):
        pass
    started = time.process_time()
    for _ in range(calls // 100):
        for _ in range(100):
            pool._await(worker, False, pool._lines[worker].actor.deliver.remote(-1, bytes(500)))
        for _ in range(100):
            pool._answers.get()
    return (time.process_time() - started) / calls


def resume_seconds(out, generated):
    """From typing the command to the moment when it would start Ray."""
    flags = ["--all-benchmarks", "--method=search", f"--time-limit={TIME_LIMIT}", "--backend=scip", "--seeds=10"]
    command = [sys.executable, "-m", "cluster.cli", "run", *flags, f"--out={out}", "--deadline=1ms"]
    started = time.perf_counter()
    with subprocess.Popen(command + ["--generated"] * generated, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        if not any(b"The deadline came before" in line for line in run.stderr):
            sys.exit("the campaign did not resume")
        seconds = time.perf_counter() - started
        run.communicate()
    return seconds


def measure_workers(folder, generated, given):
    traffic, call = on_ray(folder, generated)
    share, busy = utilisation(folder / "real")
    share = utilisation(given)[0] if given else share
    yield "workers inside a method", f"{share:.1%}", "at least 95%", share >= 0.95

    campaign = search_campaign(generated, suites=("tsplib",), seeds=100)
    seconds, _ = coordinate(campaign, folder / "simulated", pool := SimulatedPool(campaign))
    sustained = pool.messages / seconds
    sent = traffic["messages"] / busy
    calls = traffic["calls"] / busy
    yield f"messages a second, {SIMULATED_WORKERS} simulated workers", f"{sustained:,.0f}", "", True
    yield "messages a second from one real worker", f"{sent:.2f}", "", True
    yield "workers at saturation", f"{sustained / sent:,.0f}", "at least 1,000", sustained / sent >= 1000
    yield "Ray calls a second for one real worker", f"{calls:.2f}", "", True
    yield "the driver's processor time for a Ray call", f"{call * 1e3:.2f} ms", "", True
    yield "workers at saturation, with Ray on the same core", f"{1 / (sent / sustained + calls * call):,.0f}", "", True


def cost_of_a_run(campaign, outs):
    """Milliseconds of the coordinator's processor, over the same campaign in each of these folders."""
    processor = sum(coordinate(campaign, out, SimulatedPool(campaign))[1] for out in outs)
    return processor / sum(open_campaign(str(out)).results().num_rows for out in outs) * 1e3


def measure_size(folder, generated):
    """Ten small campaigns stand against one large one, so that both figures cover as many runs. Best of three."""
    small, campaign = (search_campaign(generated, suites=ALL_BENCHMARKS, seeds=seeds) for seeds in (1, 10))
    rounds = [
        (
            cost_of_a_run(small, [folder / f"small-{attempt}-{repeat}" for repeat in range(10)]),
            cost_of_a_run(campaign, [folder / f"large-{attempt}"]),
        )
        for attempt in range(3)
    ]
    costs = np.min(rounds, axis=0)
    yield "coordinator's cost a run, 810 runs", f"{costs[0]:.3f} ms", "", True
    yield (
        "coordinator's cost a run, 8,100 runs",
        f"{costs[1]:.3f} ms",
        "no more",
        costs[1] <= costs[0],
    )
    files = sum(path.is_file() for path in (folder / "large-0").rglob("*"))
    yield "files after 8,100 runs", str(files), "a handful (12)", files <= 12
    coordinate(campaign, folder / "stopped", SimulatedPool(campaign), most_runs=7500)
    seconds = resume_seconds(folder / "stopped", generated)
    yield "resuming 8,100 runs, without Ray's start", f"{seconds:.1f} s", "under 5 s", seconds < 5


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--generated", action="store_true", help="use stand-ins for the published instances")
    parser.add_argument("--campaign", metavar="OUT", help="take the utilisation from this uninterrupted campaign")
    arguments = parser.parse_args()
    missed = False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        generated = arguments.generated
        for part in (measure_workers(folder, generated, arguments.campaign), measure_size(folder, generated)):
            for what, figure, target, met in part:
                print(f"{what:<52}{figure:>10}   {target and f'target: {target}'}{'' if met else '   MISSED'}".rstrip())
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
