import subprocess
import sys

import pytest

KERNELS = """
import numpy as np
from pdstsp.kernels.compiling import kernel

@kernel
def ramp(count):
    if count < 0:
        raise ValueError("no such ramp")
    return np.arange(count)

@kernel
def total(count):
    return ramp(count).sum()
"""
LATER = """
import sys
from ramps import ramp, total

assert list(ramp(3)) == [0, 1, 2] and ramp.stats.cache_hits
try:
    ramp(-1)
except ValueError as error:
    print(error)
print("numba.np.linalg" in sys.modules)
print(total(5), bool(total.stats.cache_hits))
"""


@pytest.mark.slow
def test_a_kernel_loads_without_the_compiler_and_can_still_be_compiled_into_a_caller(tmp_path, monkeypatch):
    def printed(program):
        return subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True).splitlines()

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "ramps.py").write_text(KERNELS)
    assert printed("import ramps; print(ramps.ramp(2))") == ["[0 1]"]
    assert printed(LATER) == ["no such ramp", "False", "10 False"]
