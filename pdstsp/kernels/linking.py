"""The second stage of compiling: a kernel that Python calls is linked with all its parts, and becomes machine code."""

from typing import Any

from llvmlite import binding

from pdstsp.kernels.parts import Part, TidyLibrary

_OPTIMISATION_LEVEL = 3


class _KernelLibrary(TidyLibrary):
    vectorised = False

    def _optimize_final_module(self) -> None:
        """Vectorising and unrolling would multiply the code of every loop, and few of them gain by it."""
        options = binding.create_pipeline_tuning_options(speed_level=_OPTIMISATION_LEVEL)
        options.loop_vectorization = self.vectorised
        options.loop_interleaving = self.vectorised
        options.loop_unrolling = self.vectorised
        options.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    def serialize_using_object_code(self) -> Any:
        """Numba would keep the LLVM code too, for the kernel's callers. They take the part instead."""
        return self.name, self._get_compiled_object()


def link(part: Part, argument_types: tuple[Any, ...], vectorised: bool) -> Any:
    """Return Numba's result of a compilation, with an entry for Python that releases its global lock."""
    part.compile(argument_types)
    compiled = part.overloads[argument_types]
    context = part.targetctx.subtarget(enable_nrt=part.targetoptions["_nrt"])
    library = _KernelLibrary(context.codegen(), compiled.fndesc.qualname)
    library.vectorised = vectorised
    library.enable_object_caching()
    library.add_linking_library(compiled.library)
    with context.push_code_library(library):
        context.create_cpython_wrapper(library, compiled.fndesc, compiled.environment, None, release_gil=True)
    entry_point = context.get_executable(library, compiled.fndesc, compiled.environment)
    return compiled._replace(library=library, entry_point=entry_point, metadata={})
