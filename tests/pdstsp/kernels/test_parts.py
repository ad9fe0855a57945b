import gc
import subprocess
import sys

import numba
import numpy as np
import pytest

from pdstsp.kernels import disk_cache, sharing
from pdstsp.kernels.compiling import kernel, loop

pytestmark = pytest.mark.slow

KERNELS = """
from pdstsp.kernels.compiling import loop
from pdstsp.kernels.sharing import shared

@shared("int64")
@loop
def triple(x):
    return 3 * x

@loop
def caller(x):
    return triple(x) + 1
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "root", lambda: tmp_path / "cache")
    monkeypatch.setattr(sharing, "_shared", {})


def longest(values):
    best = np.empty(1, np.int16)
    best[0] = 0
    for _ in range(3):
        view = values[1:]
        best[0] = max(best[0], len(view))
    return best


def test_a_kernel_drops_its_references_and_leaves_numba_as_it_was_for_users_functions():
    values = np.zeros(5, np.int16)
    references = sys.getrefcount(values)
    assert kernel(longest)(values) == [4]
    gc.collect()
    assert sys.getrefcount(values) == references
    assert gc.isenabled()
    # This takes `np.empty` and `max` from what was compiled for the kernel, where the options agree.
    assert numba.njit(error_model="numpy")(longest)(values) == [4]


def test_a_shared_kernel_refuses_other_types_where_llvm_would_end_the_process():
    names = {"__name__": "sharers"}
    exec(KERNELS, names)
    assert names["caller"](2) == 7
    with pytest.raises(TypeError, match="kernels must call triple with the types int64"):
        loop(names["caller"].py_func)(0.5)


def test_a_caller_from_disk_finds_a_shared_kernel_that_another_process_has_compiled_anew(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "sharers.py").write_text(KERNELS)
    command = [sys.executable, "-c", "from sharers import caller; print(caller(2), bool(caller.stats.cache_hits))"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "7 False\n"
    machine_code, part = tmp_path.rglob("sharers.triple-*")
    machine_code.unlink()
    part.unlink()
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "7 True\n"
