"""Toy proofs with valid records, which are filed in tiny pieces by the real coordinator and pass the real checker."""

import contextlib
import io
import random
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console
from support.campaigns import coordinate, rows, tiny_campaign
from support.s3 import s3_bucket
from support.toy_trees import ToyTree
from support.toy_workers import ToyPool

from cluster.coordination import checkpoints, coordinator, recorder
from cluster.store import CampaignWriter, Unreachable, open_campaign, tree_format, trees
from cluster.store.folder import LocalFolder
from cluster.verify.certificates import Certificates
from cluster.workers.messages import Check, WorkerDied
from cluster.workers.worker import _check
from pdstsp import frontier
from pdstsp.proof import pieces
from pdstsp.record_tree import RecordTree

LEAVES = 120
ROOT_STEP = ["dual", 0, 0, [3, 0, 2], [], []]
"""Below 9 the truck must visit customer 2, and these multipliers show that its tour then takes 10."""


class Killed(BaseException):
    pass


class ValidTree(ToyTree):
    def expand(self, subproblem, rng):
        expansion = super().expand(subproblem, rng)
        lines = [ROOT_STEP]
        if len(expansion.children) != 1:
            lines.append(["branch", "visits", [1], rng.randrange(1000)] if expansion.children else ["leaf"])
        return expansion._replace(record=pieces.compressed(lines))


class CheckingPool(ToyPool):
    """It keeps the coordinator's clock. With `trouble`, workers also die while they check."""

    def __init__(self, monkeypatch, seed=0, trouble=0.0):
        super().__init__(3, LEAVES, seed, trouble)
        self.toy = ValidTree(LEAVES, cutoff=9 * (1 - 5e-7))
        self.steps = 0
        self.checkers = []
        monkeypatch.setattr(coordinator, "time", SimpleNamespace(monotonic=lambda: self.steps * 0.1))

    def send(self, worker, commands):
        super().send(worker, [command for command in commands if not isinstance(command, Check)])
        for check in (command for command in commands if isinstance(command, Check)):
            self.checkers.append(worker)
            dies = self.rng.random() < self.trouble
            self.workers[worker].append(WorkerDied("gone", machine_lost=True) if dies else _check(check))

    def receive(self, timeout):
        self.steps += 1
        assert self.steps < 5000, "the coordinator hangs"
        return super().receive(timeout)


@pytest.fixture(autouse=True)
def small_sizes(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 1200)
    monkeypatch.setattr(tree_format, "PART_BYTES", 2000)
    monkeypatch.setattr(trees, "SLACK_BYTES", 4000)
    monkeypatch.setattr(coordinator, "CHORE_SECONDS", 0.2)
    monkeypatch.setattr(checkpoints, "SAVE_SECONDS", 0)


def campaign(folder, time_limit=100.0):
    return tiny_campaign(folder, "exact", certify=True, extend=True, time_limit=time_limit)


def verified(stored):
    """The run's row, whose certificate must prove its bound."""
    (row,) = rows(stored)
    ((_, bound, fault),) = Certificates(stored).check([(stored.instance(row["instance"]), row)])
    assert fault is None and bound == row["certified_bound"] == pytest.approx(row["lower_bound"], rel=1e-6)
    return row


def listed(out, row):
    return pieces.listing_in((out / row["certificate"]).read_bytes()).digests


def stored_pieces(out):
    return sorted(out.glob("certificates/*/*.gz"))


def test_closed_subtrees_leave_the_tree_and_all_workers_check_them(tmp_path, monkeypatch):
    out, pool, early = tmp_path / "out", CheckingPool(monkeypatch), []
    pool.before_step = lambda: pool.checkers or early.append(len(stored_pieces(out)))
    row = verified(coordinate(campaign(tmp_path), out, pool))
    assert row["certified"] and early[-1] >= 3 and len(pool.checkers) == len(listed(out, row))
    assert [path.stem for path in stored_pieces(out)] == sorted(listed(out, row)) and not [*out.glob("trees/*")]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_proof_is_certified_whatever_dies_or_is_extended(tmp_path, monkeypatch, seed):
    rng, out, limit, work, bound = random.Random(seed), tmp_path / "out", 3.0, 0, 0.0
    monkeypatch.setattr(trees, "_SNAPSHOT_SECONDS", rng.choice([0, 10]))
    monkeypatch.setattr(frontier, "MOST_OPEN", rng.choice([8, 1000]))
    for _ in range(60):
        with pytest.MonkeyPatch.context() as patch, contextlib.suppress(Killed):
            pool = CheckingPool(patch, rng.random(), trouble=rng.choice([0.0, 0.1]))
            killed_at = rng.randint(10, 80)

            def kill(pool=pool, killed_at=killed_at, patch=patch):
                if pool.steps == killed_at:
                    patch.setattr(CampaignWriter, "flush", lambda *_: None)
                    raise Killed

            pool.before_step = kill
            coordinate(campaign(tmp_path, limit), out, pool)
            limit *= 1.5
        work += len(pool.work)
        if rows(stored := open_campaign(str(out))):
            row = verified(stored)
            assert bound <= (bound := row["lower_bound"])
            if row["status"] == "optimal":
                break
    assert row["certified"] and work < 4 * LEAVES


@pytest.mark.parametrize("harm", ["delete", "alter"])
def test_a_lost_piece_is_made_again(tmp_path, monkeypatch, harm):
    out = tmp_path / "out"
    coordinate(campaign(tmp_path), out, CheckingPool(monkeypatch))
    victim = stored_pieces(out)[0]
    victim.unlink() if harm == "delete" else victim.write_bytes(pieces.LEAF)
    stored = open_campaign(str(out))
    assert not stored.has_passed(*rows(stored))
    row = verified(coordinate(campaign(tmp_path), out, CheckingPool(monkeypatch, seed=1)))
    assert row["certified"] and [path.stem for path in stored_pieces(out)] == sorted(listed(out, row))


def test_filing_goes_on_in_every_turn_once_it_has_begun(tmp_path, monkeypatch):
    turns_between_chores = 10
    monkeypatch.setattr(coordinator, "CHORE_SECONDS", 0.1 * turns_between_chores)
    out = tmp_path / "out"
    pool = CheckingPool(monkeypatch)
    counts = []
    pool.before_step = lambda: pool.checkers or counts.append(len(stored_pieces(out)))
    assert verified(coordinate(campaign(tmp_path), out, pool))["certified"]
    turns_with_a_piece = np.flatnonzero(np.diff(counts))
    assert np.diff(turns_with_a_piece).min() < turns_between_chores / 2


def test_a_tree_that_has_lost_a_piece_starts_again(tmp_path, monkeypatch):
    out, said = tmp_path / "out", io.StringIO()
    coordinate(campaign(tmp_path), out, CheckingPool(monkeypatch), lambda: len(stored_pieces(out)) > 2)
    for path in stored_pieces(out):
        path.unlink()
    stored = coordinate(campaign(tmp_path), out, CheckingPool(monkeypatch), console=Console(file=said, width=300))
    assert verified(stored)["certified"] and "has lost a piece" in said.getvalue()


def test_a_piece_that_is_lost_during_the_run_costs_only_the_certificate(tmp_path, monkeypatch):
    out, pool = tmp_path / "out", CheckingPool(monkeypatch)
    pool.before_step = lambda: [path.unlink() for path in stored_pieces(out) if not pool.checkers]
    (row,) = rows(coordinate(campaign(tmp_path), out, pool))
    assert (row["status"], row["certificate"]) == ("optimal", None) and "is missing" in row["certificate_note"]


def test_an_outage_of_the_store_loses_nothing_and_holds_few_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(trees, "MOST_CHANGES", 20)
    monkeypatch.setattr(trees, "_SNAPSHOT_SECONDS", 0)
    monkeypatch.setattr(recorder, "RETRY_SECONDS", 0)
    out, pool, write, rng = tmp_path / "out", CheckingPool(monkeypatch), LocalFolder.write, random.Random(1)

    def unreliable(folder, path, data):
        is_down = 60 < len(pool.work) < 130 or (pool.work and rng.random() < 0.3)
        if is_down and path.startswith(("trees", "certificates/pieces")) and not stopping():
            raise Unreachable("no answer")
        write(folder, path, data)

    def stopping():
        return len(pool.work) > 200

    monkeypatch.setattr(LocalFolder, "write", unreliable)
    coordinate(campaign(tmp_path), out, pool, lambda: len(pool.work) > 240)
    resumed = CheckingPool(monkeypatch)
    assert verified(coordinate(campaign(tmp_path), out, resumed))["certified"] and len(resumed.work) < LEAVES


@pytest.mark.parametrize(("limit", "value"), [("MOST_OPEN", 6), ("MOST_UNFILED_BYTES", 500)])
def test_a_full_frontier_is_announced_once(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(frontier, limit, value)
    said = io.StringIO()
    coordinate(campaign(tmp_path), tmp_path / "out", CheckingPool(monkeypatch), console=Console(file=said, width=300))
    assert said.getvalue().count("near its limit") == 1


@pytest.mark.slow
def test_pieces_go_to_s3_and_a_proof_resumes_from_there(tmp_path, monkeypatch):
    with s3_bucket() as bucket:
        pool = CheckingPool(monkeypatch)
        coordinate(campaign(tmp_path), f"{bucket}/out", pool, lambda: len(pool.work) > 150)
        resumed = CheckingPool(monkeypatch)
        assert verified(coordinate(campaign(tmp_path), f"{bucket}/out", resumed))["certified"]
    assert len(resumed.work) < 150 and len(resumed.checkers) > 5


def test_a_piece_that_can_never_be_stored_stops_the_campaign_in_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "OUTAGE_SECONDS", 20)
    pool, write = CheckingPool(monkeypatch), LocalFolder.write

    def refusing(folder, path, data):
        if path.startswith("certificates/pieces") and pool.checkers:
            raise Unreachable("over the quota")
        write(folder, path, data)

    with monkeypatch.context() as patch, pytest.raises(Unreachable):
        patch.setattr(LocalFolder, "write", refusing)
        coordinate(campaign(tmp_path), tmp_path / "out", pool)
    resumed = CheckingPool(monkeypatch)
    assert verified(coordinate(campaign(tmp_path), tmp_path / "out", resumed))["certified"] and not resumed.work


def test_records_below_a_node_that_cannot_be_checked_are_thrown_away(tmp_path, monkeypatch):
    pool, expand, filings, file = CheckingPool(monkeypatch), ValidTree.expand, [], RecordTree.file
    pool.toy.expand = lambda node, rng: expand(pool.toy, node, rng)._replace(**{} if node.id else {"record": None})
    monkeypatch.setattr(RecordTree, "file", lambda records, filing: filings.append(filing) or file(records, filing))
    (row,) = rows(coordinate(campaign(tmp_path), tmp_path / "out", pool))
    assert row["status"] == "optimal" and "too large to check" in row["certificate_note"]
    assert filings and not pool.checkers and not stored_pieces(tmp_path / "out")
