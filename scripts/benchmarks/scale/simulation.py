"""The benchmark step `simulation`: a finished proof's tree, replayed on a virtual clock on one worker and on many.

The command `run` is real, with its coordinator, scheduler, frontier and store, and so are each worker's link and its
loop over grants. The coordinator is charged its real processor time. Simulated, at costs that are measured here, are
Ray's calls and the work on a node. Left out are the start of the workers, the search for the optimal plan, the
certificate, and waits for the disk. The network is that of one machine, and the tree keeps its shape however it is
shared. The recording is kept in the step's folder, and is used again if it is found there.
"""

import math
import pickle
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import pdstsp
from cluster.store import open_campaign
from pdstsp.formats import to_json

from ..measuring import show
from .recording import measure_costs, record
from .stand_in import run_on_pool
from .virtual_workers import VirtualPool

LATTICES = ((7, 11, 7), (9, 9, 6))
"""The arguments of `lattice`. A tree's size varies wildly, so they are tried in turn until one is large enough."""
LEAST_NODES = 20_000
SEARCH_SECONDS = 3
RECORD_SECONDS = 1500
"""A proof that takes more processor time than this is given up."""
COLD_SECONDS = 10
WORKERS = 64


def lattice(rows, columns, drone_speed):
    """Customers near the points of a lattice, with the depot in its corner. Near ties make a wide tree.

    There is one fast drone. With several, a single hard packing of their flights can keep one worker busy for seconds
    after all the others have finished, and the step would then measure that packing."""
    points = np.indices((rows, columns)).reshape(2, -1).T
    points = points + np.random.default_rng(0).normal(0, 0.02, points.shape)
    drives = np.abs(points[:, None] - points).sum(axis=2)
    flights = np.hypot(*(points[1:] - points[0]).T) / drone_speed
    return pdstsp.Instance(f"lattice-{rows}x{columns}-{drone_speed}", 1, drives, [None, *flights])


def record_large_tree():
    for arguments in LATTICES:
        instance = lattice(*arguments)
        plan = pdstsp.solve(instance, "search", SEARCH_SECONDS, backend="scip").plan
        tree = record(instance, plan, RECORD_SECONDS)
        if tree is None:
            print(f"{instance.name} is not proven in time", flush=True)
        elif len(tree.seconds) < LEAST_NODES:
            print(f"{instance.name} has only {len(tree.seconds):,} nodes", flush=True)
        else:
            return tree
    sys.exit(f"no instance gave a finished tree of {LEAST_NODES:,} nodes: add others to LATTICES")


def replay(tree, costs, workers):
    """The seconds on the virtual clock from the first slice until the row is saved, and the pool with its accounts."""
    limit = 10 * sum(tree.seconds.values()) + 60 * workers
    pool = VirtualPool(tree, costs, workers)
    with TemporaryDirectory() as folder:
        file = Path(folder, "instance.json")
        file.write_text(to_json(tree.instance))
        log = Path(folder, "log")
        out = f"{folder}/campaign"
        flags = ["--method=exact", f"--time-limit={limit}", f"--workers={workers}", f"--out={out}"]
        virtual_clock = patch("cluster.coordination.coordinator.time", pool)
        with log.open("w") as stream, redirect_stdout(stream), redirect_stderr(stream), virtual_clock:
            code = run_on_pool(pool, [str(file), *flags])
        if code or open_campaign(out).results()["status"].to_pylist() != ["optimal"]:
            sys.exit(f"the replay on {workers} workers did not finish the tree:\n{log.read_text()}")
    return pool.ended - pool.began, pool


def show_recording(tree, costs):
    print(f"Recorded to its end on one core: {tree.instance.name}, {tree.instance.customers} customers")
    show("  nodes", len(tree.seconds), least=LEAST_NODES)
    show("  mean time of a node, ms", 1000 * math.fsum(tree.seconds.values()) / len(tree.seconds))
    show("  longest path from the root, s", tree.longest_path())
    show("  a request and its answer, on Ray on one machine, ms", 1000 * costs.round_trip)
    show("  the coordinator's processor time for that call, ms", 1000 * costs.per_call)
    show("  the worker's, ms", 1000 * costs.workers_per_call)
    show("  a helper's set-up, ms", 1000 * costs.set_up)
    show("  extra time of a cold start: its first node, ms", 1000 * costs.cold_node)
    show("    its whole subtree, ms (the larger is charged)", 1000 * costs.cold_subtree)


def show_replays(tree, costs):
    alone, _ = replay(tree, costs, 1)
    together, pool = replay(tree, costs, WORKERS)
    show("SIMULATION: 1 worker, s", alone)
    show(f"SIMULATION: {WORKERS} workers, s", together)
    show("  times faster, simulated", alone / together, least=50)
    show("  the most that the longest path allows", alone / tree.longest_path())
    show("  nodes replayed", pool.counts["nodes"], least=len(tree.seconds))
    show("  cold starts", pool.counts["cold starts"])
    show("  calls", pool.counts["calls"])
    show("  until the last worker has its first node, s", pool.all_busy_at - pool.began)
    for what in ("nodes", "cold starts", "set-up", "calls"):
        show(f"  share of the workers' time in {what}, %", 100 * pool.spent[what] / (WORKERS * together))
    show("  share of the coordinator's time that it is busy, %", 100 * pool.spent["coordinator"] / together)


def simulation(out):
    out.mkdir(exist_ok=True)
    file = out / "tree.pickle"
    if not file.exists():
        file.write_bytes(pickle.dumps(record_large_tree()))
    tree = pickle.loads(file.read_bytes())
    costs = measure_costs(tree, COLD_SECONDS)
    show_recording(tree, costs)
    show_replays(tree, costs)
