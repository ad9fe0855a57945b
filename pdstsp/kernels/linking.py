"""The second stage of compiling: a kernel that Python calls is linked with all its parts, and becomes machine code."""

from typing import Any

from llvmlite import binding

from pdstsp.kernels import sharing
from pdstsp.kernels.parts import Part, TidyLibrary

_OPTIMISATION_LEVEL = 3


class _KernelLibrary(TidyLibrary):
    vectorised = False
    unrolled = False

    def _optimize_final_module(self) -> None:
        """Vectorising and unrolling multiply the code of every loop, so they are kept for the kernels that gain."""
        options = binding.create_pipeline_tuning_options(speed_level=_OPTIMISATION_LEVEL)
        options.loop_vectorization = self.vectorised
        options.loop_interleaving = self.vectorised
        options.loop_unrolling = self.vectorised or self.unrolled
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
    library.unrolled = not part.targetoptions["_nrt"]  # The kernels that run longest are those that allocate nothing.
    library.enable_object_caching()
    with context.push_code_library(library):
        context.create_cpython_wrapper(library, compiled.fndesc, compiled.environment, None, release_gil=True)
    # This follows the wrapper, since LLVM links only the functions that something already calls.
    library._final_module.link_in(compiled.library.own_module(), preserve=True)
    lacking = [function.name for function in library._final_module.functions if function.is_declaration]
    loaders = sharing.load_callees(lacking)
    entry_point = context.get_executable(library, compiled.fndesc, compiled.environment)
    # Numba calls the functions of `reload_init` whenever it loads the kernel from disk.
    return compiled._replace(library=library, entry_point=entry_point, reload_init=loaders, metadata={})
