"""scripts/records.py, on copies of its two files."""

import runpy
import shutil
from pathlib import Path

import pytest
from support.certificates import lines_of
from support.pieces import write_pieces
from support.reports import row, triangle, write_campaign

from cluster.store import open_campaign
from pdstsp import Plan, evaluate
from pdstsp.benchmarks.catalogue import Listed
from pdstsp.benchmarks.entries import named_entry
from pdstsp.benchmarks.records import read_records, records_text
from pdstsp.formats.drafts.overrides import Overrides

ROOT = Path(__file__).parents[2]
FOLD = runpy.run_path(str(ROOT / "scripts" / "records.py"))["fold"]
NAME = "CMT1-t3-d2"  # published: a plan of 166, and a bound of 158.27
POOR = Plan(range(1, 51))
BETTER = Plan(trucks=[range(1, 20), range(20, 35), range(35, 50)], drones=[[50]])


class Desk:
    def __init__(self, folder, capsys):
        self.folder, self.capsys = folder, capsys
        self.file, self.page = folder / "records.csv", Path(shutil.copy(ROOT / "docs" / "records.md", folder))
        self.file.write_text(records_text({}))

    def fold(self, *campaigns):
        return FOLD([str(out) for out in campaigns], self.file, self.page), "".join(self.capsys.readouterr())

    def campaign(self, plan, bound=0.0, method="hybrid", methods=None, **fields):
        instance = named_entry(NAME, Overrides()).load()
        tours = {"truck": plan.truck, "trucks": plan.trucks, "drones": plan.drones}
        run = row(NAME, method, makespan=evaluate(instance, plan), lower_bound=bound, **tours) | fields
        out = self.folder / f"out{len(list(self.folder.iterdir()))}"
        return write_campaign(out, [run], instances=[instance], methods=methods, published=True)

    def refuses(self, *campaigns):
        before = self.file.read_bytes(), self.page.read_bytes()
        code, text = self.fold(*campaigns)
        assert code == 1 and "REFUSED" in text and (self.file.read_bytes(), self.page.read_bytes()) == before
        return text

    @property
    def records(self):
        return read_records(self.file)


@pytest.fixture
def desk(tmp_path, capsys):
    return Desk(tmp_path, capsys)


def test_plan_and_bound_improve_separately_and_never_get_worse(published, desk):
    first = desk.campaign(POOR, 150.0)
    assert f"{NAME}: new, makespan " in desk.fold(first)[1]
    code, text = desk.fold(desk.campaign(BETTER, 100.0))
    assert code == 0 and "->" in text and "bound" not in text
    assert "Records improved: 0 of 1" in desk.fold(first)[1]
    assert f"{NAME}: bound 150 -> 160 (open)" in desk.fold(desk.campaign(POOR, 160.0))[1]
    assert (desk.records[NAME].plan, desk.records[NAME].lower_bound) == (BETTER, 160)
    assert f"| {NAME} " in desk.page.read_text()


def test_a_plan_that_a_run_was_given_is_not_ours_but_its_bound_is(published, desk):
    instance = named_entry(NAME, Overrides()).load()
    given = desk.campaign(BETTER, 160.0, start="bks.txt", start_makespan=evaluate(instance, BETTER), gap_limit=0.9)
    assert "no better than the plan that their run started from: 1" in desk.fold(given)[1] and not desk.records
    desk.fold(desk.campaign(POOR), given)
    assert (desk.records[NAME].plan, desk.records[NAME].lower_bound, desk.records[NAME].proven) == (POOR, 160, False)
    desk.fold(desk.campaign(BETTER, start="night", start_makespan=evaluate(instance, POOR)))
    assert desk.records[NAME].plan == BETTER


def test_a_users_method_gives_no_bound_whatever_its_label(published, desk):
    out = desk.campaign(BETTER, 160.0, "exact", {"exact": {"algorithm": "mine.py:exact"}})
    assert "not from exact or hybrid: 1" in desk.fold(out)[1]
    assert (desk.records[NAME].plan, desk.records[NAME].lower_bound) == (BETTER, 0)


@pytest.mark.parametrize(("licence", "taken"), [("evaluation", False), (None, False), ("full", True)])
def test_nothing_is_taken_from_a_run_that_may_not_be_published(published, desk, licence, taken):
    assert desk.fold(desk.campaign(BETTER, 160.0, backend="gurobi", licence=licence))[0] == 0
    assert bool(desk.records) == taken


def test_another_instance_under_a_published_name_is_left_out(published, desk):
    out = write_campaign(desk.folder / "out", [row(NAME), row("mine")], instances=[triangle(NAME)], published=True)
    code, text = desk.fold(out)
    assert (code, desk.records) == (0, {}) and "published checksum: 1" in text and "not on tsplib" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"lower_bound": 166.01}, "exceeds the makespan 166 of the literature"),
        ({"lower_bound": float("nan")}, "the bound is nan"),
        ({"makespan": 165.0}, "given as 165"),
        ({"drones": []}, "not served: customer 50"),
        ({"certificate": "certificates/gone.gz"}, "no such file"),
    ],
)
def test_one_faulty_campaign_stops_all(published, desk, change, cause):
    assert cause in desk.refuses(desk.campaign(POOR), desk.campaign(BETTER, 10.0, **change))


def test_a_plan_below_the_records_bound_or_the_published_one_is_refused(published, desk, monkeypatch):
    desk.fold(desk.campaign(POOR))
    poor = desk.records[NAME]
    desk.file.write_text(records_text({NAME: poor._replace(lower_bound=poor.value)}))
    monkeypatch.setattr("pdstsp.benchmarks.reference", lambda name: None)
    assert "of the record exceeds the makespan" in desk.refuses(desk.campaign(BETTER, licence="evaluation"))
    desk.file.write_text(records_text({}))
    monkeypatch.setattr("pdstsp.benchmarks.published_bound", lambda name: poor.value)
    assert "of the literature exceeds the makespan" in desk.refuses(desk.campaign(BETTER))


def test_a_bound_is_certified_only_if_its_certificate_passes(desk, monkeypatch):
    name = "gen-mc10-080-2"  # stands in for a published instance, as the stored campaign has its certificate
    monkeypatch.setitem(FOLD.__globals__, "listed", lambda: {name: Listed(name, "tsplib", 10, True)})
    out = shutil.copytree(ROOT / "tests" / "cluster" / "store" / "format_2", desk.folder / "out")
    (path,) = (run["certificate"] for run in open_campaign(str(out)).results().to_pylist() if run["certified"])
    whole = (out / path).read_bytes()
    (out / path).write_bytes(whole[:-30])
    assert path in desk.refuses(out)
    heading, *steps = lines_of(whole)
    _, last = write_pieces(out / path, heading, [steps, [["earlier"]]])
    last.unlink()
    assert "piece 2 of 2" in desk.refuses(out)
    write_pieces(out / path, heading, [steps, [["earlier"]]])
    assert "(certified optimal)" in desk.fold(out)[1]
    desk.file.write_text(records_text({}))
    (out / path).write_bytes(whole)
    assert "(certified optimal)" in desk.fold(out)[1] and desk.records[name].certified
