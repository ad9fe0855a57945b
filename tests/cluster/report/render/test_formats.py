"""`report`, as a user calls it."""

import resource
import shutil
import subprocess
import sys

import pytest
from markdown_it import MarkdownIt
from support.reports import AWKWARD, command, csv_rows, fleet, fleet_row, row, study_of, triangle, write_campaign

from cluster.report.tables.summaries import instance_table
from cluster.report.tables.table import GAP, P_VALUE, SECONDS, VALUE, Column, Table
from pdstsp import Plan
from pdstsp.formats.plans.plan_files import read_plan


@pytest.fixture
def out(tmp_path):
    rows = [
        row("x", AWKWARD, makespan=120.0),
        row("x", notes=[AWKWARD]),
        row(AWKWARD),
        row("1. y", makespan=None, error=AWKWARD),
    ]
    return write_campaign(tmp_path / "out", rows, missing=[row("x", seed=2)])


def test_csv_is_one_rectangle_of_unrounded_figures_and_runs_no_formula(out, capsys):
    code, text, notices = command(capsys, "report", out, "--format", "csv")
    rows = csv_rows(text)
    assert code == 0 and notices.startswith("Failed runs: 1")
    assert [(own["instance"], own["best"], own["mean_gap"]) for own in rows] == [
        ("1. y", "", ""),
        ("x", "100.0", ""),
        ("x", "120.0", "20.0"),
        (f"'{AWKWARD}", "100.0", ""),
    ]
    _, text, _ = command(capsys, "report", out, "--format", "csv", "--table", "suites", "--table", "comparison")
    assert [own["table"] for own in csv_rows(text)] == ["suites", "suites", "comparison"]


def test_markdown_gives_a_users_text_back_as_text(out, capsys):
    tokens = (
        MarkdownIt().enable(["table", "strikethrough"]).parse(command(capsys, "report", out, "--format", "markdown")[1])
    )
    texts = [token.children[0].content for token in tokens if len(token.children or ()) == 1]
    assert texts.count(AWKWARD) == 5 and f"1. y, a, seed 1: {AWKWARD}" in texts
    assert f"a, 1 of 4 runs, on x: {AWKWARD}" in texts


def test_the_terminal_gets_neither_markup_nor_escapes(tmp_path, capsys):
    out = write_campaign(tmp_path, [row(AWKWARD, "\x1b[2J:smile:\n")])
    text = command(capsys, "report", out)[1]
    assert AWKWARD in text and r"\x1b[2J:smile:\n" in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_every_kind_of_table_and_any_name(out, tmp_path, capsys):
    rows = [row("att48-80-2-1-1", "rrls", makespan=29000.0), row("mc20-20140813T124847-3", "pds")]
    paper = write_campaign(tmp_path / "paper", rows, published=True)
    latin = "".join(map(chr, range(1, 0x200)))
    many = write_campaign(tmp_path / "many", [row("*" + latin[start : start + 8]) for start in range(0, len(latin), 8)])
    tables = [f"--table={kind}" for kind in ("suites", "comparison", "makespans", "paper", "instances")]
    assert command(capsys, "report", out, paper, many, *tables, "--output", tmp_path / "report.tex")[0] == 0
    arguments = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "-draftmode", "report.tex"]
    compiled = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert compiled.returncode == 0, compiled.stdout[-3000:]
    source = (tmp_path / "report.tex").read_text(encoding="utf-8")
    assert all(part in source for part in ("tab:paper-att48", "tab:paper-mc20", r"\endhead", r"\&a\_b", "$-$3.18"))


@pytest.mark.parametrize("suffix", ["txt", "csv", "md", "tex", "html"])
def test_a_campaign_that_has_only_just_begun_has_a_report(tmp_path, capsys, suffix):
    out = write_campaign(
        tmp_path / "out", [], missing=[row("att48-80-2-1-1", m) for m in ("fast", "pds")], published=True
    )
    assert command(capsys, "report", out, "--output", file := tmp_path / f"new/report.{suffix}")[0] == 0
    assert "att48-80-2-1-1" in file.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("older", [None, "file", "link"])
@pytest.mark.parametrize(
    ("flag", "given", "name"),
    [
        ("--output", "report.md", "report.md"),
        ("--plans", "plans.csv", "plans.csv"),
        ("--plans", ".", "x.json"),
        ("--figures", ".", "profile-files.pdf"),
    ],
)
def test_a_full_disk_leaves_no_stub_and_keeps_the_older_file(tmp_path, capsys, flag, given, name, older):
    import matplotlib.font_manager  # noqa: F401  It writes its cache when it is first imported.

    # The names are plain, since a PDF with letters that its font lacks takes seconds to write.
    out = write_campaign(tmp_path / "out", [row("x"), row("x", "b", makespan=120.0)])
    (folder := tmp_path / "written").mkdir()
    if older == "link":
        (folder / name).symlink_to(tmp_path / "elsewhere")
    if older:
        (folder / name).write_text("older")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20, limits[1]))
    try:
        code, _, error = command(capsys, "report", out, flag, folder / given)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 2 and error.endswith(f"{name}: File too large\n")
    assert {file.name: file.read_text() for file in folder.iterdir()} == ({name: "older"} if older else {})


def test_exported_plans_are_the_best_ones_and_stay_in_their_folder(tmp_path, capsys):
    names = ["x", "X", "../up", "a/b", "a_b", "con", "n" * 300]
    rows = [row(name, seed=seed, makespan=value) for name in names for seed, value in enumerate((120.0, 100.0, None))]
    out = write_campaign(tmp_path / "out", rows)
    assert command(capsys, "report", out, "--plans", tmp_path / "plans")[0] == 0
    files = list((tmp_path / "plans").iterdir())
    assert len({file.name.lower() for file in files}) == len(names)
    assert {read_plan(file, triangle("x")) for file in files if file.name == "x.json"} == {(Plan([1], [[2]]), 100)}
    assert command(capsys, "report", out, "--plans", tmp_path / "plans.txt")[0] == 0
    assert read_plan(tmp_path / "plans.txt", triangle("a_b")) == (Plan([1], [[2]]), 100)


def test_plans_as_csv_have_a_row_for_each_vehicle(tmp_path, capsys):
    out = write_campaign(tmp_path / "out", [fleet_row("x"), row(AWKWARD, makespan=120.0)], instances=[fleet("x")])
    file = tmp_path / "plans.CSV"
    assert command(capsys, "report", out, "--plans", file)[0] == 0
    rows = csv_rows(file.read_text(encoding="utf-8"))
    assert [(own["instance"], own["makespan"], own["vehicle"], own["time"], own["customers"]) for own in rows] == [
        ("x", "100.0", "truck 1", "60.0", "2"),
        ("x", "100.0", "truck 2", "100.0", "1"),
        ("x", "100.0", "drone 1", "70.0", "3"),
        (f"'{AWKWARD}", "120.0", "truck", "120.0", "1 2"),
        (f"'{AWKWARD}", "120.0", "drone 1", "0.0", ""),
    ]
    (folder := tmp_path / "earlier.csv").mkdir()
    assert command(capsys, "report", out, "--plans", folder)[0] == 0 and (folder / "x.json").exists()


@pytest.mark.parametrize(
    ("form", "values", "shown"),
    [
        (VALUE, [98.4, 0, 0.8628], ["98.4000", "0.0000", "0.8628"]),
        (VALUE, [98.4, 0, 29954], ["98.40", "0.00", "29954.00"]),
        (SECONDS, [1.2, 0.003, 0.0001, 0], ["1.200", "0.003", "<0.001", "0.000"]),
        (GAP, [1.2, 4e-5, -7e-6, 0, None], ["1.200", "<0.001", ">-0.001", "0.000", "-"]),
        (P_VALUE, [1, 0.03125, 1e-9], ["1.000", "0.031", "<0.001"]),
    ],
)
def test_the_figures_of_a_column_have_the_same_decimals(form, values, shown):
    table = Table("t", "T", [Column("x", "x", form)], [{"x": value} for value in values])
    assert [table.shown[0].show(own) for own in table.rows] == shown


def test_a_spread_has_the_decimals_of_its_makespans(tmp_path):
    pairs = {"x": (1000.0, 1139.16), "y": (100.0, 100.0), "z": (100.0, 101.22)}
    rows = [row(name, seed=seed, makespan=value) for name, own in pairs.items() for seed, value in enumerate(own)]
    table = instance_table(study_of(write_campaign(tmp_path, rows)))
    (spread,) = (column for column in table.shown if column.key == "spread")
    assert [spread.show(own) for own in table.rows] == ["98.40", "0.00", "0.86"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--format", "latx"], "did you mean 'latex'"),
        (["--table", "suite"], "did you mean 'suites'"),
        (["--table", "paper"], "nothing to show"),
        (["--output", "report.pdf"], "give --format"),
        (["--output", ".", "--format", "csv"], "directory"),
        (["--output", "out/manifest.json", "--format", "csv"], "belongs to a campaign"),
        (["--output", "out/results/table.csv"], "belongs to a campaign"),
        (["--plans", "out/events"], "belongs to a campaign"),
        (["--plans", "plans.json"], "ends in .txt or .csv"),
        (["--plans", "a.csv", "--output", "./a.csv"], "different names"),
        (["--table", "ranking"], "nothing to show"),
        (["--figures", "out/results"], "belongs to a campaign"),
        (["--figures", "gap.pdf"], "needs a folder"),
        (["--figures", __file__], "is a file"),
        (["--figures", "new", "--figure-format", "pgn"], "figure format"),
        (["--figure-format", "png"], "needs --figures"),
        (["elsewhere"], "elsewhere: no campaign there"),
    ],
)
def test_bad_usage_is_one_line(out, capsys, monkeypatch, arguments, cause):
    monkeypatch.chdir(out.parent)
    code, text, error = command(capsys, "report", "out", *arguments)
    assert (code, text, error.count("\n")) == (2, "", 1) and cause in error


@pytest.mark.slow
def test_report_and_verify_do_not_import_ray(out):
    script = """
import contextlib, sys
from cluster.cli import main
for arguments in (["report", sys.argv[1], "--format", "html"], ["verify", sys.argv[1]]):
    with contextlib.suppress(SystemExit):
        main(arguments)
print("imported:", [name for name in ("ray", "jinja2") if name in sys.modules])
"""
    ran = subprocess.run([sys.executable, "-c", script, out], capture_output=True, encoding="utf-8", check=True)
    assert ran.stdout.endswith("imported: ['jinja2']\n")
