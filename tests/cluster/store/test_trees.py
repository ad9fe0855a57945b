import copy
import gzip
import json
import os
import random
import shutil
from pathlib import Path

import pytest
from support.s3 import s3_bucket
from support.stored import MANIFEST, snapshot
from support.toy_trees import ToyTree

from cluster.store import CampaignWriter, tree_format, trees
from cluster.store.folder import LocalFolder
from cluster.store.tree_format import Tree
from pdstsp import Plan
from pdstsp.frontier import Frontier

TOY = ToyTree(300)


@pytest.fixture
def small_files(monkeypatch):
    for name, size in {"FILE_BYTES": 1000, "SLACK_BYTES": 3000, "_SNAPSHOT_SECONDS": 0, "_DELETIONS": 2}.items():
        monkeypatch.setattr(trees, name, size)
    monkeypatch.setattr(tree_format, "PART_BYTES", 2500)


def a_tree(records=True):
    return Tree(
        trees.new_name(("tiny", "exact", 1)), "checksum", Frontier(records), Plan(trucks=[[1], [], [3]], drones=[[2]])
    )


def write(out, grown, saves, steps=4, saved=lambda: None):
    rng = random.Random(1)
    with CampaignWriter(str(out)) as writer:
        writer.trees.recover([])
        writer.write_manifest(MANIFEST)
        for _ in range(saves):
            for tree in grown:
                writer.trees.changed(tree, TOY.grow(tree.frontier, rng, steps))
            writer.flush(briefly=True)
            saved()


def read(out, grown):
    with CampaignWriter(str(out)) as writer:
        notices = writer.trees.recover([tree.name for tree in grown])
        return [writer.trees.load(tree.name) for tree in grown], notices


def state(tree):
    frontier = tree.frontier
    records = frontier.records and (sorted(frontier.records.nodes()), frontier.records.pieces, frontier.records.size)
    facts = frontier.bound, frontier.expansions, frontier.shared, frontier.open, records
    return tree.plan, tree.checksum, *facts


@pytest.mark.parametrize("on_s3", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_trees_come_back_as_they_were_saved_however_often_they_are_read(tmp_path, small_files, on_s3):
    def check(out):
        write(out, grown := [a_tree(True), a_tree(False)], 12)
        for _ in range(2):
            loaded, notices = read(out, grown)
            assert list(map(state, loaded)) == list(map(state, grown)) and not notices

    if on_s3:
        with s3_bucket() as bucket:
            check(f"{bucket}/out")
    else:
        check(tmp_path / "out")


@pytest.mark.slow
def test_a_crash_at_any_step_loses_at_most_the_save_under_way(tmp_path, small_files, monkeypatch):
    out, grown, crashes, saves = tmp_path / "out", [a_tree(), a_tree(), a_tree()], [], []

    def then_copy(step):
        def wrapped(*arguments):
            step(*arguments)
            if "lease-" not in str(arguments[-1]):
                crashes.append((snapshot(out, tmp_path / str(len(crashes))), len(saves)))

        return wrapped

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", then_copy(os.replace))
        patch.setattr(LocalFolder, "delete", then_copy(LocalFolder.delete))
        write(out, grown, 20, saved=lambda: saves.append(copy.deepcopy(list(map(state, grown)))))
    assert not (out / "trees/log-00000000.msgpack.gz").exists()
    for folder, done in crashes:
        loaded, notices = read(folder, grown)
        assert not notices and (not done or list(map(state, loaded)) in saves[done - 1 : done + 1])


@pytest.mark.parametrize("seed", range(25))
def test_damage_is_named_and_never_loses_a_subtree(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(trees, "FILE_BYTES", 0)
    monkeypatch.setattr("cluster.store.folder._PAUSE_SECONDS", 0)
    rng = random.Random(seed)
    write(tmp_path, grown := [a_tree()], 5)
    victim = sorted(tmp_path.glob("trees/*"))[place := rng.randrange(4)]
    data = bytearray(victim.read_bytes())
    if seed % 3 == 0:
        victim.unlink()
    elif seed % 3 == 1:
        victim.write_bytes(data[: rng.randrange(len(data))])
    else:
        data[rng.randrange(10, len(data) - 10)] ^= 1 << rng.randrange(8)
        victim.write_bytes(data)
    (tree,), notices = read(tmp_path, grown)
    assert (tree is None) == (place == 0)
    if tree:
        assert victim.name in notices[0] and tree.frontier.bound <= grown[0].frontier.bound
        TOY.assert_covered_once(tree.frontier)


def test_a_tree_of_another_version_is_not_used(tmp_path, monkeypatch):
    write(tmp_path, grown := [a_tree()], 2)
    monkeypatch.setattr(tree_format, "READABLE", (3,))
    assert read(tmp_path, grown)[0] == [None]


def test_a_save_is_one_write_however_many_trees_grow(tmp_path, monkeypatch):
    paths, real = [], LocalFolder.write
    monkeypatch.setattr(LocalFolder, "write", lambda self, path, data: paths.append(path) or real(self, path, data))
    write(tmp_path, [a_tree() for _ in range(1000)], 3, steps=1)
    assert sum(path.startswith("trees/") for path in paths) == 3


def test_only_the_trees_that_are_kept_outlast_their_runs(tmp_path):
    write(tmp_path, grown := [a_tree(), a_tree()], 3)
    with CampaignWriter(str(tmp_path)) as writer:
        writer.trees.recover([tree.name for tree in grown])
        writer.trees.keep(writer.trees.load(grown[0].name))
        writer.trees.drop(grown[1].name)
    (kept, dropped), _ = read(tmp_path, grown)
    assert state(kept) == state(grown[0]) and dropped is None and len(list(tmp_path.glob("trees/*"))) == 1


@pytest.mark.parametrize("in_log", [False, True])
def test_a_tree_of_version_1_is_read_and_saved_anew(tmp_path, in_log):
    write(tmp_path, [], 1)
    (old,) = Path(__file__).parent.glob("format_2/trees/*")
    name = old.name.removesuffix(".jsonl.gz")
    (tmp_path / "trees").mkdir()
    shutil.copy(old, tmp_path / "trees" / ("log-00000003.jsonl.gz" if in_log else old.name))
    with CampaignWriter(str(tmp_path)) as writer:
        assert not writer.trees.recover([name])
        tree = writer.trees.load(name)
        assert tree.frontier.expansions == json.loads(gzip.decompress(old.read_bytes()))["nodes"] > 0
        writer.trees.keep(tree)
    (again,), _ = read(tmp_path, [tree])
    assert state(again) == state(tree) and [path.name for path in tmp_path.glob("trees/*")] == [f"{name}.msgpack.gz"]


def test_a_large_tree_outlasts_a_crash_just_after_its_run_has_ended(tmp_path, small_files):
    tree = a_tree()
    with CampaignWriter(str(tmp_path / "out")) as writer:
        writer.write_manifest(MANIFEST)
        writer.trees.changed(tree, TOY.grow(tree.frontier, random.Random(1), 200))
        writer.trees.keep(tree)
        writer.flush(briefly=True)
        crashed = snapshot(tmp_path / "out", tmp_path / "crashed")
    assert not (crashed / f"trees/{tree.name}.msgpack.gz").exists()
    write(crashed, [], 1)
    assert not [*crashed.glob("trees/log-*")] and list(map(state, read(crashed, [tree])[0])) == [state(tree)]


def test_the_log_stays_short_while_other_runs_keep_ending(tmp_path, small_files):
    tree, rng = a_tree(records=False), random.Random(1)
    with CampaignWriter(str(tmp_path)) as writer:
        writer.write_manifest(MANIFEST)
        for _ in range(60):
            writer.trees.changed(tree, TOY.grow(tree.frontier, rng, 8))
            writer.trees.keep(a_tree())
            writer.flush(briefly=True)
    assert not (tmp_path / "trees/log-00000005.msgpack.gz").exists()


def test_a_full_temporary_disk_costs_neither_the_tree_nor_the_rows(tmp_path, small_files):
    tree, rng = a_tree(), random.Random(1)
    with CampaignWriter(str(tmp_path)) as writer:
        writer.write_manifest(MANIFEST)
        tree.frontier.records.fault = "full"
        for _ in range(20):
            writer.trees.changed(tree, TOY.grow(tree.frontier, rng, 8))
            writer.flush(briefly=True)
    (again,), _ = read(tmp_path, [tree])
    assert again.frontier.open == tree.frontier.open
    TOY.assert_covered_once(again.frontier)
