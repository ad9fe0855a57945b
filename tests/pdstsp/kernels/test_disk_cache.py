"""Our kernels and users' on disks that are damaged, full, read-only or shared."""

import errno
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from pdstsp.kernels import compiling, disk_cache, precompiling
from pdstsp.methods.own import python_file
from pdstsp.methods.registry import resolve

METHOD = """
import numba, helper
@numba.{decorator}(cache=True)
def cost(x):
    return helper.cost(x) + 1
def method(instance, context):
    return cost(0)
"""
HELPER = "import numba\n@numba.njit(cache=True)\ndef cost(x):\n    return x + {}\n"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "root", lambda: tmp_path / "cache")
    monkeypatch.setattr(disk_cache, "write_error", None)
    monkeypatch.setattr(precompiling, "_told_of_no_cache", False)
    return tmp_path / "cache"


def twice(x):
    return 2 * x


def is_loaded_from_disk(argument=21):
    kernel = compiling.loop(twice)
    assert kernel(argument) == 2 * argument
    return bool(kernel.stats.cache_hits)


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:10],
        lambda data: data[:-1],
        lambda data: data[:1000] + bytes(512) + data[1512:],
    ],
    ids=["empty", "cut early", "cut late", "a block of zeros"],
)
def test_a_damaged_file_is_compiled_and_written_again(cache, damage):
    assert not is_loaded_from_disk()
    machine_code, part = cache.rglob("*.kernel")
    for file in (machine_code, part):
        file.write_bytes(damage(file.read_bytes()))
    assert not is_loaded_from_disk()
    assert is_loaded_from_disk()


def test_one_signatures_code_never_serves_another(cache):
    assert not is_loaded_from_disk(21)
    assert not is_loaded_from_disk(0.25)
    first, second = cache.glob("*/*/*.kernel")
    first.write_bytes(second.read_bytes())
    assert sorted([is_loaded_from_disk(21), is_loaded_from_disk(0.25)]) == [False, True]


@pytest.mark.parametrize("fault", ["no folder", "full", "filling up"])
def test_without_a_cache_the_work_goes_on_and_that_is_said_once(cache, monkeypatch, fault):
    write_bytes = Path.write_bytes

    def write_until_full(file, data):
        write_bytes(file, data[:100])
        if fault == "full" or len(data) > 100:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    if fault == "no folder":
        cache.touch()
    else:
        monkeypatch.setattr(Path, "write_bytes", write_until_full)
    said = []
    results = []
    for _ in range(2):
        kernel = compiling.loop(twice)
        group = precompiling.Group(lambda kernel=kernel: results.append(kernel(21)))
        precompiling.load({"twice": group}, ["twice"], said.append)
    assert results == [42, 42]
    assert said[:-1] == ([precompiling.COMPILING] if fault == "filling up" else [])
    cause = "Not a directory" if fault == "no folder" else "No space left on device"
    assert f"cannot be kept in {cache} ({cause})" in said[-1]
    assert not list(cache.parent.rglob("*.partial"))


@pytest.mark.parametrize("other", [("x86_64", "znver4", "+avx2"), ("x86_64", "skylake", "+avx2,+avx512f")])
def test_another_processor_has_another_folder(monkeypatch, other):
    codegen = numba.core.registry.cpu_target.target_context.codegen()
    monkeypatch.setattr(disk_cache, "_machine", disk_cache._machine.__wrapped__)
    monkeypatch.setattr(codegen, "magic_tuple", lambda: ("x86_64", "skylake", "+avx2"))
    here = compiling.cache_folder(precompiling.__name__)
    monkeypatch.setattr(codegen, "magic_tuple", lambda: other)
    assert compiling.cache_folder(precompiling.__name__) != here


def write_method(folder, helper, decorator="njit"):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(METHOD.format(decorator=decorator))
    (folder / "helper.py").write_text(helper)
    return f"{folder}/mine.py:method"


def answer(method):
    """As in a new worker, which has imported nothing of the user's yet."""
    python_file._IMPORTERS.clear()
    with pickle.loads(pickle.dumps(method)).source.loaded() as function:
        return function(None, None)


@pytest.mark.slow
@pytest.mark.parametrize("decorator", ["njit", "vectorize"])
def test_a_users_cached_kernel_follows_the_edits_of_a_helper(tmp_path, cache, decorator):
    before = resolve(write_method(tmp_path, HELPER.format(10), decorator))
    assert answer(before) == 11
    after = resolve(write_method(tmp_path, HELPER.format(20), decorator))
    assert answer(after) == 21
    written = {file: file.read_bytes() for file in cache.rglob("*.kernel")}
    assert len(written) == 4
    for name in ("mine.py", "helper.py"):  # a worker on another machine has neither
        (tmp_path / name).unlink()
    assert [answer(before), answer(after)] == [11, 21]
    assert {file: file.read_bytes() for file in cache.rglob("*.kernel")} == written


def test_a_users_cached_kernel_needs_no_writable_folder(tmp_path, cache):
    cache.touch()
    assert answer(resolve(write_method(tmp_path, HELPER.format(10)))) == 11


@pytest.mark.slow
def test_two_methods_with_helpers_of_one_name_each_run_their_own_cached_code(tmp_path):
    """Each is compiled by a process of its own, as on two workers. The inner function is too long to be inlined."""
    loops = "".join(f"    for i in range(x):\n        s = (s * {k} + i) % 1000003\n" for k in range(3, 28))
    inner = f"import numba\n@numba.njit\ndef inner(x):\n    s = x\n{loops}    return {{}} if s >= 0 else s\n"
    outer = "@numba.njit(cache=True)\ndef cost(x):\n    return inner(x) + inner(x + 1) + inner(x + 2)\n"
    old, new = (write_method(tmp_path / str(value), inner.format(value) + outer) for value in (10, 20))
    script = f"""
import sys
sys.path = {sys.path}
from pdstsp.methods.registry import resolve
for name in sys.argv[1:]:
    with resolve(name).source.loaded() as function:
        print(function(None, None))
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "shared")}
    printed = [
        subprocess.check_output([sys.executable, "-c", script, *names], env=settings, text=True).split()
        for names in ([old], [new], [old, new])
    ]
    assert printed == [["31"], ["61"], ["31", "61"]]
