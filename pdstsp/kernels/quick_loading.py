"""Loading one of our cached kernels without getting ready to compile.

Before Numba loads a function, it imports and registers all that its compiler knows. It then parses the function's LLVM
bitcode, which serves only to compile callers. Both together take four times as long as loading the machine code, so
they are put off here: the compiler registers its parts when it starts, and the bitcode is parsed when it is asked for.
"""

import pickle
from functools import cache, partial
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
    library, description, *rest = compiled
    name, kind, (machine_code, bitcode) = library
    if _HASH_SECRET in machine_code:
        target_context.refresh()
    rtsys.initialize(target_context)
    # Numba would learn from the bitcode that the machine code has this entry point.
    target_context.codegen()._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
    result = CompileResult._rebuild(target_context, (name, kind, (machine_code, _no_bitcode())), description, *rest)
    result.library._get_module_for_linking = cache(partial(binding.parse_bitcode, bitcode))
    return result


@cache
def _no_bitcode() -> bytes:
    return binding.parse_assembly("").as_bitcode()
