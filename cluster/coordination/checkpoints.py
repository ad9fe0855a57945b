"""Which trees are saved and when, whether a saved one may be used, and when its closed subtrees go into pieces."""

import random
import time
from collections import defaultdict
from functools import partial

from cluster.coordination.runs import Run
from cluster.planning.campaign import Campaign
from cluster.store.pieces import Pieces
from cluster.store.tree_format import Tree
from cluster.store.trees import Trees, new_name
from pdstsp.errors import InputError, PlanError
from pdstsp.frontier import Expansion
from pdstsp.instance import Instance
from pdstsp.proof.filing import Filer
from pdstsp.solution import evaluate, proves, refutes

SAVE_SECONDS = 1.0
"""The tree of a run that has used less than this is not worth saving."""
_FILING_SECONDS = 0.25
"""At each save, the search for closed subtrees takes about this long at most."""
_WITHOUT_RECORDS = "was begun without --certify, or has lost a piece of its certificate"
_NO_TIME_TO_BEGIN_AGAIN = f"Its proof {_WITHOUT_RECORDS}. To begin it again, extend it to twice its time or more."


class Checkpoints:
    def __init__(self, campaign: Campaign, store: Trees, pieces: Pieces) -> None:
        self._campaign = campaign
        self._store = store
        self._pieces = pieces
        self._trees: dict[Run, Tree] = {}
        """The tree that each run works on, once the store knows of it."""
        self._unrecorded: dict[Run, Tree] = {}
        """For a run that proves anew to get a certificate, the tree that it had. That stays until it is overtaken."""
        self._unsaved: dict[Run, list[Expansion]] = defaultdict(list)
        self._filers: dict[Run, Filer] = {}

    def restore(self, run: Run) -> str | None:
        """Give the run the best of its saved trees, with the plan and the bound that go with it.
        Returns what to tell the user."""
        instance = self._campaign.instance(run.key.instance)
        loaded = list(filter(None, map(self._store.load, run.saved_trees)))
        fitting = [tree for tree in loaded if _fits(tree, run, instance)]
        if not fitting:
            fault = "does not fit the instance" if loaded else "is missing, damaged or from another release"
            return f"The saved tree of {run.key} {fault}, so its proof starts again."
        for tree in fitting:
            if not self._pieces.of(run.key).are_intact(_pieces_of(tree)):
                tree.frontier.records = None
        tree = max(fitting, key=_strength)
        notice = None
        if run.certify and tree.frontier.records is None:
            if recorded := [other for other in fitting if other.frontier.records is not None]:
                self._unrecorded[run] = tree
                tree = max(recorded, key=_strength)
            elif run.time_limit >= 2 * run.seconds:  # a new tree has the time to catch up
                self._unrecorded[run] = tree
                return f"The saved tree of {run.key} {_WITHOUT_RECORDS}, so its proof starts again."
            else:
                run.certify = False
                run.uncertified_because = _NO_TIME_TO_BEGIN_AGAIN
                notice = f"{run.key} gets no certificate. {_NO_TIME_TO_BEGIN_AGAIN}"
        self._trees[run] = tree
        run.frontier = tree.frontier
        run.offer(instance, tree.plan, run.seconds)
        run.standing.raise_bound(tree.frontier.bound)
        return notice

    def expanded(self, run: Run, expansions: list[Expansion]) -> None:
        self._unsaved[run] += expansions
        if run.standing.plan is not None and (tree := self._trees.get(run)):
            tree.plan = run.standing.plan
            tree.seconds = run.seconds

    def hand_over(self) -> list[tuple[Run, str]]:
        """Give the store what has changed. Returns the trees that it gets for the first time, with their runs."""
        ripe = [run for run in self._unsaved if self._is_worth_saving(run)]
        new = [run for run in ripe if run not in self._trees]
        for run in ripe:
            self._store.changed(self._tree(run), self._unsaved.pop(run))
        return [(run, self._trees[run].name) for run in new]

    def file_closed_subtrees(self) -> None:
        """Take a step towards the next pieces of each growing tree. It comes after `hand_over`, since a filing rests
        on the changes before it. After a StoreError it may be called again."""
        until = time.monotonic() + _FILING_SECONDS
        for run, tree in random.sample(list(self._trees.items()), len(self._trees)):  # so that each has its turn
            records = tree.frontier.records
            if records is not None and records.fault is not None:  # the log has them all, so a resume loses nothing
                raise InputError(f"{run.key}: {records.fault}")
            if records is None or run.method_has_ended or self._store.is_being_copied(tree):
                continue
            if run not in self._filers:
                self._filers[run] = Filer(records, partial(self._write_piece, run))
            for filing in self._filers[run].work(lambda: time.monotonic() < until):
                self._store.changed(tree, [filing])

    @property
    def has_backlog(self) -> bool:
        """Whether a growing tree is halfway through a snapshot, or through the search for its closed subtrees."""
        is_filing = any(filer.is_walking and not run.method_has_ended for run, filer in self._filers.items())
        return is_filing or any(map(self._store.is_being_copied, self._trees.values()))

    def pieces_to_keep(self, run: Run) -> set[str] | None:
        """Those on which the run's tree will still rest once it is closed. None if its trees have not been read."""
        if run.needs_no_tree:
            return set()
        if run in self._trees:
            return _pieces_of(self._trees[run])
        return None if run.saved_trees else set()

    def close(self, run: Run) -> None:
        """Keep what more time could use, and drop the rest. Afterwards `run.saved_trees` names what was kept."""
        unrecorded = self._unrecorded.pop(run, None)
        if run.needs_no_tree:
            kept = []
        elif self._is_worth_saving(run):
            trees = [self._tree(run)]
            if unrecorded and _strength(unrecorded) > _strength(trees[0]):
                trees.append(unrecorded)
            self._store.changed(trees[0], self._unsaved.pop(run, []))
            for tree in trees:
                self._store.keep(tree)
            kept = [tree.name for tree in trees]
        else:  # it has made no tree that could take the place of those that it had
            kept = run.saved_trees
        for name in set(run.saved_trees) - set(kept):
            self._store.drop(name)
        run.saved_trees = kept
        self._trees.pop(run, None)
        self._unsaved.pop(run, None)
        self._filers.pop(run, None)

    def _write_piece(self, run: Run, data: bytes) -> str:
        return self._pieces.of(run.key).write(data)

    def _is_worth_saving(self, run: Run) -> bool:
        is_ripe = run in self._unsaved and run.seconds >= SAVE_SECONDS and run.standing.plan is not None
        return run in self._trees or is_ripe

    def _tree(self, run: Run) -> Tree:
        if run not in self._trees:
            assert run.frontier is not None and run.standing.plan is not None
            checksum = self._campaign.checksum(run.key.instance)
            self._trees[run] = Tree(new_name(run.key), checksum, run.frontier, run.standing.plan, run.seconds)
            run.saved_trees.append(self._trees[run].name)
        return self._trees[run]


def _pieces_of(tree: Tree) -> set[str]:
    records = tree.frontier.records
    return {piece.digest for piece in records.pieces if piece.digest} if records else set()


def _strength(tree: Tree) -> tuple[float, int]:
    return tree.frontier.bound, tree.frontier.expansions


def _fits(tree: Tree, run: Run, instance: Instance) -> bool:
    """Whether the tree is of this instance, its cutoff rests on a plan that we have, and no plan refutes its bound."""
    try:
        value = min(run.standing.value, evaluate(instance, tree.plan))
    except PlanError:
        return False
    consistent = proves(tree.frontier.cutoff, value) and not refutes(value, tree.frontier.bound)
    return tree.checksum == instance.checksum and consistent
