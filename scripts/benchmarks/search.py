"""The steps of scripts/benchmark.py that measure the search, and the suites on which proofs stay open.

The campaigns of `medium`, `large` and `fleet` keep certificates. Give them to scripts/records.py, which checks those.
The step `roads` needs roads.zip, with Murray and Raj's problems, in the folder PDSTSP_DATA.
"""

import json
import os
import re
import signal
import subprocess
import sys
import time
import zipfile
from itertools import permutations, product
from pathlib import Path
from statistics import fmean

from scipy.stats import wilcoxon

from cluster.planning.planner import plan
from cluster.planning.request import Block, Request
from pdstsp.benchmarks import published_bound, reference, reference_slack
from pdstsp.loading import select

from .measuring import COMMAND, matches, mean, open_gap, proofs, run, show, solve

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from support.campaigns import ThreadPool, coordinate

SHARING_FROM = 570
SHARING_SEEDS = 1, 2, 3, 4
SLICES = 8
SLICE_SECONDS = 4
"""With fewer customers, nearly every run ends at the optimum, whether it shares or not."""
ROAD_PROBLEM = "20170606T115437348436"


def search(out):
    out.mkdir()
    for seconds, least, most in ((1, 89, 0.001), (0.1, 80, 0.03)):
        rows = run(out / str(seconds), "--suite=tsplib", "--method=search", f"--time-limit={seconds}", "--seeds=3").rows
        show(f"search, tsplib, {seconds} s: matches, mean of 3 seeds", matches(rows) / 3, least=least)
        show("  mean gap, %", mean(rows), most=most)
        show("  worst gap of any run, %", max(row["gap"] for row in rows))
    rows = run(out / "small", "--suite=mc10", "--suite=mc20", "--method=search", "--time-limit=0.1").rows
    show("search, 720 small, 0.1 s: optima", matches(rows), least=715)


def sharing(out):
    """The real coordinator and workers, joined by threads, with one campaign for each run so that it gets them all."""
    out.mkdir()
    gaps = {True: [], False: []}
    slices = []
    chosen = [entry.name for entry in select([], ["large"]) if entry.customers >= SHARING_FROM][::4]
    for name, seed, share in product(chosen, SHARING_SEEDS, gaps):
        block = Block(targets=(name,), methods=("search",), time_limit=SLICES * SLICE_SECONDS, seed=seed)
        campaign = plan(Request(), Request(common=block, share=share, backend="scip"), ())
        stored = coordinate(campaign, out / f"{name}-{seed}-{share}", ThreadPool(SLICES))
        gaps[share].append(100 * (stored.results()["makespan"][0].as_py() / reference(name) - 1))
        slices.append(stored.results()["slices"][0].as_py())
    gains = [apart - shared for shared, apart in zip(*gaps.values(), strict=True) if abs(apart - shared) > 1e-4]
    show(f"search, large, {SLICES} slices of {SLICE_SECONDS} s: pairs of runs", len(gaps[True]))
    show("  fewest slices of a run", min(slices), least=SLICES)
    show("  mean gap with sharing, %", fmean(gaps[True]))
    show("  mean gap with --no-share, %", fmean(gaps[False]))
    show("  sharing is better", sum(gain > 0 for gain in gains))
    show("  sharing is worse", sum(gain < 0 for gain in gains))
    show("  p of Wilcoxon's test that it is better", wilcoxon(gains, alternative="greater").pvalue, most=0.05)


def huge(out):
    file = f"{out}.json"
    subprocess.run([*COMMAND, "generate", "--customers=10000", "--drones=3", "--output", file], capture_output=True)
    waits = []
    for seconds in (7, 16, 27, None):  # in the search, in the bound, and not at all
        command = [*COMMAND, "solve", file, "--time-limit=60", "--backend=scip", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
            if seconds:
                time.sleep(seconds)
                process.send_signal(signal.SIGINT)
            sent = time.monotonic()
            result = json.loads(process.stdout.read())
            waits += [time.monotonic() - sent] * bool(seconds)
            usage = os.wait4(process.pid, 0)[2]
    show("hybrid, 10,000 customers, 60 s: open gap, %", open_gap(result), most=5)
    show("  GB", usage.ru_maxrss * 1024 / 1e9, most=2)
    show("  longest wait for the result after Ctrl-C, s", max(waits), most=1)


def suite(out, name, seconds):
    campaign = run(out, f"--suite={name}", f"--time-limit={seconds}", "--certify", verify=False)
    show(f"hybrid, {name}, {seconds} s: runs", len(campaign.rows))
    show("  wall clock, s", campaign.seconds)
    return campaign.rows


def medium(out):
    rows = suite(out, "medium", 30)
    show("  proven", proofs(rows), least=100)
    show("  widest open gap, %", max(map(open_gap, rows)))


def large(out):
    rows = suite(out, "large", 60)
    show("  proven", proofs(rows), least=65)
    show("  mean open gap, %", fmean(map(open_gap, rows)))
    show("  better than published", sum(row["gap"] < -1e-4 for row in rows), least=45)
    show("  worse", len(rows) - matches(rows), most=6)
    show("  worst gap, %", max(row["gap"] for row in rows), most=0.1)


def fleet(out):
    rows = suite(out, "fleet", 30)
    excess = [(row["makespan"] - reference(row["instance"])) / reference_slack(row["instance"]) for row in rows]
    known = [row for row in rows if published_bound(row["instance"]) == reference(row["instance"])]
    show("  match or beat the best known value", sum(over <= 1 for over in excess), least=len(rows))
    show("  beat it", sum(over < -1 for over in excess), least=38)
    show("  mean gap, %", mean(rows), most=-5)
    show("  mean open gap, %", fmean(map(open_gap, rows)), most=8)
    show("  known optima proven", proofs(known), least=len(known))
    show("  further ones proven", proofs(rows) - proofs(known), least=4)
    sizes = [(*re.fullmatch(r"(.*)-t(\d+)-d(\d+)", row["instance"]).groups(), row["makespan"]) for row in rows]
    worse = [
        a[0] == b[0] and int(a[1]) >= int(b[1]) and int(a[2]) >= int(b[2]) and a[3] > b[3] * (1 + 1e-6)
        for a, b in permutations(sizes, 2)
    ]
    show("  pairs in which more vehicles gave a worse plan", sum(worse), most=0)


def roads(out):
    """The problem states no drone. This one flies at 56 km/h and carries 5 pounds."""
    if not (archive := Path(os.environ.get("PDSTSP_DATA", ""), "roads.zip")).is_file():
        return show("roads: copies of roads.zip in PDSTSP_DATA", 0, least=1)
    with zipfile.ZipFile(archive) as files:
        files.extractall(out)
    for drones in range(1, 5):
        result = solve(out / ROAD_PROBLEM, "--drone-speed=56", "--payload=5", f"--drones={drones}", "--time-limit=10")
        show(f"roads, 100 customers, {drones} drones, 10 s: proven", proofs([result]), least=1)
        show("  s", result["seconds"])


STEPS = (search, sharing, huge, medium, large, fleet, roads)
