"""The steps on the 810 standard instances: start-up, the default method, CP-SAT and the paper's methods."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean, median

from .measuring import COMMAND, matches, mean, names, proofs, run, show, solve


def start_up(out):
    started = time.monotonic()
    subprocess.run([*COMMAND, "--help"], capture_output=True, check=True)
    show("--help, s", time.monotonic() - started, most=0.5)
    show("--smoke, s", run(out, "--smoke").seconds, most=30)


def hybrid(out):
    campaign = run(out, "--all-benchmarks", backend="auto")
    show("hybrid, 810: runs in which Gurobi ran", sum(row["licence"] is not None for row in campaign.rows), most=0)
    show("  match or beat the reference", matches(campaign.rows), least=810)
    show("  beat it", sum(row["gap"] < -1e-4 for row in campaign.rows))
    show("  proven", proofs(campaign.rows), least=810)
    show("  wall clock, s", campaign.seconds, most=30)
    for suite in ("mc10", "mc20", "tsplib"):
        seconds = [row["seconds"] for row in campaign.of(suite)]
        show(f"  {suite}: median s a run", median(seconds))
        show(f"  {suite}: longest run, s", max(seconds))


def small(out):
    campaign = run(out, "--suite", "mc10", "--suite", "mc20")
    show("hybrid, 720 small: proven", proofs(campaign.rows), least=720)
    show("  wall clock, s", campaign.seconds, most=60)


def cp_sat(out):
    """The first, the fastest-drone and the five-drone instance of each base. Each solver has one core to itself."""
    chosen = [name for name in names("tsplib") if name.endswith(("-80-2-1-1", "-80-5-1-1", "-80-2-5-1"))]
    peer = [sys.executable, Path(__file__).with_name("cp_sat.py")]
    with ThreadPoolExecutor(2) as cores:
        ours = list(cores.map(lambda name: solve(name, "--time-limit", "60"), chosen))
        theirs = list(cores.map(lambda name: json.loads(subprocess.check_output([*peer, name, "60"])), chosen))
    pairs = list(zip(ours, theirs, strict=True))
    Path(f"{out}.json").write_text(json.dumps(pairs))
    show("hybrid beside CP-SAT, 18 instances: proven by hybrid", proofs(ours))
    show("  proven by CP-SAT", sum(other["proven"] for other in theirs))
    excess = [own["makespan"] / (other["makespan"] or float("inf")) - 1 for own, other in pairs]
    show("  plans worse than CP-SAT's", sum(value > 1e-6 for value in excess), most=0)
    show("  plans better, or where CP-SAT has none", sum(value < -1e-6 for value in excess))
    own_time = geometric_mean(own["seconds"] if own["status"] == "optimal" else 60 for own in ours)
    their_time = geometric_mean(other["seconds"] if other["proven"] else 60 for other in theirs)
    show("  hybrid: geometric mean, s", own_time)
    show("  CP-SAT: geometric mean, s", their_time)
    show("  times faster", their_time / own_time, least=5)


def pds_gurobi(out):
    """A check of the answers only: the licence that comes with pip forbids publishing benchmark results."""
    rows = run(out, "--suite", "mc10", "--method", "pds", backend="gurobi").rows
    show("pds, mc10, Gurobi: optima proven", proofs([row for row in rows if matches([row])]), least=360)


def paper(out):
    methods = [f"--method={name}" for name in ("pds", "fast", "fast-2", "fast-3", "fast-compiled", "rrls-compiled")]
    campaign = run(out, "--preset", "paper", "--time-limit", "20", *methods)
    show("pds, mc10: optima proven", proofs([row for row in campaign.of("mc10") if matches([row])]), least=360)
    show("pds, mc20, 3 s: proven", proofs(campaign.of("mc20", "pds")))
    show("  wrong proofs", proofs([row for row in campaign.of("mc20", "pds") if not matches([row])]), most=0)
    for suite, method, gap, seconds in (
        ("mc20", "fast", 0.834 + 0.25, 0.03),
        ("mc20", "fast-2", 0.260 + 0.15, 0.12),
        ("mc20", "fast-3", 0.046 + 0.05, 1.03),
        ("tsplib", "fast", 4.59 + 1, 1.2),
        ("mc20", "fast-compiled", 0.834 + 0.25, 0.03),
        ("tsplib", "fast-compiled", 4.59 + 1, 1.2),
    ):
        show(f"{method}, {suite}: mean gap, %", mean(campaign.of(suite, method)), most=round(gap, 3))
        show("  mean s", mean(campaign.of(suite, method), "seconds"), most=seconds)
    show("rrls-compiled, mc20, 3 s: optimal plans", matches(campaign.of("mc20", "rrls-compiled")), least=355)
    show("rrls-compiled, tsplib, 20 s: mean gap, %", mean(campaign.of("tsplib", "rrls-compiled")), most=0.5)


def rrls_milp(out):
    """The paper's RRLS, with its restricted MILP."""
    rows = run(out, *names("tsplib")[::3], "--preset", "paper", "--method", "rrls", "--time-limit", "60").rows
    show("rrls with the MILP, every third tsplib, 60 s: mean gap, %", mean(rows), most=0.6)
    show("  worst gap, %", max(row["gap"] for row in rows))
    show("  matches, of 30", matches(rows))


STEPS = (
    start_up,
    small,
    hybrid,
    cp_sat,
    pds_gurobi,
    paper,
    rrls_milp,
)
