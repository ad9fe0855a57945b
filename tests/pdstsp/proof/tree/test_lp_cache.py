"""The cache gives back what it was given, and stays within its memory."""

import tracemalloc

import numpy as np
import pytest
from support.brute_force import scattered
from support.certificates import checked, lines_of, prove

from pdstsp.proof.lp.model import Columns
from pdstsp.proof.lp.relaxation import State
from pdstsp.proof.tree import lp_cache, subtrees
from pdstsp.proof.tree.lp_cache import CachedLp, LpCache
from pdstsp.runs.clock import Clock


def random_lp(rng):
    """As in the model, the visits' keys come first, so the keys do not rise throughout."""
    keys = np.concatenate([np.arange(0, 10_000, 101), np.sort(rng.choice(10_000, 900, replace=False))]).astype(np.int32)
    lower, upper = rng.integers(2, size=(2, len(keys)), dtype=np.int16)
    columns = Columns(keys, lower, upper, rng.integers(-1, 3, len(keys), np.int8))
    rows = [bytes([common]) * 200 for common in rng.choice(100, 40, replace=False)] + [rng.bytes(400)]
    numbers = {row: number for number, row in enumerate(rows[::2])}
    return CachedLp(State(columns, rows, rng.integers(3, size=141, dtype=np.int8)), numbers, notes=(1, [2.5]))


def test_an_lp_comes_back_once_and_as_it_was():
    rng = np.random.default_rng(1)
    cache = LpCache()
    given = [random_lp(rng) for _ in range(5)]
    for key, lp in enumerate(given):
        cache.put(key, lp)
    for key, lp in enumerate(given):
        taken = cache.take(key)
        assert (taken.state.rows, taken.numbers, taken.notes) == (lp.state.rows, lp.numbers, lp.notes)
        np.testing.assert_array_equal(taken.state.row_status, lp.state.row_status, strict=True)
        for ours, theirs in zip(taken.state.columns, lp.state.columns, strict=True):
            np.testing.assert_array_equal(ours, theirs, strict=True)
        assert cache.take(key) is None
    assert cache.size == 0


def test_the_real_memory_stays_within_the_limit_and_the_oldest_go_first(monkeypatch):
    monkeypatch.setattr(lp_cache, "MOST_BYTES", 500_000)
    rng = np.random.default_rng(2)
    cache = LpCache()
    random_lp(rng)
    tracemalloc.start()
    try:
        for key in range(400):
            cache.put(key, random_lp(rng))
        filled, _ = tracemalloc.get_traced_memory()
        kept = [cache.take(key) is not None for key in range(400)]
        emptied, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 350_000 < filled - emptied < 550_000
    assert kept == sorted(kept) and kept[-1] and not kept[0]


@pytest.mark.slow
def test_a_proof_is_the_same_whether_its_nodes_are_packed_or_not(monkeypatch):
    monkeypatch.setattr(Clock, "elapsed", lambda _: 0.0)  # the order of the nodes depends on when a grant ends
    instance = scattered(30, drones=2, seed=1)
    proofs = []
    for unpacked_bytes in (0, 20_000, 10**9):
        monkeypatch.setattr(subtrees, "_UNPACKED_BYTES", unpacked_bytes)
        certificate, frontier = prove(instance)
        assert frontier.expansions > 5
        proofs.append(lines_of(certificate.data))
    assert checked(instance, certificate.data).optimal
    assert proofs[0] == proofs[1] == proofs[2]
