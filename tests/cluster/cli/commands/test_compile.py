import pytest

from cluster.cli import main
from pdstsp.kernels import disk_cache, precompiling
from pdstsp.methods import warm_up
from pdstsp.methods.built_in import BUILT_IN, Occasion


def compile_(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["compile"])
    return ended.value.code, *capsys.readouterr()


@pytest.mark.slow
def test_afterwards_no_method_has_anything_to_compile(capsys, monkeypatch):
    monkeypatch.setattr(precompiling, "_loaded", set())
    code, printed, _ = compile_(capsys)
    assert (code, printed) == (0, f"All kernels are compiled, in {disk_cache.root()}\n")
    occasions = [Occasion({"split": split}, 5, fleet) for split in ("milp", "compiled") for fleet in (False, True)]
    needed = {name for traits in BUILT_IN.values() for occasion in occasions for name in traits.kernels(occasion)}
    assert {name for name in needed if warm_up.GROUPS[name] not in precompiling._loaded} == {"highs", "solvers"}


def test_it_fails_at_once_where_nothing_can_be_kept(capsys, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(disk_cache, "root", lambda: tmp_path / "file")
    monkeypatch.setattr(disk_cache, "write_error", None)
    monkeypatch.setattr(warm_up, "is_compiled", lambda groups: False)
    code, printed, said = compile_(capsys)
    assert (code, printed) == (1, "")
    assert said.startswith(f"error: compiled code cannot be kept in {tmp_path / 'file'} (Not a directory). Set NUMBA")
