"""A run that only keeps the plan that it was given never counts as having found it."""

import pytest
from support.reports import command, row, study_of, triangle, write_campaign

from cluster.report.charts.charts import charts
from cluster.report.data import study as study_module
from cluster.report.tables.contents import tables_of
from cluster.report.tables.findings import findings
from cluster.report.tables.table import BOLD
from pdstsp import Plan
from pdstsp.benchmarks.records import Record

KEPT = {"start": "our records", "start_makespan": 100.0, "seconds_to_best": 0.0}
IMPROVED = {"start": "our records", "start_makespan": 120.0}


@pytest.fixture(autouse=True)
def known_values(monkeypatch):
    """A makespan of 100 beats both the reference value and today's record."""
    known = {"reference": 110.0, "record": Record(105.0, 0.0, 0.0, triangle("x").checksum, Plan())}
    monkeypatch.setattr(study_module, "_known_values", lambda name, facts: known)


def rows_of(study, kind):
    (table,) = tables_of(study, kind)
    return table.rows


@pytest.mark.parametrize("source", ["our records", "plans.txt"])
def test_a_kept_plan_is_no_match_beats_nothing_and_has_no_time_to_best(tmp_path, source):
    rows = [row("x", **KEPT | {"start": source}), row("y", **IMPROVED | {"start": source})]
    study = study_of(write_campaign(tmp_path, rows))
    figures = [(own["best"], own["matches"], own["seconds_to_best"]) for own in rows_of(study, "instances")]
    assert figures == [(100, 0, None), (100, 1, 1)]
    (suite,) = rows_of(study, "suites")
    assert (suite["matches"], suite["seconds_to_best"]) == (1, None)
    beaten = [finding.details for finding in findings(study) if finding.headline.startswith("Plans that beat")]
    assert [[line[0] for line in lines] for lines in beaten] == [["y"], ["y"]]


def test_a_kept_plan_takes_no_credit_from_the_run_that_found_one(tmp_path):
    rows = [row("x", "a", **KEPT), row("x", "b"), row("y", "a", **KEPT), row("y", "b", makespan=120.0)]
    rows += [row("z", "a", **IMPROVED), row("z", "b", makespan=120.0)]
    study = study_of(write_campaign(tmp_path, rows))
    assert [own[BOLD] for own in rows_of(study, "makespans")] == [{"b best"}, {"b best"}, {"a [from our records] best"}]
    (pair,) = rows_of(study, "comparison")
    assert (pair["pairs"], pair["left_out"], pair["a_better"]) == (1, 2, 1)
    (beaten,) = (finding for finding in findings(study) if "beat the reference" in finding.headline)
    assert beaten.details[0].startswith("x, b, seed 1")


def test_variants_with_one_start_are_compared_and_keeping_it_takes_no_less_than_the_whole_time(tmp_path):
    methods = {label: {"algorithm": "search", "options": {"effort": label}} for label in "ab"}
    rows = [row("x", "a", **KEPT, seconds=5.0), row("x", "b", **KEPT, seconds=4.0)]
    study = study_of(write_campaign(tmp_path, rows, methods=methods))
    assert [own["seconds_to_result"] for own in rows_of(study, "ranking")] == [4, 5]
    assert rows_of(study, "comparison")[0]["pairs"] == 1


@pytest.mark.parametrize("form", ["markdown", "latex"])
def test_a_table_says_where_its_runs_started(tmp_path, capsys, form):
    out = write_campaign(tmp_path, [row("x", **KEPT)])
    text = " ".join(command(capsys, "report", out, "--format", form, "--table", "suites")[1].split())
    assert "From our records: the runs began" in text and "no better plan than they were given: 1" in text
    assert "Warm start" not in text


@pytest.mark.slow
def test_the_charts_that_score_the_search_leave_out_runs_from_our_records(tmp_path, capsys):
    out = write_campaign(tmp_path, [row("x", "a", **KEPT), row("x", "b", makespan=120.0, start="our records")])
    left_out = {chart.kind for chart in charts(study_of(out)) if "our records" in chart.why_not}
    assert left_out == {"profile", "integral"}
    assert "as given to a [from our records]" in command(capsys, "report", out, "--format", "html")[1]
