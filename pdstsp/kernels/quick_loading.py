"""Loading one of our cached kernels without getting ready to compile.

Before Numba loads a function, it imports and registers all that its compiler knows. That takes several times as long as
loading the machine code, so it is put off here until the compiler starts.
"""

import pickle
from functools import cache
from typing import Any

from llvmlite import binding
from numba.core.compiler import CompileResult
from numba.core.environment import Environment, lookup_environment
from numba.core.runtime import rtsys

_HASH_SECRET = b"_numba_hashsecret"
"""Code that hashes text refers to this symbol, which only the compiler's own start defines."""


class Unpickler(pickle.Unpickler):
    """A kernel's file holds an environment for each function that was compiled into it, Numba's own among them."""

    def find_class(self, module: str, name: str) -> Any:
        return _environment if name == "_rebuild_env" else super().find_class(module, name)


def _environment(module: str, constants: list[Any], name: str) -> Environment:
    """Numba would import the function's module for its global names, which only code in object mode looks up."""
    environment = lookup_environment(name)
    if environment is None:
        environment = Environment({"__name__": module})
        environment.consts[:] = constants
        environment.env_name = name
        Environment._memo[name] = environment
    return environment


def rebuild(target_context: Any, compiled: tuple[Any, ...]) -> CompileResult:
    """As `CompileResult._rebuild`, which must follow a `refresh` of the context."""
    (name, machine_code), description, *rest = compiled
    if _HASH_SECRET in machine_code:
        target_context.refresh()
    rtsys.initialize(target_context)
    # Numba would learn from the LLVM code, which is not kept, that the machine code has this entry point.
    target_context.codegen()._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
    return CompileResult._rebuild(target_context, (name, "object", (machine_code, _no_bitcode())), description, *rest)


@cache
def _no_bitcode() -> bytes:
    return binding.parse_assembly("").as_bitcode()
