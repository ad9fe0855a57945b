"""The steps that time what a user waits for, as ratios to another checkout that is measured side by side.

The other checkout is the release `RELEASE`, taken from git, unless `benchmark.py --release` names one. Each figure is
the median of a few rounds, in which the two checkouts take turns to go first.
"""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.parquet as pq

from .measuring import COMMAND, show

RELEASE = "a4b4361"
"""The targets are ratios to this commit."""
HERE = Path(__file__).resolve().parents[2]
SHEET = [HERE / "datasets/examples/deliveries.csv", "--drones", "2"]
BENCHMARK = ["att48-80-2-1-1"]
FLEET = [*BENCHMARK, "--trucks", "2"]


def first_solve(out, release=None):
    """Small sheets, each solved with an empty cache of kernels."""
    other = _other_checkout(out, release)
    sheets = {
        "deliveries.csv": SHEET,
        "8 customers": [_sheet(out, 8), "--drones", "2"],
        "8 customers, 2 trucks": [_sheet(out, 8), "--drones", "2", "--trucks", "2"],
    }
    for name, arguments in sheets.items():
        _compare(f"first solve, {name}", partial(_solve_cold, [arguments]), other, rounds=1, most=0.15)


def compiling(out, release=None):
    """A newcomer's first three solves, after which all the default method's kernels are compiled."""
    other = _other_checkout(out, release)
    _compare("all the compiling", partial(_solve_cold, [SHEET, BENCHMARK, FLEET]), other, rounds=2, most=0.5)


def compiled(out, release=None):
    """One short proof, and the 810, once everything is compiled."""
    other = _other_checkout(out, release)
    for checkout in (HERE, other):
        _run_all_benchmarks(checkout)  # This compiles what is missing, and is not counted.
    _compare(f"solve {BENCHMARK[0]}", partial(_solve, BENCHMARK), other, rounds=7, most=0.55)
    _compare("run --all-benchmarks", _run_all_benchmarks, other, rounds=3, most=0.55)


def _compare(what, seconds_of, other, rounds, most):
    ours = []
    theirs = []
    turns = [(HERE, ours), (other, theirs)]
    for _ in range(rounds):
        for checkout, seconds in turns:
            seconds.append(seconds_of(checkout))
        turns.reverse()
    show(f"{what}, s", median(ours))
    show("  the other checkout, s", median(theirs))
    show("  ratio", median(ours) / median(theirs), most=most)


def _solve_cold(solves, checkout):
    with TemporaryDirectory() as cache:
        return sum(_solve(arguments, checkout, NUMBA_CACHE_DIR=cache) for arguments in solves)


def _solve(arguments, checkout, **variables):
    with TemporaryDirectory() as folder:
        seconds, printed = _timed(["solve", *arguments, "--json"], checkout, folder, variables)
    if json.loads(printed)["status"] != "optimal":
        sys.exit(f"{checkout} has not proven {arguments[0]}")
    return seconds


def _run_all_benchmarks(checkout):
    with TemporaryDirectory() as folder:
        seconds, _ = _timed(["run", "--all-benchmarks", "--workers", "2", "--out", "out"], checkout, folder, {})
        statuses = pq.read_table(Path(folder, "out", "results"))["status"].to_pylist()
    if statuses != ["optimal"] * 810:
        sys.exit(f"{checkout} has proven {statuses.count('optimal')} of the 810")
    return seconds


def _timed(arguments, checkout, folder, variables):
    """Return the seconds that a command of this checkout takes, and what it prints."""
    environment = os.environ | variables | {"PYTHONPATH": str(checkout)}
    started = time.monotonic()
    ended = subprocess.run([*COMMAND, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    seconds = time.monotonic() - started
    if ended.returncode:
        sys.exit(f"{checkout}: {arguments[0]} has failed\n{ended.stderr}")
    return seconds, ended.stdout


def _sheet(out, customers):
    """Write a sheet of random places around a depot. Every fifth customer cannot be flown to."""
    places = np.random.default_rng(customers).integers(0, 100, (customers, 2))
    lines = ["name,x,y,drone", "Depot,50,50,"]
    for number, (x, y) in enumerate(places, start=1):
        lines.append(f"Customer {number},{x},{y},{'yes' if number % 5 else 'no'}")
    out.mkdir(exist_ok=True)
    file = out.resolve() / f"sheet-{customers}.csv"
    file.write_text("\n".join(lines))
    return file


def _other_checkout(out, named):
    if named:
        return named.resolve()
    folder = out.resolve().with_name(f"release-{RELEASE}")
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE, stdout=subprocess.PIPE)
        if archive.returncode:
            sys.exit(f"git cannot supply commit {RELEASE}: name a checkout of it with --release")
        folder.mkdir()
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


STEPS = (first_solve, compiling, compiled)
