import errno
import json
import os
import signal

import pytest
from rich.console import Console
from support.brute_force import optimum, scattered
from support.inputs import EXAMPLES, command, saved

from cluster.cli import certificate_file
from cluster.cli.proof_progress import ProofProgress
from cluster.execution.outcome import Watched
from pdstsp import load
from pdstsp.formats import to_json
from pdstsp.frontier import ROOT, Expansion, Frontier, Subproblem
from pdstsp.proof import checker
from pdstsp.runs.standing import Incumbent, Standing

MATRIX = EXAMPLES / "matrix.json"


@pytest.fixture(autouse=True)
def empty_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def checked(instance, file):
    return checker.check(checker.read_instance(to_json(instance)), file)


def test_certified_is_told_from_proven_and_no_earlier_file_is_replaced(capsys):
    plain = json.loads(command(capsys, "solve", MATRIX, "--json").out)
    assert (plain["status"], plain["certified"], plain["certificate"], os.listdir()) == ("optimal", False, None, [])
    text = command(capsys, "solve", MATRIX, "--certify").out
    assert "(optimal, certified)" in text and "Certificate of optimality: one-way-streets.cert.gz" in text
    again = json.loads(command(capsys, "solve", MATRIX, "--certify", "--json").out)
    assert (again["certified"], again["certificate"]) == (True, "one-way-streets-2.cert.gz")
    assert len(os.listdir()) == 2
    assert checked(load(MATRIX), again["certificate"]).bound == pytest.approx(optimum(load(MATRIX)))


def test_a_named_file_implies_certify_and_replaces_an_earlier_certificate(capsys):
    for drones in (0, 1):
        assert command(capsys, "solve", MATRIX, "--drones", drones, "--certificate", "proof").code == 0
        assert checked(load(MATRIX, drones=drones), "proof").optimal
    assert os.listdir() == ["proof"]


@pytest.mark.parametrize(("name", "file"), [("../a b/$c", "a_b_c.cert.gz"), ("--", "instance.cert.gz")])
def test_the_default_name_stays_in_the_working_folder(name, file):
    assert str(certificate_file.default_path(name)) == file


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--certificate", "missing/proof"], "does not exist"),
        (["--certificate", "."], "is a folder"),
        (["--certificate", "notes.txt"], "is not a certificate"),
        (["--certificate", "x" * 300], "too long"),
        (["--certificate", "a.png", "--plot", "a.png"], "a file each"),
        (["--certify", "--method", "search"], "search cannot be certified"),
        (["--certify", "--method", "search", "--workers", 2], "search cannot be certified"),
    ],
)
def test_refusals_come_before_solving(capsys, tmp_path, flags, message):
    notes = saved(tmp_path, "mine", "notes.txt")
    outcome = command(capsys, "solve", MATRIX, *flags)
    assert (outcome.code, os.listdir(), notes.read_text()) == (2, ["notes.txt"], "mine")
    assert message in outcome.err and "Makespan" not in outcome.out


def test_a_full_disk_costs_neither_the_plan_nor_the_earlier_certificate(capsys, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    command(capsys, "solve", MATRIX, "--drones", 0, "--certificate", "proof")
    earlier = (tmp_path / "proof").read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    outcome = command(capsys, "solve", MATRIX, "--certificate", "proof", "--json")
    result = json.loads(outcome.out)
    assert (outcome.code, result["status"], result["certified"], result["certificate"]) == (1, "optimal", False, None)
    assert "No space left" in result["notes"][0]
    assert (os.listdir(), (tmp_path / "proof").read_bytes()) == (["proof"], earlier)


@pytest.mark.parametrize("signals", [1, 2])
def test_ctrl_c_in_the_middle_of_a_branching_keeps_a_sound_certificate(capsys, tmp_path, monkeypatch, signals):
    add, instance = Frontier._add, scattered(60, drones=4, seed=1, eligible=1, one_way=True)

    def interrupted_add(frontier, *arguments, **named):
        if len(frontier.open) > 1:
            monkeypatch.setattr(Frontier, "_add", add)
            for _ in range(signals):
                signal.raise_signal(signal.SIGINT)
        add(frontier, *arguments, **named)

    monkeypatch.setattr(Frontier, "_add", interrupted_add)
    outcome = command(capsys, "solve", saved(tmp_path, to_json(instance), "a.json"), "--certify", "--json")
    result = json.loads(outcome.out)
    assert (outcome.code, result["status"], result["certified"]) == (130, "feasible", False)
    assert checked(instance, result["certificate"]).bound == result["lower_bound"] > 0.9 * result["makespan"]


def test_progress_shows_the_gap_the_open_nodes_and_that_there_is_no_estimate_yet():
    frontier = Frontier()
    frontier.apply(Expansion(ROOT, (Subproblem(1, 80, 80, b""), Subproblem(2, 85, 85, b"")), 100))
    frontier.apply(Expansion(1, (Subproblem(3, 90, 90, b""), Subproblem(4, 90, 90, b"")), 100))
    standing = Standing(Incumbent(None, 100.0), frontier.bound)
    console = Console(record=True, width=200)
    console.print(ProofProgress(Watched("Solving", standing, frontier)))
    text = console.export_text()
    assert "best 100, lower bound 85, gap 15%" in text
    assert "Proof: 3 open nodes, no estimate yet" in text
