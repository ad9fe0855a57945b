import ast

import pytest

from pdstsp.kernels import compiling


@pytest.fixture
def fingerprint(tmp_path, monkeypatch):
    """Of `pdstsp.a.top`, after writing these files into a package of the test's own."""

    def forget():
        compiling._fingerprint.cache_clear()
        compiling._read.cache_clear()

    def fingerprint(files):
        for name, source in files.items():
            (path := tmp_path / "pdstsp" / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
            path.write_text(source)
        forget()
        return compiling.cache_folder("pdstsp.a.top").name

    monkeypatch.setattr(compiling, "_ROOT", tmp_path)
    yield fingerprint
    forget()


@pytest.mark.parametrize(
    "line",
    [
        "from pdstsp.b.middle import f",
        "from pdstsp.b.middle import (\n    f,\n)",
        "from pdstsp.b import middle",
        "import pdstsp.b.middle as m",
        "from ..b.middle import f",
        "def late():\n    from pdstsp.b.middle import f  # (needed late)",
        '"""A text may\nimport more than it seems to."""\nfrom pdstsp.b.middle import f',
    ],
)
def test_the_cache_follows_imports_across_packages_and_cycles(fingerprint, line):
    files = {"a/top": line, "b/middle": "from pdstsp.limits import MOST", "limits": "import pdstsp.a.top\nMOST = 1"}
    before = fingerprint(files)
    assert fingerprint({"b/other": "MOST = 3"}) == before
    assert fingerprint({"limits": "import pdstsp.a.top\nMOST = 2"}) != before


@pytest.mark.parametrize(("names", "matters"), [("Floats, Ints", False), ("Floats, MOST", True)])
def test_type_aliases_alone_are_no_reason_to_compile_again(fingerprint, names, matters):
    before = fingerprint({"a/top": f"from pdstsp.instance import {names}", "instance": "MOST = 1"})
    assert (fingerprint({"instance": "MOST = 2"}) != before) == matters


def test_no_import_in_the_package_is_overlooked():
    for file in (compiling._ROOT / "pdstsp").rglob("*.py"):
        source = file.read_bytes()
        parsed = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
        assert set(map(ast.dump, parsed)) <= set(map(ast.dump, compiling._imports(source))), file
