"""The decorators that compile kernels and cache them on disk."""

import ast
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.types import unliteral

from pdstsp.kernels.disk_cache import KernelCache, folder_for

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[2]
_ANNOTATIONS = {"pdstsp.instance.Floats", "pdstsp.instance.Ints"}
"""Type aliases, which never reach compiled code."""
_IMPORT = re.compile(rb"^ *((?:import|from \S+ import) (?:\([^)]*\)|.*))", re.MULTILINE)
"""An import statement. The formatter gives each a line of its own, and brackets if it needs more lines."""


def kernel(function: _Function) -> _Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def loop(function: _Function) -> _Function:
    """Compile a function that allocates nothing. Counting references to its arrays would cost more than its work."""
    return _compile(function, _nrt=False)


def step(function: _Function) -> _Function:
    """Like `loop`, for a small function that only other kernels call. It is inlined into them."""
    return _jit(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _jit(function: _Function, **options: Any) -> _Function:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    if typed := getattr(compiled, "get_call_template", None):
        # Numba would compile a function again, with all that it calls, for each constant that another passes to it.
        compiled.get_call_template = lambda given, named: typed(tuple(map(unliteral, given)), named)
    return cast(_Function, compiled)


def _compile(function: _Function, **options: Any) -> _Function:
    compiled: Any = _jit(function, nogil=True, **options)
    compiled._cache = KernelCache(function, cache_folder(function.__module__))
    return cast(_Function, compiled)


def cache_folder(module: str) -> Path:
    """Numba checks only a function's own file, and would keep stale copies of the kernels and constants that it takes
    from others. So the folder is named after the sources of the module and of all that it imports from pdstsp."""
    return folder_for(_fingerprint(module))


@cache
def _fingerprint(module: str) -> str:
    modules = [module]
    for name in modules:  # the list grows
        modules += sorted(_read(name)[1].difference(modules))
    return sha256(b"".join(_read(name)[0] for name in modules)).hexdigest()


@cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """A module's source and the names that it imports from pdstsp. A name that is no module has neither."""
    place = _ROOT.joinpath(*module.split("."))
    file = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
    source = file.read_bytes() if file.is_file() else b""
    names = set()
    for node in _imports(source):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), ".".join(file.parent.relative_to(_ROOT).parts))
            if taken := {f"{home}.{alias.name}" for alias in node.names} - _ANNOTATIONS:
                names |= {home, *taken}
    return source, {name for name in names if name.partition(".")[0] == "pdstsp"}


def _imports(source: bytes) -> Iterator[ast.stmt]:
    """Only these statements are parsed, since parsing whole files would take a tenth of a second at every start."""
    for statement in _IMPORT.findall(source):
        with suppress(SyntaxError):  # it is a line of prose
            yield from ast.parse(statement).body
