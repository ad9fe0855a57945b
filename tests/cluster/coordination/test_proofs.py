"""The real coordinator and store, with workers that expand a toy tree on a seeded schedule."""

import io
import json

import pytest
from rich.console import Console
from support.campaigns import coordinate, events, rows, tiny_campaign
from support.toy_workers import ToyPool

from cluster.coordination import coordinator, faults
from cluster.store import Unreachable, tree_format, trees
from cluster.workers.messages import Assign, Granted, Progress, Setup, Tell, WorkerDied
from pdstsp import Plan
from pdstsp.frontier import Frontier


@pytest.fixture(autouse=True)
def counted(monkeypatch):
    """The expansions that frontiers have accepted."""
    accepted, apply = [], Frontier.apply
    monkeypatch.setattr(Frontier, "apply", lambda self, step: apply(self, step) and not accepted.append(step))
    monkeypatch.setattr(coordinator, "CHORE_SECONDS", 0.01)
    return accepted


def campaign_of(tmp_path, method="exact", time_limit=1e6, **settings):
    return tiny_campaign(tmp_path, method, time_limit=time_limit, **settings)


def closed(expansions):
    return sorted(json.loads(step.record)[0] for step in expansions if step.record and not step.children)


def orders(pool):
    return [order for order in pool.sent if isinstance(order, Assign)]


def stop_after(pool, expansions):
    return lambda: len(pool.work) >= expansions


def screen():
    return Console(file=io.StringIO(), width=300)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_each_leaf_is_closed_once_whatever_dies_repeats_or_comes_late(tmp_path, counted, monkeypatch, seed):
    monkeypatch.setattr(faults, "MACHINE_LOSSES", 10**6)
    pool = ToyPool(1 + seed % 6, 150, seed, trouble=0.2)
    stored = coordinate(campaign_of(tmp_path, ("exact", "hybrid")[seed % 2]), tmp_path / "out", pool)
    assert [(row["status"], row["lower_bound"]) for row in rows(stored)] == [("optimal", 9)]
    assert closed(counted) == list(range(150)) and not list(tmp_path.glob("out/trees/*"))


def test_a_proof_that_moves_on_outlives_any_number_of_crashes(tmp_path, counted):
    pool, crashes = ToyPool(1, 150), []

    def crash():
        for name in list(pool.slices):
            if len(counted) > 20 * (len(crashes) + 1):
                del pool.slices[name]
                pool.workers[name].append(WorkerDied("crashed"))
                crashes.append(name)

    pool.before_step = crash
    stored = coordinate(campaign_of(tmp_path), tmp_path / "out", pool)
    assert [row["status"] for row in rows(stored)] == ["optimal"] and len(crashes) > faults.ATTEMPTS


@pytest.mark.slow
def test_exact_gets_helpers_once_it_has_branched_and_all_work_and_hear_of_the_bound(tmp_path, counted):
    pool, helpers_before_branching = ToyPool(4, 2000), []

    def watch():
        if not any(len(step.children) > 1 for step in counted):
            helpers_before_branching.extend(orders(pool)[1:])

    pool.before_step = watch
    coordinate(campaign_of(tmp_path), tmp_path / "out", pool)
    assert not helpers_before_branching and min(map(pool.work.count, set(pool.work))) > len(pool.work) / 8
    assert len(set(pool.work)) == 4 and len(pool.work) == len(counted)
    assert [order.granted is not None for order in orders(pool)] == [True, False, False, False]
    told = {command.slice for command in pool.sent if isinstance(command, Tell) and command.news.lower_bound}
    assert told == {order.slice for order in orders(pool)}


def test_a_tree_that_is_closed_at_once_needs_no_answer_and_is_not_saved(tmp_path):
    pool = ToyPool(1, 1)
    pool.before_step = lambda: [setattr(slice_, "limit", 0.1) for slice_ in pool.slices.values()]
    assert rows(coordinate(campaign_of(tmp_path), tmp_path / "out", pool))[0]["status"] == "optimal"
    assert [type(command) for command in pool.sent] == [Setup, Assign] and not (tmp_path / "out/trees").exists()


@pytest.mark.parametrize(("method", "helped"), [("hybrid", True), ("exact", False)])
def test_without_sharing_only_the_lead_proves(tmp_path, method, helped):
    coordinate(campaign_of(tmp_path, method, share=False), tmp_path / "out", pool := ToyPool(3, 200))
    assert [order.proves for order in orders(pool)] == [True] + [False, False] * helped


@pytest.mark.slow
def test_what_a_silent_slice_holds_goes_to_the_others(tmp_path, counted, monkeypatch):
    monkeypatch.setattr(faults, "longest_step", lambda run: 0.05)
    monkeypatch.setattr(coordinator, "AWAKE_SECONDS", 0.0)
    pool = ToyPool(2, 300)

    def hang_one():
        holders = [name for name, slice_ in pool.slices.items() if slice_.held and slice_.left]
        if len(holders) == 2 and not pool.hung:
            pool.hung.add(holders[0])
        if len(closed(counted)) == 300:
            pool.hung.clear()

    pool.before_step = hang_one
    assert rows(coordinate(campaign_of(tmp_path), tmp_path / "out", pool))[0]["status"] == "optimal"
    assert closed(counted) == list(range(300)) and any(isinstance(command, Granted) for command in pool.sent)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 3])
def test_a_proof_that_is_stopped_again_and_again_repeats_no_work(tmp_path, workers):
    work, finished = 0, []
    while not finished:
        pool = ToyPool(workers, 200, seed=work)
        finished = rows(coordinate(campaign_of(tmp_path), tmp_path / "out", pool, stop_after(pool, 70)))
        work += len(pool.work)
        assert work < 500  # a binary tree has 399 nodes, and a tenth are split in one
    assert finished[0]["status"] == "optimal" and not list(tmp_path.glob("out/trees/*"))


def begun(tmp_path, **settings):
    pool = ToyPool(1, 200)
    return coordinate(campaign_of(tmp_path, **settings), tmp_path / "out", pool, stop_after(pool, 100))


def starts_at_the_root(pool):
    return [subproblem.id for subproblem in orders(pool)[0].granted.grant.subproblems] == [0]


@pytest.mark.slow
@pytest.mark.parametrize("harm", ["delete", "cut", "other data", "plan"])
def test_a_tree_that_cannot_be_used_starts_again_with_a_notice(tmp_path, counted, monkeypatch, harm):
    with monkeypatch.context() as patch:
        if harm in ("other data", "plan"):
            spoil = {"checksum": "other"} if harm == "other data" else {"plan": Plan([1])}
            facts = tree_format._facts
            patch.setattr(tree_format, "_facts", lambda tree: facts(type(tree)(**vars(tree) | spoil)))
        begun(tmp_path)
    for file in tmp_path.glob("out/trees/*") if harm in ("delete", "cut") else ():
        file.unlink() if harm == "delete" else file.write_bytes(file.read_bytes()[:-5])
    stored = coordinate(campaign_of(tmp_path), tmp_path / "out", pool := ToyPool(1, 200), console=(console := screen()))
    assert starts_at_the_root(pool) and "so its proof starts again" in console.file.getvalue()
    assert rows(stored)[0]["status"] == "optimal"


def test_the_tree_of_a_refuted_attempt_is_never_used(tmp_path):
    begun(tmp_path)
    saved = {file: file.read_bytes() for file in tmp_path.glob("out/trees/*")}
    liar = ToyPool(1, 200)
    liar.before_step = lambda: [
        liar.workers[name].append(Progress(slice_.link.order.slice, 0.0, lower_bound=9.5))
        for name, slice_ in liar.slices.items()
    ]
    assert rows(coordinate(campaign_of(tmp_path), tmp_path / "out", liar))[0]["status"] == "failed"
    assert not list(tmp_path.glob("out/trees/*"))
    for file, data in saved.items():
        file.write_bytes(data)
    coordinate(campaign_of(tmp_path), tmp_path / "out", pool := ToyPool(1, 200))
    assert starts_at_the_root(pool) and orders(pool)[0].start.lower_bound == 0


def test_a_tree_without_records_and_its_bound_are_not_used_for_a_certificate(tmp_path):
    assert events(begun(tmp_path), "bound")
    pool, console = ToyPool(1, 200), screen()
    coordinate(campaign_of(tmp_path, certify=True), tmp_path / "out", pool, stop_after(pool, 1), console)
    assert starts_at_the_root(pool) and (orders(pool)[0].start.lower_bound, orders(pool)[0].certify) == (0, True)
    assert "was begun without --certify" in console.file.getvalue()


@pytest.mark.slow
def test_an_extension_goes_on_with_the_tree_also_after_an_interruption(tmp_path):
    (short,) = rows(coordinate(campaign_of(tmp_path, time_limit=15.0), tmp_path / "out", first := ToyPool(1, 200)))
    assert short["status"] == "feasible" and len(list(tmp_path.glob("out/trees/*"))) == 1
    second = ToyPool(1, 200)
    stored = coordinate(campaign_of(tmp_path, extend=True), tmp_path / "out", second, stop_after(second, 100))
    assert rows(stored) == [short] and orders(second)[0].start.lower_bound == short["lower_bound"]
    (row,) = rows(coordinate(campaign_of(tmp_path), tmp_path / "out", third := ToyPool(1, 200)))
    assert (row["status"], row["time_limit"], row["slices"]) == ("optimal", 1e6, 3)
    assert len(first.work + second.work + third.work) < 480 and not list(tmp_path.glob("out/trees/*"))


@pytest.mark.slow
def test_a_saved_tree_is_waited_for_while_the_store_does_not_answer(tmp_path, monkeypatch):
    begun(tmp_path)
    refusals, load = iter(range(3)), trees.Trees.load

    def unreliable(store, name):
        if next(refusals, None) is not None:
            raise Unreachable("no answer")
        return load(store, name)

    monkeypatch.setattr(trees.Trees, "load", unreliable)
    monkeypatch.setattr("cluster.coordination.recorder.RETRY_SECONDS", 0.0)
    (row,) = rows(coordinate(campaign_of(tmp_path), tmp_path / "out", pool := ToyPool(1, 200)))
    assert row["status"] == "optimal" and not starts_at_the_root(pool)
