"""The first stage of compiling: a function becomes a *part*, which is LLVM code that is neither optimised nor runnable.

Numba would optimise every function and make machine code of it, and then do both again inside each of its callers.
Here that is left to `linking.py`, which does it once for each kernel that Python calls. The functions of Numba's own
that a kernel uses, such as `np.zeros`, become parts too.
"""

import gc
import operator
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, cast

from llvmlite import binding
from numba.core import cgutils, compiler, lowering, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.targetconfig import ConfigStack

_Dispatcher: Any = CPUDispatcher  # Its stubs lack what is overridden here.
_NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    typed_passes.NopythonRewrites,
)
"""These serve what no kernel has: `with`, inner functions, comprehensions, tests of types and arithmetic on arrays."""
_resolved: dict[tuple[Any, ...], tuple[Any, Any]] = {}
"""The signature and the implementation of each call that `_resolve_call` has met."""


class Part(_Dispatcher):
    """A kernel as other kernels see it."""

    def __init__(self, function: Any, options: dict[str, Any], is_shared: bool) -> None:
        pipeline = _SharedPartCompiler if is_shared else _PartCompiler
        super().__init__(function, targetoptions=options | {"no_cpython_wrapper": True}, pipeline_class=pipeline)
        self._is_shared = is_shared

    def add_overload(self, compiled: Any) -> None:
        compiled.library.is_shared = self._is_shared
        super().add_overload(compiled)

    def get_call_template(self, given: Any, named: Any) -> Any:
        """Numba would compile a function again, with all that it calls, for each constant that another passes to it."""
        return super().get_call_template(tuple(map(types.unliteral, given)), named)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, _making_parts():
            return super().compile(signature)


class TidyLibrary(JITCodeLibrary):
    """New code gets a few quick passes, which move its variables to registers, and not Numba's whole optimiser."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(module, binding.create_pass_builder(self._codegen._tm, binding.create_pipeline_tuning_options()))


class _PartLibrary(TidyLibrary):
    is_shared = False

    def _get_module_for_linking(self) -> Any:
        """The callers of a shared kernel get none of its code, and are left with its name alone."""
        return binding.parse_assembly("") if self.is_shared else self.own_module()

    def own_module(self) -> Any:
        return super()._get_module_for_linking()

    def add_ir_module(self, module: Any) -> None:
        if module.name != "cfunc_wrapper":  # Numba gives some of its own functions an entry for C, which none calls.
            super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def serialize_using_object_code(self) -> Any:
        return self.serialize_using_bitcode()


class _Lower(lowering.Lower):
    def delvar(self, name: str) -> None:
        """Deleting a variable only drops its counted references, but Numba writes code even if it has none."""
        model = self.context.data_model_manager[self.typeof(name)]
        if self.context.enable_nrt and model.contains_nrt_meminfo():
            super().delvar(name)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Numba would also ask LLVM for each variable's size, which only a debugger needs."""
        return cgutils.alloca_once(self.builder, lltype, name=name)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "pdstsp_lowering"
    lowering_class = _Lower


class _PartCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if kind is typed_passes.NativeLowering else kind, description)
            for kind, description in pipeline.passes
            if kind not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        """The listing of each variable's type would be formatted for the cache, where nobody reads it."""
        return super().compile_extra(function)._replace(type_annotation="")


class _SharedPartCompiler(_PartCompiler):
    def define_pipelines(self) -> list[Any]:
        """Its name must be the same in every process, so it gets no serial number."""
        self.state.func_id.unique_id = 0
        return super().define_pipelines()


@contextmanager
def _making_parts() -> Iterator[None]:
    """Within this block, all that Numba compiles becomes a part. The compiler's lock keeps other threads out."""
    typing = cpu_target.typing_context
    codegen = cpu_target.target_context.codegen()
    if codegen._library_class is _PartLibrary:  # This is the call of one part by another.
        yield
        return
    # The first refresh compiles Numba's runtime, which must become machine code.
    typing.refresh()
    cpu_target.target_context.refresh()
    with ExitStack() as changes:
        changes.enter_context(_overriding(codegen, "_library_class", _PartLibrary))
        # A part has no memory yet in which the address of its environment could be put.
        changes.enter_context(_overriding(codegen, "set_env", lambda name, environment: None))
        changes.enter_context(_overriding(typing, "resolve_function_type", _resolve_call))
        changes.enter_context(_overriding(typing, "resolve_setitem", _resolve_assignment))
        if gc.isenabled():  # The collector would walk through the compiler's many objects again and again.
            gc.disable()
            changes.callback(gc.enable)
        yield


@contextmanager
def _overriding(thing: Any, name: str, value: Any) -> Iterator[None]:
    """Hide an attribute of the thing's class for a while."""
    setattr(thing, name, value)
    try:
        yield
    finally:
        delattr(thing, name)


def _resolve_call(function: Any, given: Any, named: Any) -> Any:
    """Numba finds the type of each `a + b` anew, and several times over, by trying all that it knows of `+`."""
    typing = cpu_target.typing_context
    resolve = partial(type(typing).resolve_function_type, typing, function, given, named)
    if named or not isinstance(function, types.Function):
        return resolve()
    options = ConfigStack().top()
    call = (function, tuple(given), options.nrt, options.forceinline)
    if call not in _resolved:
        signature = resolve()
        _resolved[call] = signature, function.get_impl_key(signature)
    signature, implementation = _resolved[call]
    # Resolving a call also notes which code will carry it out.
    cast(Any, function)._impl_keys[signature.args] = implementation
    return signature


def _resolve_assignment(target: Any, index: Any, value: Any) -> Any:
    assign = cpu_target.typing_context.resolve_value_type(operator.setitem)
    return _resolve_call(assign, (target, index, value), {})
