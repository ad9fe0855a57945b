"""The decorators that compile kernels and cache them on disk."""

import ast
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from hashlib import sha256
from importlib.util import resolve_name
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from pdstsp.kernels import uncompiled
from pdstsp.kernels.disk_cache import DiskCache, KernelCache, folder_for

if TYPE_CHECKING:
    from pdstsp.kernels.parts import Part

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Dispatcher: Any = CPUDispatcher  # Its stubs lack what is overridden here.
_ROOT = Path(__file__).parents[2]
_ANNOTATIONS = {"pdstsp.instance.Floats", "pdstsp.instance.Ints"}
"""Type aliases, which never reach compiled code."""
_IMPORT = re.compile(rb"^ *((?:import|from \S+ import) (?:\([^)]*\)|.*))", re.MULTILINE)
"""An import statement. The formatter gives each a line of its own, and brackets if it needs more lines."""


def kernel(function: _Function) -> _Function:
    """Compile a function that may allocate arrays."""
    return _decorated(function, _nrt=True)


def loop(function: _Function) -> _Function:
    """Compile a function that allocates nothing. Counting references to its arrays would cost more than its work."""
    return _decorated(function, _nrt=False)


def step(function: _Function) -> _Function:
    """Like `loop`, for a small function. It is inlined into the kernels that call it."""
    return _decorated(function, _nrt=False, forceinline=True)


def vectorised(compiled: _Function) -> _Function:
    """Put this above the decorator of a kernel that Python calls, if its time goes into simple loops along arrays."""
    cast(Any, compiled).is_vectorised = True
    return compiled


def _decorated(function: _Function, **options: Any) -> _Function:
    if cast(Any, numba.config).DISABLE_JIT:
        return function
    options |= {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(_Function, Kernel(function, options))


class Kernel(_Dispatcher):
    """A kernel as Python sees it."""

    is_vectorised = False
    is_shared = False

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options)
        self._cache = KernelCache(function, cache_folder(function.__module__))
        self._compiler.compile = self._link

    @cached_property
    def part(self) -> "Part":
        from pdstsp.kernels.parts import Part

        part = Part(self.py_func, self.targetoptions, self.is_shared)
        part._cache = DiskCache(self.py_func, cache_folder(self.py_func.__module__) / "parts")
        return part

    @property
    def _numba_type_(self) -> Any:
        """This is what another kernel gets when it names this one."""
        return self.part._numba_type_

    def _compile_for_args(self, *arguments: Any, **named: Any) -> Any:
        """Numba asks this for the function to call when it has no machine code for the arguments' types."""
        if uncompiled.is_wanted():
            return uncompiled.stand_in(self)
        return super()._compile_for_args(*arguments, **named)

    def _link(self, argument_types: tuple[Any, ...], return_type: None) -> Any:
        from pdstsp.kernels.linking import link

        return link(self.part, tuple(argument_types), self.is_vectorised)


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
