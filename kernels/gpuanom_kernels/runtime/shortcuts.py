"""All that reaches past Numba's public interface, to compile, start and run sooner.

If anything here fails, even an import, `launchers` does without it. What could crash rather than
raise is done only with the releases that it was tested on.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from typing import Any, get_args

import llvmlite
import numba
from numba.core import serialize, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.runtime import rtsys

from gpuanom_kernels.runtime import cache
from gpuanom_kernels.runtime.binding import Source
from gpuanom_kernels.runtime.source import ALLOCATING

_NEWEST_TESTED = (0, 68)
_IS_TESTED = numba.version_info.short <= _NEWEST_TESTED

Signature = tuple[Any, ...]
"""The Numba type of each argument."""


def jit_helper(source: Source, copy: Source, **options: Any) -> Any:
    """Jit a function that only other compiled code calls."""
    options |= _lean_options(source) | {"no_cpython_wrapper": True}
    if not _IS_TESTED:
        return numba.njit(copy, **options)
    helper = numba.njit(copy, pipeline_class=_LinkOnly, **options)
    # Otherwise a call with a constant, such as `used = 0`, compiles the helper once more.
    template_for = helper.get_call_template
    helper.get_call_template = lambda args, kws: template_for([*map(types.unliteral, args)], kws)
    return helper


class CachedFunction:
    """A jitted function whose machine code is kept in `cache`.

    `on_miss` is called, with the signature, in place of compiling what the cache lacks. It has to
    bring about a call of `compile`.
    """

    def __init__(
        self, source: Source, copy: Source, on_miss: Callable[[Signature], None], **options: Any
    ) -> None:
        self.dispatcher = dispatcher = numba.njit(copy, **options, **_lean_options(source))
        self._name = copy.__name__
        self._load_or_compile = dispatcher.compile
        self._context = dispatcher.targetctx
        if not hasattr(dispatcher._cache, "load_overload"):
            raise AttributeError("a dispatcher's cache has no load_overload")

        def compile_for_call(signature: Signature) -> Any:
            if signature not in dispatcher.overloads and not self.is_stored(signature):
                on_miss(signature)
            return self.compile(signature)

        dispatcher.compile, dispatcher._cache = compile_for_call, self

    def compile(self, signature: Signature) -> Any:
        """Load the machine code for these types, or else compile and store it."""
        return self._load_or_compile(signature)

    def is_stored(self, signature: Signature) -> bool:
        return cache.read(self.entry_name(signature)) is not None

    def entry_name(self, signature: Signature) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        machine = self._context.codegen().magic_tuple(), numba.config.BOUNDSCHECK
        key = repr((versions, machine, [str(each) for each in signature]))
        return f"{self._name}_{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    # What Numba asks of a dispatcher's cache

    def load_overload(self, signature: Signature, context: Any) -> Any:
        entry = cache.read(self.entry_name(signature))
        if entry is None:
            return None
        if _IS_TESTED:
            rtsys.initialize(context)  # refresh() imports the whole compiler, which takes a second
        else:
            context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(entry))

    def save_overload(self, signature: Signature, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            cache.write(self.entry_name(signature), serialize.dumps(compiled._reduce()))


def _lean_options(source: Source) -> dict[str, Any]:
    # It takes a rewrite to drop the branch that a None cannot take.
    takes_none = any(type(None) in get_args(kind) for kind in source.__annotations__.values())
    # Without Numba's runtime, passing an array costs no atomic reference count.
    return {"_nrt": source in ALLOCATING, "no_cfunc_wrapper": True, "no_rewrites": not takes_none}


class _UnoptimisedLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        # Callers link a copy. The engine gets the original, less the bodies that it would compile.
        self._shared_module = self._final_module.clone()
        copies = self._shared_module.functions
        for shared, own in zip(copies, self._final_module.functions, strict=True):
            if not own.is_declaration:
                own.linkage = "available_externally"
                if shared.linkage.name == "external":
                    shared.linkage = "linkonce_odr"


class _LinkOnly(Compiler):  # type: ignore[misc]
    """Stops at LLVM IR. Numba would optimise a helper, and then again in each of its callers."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)
