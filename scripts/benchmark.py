"""The solvers' figures in docs/figures.md, each beside its target. All of them take about two hours on two cores.

    python scripts/benchmark.py [STEP ...] [--out DIR] [--release CHECKOUT]

Exits with 1 if a target is missed. Run it on an idle machine. The step `cp-sat` needs `pip install ortools`.
"""

import argparse
import sys
import time
from pathlib import Path

from benchmarks import against_release, proofs, search, standard
from benchmarks.estimate import estimate
from benchmarks.measuring import missed
from benchmarks.scale.long_tree import long_tree
from benchmarks.scale.night import night

from pdstsp.methods.warm_up import compile_all

STEPS = {
    step.__name__.replace("_", "-"): step
    for step in (*against_release.STEPS, *standard.STEPS, *search.STEPS, *proofs.STEPS, long_tree, night, estimate)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("steps", nargs="*", metavar="STEP", help=f"any of {', '.join(STEPS)}; default: all")
    parser.add_argument("--out", type=Path, default=Path(time.strftime("results/benchmark-%Y%m%d-%H%M%S")))
    parser.add_argument(
        "--release",
        type=Path,
        metavar="CHECKOUT",
        help=f"the checkout that first-solve, compiling and compiled compare with; default: {against_release.RELEASE}",
    )
    given = parser.parse_args()
    if given.release and not (given.release / "pdstsp" / "__init__.py").is_file():
        parser.error(f"{given.release} is not a checkout: it has no package pdstsp")
    if unknown := set(given.steps) - set(STEPS):
        parser.error(f"unknown step {min(unknown)!r}")
    given.out.mkdir(parents=True, exist_ok=True)
    compile_all(say=print)
    for name in given.steps or STEPS:
        step = STEPS[name]
        if step in against_release.STEPS:
            step(given.out / name, given.release)
        else:
            step(given.out / name)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
