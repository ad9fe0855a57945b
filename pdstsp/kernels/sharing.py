"""Large kernels whose machine code all their callers share, where each would otherwise compile a copy of its own.

A caller's code has only the name of such a kernel, so that kernel must be in memory before the caller is.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_shared: dict[str, tuple[Any, str]] = {}
"""Each kernel with the types of its arguments, by the start of its name in LLVM."""


def shared(argument_types: str) -> Callable[[_Kernel], _Kernel]:
    """Put this above a kernel's decorator. Other kernels must call it with exactly these types, in Numba's notation."""

    def mark(kernel: Any) -> Any:
        names = [*kernel.__module__.split("."), kernel.__name__]
        prefix = "_ZN" + "".join(f"{len(name)}{name}" for name in names)
        _shared[prefix] = kernel, argument_types
        kernel.is_shared = True
        return kernel

    return mark


def load_callees(symbols: list[str]) -> list[Callable[[], str]]:
    """Load the shared kernels that these names stand for. Return functions that do so again in another process."""
    loaders: list[Callable[[], str]] = []
    for prefix, (kernel, argument_types) in _shared.items():
        called = {symbol for symbol in symbols if symbol.startswith(prefix)}
        if not called:
            continue
        if called != {_load(prefix)}:  # LLVM would end the process for a name that it cannot find.
            raise TypeError(f"kernels must call {kernel.__name__} with the types {argument_types}")
        loaders.append(partial(_load, prefix))
    return loaders


def _load(prefix: str) -> str:
    """Return the kernel's whole name in LLVM."""
    from numba.core.sigutils import normalize_signature

    kernel, argument_types = _shared[prefix]
    types, _ = normalize_signature(f"({argument_types},)")
    kernel.compile(types)
    return kernel.overloads[types].fndesc.mangled_name
