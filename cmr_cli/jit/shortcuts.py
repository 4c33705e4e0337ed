"""Skip the steps of numba's compiler that cmr does not need. This saves time, and changes no result.

This module uses numba's internals, so it is imported only with the versions that it was tested on.
"""

import pickle
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen, compiler, serialize
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral

from cmr_cli.jit.plain import caching_in

# Kernels work in arrays that their callers allocate, so they need no reference counting (_nrt).
_LEAN = {"_nrt": False, "no_cfunc_wrapper": True}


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


# Numba 0.61 has this class under a private name.
_UserLocator: Any = getattr(caching, "UserProvidedCacheLocator", None) or caching._UserProvidedCacheLocator


class _Locator(_UserLocator):
    def ensure_cache_path(self) -> None:
        """Numba would refuse a folder that can only be read."""
        with suppress(OSError):
            super().ensure_cache_path()


class _Store(caching.CompileResultCacheImpl):
    """Machine code is kept with a checksum, since damage to it would only show as a crash."""

    _locator_classes = (_Locator,)

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        code = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(code), code

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        if zlib.crc32(stored[1]) != stored[0]:
            raise ValueError("the compiled code is damaged")
        return super().rebuild(context, pickle.loads(stored[1]))


class _ForgivingCache(caching.FunctionCache):
    """A damaged file is compiled afresh and replaced, and a full disk only means that nothing is kept."""

    _impl_class = _Store
    earlier: "_ForgivingCache | None" = None  # A cache that can only be read, and is tried first.

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self.earlier and (found := self.earlier.load_overload(signature, context)):
            return found
        try:
            _prepare_to_load(context)
            return self._load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise almost anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compile_kernel(function: Any, folders: Sequence[Path], **options: Any) -> Any:
    compiled, earlier = numba.njit(pipeline_class=_KernelCompiler, **_LEAN, **options)(function), None
    for folder in folders:
        with caching_in(folder), suppress(RuntimeError):  # Numba caches only a function whose source it finds.
            compiled._cache = _ForgivingCache(function)
            compiled._cache.earlier, earlier = earlier, compiled._cache
    return compiled


def compile_helper(function: Any, **options: Any) -> Any:
    compiled = numba.njit(pipeline_class=_HelperCompiler, no_cpython_wrapper=True, **_LEAN, **options)(function)
    template = compiled.get_call_template
    # Numba would otherwise compile the helper again for each constant that it is called with.
    compiled.get_call_template = lambda arguments, keywords: template(tuple(map(unliteral, arguments)), keywords)
    return compiled


@cache
def _prepare_to_load(context: Any) -> None:
    """Cached code needs only numba's runtime. Numba would also load all that it needs for compiling, which is slow."""
    rtsys.initialize(context)
