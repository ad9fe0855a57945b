"""The joints between the pieces of a certificate: honest cuts pass, and no misuse proves a false bound."""

import gzip
import io
import json
import random
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import cache
from itertools import permutations

import pytest
from support.brute_force import scattered
from support.certificates import checked, heading, lines_of, packed, prove
from support.pieces import EARLIER, ELSEWHERE, cut, files_of, piece_file, write_pieces

from pdstsp import Instance
from pdstsp.formats import to_json
from pdstsp.proof import checker
from pdstsp.proof.certifying import for_checker

LEAF = ["leaf"]
RING = Instance("ring", 0, [[[0, 1, 100, 100, 100, 1][(i - j) % 6] for j in range(6)] for i in range(6)], [None] * 6)
"""Its only short tour takes 6, and uses every edge of the ring."""
TRUE = heading(RING, 5.5)
FALSE = heading(RING, 7)
TOO_SHORT = [["dual", -1, 0, [1] * 6, [], []], LEAF]
"""These steps close any node under the true bound."""


def edge(vertex, most=0):
    return ["branch", "variable", sorted([vertex, (vertex + 1) % 6]), most]


def lacks_an_edge(vertex):
    """These steps close the lower side of `edge(vertex)` under either bound."""
    return [["dual", 0, 0, [10**6 * (other == vertex) for other in range(6)], [], []], LEAF]


def in_pieces(instance, head, pieces):
    main, files = files_of(head, pieces)
    return checker.check(for_checker(instance), io.BytesIO(main), files.__getitem__)


def joints_of(lines, head=TRUE):
    return checker.check_piece(for_checker(RING), head, piece_file(lines))


@cache
def real_tree(one_way, skip=0):
    """An instance whose proof branches, with the proof's heading and steps."""
    for seed in range(50):
        instance = scattered(14, drones=3, seed=seed, one_way=one_way)
        head, *steps = lines_of(prove(instance)[0].data)
        if steps.count(LEAF) > 3:
            if not skip:
                return instance, head, steps
            skip -= 1
    raise AssertionError("no proof branches")


@pytest.mark.parametrize("one_way", [False, True])
def test_a_real_proof_passes_wherever_it_is_cut(one_way):
    instance, head, steps = real_tree(one_way)
    whole = checked(instance, packed([head, *steps]))
    assert whole.optimal
    for seed in range(12):
        pieces = cut(steps, random.Random(seed), count=2 + seed % 5)
        assert len(pieces) > 1
        assert in_pieces(instance, head, pieces) == whole
    assert in_pieces(instance, head, [steps]) == whole


@pytest.mark.parametrize("seed", range(6))
def test_no_choice_of_a_real_proofs_pieces_proves_a_false_bound(seed):
    instance, head, steps = real_tree(seed % 2 == 1)
    rng = random.Random(seed)
    false = head | {"bound": float(checked(instance, packed([head, *steps])).makespan) * 1.0001}
    pieces = cut(steps, rng)
    for _ in range(10):
        forged = [[rng.choice([LEAF, EARLIER, ELSEWHERE]) if step == LEAF else step for step in own] for own in pieces]
        with pytest.raises(checker.Rejected):
            in_pieces(instance, false, rng.choices([*pieces, *forged], k=rng.randint(1, 6)))
    with pytest.raises(checker.Rejected, match=r"^piece .*: line"):
        in_pieces(instance, false, pieces)


def test_a_piece_from_the_proof_of_another_instance_does_not_fit():
    instance, head, steps = real_tree(False)
    _, _, other_steps = real_tree(False, skip=1)
    pieces = cut(steps, random.Random(1), count=2)
    strangers = cut(other_steps, random.Random(1), count=2)
    for mixed in ([strangers[0], pieces[1]], [pieces[0], strangers[1]], strangers):
        with pytest.raises(checker.Rejected, match=r"^piece \d of 2"):
            in_pieces(instance, head, mixed)


def random_piece(rng, depth=0, closable=None):
    """Any tree on three edges of the ring. Its leaves bring the best argument that there is, be it good or not."""
    if depth < 3 and rng.random() < 0.6:
        vertex = rng.randint(1, 3)
        return [edge(vertex), *random_piece(rng, depth + 1, vertex), *random_piece(rng, depth + 1, closable)]
    argument = lacks_an_edge(closable) if closable else TOO_SHORT
    return rng.choice([argument, argument, [EARLIER], [ELSEWHERE]]) if depth else [EARLIER]


@pytest.mark.parametrize(("head", "is_true"), [(TRUE, True), (FALSE, False)])
def test_any_number_of_pieces_in_any_order_close_the_root_only_if_the_bound_is_true(head, is_true):
    rng = random.Random(1)
    sound = []
    for _ in range(1500):
        with suppress(checker.Rejected):
            sound.append(joints_of(random_piece(rng), head))
    reachable = set()
    for _ in range(6):  # more than the trees are deep
        for joints in sound:
            with suppress(checker.Rejected):
                closed = set(reachable)
                checker.join(closed, joints)
                reachable |= closed
    assert len(reachable) > 20
    assert (checker.ROOT in reachable) == is_true


LOWER = [edge(1), *lacks_an_edge(1), ELSEWHERE]
UPPER = [edge(1), EARLIER, edge(2), *lacks_an_edge(2), ELSEWHERE]
LAST = [edge(1), EARLIER, edge(2), EARLIER, *TOO_SHORT]
BOTH = [edge(1), EARLIER, EARLIER]
NOT_CLOSED = "it needs a node that the pieces before it have not closed"
UNFINISHED = "the pieces end before the whole tree is closed"


def test_a_piece_closes_its_largest_subtrees_without_an_elsewhere():
    lower, upper, last = map(joints_of, (LOWER, UPPER, LAST))
    assert lower.needed == [] and len(lower.closed) == 1
    assert upper.needed == lower.closed == upper.closed[:1] and len(set(upper.closed)) == 2
    assert last == (upper.closed, [checker.ROOT])
    assert joints_of([ELSEWHERE]) == ([], [])


def test_cuts_and_dual_steps_are_no_part_of_an_address():
    padded = [["subtour", [2], 2], edge(1), ["dual", 0, 0, [0] * 6, [], []], EARLIER, *LAST[2:]]
    assert in_pieces(RING, TRUE, [LOWER, UPPER, padded]).bound == 5.5


def test_of_all_the_choices_and_orders_only_the_whole_chain_passes():
    for count in range(4):
        for pieces in permutations([LOWER, UPPER, LAST], count):
            if pieces == (LOWER, UPPER, LAST):
                assert in_pieces(RING, TRUE, pieces).bound == 5.5
                continue
            with pytest.raises(checker.Rejected, match=f"{NOT_CLOSED}|{UNFINISHED}"):
                in_pieces(RING, TRUE, pieces)


def test_a_repeated_piece_adds_nothing_and_stands_in_for_no_other():
    assert in_pieces(RING, TRUE, [LOWER, LOWER, UPPER, UPPER, LAST]).bound == 5.5
    for pieces in ([LOWER, LOWER, LAST], [UPPER, UPPER, LAST], [LOWER, UPPER, LAST, LAST]):
        with pytest.raises(checker.Rejected, match=NOT_CLOSED):
            in_pieces(RING, TRUE, pieces)


CLOSED = [["branch", "visits", [1], -1], ["dual", 0, 0, [0] * 6, [0], [10**6]], LEAF, ELSEWHERE]
FORGERIES = {
    "no piece": ([], UNFINISHED),
    "all elsewhere": ([[ELSEWHERE]], UNFINISHED),
    "a side elsewhere": ([LOWER], UNFINISHED),
    "elsewhere before a closed side": ([[edge(1, 1), ELSEWHERE, LEAF]], UNFINISHED),
    "elsewhere deep down": ([[edge(1), *lacks_an_edge(1), edge(2, 1), ELSEWHERE, LEAF]], UNFINISHED),
    "the root needs itself": ([[EARLIER]], NOT_CLOSED),
    "a side needs itself": ([[edge(1), *lacks_an_edge(1), EARLIER]], NOT_CLOSED),
    "two need each other": ([[edge(1), ELSEWHERE, EARLIER], [edge(1), *lacks_an_edge(1), EARLIER]], NOT_CLOSED),
    "elsewhere taken for closed": ([LOWER, BOTH], NOT_CLOSED),
    "one side taken for both": ([LOWER, LOWER, BOTH], NOT_CLOSED),
    "the other side": ([LOWER, [edge(1), *lacks_an_edge(1), EARLIER]], NOT_CLOSED),
    "another value": ([LOWER, [edge(1, 1), ELSEWHERE, LEAF], BOTH], NOT_CLOSED),
    "another variable": ([LOWER, [["branch", "variable", [1, 3], 0], ELSEWHERE, LEAF], BOTH], NOT_CLOSED),
    "another kind": (
        [[edge(1, 1), ELSEWHERE, LEAF], [["branch", "visits", [1, 2], 1], ELSEWHERE, EARLIER]],
        NOT_CLOSED,
    ),
    "another parent": ([LOWER, [edge(2), edge(1), ELSEWHERE, *lacks_an_edge(2), ELSEWHERE], BOTH], NOT_CLOSED),
    "a child taken for its parent": ([LOWER, UPPER, BOTH], NOT_CLOSED),
    "made under a weaker bound": ([LOWER, UPPER, LAST], "piece 3 of 3, .*line 6: a leaf is not closed"),
    "a row of another piece": ([CLOSED, CLOSED[1:3]], "piece 2 of 2, .*0 is not a whole number"),
    "a heading of its own": ([[TRUE, *TOO_SHORT]], "line 1: unknown step 'format'"),
    "a piece that lists a piece": ([[["piece", "0" * 64]]], "unknown step 'piece'"),
    "cut at a line": ([LOWER[:-1]], "ends before every branch is closed"),
    "empty": ([b""], "ends before every branch is closed"),
    "a second tree": ([[*LOWER, EARLIER]], "goes on after"),
    "cut within a member": ([piece_file(LOWER)[:-5]], "damaged"),
    "not gzip": ([b'["earlier"]\n'], "not gzip"),
    "not JSON": ([gzip.compress(b"earlier")], "line 1: malformed"),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_in_pieces_is_rejected(name):
    pieces, complaint = FORGERIES[name]
    with pytest.raises(checker.Rejected, match=complaint) as caught:
        in_pieces(RING, FALSE, pieces)
    assert len(str(caught.value)) < 200


@pytest.mark.parametrize("steps", [[EARLIER], [ELSEWHERE], LOWER, [["piece", "0" * 64]]])
def test_a_whole_certificate_has_no_joints(steps):
    with pytest.raises(checker.Rejected, match="unknown step"):
        checked(RING, packed([FALSE | {"pieces": "parts"}, *steps]))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"checksum": "0" * 64}, "another instance"),
        ({"plan": {"truck": [1], "drones": []}}, "each customer once"),
        ({"bound": float("nan")}, "not a number"),
        ({"grid": {}}, "malformed"),
    ],
)
def test_a_piece_is_checked_only_under_a_sound_heading(change, complaint):
    with pytest.raises(checker.Rejected, match=complaint):
        joints_of(LOWER, TRUE | change)
    with pytest.raises(checker.Rejected, match=complaint):
        in_pieces(RING, TRUE | change, [TOO_SHORT])


FOLDERS = ["..", ".", "../parts", "/tmp", "a/b", "a\\b", "C:", "", "parts\n", "a\0", "é", "x" * 256, None, 1, ["a"]]
DIGESTS = ["../" + "0" * 61, "0" * 63, "0" * 65, "A" * 64, "0" * 64 + "\n", None, 1]


@pytest.mark.parametrize(
    ("folder", "line"),
    [
        *((folder, ["piece", "0" * 64]) for folder in FOLDERS),
        *(("parts", ["piece", digest]) for digest in DIGESTS),
        *(("parts", line) for line in (["piece"], ["piece", "0" * 64, 1], ["leaf", "0" * 64], LEAF, None)),
    ],
    ids=lambda value: f"{value!r:.20}",
)
def test_a_list_that_is_not_plain_is_rejected_before_any_file_is_read(folder, line):
    main = packed([TRUE | {"version": 2, "pieces": folder}, line])
    with pytest.raises(checker.Rejected, match=r"^line [12]: "):
        checker.check(for_checker(RING), io.BytesIO(main), lambda name: pytest.fail(f"{name} was read"))


def test_a_file_must_be_the_piece_that_is_listed(tmp_path):
    path = tmp_path / "proof.cert.gz"
    lower, upper, _ = write_pieces(path, TRUE, [LOWER, UPPER, LAST])
    assert checker.check(for_checker(RING), path).bound == checker.check(for_checker(RING), str(path)).bound == 5.5
    with pytest.raises(checker.Rejected, match="without the certificate's path"):
        checked(RING, path.read_bytes())
    for contents in (upper.read_bytes()[:-1], upper.read_bytes() + b"\0", lower.read_bytes(), packed(UPPER), b""):
        upper.write_bytes(contents)
        with pytest.raises(
            checker.Rejected, match=f"^piece 2 of 3, parts/{upper.name}: the file is not the one listed"
        ):
            checker.check(for_checker(RING), path)
    upper.unlink()
    with pytest.raises(checker.Rejected, match=f"^piece 2 of 3, parts/{upper.name}: cannot be read: No such file"):
        checker.check(for_checker(RING), path)


@pytest.mark.parametrize(
    ("limit", "most", "pieces", "complaint"),
    [
        ("MOST_PIECES", 3, [LOWER, UPPER, LAST], "too many pieces"),
        ("MOST_PIECE_BYTES", 50, [LOWER], "piece is too large"),
        ("MOST_ADDRESSES", 2, [LAST], "too many joints"),
        ("MOST_ADDRESSES", 2, [LOWER, [edge(2), *lacks_an_edge(2), ELSEWHERE]], "too many closed nodes"),
    ],
)
def test_what_would_fill_the_memory_is_rejected(monkeypatch, limit, most, pieces, complaint):
    monkeypatch.setattr(checker, limit, most)
    with pytest.raises(checker.Rejected, match=complaint):
        in_pieces(RING, TRUE, pieces)


def test_the_limit_on_bytes_is_for_each_file(monkeypatch):
    pieces = [LOWER, *[UPPER] * 8, LAST]
    monkeypatch.setattr(checker, "MOST_BYTES", 1100)
    assert len(json.dumps(pieces)) > 1200 and in_pieces(RING, TRUE, pieces).bound == 5.5
    with pytest.raises(checker.Rejected, match=r"^piece 1 of 1, .*too large"):
        in_pieces(RING, TRUE, [[*[["subtour", [2], 2]] * 80, *TOO_SHORT]])


@pytest.mark.slow
def test_a_copy_of_the_checker_checks_pieces_by_itself(tmp_path):
    script = shutil.copy(checker.__file__, tmp_path)
    (tmp_path / "ring.json").write_text(to_json(RING))
    paths = write_pieces(tmp_path / "proof", TRUE, [LOWER, *[UPPER] * 300, LAST])

    def run():
        arguments = [sys.executable, "-S", "-E", script, "ring.json", "proof"]
        done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stdout.partition("\n")[0], done.stderr

    assert run() == (0, "Proven: no plan has a makespan below 5.5.", "")
    paths[-1].unlink()
    cause = "cannot be read: No such file or directory"
    assert run() == (1, "", f"error: proof: piece 302 of 302, parts/{paths[-1].name}: {cause}\n")
