"""The steps of scripts/benchmark.py that measure proofs and certificates.

The step `hard` solves the instance files in the folders that PDSTSP_HARD lists, separated by colons. The step `atsp`
needs atsp.zip, with TSPLIB's p43.atsp and rbg323.atsp, in the folder PDSTSP_DATA.
"""

import os
import sys
import time
import zipfile
from pathlib import Path

from .brute_force import brute_force
from .kills import kills
from .measuring import open_gap, proofs, run, show, solve
from .scale.simulation import simulation
from .two_workers import two_workers

HARD_SECONDS = 30
ATSP_OPTIMA = {"p43": 5620, "rbg323": 1326}
ATSP_SECONDS = 10
CERTIFIED = ("mc10", "mc20", "tsplib")
CERTIFIED_TIMED = "tsplib"


def hard(out):
    folders = [folder for folder in os.environ.get("PDSTSP_HARD", "").split(os.pathsep) if folder]
    if not folders:
        return show("hard: folders of instances in PDSTSP_HARD", 0, least=1)
    out.mkdir()
    for number, folder in enumerate(folders, 1):
        rows = run(out / str(number), folder, f"--time-limit={HARD_SECONDS}").rows
        show(f"{Path(folder).name}, {HARD_SECONDS} s: proven", proofs(rows), least=len(rows))
        show("  longest run, s", max(row["seconds"] for row in rows))
        for row in rows:
            if row["status"] != "optimal":
                show(f"  {row['instance']}: open gap, %", open_gap(row))


def atsp(out):
    if not (archive := Path(os.environ.get("PDSTSP_DATA", ""), "atsp.zip")).is_file():
        return show("atsp: copies of atsp.zip in PDSTSP_DATA", 0, least=1)
    for name, optimum in ATSP_OPTIMA.items():
        with zipfile.ZipFile(archive) as files:
            result = solve(files.extract(f"{name}.atsp", out), "--drones=0", f"--time-limit={ATSP_SECONDS}")
        if result["lower_bound"] > optimum:
            sys.exit(f"{name}: the bound {result['lower_bound']} exceeds the optimum {optimum}")
        show(f"{name}, no drones, one worker, {ATSP_SECONDS} s: proven", proofs([result]), least=1)
        show("  makespan", result["makespan"], most=optimum)
        show("  s", result["seconds"])


def certificates(out):
    out.mkdir()
    plain = run(out / "plain", f"--suite={CERTIFIED_TIMED}").rows
    started = time.monotonic()
    campaign = run(out / "certified", *(f"--suite={suite}" for suite in CERTIFIED), "--certify")
    checking = time.monotonic() - started - campaign.seconds  # `run` ends with `verify OUT`
    rows = campaign.rows
    show(f"certified, of {len(rows)}", sum(bool(row["certified"]) for row in rows), least=len(rows))
    for row in rows:
        if not row["certified"]:
            print(f"  {row['instance']} is not certified: {' '.join(row['notes']) or 'its proof did not end'}")
    solving = sum(row["seconds"] for row in campaign.of(CERTIFIED_TIMED)) / sum(row["seconds"] for row in plain)
    show(f"  {CERTIFIED_TIMED}: times the solving time without certificates", solving, most=1.3)
    show("  verify OUT, s", checking, most=300)
    show("  MB", sum(file.stat().st_size for file in (out / "certified/certificates").iterdir()) / 1e6, most=50)


STEPS = (two_workers, simulation, kills, brute_force, hard, atsp, certificates)
