"""Ways to spare numba work that cmr does not need. They shorten compiling and starting, and change no result.

They reach into numba, so they are used only with the versions that they were tested on.
"""

from functools import cache
from typing import Any

import numba
from numba.core import codegen, compiler
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral

TESTED = (0, 61) <= tuple(numba.version_info[:2]) <= (0, 68)


class _NoEngine:
    """A helper's code is never loaded by itself, so it has no variables for numba to set."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: object) -> None:
        pass


class _HelperLibrary(codegen.JITCodeLibrary):
    """Numba would optimise each helper and make machine code of it, and then do both again in every caller.

    This library only keeps the helper's code for its callers, so that the work is done once, in the kernel.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen) if self._finalized else self._codegen


class _KernelLibrary(codegen.JITCodeLibrary):
    """A kernel's copies of its helpers are made private, which lets LLVM drop the arguments that they do not use."""

    def _optimize_final_module(self) -> None:
        own = self.name.rpartition(".")[2]
        for function in self._final_module.functions:
            if (
                not function.is_declaration
                and function.name.startswith("_ZN7cmr_cli")
                and f"{len(own)}{own}B" not in function.name
            ):
                function.linkage = "internal"
        super()._optimize_final_module()


class _KernelCompiler(compiler.Compiler):
    library: type = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _HelperCompiler(_KernelCompiler):
    library = _HelperLibrary


def compile_kernel(function: Any, **options: Any) -> Any:
    return numba.njit(pipeline_class=_KernelCompiler if TESTED else compiler.Compiler, **options)(function)


def compile_helper(function: Any, **options: Any) -> Any:
    if not TESTED:
        return numba.njit(**options)(function)
    compiled = numba.njit(pipeline_class=_HelperCompiler, **options)(function)
    template = compiled.get_call_template
    # Numba would otherwise compile the helper again for each constant that it is called with.
    compiled.get_call_template = lambda arguments, keywords: template(tuple(map(unliteral, arguments)), keywords)
    return compiled


@cache
def prepare_to_load(context: Any) -> None:
    """Cached code needs only numba's runtime. Numba would also load all that it needs for compiling, which is slow."""
    if TESTED:
        rtsys.initialize(context)
    else:
        context.refresh()
