"""The solvers' figures in docs/figures.md, each beside its target. All of them take about two hours on two cores.

    python scripts/benchmark.py [STEP ...] [--out DIR]

Exits with 1 if a target is missed. Run it on an idle machine. The step `cp-sat` needs `pip install ortools`.
"""

import argparse
import sys
import time
from pathlib import Path

from benchmarks import proofs, search, standard
from benchmarks.estimate import estimate
from benchmarks.measuring import missed
from benchmarks.scale.long_tree import long_tree
from benchmarks.scale.night import night

from pdstsp.methods import registry

STEPS = {
    step.__name__.replace("_", "-"): step
    for step in (*standard.STEPS, *search.STEPS, *proofs.STEPS, long_tree, night, estimate)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("steps", nargs="*", metavar="STEP", help=f"any of {', '.join(STEPS)}; default: all")
    parser.add_argument("--out", type=Path, default=Path(time.strftime("results/benchmark-%Y%m%d-%H%M%S")))
    given = parser.parse_args()
    if unknown := set(given.steps) - set(STEPS):
        parser.error(f"unknown step {min(unknown)!r}")
    given.out.mkdir(parents=True, exist_ok=True)
    for method in registry.NAMES:
        registry.resolve(method).prepare(fleet=True)
    for name in given.steps or STEPS:
        STEPS[name](given.out / name)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
