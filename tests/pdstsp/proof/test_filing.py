"""Real trees, whose closed subtrees go into tiny pieces while they grow."""

import hashlib
import io
import random

import pytest
from support.brute_force import scattered
from support.certificates import checked, prove

from pdstsp import InputError, Plan
from pdstsp.frontier import Expansion, Frontier, Subproblem
from pdstsp.proof import certifying, checker, pieces
from pdstsp.proof.certificate import certificate
from pdstsp.proof.errors import Uncertifiable
from pdstsp.proof.filing import Filer
from pdstsp.proof.fleet import ladder
from pdstsp.record_tree import Expanded, Filing, Piece, RecordTree


def regrown(records, rng, write):
    """A copy of a tree that grows in a random order, and is filed meanwhile."""
    copy = RecordTree()
    filer = Filer(copy, write)
    waiting = [0]
    while waiting:
        node = records.get(waiting.pop(rng.choice([-1, rng.randrange(len(waiting))])))
        if node is not None:
            copy.add(node)
            waiting += node.children
        list(filer.work(lambda: rng.random() < 0.85))
    for _ in range(rng.randrange(6)):
        list(filer.work(lambda: True))
    return copy


@pytest.mark.slow
@pytest.mark.parametrize(("customers", "trucks", "expansions"), [(14, 1, 10**9), (14, 1, 12), (12, 2, 10**9)])
def test_pieces_prove_what_the_whole_tree_proves(monkeypatch, customers, trucks, expansions):
    monkeypatch.setattr(ladder, "MOST_NODES_FOR_INSERTIONS", 0)
    filed_early = 0
    for seed in range(4):
        instance = scattered(customers, drones=3, seed=seed, trucks=trucks)
        whole, _ = prove(instance, expansions)
        if whole.records is None:
            continue
        for piece_bytes in (1, 1500, 6000):
            monkeypatch.setattr(pieces, "PIECE_BYTES", piece_bytes)
            files = {}

            def write(data, files=files):
                files[digest := hashlib.sha256(data).hexdigest()] = data
                return digest

            made = whole._replace(records=regrown(whole.records, random.Random(seed), write))
            digests = made.filed()
            filed_early += len(digests)
            digests += [write(piece.data) for piece in made.final_pieces(piece_bytes)]
            listing = pieces.Listing(made.heading | {"pieces": "p"}, digests)
            assert pieces.listing_in(listing.to_bytes()).digests == digests
            read = {listing.name_of(digest): data for digest, data in files.items()}.get
            verdict = checker.check(certifying.for_checker(instance), io.BytesIO(listing.to_bytes()), read)
            assert verdict == checked(instance, whole.data)
    assert filed_early > 0


def test_a_filing_counts_only_in_its_turn_and_for_closed_subtrees():
    records = RecordTree()
    for node in (Expanded(0, (1, 2), b"root"), Expanded(1, (3, 4), b"left"), Expanded(3, (), b"leaf")):
        records.add(node)
    first = Filing(Piece("a", 0), None, 0, (3,))
    second = Filing(Piece("b", 0), first.piece, 1, (1,))
    assert records.is_ready_for(first) and not records.is_ready_for(second)
    records.file(first)
    assert not records.is_ready_for(first) and not records.is_ready_for(second)
    records.add(Expanded(4, (), b"leaf"))
    assert records.is_ready_for(second)
    records.file(second)
    assert records.size == len(b"root")
    assert list(records.nodes()) == [Expanded(0, (1, 2), b"root"), Expanded(1, (), b"")]


def test_a_full_temporary_disk_is_named_and_costs_only_the_certificate():
    frontier = Frontier(keep_records=True)
    frontier.records._database.execute("PRAGMA max_page_count = 10")
    assert frontier.apply(Expansion(0, (Subproblem(1, 1e5, 1e5, b"x"),), 2e5, record=bytes(100_000)))
    with pytest.raises(Uncertifiable, match=r"disk is full\. Set TMPDIR"):
        certificate(scattered(2), Plan([1, 2]), 3e5, frontier)
    with pytest.raises(InputError):
        list(frontier.records.nodes())
