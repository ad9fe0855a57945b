"""Damaged trees, events and certificates: no resume or extension leaves a run with less than it had."""

import json
import shutil
from pathlib import Path

import pytest
from support.brute_force import scattered
from support.campaigns import ThreadPool, commands, coordinate, rows, tiny_campaign
from support.stored import harm
from support.toy_workers import ToyPool

import pdstsp
from cluster.coordination import checkpoints, coordinator, faults
from cluster.report.data.study import read_study
from cluster.store import open_campaign
from cluster.verify.verification import verify_campaign
from cluster.workers.messages import Assign, Check, Checked, Progress
from pdstsp.formats import to_json
from pdstsp.proof import certificate, checker

FORMAT_2 = Path(__file__).parents[2] / "store/format_2"


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(coordinator, "CHORE_SECONDS", 0.01)
    monkeypatch.setattr(checkpoints, "SAVE_SECONDS", 0.0)


def first_order(pool):
    return next(order for order in pool.sent if isinstance(order, Assign))


def proven_by(stored, row):
    instance = checker.read_instance(to_json(stored.instance(row["instance"])))
    return checker.check(instance, Path(stored.location, row["certificate"])).bound


@pytest.fixture(scope="module")
def unproven(tmp_path_factory):
    """A folder with an instance, and in `out` a real run with a tree and a certificate of a good bound."""
    folder = tmp_path_factory.mktemp("unproven")
    (folder / "tiny.json").write_text(to_json(scattered(120, drones=2, seed=4, trucks=3)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoints, "SAVE_SECONDS", 0.0)
        (row,) = rows(coordinate(tiny_campaign(folder, "hybrid", time_limit=2.0, certify=True), folder / "out"))
    assert row["status"] == "feasible" and row["certified_bound"] == row["lower_bound"]
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("how", ["delete trees", "cut trees", "cut events"])
def test_an_extension_after_damage_keeps_the_bound_and_a_certificate_of_it(unproven, tmp_path, how):
    out = shutil.copytree(unproven / "out", tmp_path / "out")
    (before,) = rows(open_campaign(str(out)))
    harm(out, how)
    stored = coordinate(tiny_campaign(unproven, "hybrid", time_limit=2.01, extend=True), out)
    (row,) = rows(stored)
    assert row["time_limit"] == 2.01 and row["makespan"] <= before["makespan"]
    assert proven_by(stored, row) >= row["lower_bound"] >= before["lower_bound"]
    assert [*out.glob("certificates/*")] == [out / row["certificate"]]


@pytest.mark.slow
def test_an_extension_that_can_make_no_certificate_keeps_the_earlier_one(unproven, tmp_path, monkeypatch):
    out = shutil.copytree(unproven / "out", tmp_path / "out")
    (before,) = rows(open_campaign(str(out)))
    pool = ThreadPool(1)
    higher = (before["lower_bound"] + before["makespan"]) / 2
    pool.tamper = lambda _, message: message._replace(lower_bound=higher) if isinstance(message, Progress) else message
    monkeypatch.setattr(certificate, "certificate", lambda *_: certificate.Certificate({"bound": 1.0}))
    stored = coordinate(tiny_campaign(unproven, "hybrid", time_limit=2.01, extend=True), out, pool)
    (row,) = rows(stored)
    assert (row["certificate"], row["certified_bound"]) == (before["certificate"], before["lower_bound"])
    assert row["lower_bound"] >= higher and row["notes"][-1].startswith("The certificate is that of an earlier")
    assert not verify_campaign(stored).faults


@pytest.mark.slow
def test_verify_names_a_damaged_tree(unproven, tmp_path):
    out = shutil.copytree(unproven / "out", tmp_path / "out")
    assert not verify_campaign(open_campaign(str(out))).faults
    harm(out, "cut trees")
    (tree,) = out.glob("trees/*")
    assert verify_campaign(open_campaign(str(out))).faults == [f"trees/{tree.name}: the file is damaged"]


@pytest.mark.slow
def test_a_damaged_certificate_of_a_bound_is_made_again_from_the_tree_alone(unproven, tmp_path):
    out = shutil.copytree(unproven / "out", tmp_path / "out")
    before = rows(open_campaign(str(out)))
    harm(out, "cut certificates")
    stored = coordinate(tiny_campaign(unproven, "hybrid", time_limit=2.0, certify=True), out, pool := ThreadPool(1))
    assert rows(stored) == before and not verify_campaign(stored).faults and len([*out.glob("trees/*")]) == 1
    assert not any(isinstance(order, Assign) for order in pool.sent)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["delete certificates", "cut certificates"])
def test_a_lost_certificate_of_optimality_loses_its_label_until_it_is_made_again(tmp_path, monkeypatch, capsys, how):
    command = commands(tmp_path, monkeypatch, capsys)
    assert command("run tiny.json --certify --out out")[0] == 0
    (before,) = rows(stored := open_campaign("out"))
    assert read_study([stored]).runs[0].certified and " certified" in command("status out")[1]

    harm(tmp_path / "out", how)
    assert not read_study([stored]).runs[0].certified and " certified" not in command("status out")[1]
    code, text = command("run --certify --out out")
    assert code == 0 and "1 to certify again" in text
    (row,) = rows(stored)
    assert row | {"certificate": None} == before | {"certificate": None}
    assert command("verify out --require-optimal")[0] == 0 and read_study([stored]).runs[0].certified


@pytest.mark.slow
@pytest.mark.parametrize("finished", [True, False])
def test_a_tree_is_found_without_the_events_and_its_time_is_charged(tmp_path, finished):
    out = tmp_path / "out"
    first = ToyPool(1, 200)
    campaign = tiny_campaign(tmp_path, "exact", time_limit=15.0 if finished else 1e6)
    coordinate(campaign, out, first, lambda: len(first.work) > 200)
    harm(out, "cut events")
    (row,) = rows(
        coordinate(tiny_campaign(tmp_path, "exact", time_limit=1e6, extend=True), out, second := ToyPool(1, 200))
    )
    assert row["status"] == "optimal" and len(first.work + second.work) < 480
    assert first_order(second).time_limit <= 1e6 - 14 and not [*out.glob("trees/*")]


@pytest.mark.slow
@pytest.mark.parametrize(("longer", "starts_again"), [(41.0, False), (81.0, True)])
def test_certifying_an_uncertified_run_never_lowers_its_bound(tmp_path, longer, starts_again):
    out = tmp_path / "out"
    (before,) = rows(coordinate(tiny_campaign(tmp_path, "exact", time_limit=40.0), out, ToyPool(1, 200)))
    pool = ToyPool(1, 200)
    pool.before_step = lambda: [setattr(slice_, "limit", 0.2) for slice_ in pool.slices.values()]
    campaign = tiny_campaign(tmp_path, "exact", time_limit=longer, extend=True, certify=True)
    (row,) = rows(coordinate(campaign, out, pool))
    assert row["lower_bound"] >= before["lower_bound"] > 6 and row["time_limit"] == longer
    assert first_order(pool).certify == starts_again
    assert row["certificate"] is None and row["notes"][0].startswith("No certificate was kept.")


TINY_TIMES = {"drones": 1, "truck_times": [[0, 5e-324], [5e-324, 0]], "drone_times": [None, 1.5e-323]}


def test_a_certificate_that_the_checker_rejects_is_neither_kept_nor_called_certified(tmp_path, monkeypatch):
    forged = certificate.Certificate({"bound": 9.0}, b"not a proof")
    monkeypatch.setattr(certificate, "certificate", lambda *_: forged)
    campaign = tiny_campaign(tmp_path, "hybrid", certify=True)
    (row,) = rows(coordinate(campaign, tmp_path / "out"))
    result = pdstsp.solve(campaign.instance("tiny"), certify=True)
    for found in (row, vars(result)):
        assert (found["status"], found["certified"], found["certificate"]) == ("optimal", False, None)
        assert found["notes"][0].startswith("No certificate was kept. The checker rejected it: ")


def test_the_smallest_times_are_certified_only_if_the_checker_agrees(tmp_path):
    (tmp_path / "least.json").write_text(json.dumps(TINY_TIMES))
    instance = pdstsp.load(str(tmp_path / "least.json"))
    result = pdstsp.solve(instance, time_limit=0.2, certify=True)
    assert not result.certified and result.certificate is None and "rejected" in result.notes[0]


@pytest.mark.slow
def test_a_check_that_is_cut_short_leaves_no_row_and_is_done_by_the_next_command(tmp_path):
    campaign = tiny_campaign(tmp_path, "exact", certify=True)
    pool = ThreadPool(1)
    pool.tamper = lambda _, message: Progress(message.slice, 0.0) if isinstance(message, Checked) else message
    stored = coordinate(campaign, tmp_path / "out", pool, lambda: any(isinstance(sent, Check) for sent in pool.sent))
    assert rows(stored) == []
    assert [row["certified"] for row in rows(coordinate(campaign, tmp_path / "out"))] == [True]


@pytest.mark.slow
@pytest.mark.parametrize(("deaths", "certified"), [(faults.ATTEMPTS - 1, True), (faults.ATTEMPTS, False)])
def test_a_check_whose_worker_dies_is_repeated_and_never_costs_the_result(tmp_path, deaths, certified):
    pool = ThreadPool(1)
    lives = iter(range(deaths))

    def die_instead_of_answering(name, message):
        if isinstance(message, Checked) and next(lives, None) is not None:
            pool.kill(name, "it died")
            return Progress(message.slice, 0.0)
        return message

    pool.tamper = die_instead_of_answering
    (row,) = rows(coordinate(tiny_campaign(tmp_path, "exact", certify=True), tmp_path / "out", pool))
    assert (row["status"], row["certified"], row["slices"]) == ("optimal", certified, 1)
    stored = coordinate(tiny_campaign(tmp_path, "exact", certify=True), tmp_path / "out")
    (row,) = rows(stored)
    assert (row["certified"], row["notes"]) == (True, []) and not verify_campaign(stored).faults


@pytest.mark.slow
def test_a_lost_row_finds_its_certificate_when_no_time_is_left_to_prove_again(tmp_path, monkeypatch):
    campaign = tiny_campaign(tmp_path, "exact", certify=True)
    (before,) = rows(coordinate(campaign, tmp_path / "out"))
    harm(tmp_path / "out", "cut results")
    monkeypatch.setattr(certificate, "certificate", lambda *_: certificate.Certificate({"bound": 1.0}))
    (row,) = rows(coordinate(campaign, tmp_path / "out"))
    assert (row["certified"], row["certificate"], row["notes"]) == (True, before["certificate"], [])


def test_a_certificate_that_is_made_again_may_prove_more_than_its_row_claims(tmp_path):
    (tmp_path / "tiny.json").write_text(to_json(scattered(25, drones=2, seed=4)))
    campaign = tiny_campaign(tmp_path, "hybrid", certify=True)
    campaign.gap_limit = 0.9
    (before,) = rows(coordinate(campaign, tmp_path / "out"))
    harm(tmp_path / "out", "delete certificates")
    stored = coordinate(campaign, tmp_path / "out")
    assert before["status"] == rows(stored)[0]["status"] == "feasible" and not verify_campaign(stored).faults


@pytest.mark.slow
def test_the_certificates_of_format_2_are_checked_without_solving_again(tmp_path, monkeypatch, capsys):
    command = commands(tmp_path, monkeypatch, capsys)
    shutil.copytree(FORMAT_2, tmp_path / "out")
    before = rows(stored := open_campaign("out"))
    assert [run.certified for run in read_study([stored]).runs].count(True) == 1
    assert "certify again" not in command("run --certify --out out")[1]  # so few bytes are checked on the spot
    monkeypatch.setattr("cluster.coordination.resume.resuming.A_MOMENTS_BYTES", 0)
    assert "2 to certify again" in command("run --certify --out out")[1]
    after = rows(open_campaign("out"))
    assert [row["certified_bound"] for row in after] == [row["lower_bound"] for row in before]
    assert [row | {"certified_bound": None} for row in after] == before
    assert "certify again" not in command("run --certify --out out")[1]
