"""Keeping compiled functions on disk, in a way that no state of the disk can make fail.

Numba's own cache writes an index and its data apart and trusts both, so a file that was cut short stops every later
start, and it raises an error where it cannot write. Here each compiled signature is one file with a checksum. A file
that fails the check is compiled and written again, and a folder that cannot be written is done without.
"""

import io
import itertools
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import dispatcher, serialize
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.np.ufunc import ufuncbuilder
from platformdirs import user_cache_path

from pdstsp.kernels import quick_loading

_PACKAGE = Path(__file__).parent
_CHECKSUM_BYTES = sha256().digest_size

# Numba links compiled code by a function's name and a serial number, which every process counts from 1. Two methods
# that each load a `helper.cost` of their own from disk could then both run the first one's code.
FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))

write_error: OSError | None = None
"""Why this process could not write to the cache, if that has happened."""


def root() -> Path:
    config: Any = numba.config
    if config.CACHE_DIR:
        return Path(config.CACHE_DIR)
    if os.access(_PACKAGE, os.W_OK):
        return _PACKAGE / "__pycache__"
    return user_cache_path("pdstsp") / "kernels"


def folder_for(sources: str) -> Path:
    """Where this kind of machine keeps what it compiles from the sources that have this checksum."""
    return root() / _machine() / sources[:16]


@cache
def _machine() -> str:
    """A name for the processor and the compiler. Hosts that differ in either may share a disk, but not their code."""
    system, processor, features = cpu_target.target_context.codegen().magic_tuple()
    details = (system, features, numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
    return f"{processor}-{sha256(repr(details).encode()).hexdigest()[:8]}"


def check_writable(folder: Path) -> None:
    """Set `write_error` now, before anything is compiled, if the folder takes no file."""
    _write(folder / "writable", b"")


class DiskCache(FunctionCache):
    """The cache of one function. The folder's name must change with every source that the function depends on."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        # The base class is not initialised, since it would demand a writable folder and the function's file on disk.
        self._py_func = function
        self._name = f"{function.__module__}.{function.__qualname__}-{function.__code__.co_firstlineno}"
        self._cache_path = folder

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        key = self._index_key(sig, target_context.codegen())
        with suppress(Exception):  # whatever cannot be loaded is compiled again
            stored_key, compiled = self._unpickle(_read(self._file(key)), target_context)
            if stored_key == key:
                return self._rebuild(target_context, compiled)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals or not all(part.can_cache for part in data.lifted):
            return  # it holds addresses that are valid only in this process
        key = self._index_key(sig, data.codegen)
        _write(self._file(key), serialize.dumps((key, data._reduce())))

    def flush(self) -> None:
        for file in self._cache_path.glob(f"{self._name}-*.kernel"):
            with suppress(OSError):
                file.unlink()

    def _unpickle(self, content: bytes, target_context: Any) -> Any:
        target_context.refresh()
        return pickle.loads(content)

    def _rebuild(self, target_context: Any, compiled: tuple[Any, ...]) -> CompileResult:
        return CompileResult._rebuild(target_context, *compiled)

    def _file(self, key: Any) -> Path:
        return self._cache_path / f"{self._name}-{sha256(repr(key).encode()).hexdigest()[:16]}.kernel"


class KernelCache(DiskCache):
    """The cache of one of our own kernels. These use less of Numba than a user's function may, and so load sooner."""

    def _unpickle(self, content: bytes, target_context: Any) -> Any:
        return quick_loading.Unpickler(io.BytesIO(content)).load()

    def _rebuild(self, target_context: Any, compiled: tuple[Any, ...]) -> CompileResult:
        return quick_loading.rebuild(target_context, compiled)


@contextmanager
def caching(files: Collection[str], checksum: str) -> Iterator[None]:
    """Within this block, a function of these source files that asks Numba for `cache=True` gets a `DiskCache`.

    The checksum covers all the files. Numba would look only at the function's own file as it now is on disk, and go
    on running the old code of a helper that has been edited."""
    modules: list[Any] = [dispatcher, ufuncbuilder]
    usual = modules[0].FunctionCache

    def cache_of(function: Callable[..., Any]) -> Any:
        if function.__code__.co_filename in files:
            return DiskCache(function, folder_for(checksum))
        return usual(function)

    for module in modules:
        module.FunctionCache = cache_of
    try:
        yield
    finally:
        for module in modules:
            module.FunctionCache = usual


def _read(file: Path) -> bytes:
    stored = file.read_bytes()
    content = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != sha256(content).digest():
        raise ValueError(f"{file} is damaged")
    return content


def _write(file: Path, content: bytes) -> None:
    global write_error
    partial = file.with_name(f"{secrets.token_hex(8)}.partial")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(sha256(content).digest() + content)
        partial.replace(file)
    except OSError as error:
        write_error = error
        with suppress(OSError):
            partial.unlink()
