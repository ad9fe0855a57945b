"""Certificates in `verify` and in reports."""

import json
import subprocess
import sys
from functools import cache

import pytest
from support.certificates import lines_of, packed, prove
from support.reports import command, csv_rows, row, study_of, summary, triangle, write_campaign
from support.s3 import s3_bucket

import pdstsp
from cluster.report.tables.findings import findings
from cluster.store.folder import open_folder
from cluster.verify import checkers

PATH = "certificates/x.cert.gz"


@cache
def made(expansions=100):
    return prove(triangle("x"), expansions)[0]


def certified(instance="x", method="hybrid", **changes):
    fields = {"status": "optimal", "lower_bound": made().bound, "certified": True, "certificate": PATH}
    return row(instance, method, algorithm=method, **(fields | changes))


def campaign(out, rows, files=None):
    write_campaign(out, rows)
    for path, data in ({PATH: made().data} if files is None else files).items():
        open_folder(str(out)).write(path, data)
    return out


@pytest.fixture(params=["here", "on all cores"])
def anywhere(request, monkeypatch):
    if request.param != "here":
        monkeypatch.setattr(checkers, "_WORTH_A_POOL", 0)
        monkeypatch.setattr(checkers, "usable_cpus", lambda: 2)


def test_verify_checks_every_certificate_and_names_the_proofs_without_one(tmp_path, capsys, anywhere):
    early, lacking = "certificates/early.cert.gz", {"certified": False, "certificate": None}
    rows = [
        *(certified(seed=seed) for seed in range(12)),
        certified("y", status="feasible", lower_bound=made(0).bound, certified=False, certificate=early),
        certified("z", certificate_note="No certificate was kept. It was too long.", **lacking),
        certified("z", "pds", **lacking),
    ]
    out = campaign(tmp_path, rows, {PATH: made().data, early: made(0).data, "certificates/stray": b""})
    code, text, _ = command(capsys, "verify", out)
    assert code == 0 and text.count("proven bound 99.99996, makespan 100, certified optimal") == 12
    assert f"y, hybrid, seed 1: proven bound {made(0).bound:.10g}, makespan 100, not optimal" in text
    assert "z, hybrid, seed 1: proven, but not certified: It was too long." in text
    assert "z, pds, seed 1: proven, but not certified: pds keeps no proof" in text
    assert "certificates/stray: no row names it" in text
    assert "certificates checked: 13; optimal runs that are certified: 12 of 14" in text


def test_verify_finds_every_false_claim(tmp_path, capsys, anywhere):
    files = {"cut": made().data[:-5], "open": packed(lines_of(made().data)[:-1]), "weak": made(0).data}
    files["other"] = prove(triangle("x", 2))[0].data
    (tmp_path / "outside").write_bytes(made().data)
    paths = ["../outside", "certificates/../../outside", str(tmp_path / "outside"), "certificates/gone", "", "\x1b[2J"]
    weak = {"certificate": "certificates/weak"}
    cases = [
        *(({"certificate": path}, "no such file") for path in paths),
        ({"certificate": None}, "names no certificate"),
        ({"certificate": "certificates/cut"}, "damaged"),
        ({"certificate": "certificates/open"}, "ends before"),
        ({"certificate": "certificates/other"}, "another instance"),
        (weak, "the certificate proves only"),
        (weak | {"status": "feasible", "lower_bound": 1.0}, "certified is true, but the status is feasible"),
        ({"certified": False}, "certified is false"),
    ]
    rows = [certified(seed=seed, **change) for seed, (change, _) in enumerate(cases)]
    stored = {PATH: made().data} | {f"certificates/{name}": data for name, data in files.items()}
    code, text, _ = command(capsys, "verify", campaign(tmp_path / "out", rows, stored))
    assert code == 1 and f"faults: {len(cases)}" in text and "\x1b" not in text
    for seed, (_, cause) in enumerate(cases):
        assert any(line.startswith(f"x, hybrid, seed {seed}: ") and cause in line for line in text.splitlines())


def test_verify_takes_an_instance_with_flags_and_a_certificate_under_any_name(tmp_path, capsys):
    name, file = "gen-mc10-001-1", tmp_path / "proof"
    result = pdstsp.solve(pdstsp.load(name, drones=2), certify=True, backend="scip")
    file.write_bytes(result.certificate)
    code, text, _ = command(capsys, "verify", name, file, "--drones", 2)
    assert code == 0 and f"below {result.lower_bound!r}" in text and f"is {result.makespan!r}, which is optimal" in text
    code, text, _ = command(capsys, "verify", name, file)
    assert code == 1 and "NOT valid" in text and "another instance" in text
    code, _, error = command(capsys, "verify", name, tmp_path / "gone.cert.gz")
    assert code == 2 and "gone.cert.gz: No such file" in error


@pytest.mark.parametrize("flags", [[], ["--matrix"]])
def test_generate_writes_what_the_standalone_checker_takes(tmp_path, capsys, flags):
    source = tmp_path / "mine.json"
    source.write_text(json.dumps({"Coordinates": [[0, 0], [1, 2], [3, 1], [2, 2]], "Drone speed": 3}))
    (tmp_path / "c").write_bytes(pdstsp.solve(pdstsp.load(source), certify=True, backend="scip").certificate)
    assert command(capsys, "generate", source, "--output", tmp_path / "i.json", *flags)[0] == 0
    assert ("truck_times" in (tmp_path / "i.json").read_text()) == bool(flags)
    script = command(capsys, "verify", "--checker")[1].strip()
    done = subprocess.run([sys.executable, script, tmp_path / "i.json", tmp_path / "c"], capture_output=True, text=True)
    assert done.returncode == 0 and "which is optimal" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("form", ["summary", "table", "markdown", "latex", "html"])
def test_every_format_tells_certified_from_proven(tmp_path, capsys, form):
    def report(out):
        return summary(out, width=200) if form == "summary" else command(capsys, "report", out, "--format", form)[1]

    proven = certified("y", certified=False, certificate=None)
    text = report(campaign(tmp_path / "a", [certified(), proven]))
    assert text.count("Certified") >= 2 and "proven but not certified: 1" in text
    assert form != "html" or ("(certified optimal)" in text and "(optimal)" in text and "instances certified" in text)
    assert "ertified" not in report(campaign(tmp_path / "b", [proven], {}))


def test_only_a_row_that_says_so_counts_as_certified(tmp_path, capsys):
    changes = [{}, {"certified": False}, {"certified": None}, {"certificate": None}, {"status": "feasible"}]
    out = campaign(tmp_path, [certified(f"i{place}", **change) for place, change in enumerate(changes)])
    rows = csv_rows(command(capsys, "report", out, "--format", "csv")[1])
    assert [(own["proofs"], own["certified"]) for own in rows] == [("1", "1"), *[("1", "0")] * 3, ("0", "0")]
    assert list(rows[0])[27:29] == ["licence", "certified"]  # their places in the release that added them


def test_status_counts_the_certified_runs(tmp_path, capsys):
    text = command(capsys, "status", campaign(tmp_path, [certified(), row("y", "hybrid")]))[1]
    assert "to do certified" in text and ["hybrid", "1", "1", "0", "0", "1"] in map(str.split, text.splitlines())


def test_an_extended_campaign_shows_the_limit_that_each_run_had(tmp_path, capsys):
    rows = [row("x", status="optimal", lower_bound=100.0, time_limit=1.0, seconds=9.0), row("y", time_limit=60.0)]
    out = write_campaign(tmp_path, rows, limit=60.0)
    assert [own["time_limit"] for own in csv_rows(command(capsys, "report", out, "--format", "csv")[1])] == [
        "1.0",
        "60.0",
    ]
    text = command(capsys, "report", out, "--format", "markdown")[1]
    assert "1 s for 1 (1 proven), 60 s for 1 (0 proven)" in text.replace("\\", "") and "9.0 s of 1 s" in text


@pytest.mark.parametrize(
    ("method", "backend", "mixed"), [("b", "scip", False), ("a", "scip", True), ("b", "gurobi", True)]
)
def test_highs_beside_scip_is_one_backend(tmp_path, method, backend, mixed):
    out = write_campaign(tmp_path, [row("x", backend="highs"), row("y", method, backend=backend)])
    assert any("Mixed solvers" in finding.headline for finding in findings(study_of(out))) == mixed


@pytest.mark.slow
def test_verify_reads_certificates_from_s3(capsys):
    with s3_bucket() as bucket:
        out = campaign(f"{bucket}/night", [certified()])
        code, text, _ = command(capsys, "verify", out)
        assert code == 0 and "certified: 1 of 1" in text
        open_folder(out).delete(PATH)
        code, text, _ = command(capsys, "verify", out)
        assert code == 1 and "no such file" in text
