"""How functions are compiled, and how compiled code calls a model's kernels."""

import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from llvmlite.binding import Linkage
from numba import types
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from .._cache import KernelCache

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Record: TypeAlias = Any  # one element of a structured array: compiled code passes it by reference
F = TypeVar("F", bound=Callable[..., Any])

CACHE_LINE = 64  # bytes

# Without its runtime Numba cannot allocate, and so counts no references: callers own every workspace.
# Fast-math stays off: it breaks tests for NaN, and Numba would apply it to the lanes too.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


class _LinkOnlyLibrary(JITCodeLibrary):
    """Numba optimises and assembles every function together with all its callees, so that a deep tree of calls is
    compiled many times over. This leaves both to the `entry` that the function ends up in."""

    @property
    def codegen(self) -> Any:
        # Numba ends a compile by writing into the function's machine code, of which there is none.
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _WholeProgramLibrary(JITCodeLibrary):
    """Numba passes a tuple of arrays as hundreds of words. Once callees are private, LLVM drops the unused ones."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:  # the vector code that asks for this may be inlined here
            if not function.is_declaration:
                function.attributes.alignstack = CACHE_LINE
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and not function.is_declaration:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _LinkOnlyCompiler(Compiler):
    library: Any = _LinkOnlyLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _WholeProgramCompiler(_LinkOnlyCompiler):
    library = _WholeProgramLibrary


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(no_cfunc_wrapper=True, **OPTIONS, **options)(function)
    # Numba would compile the function again for every whole-number constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template(
        tuple(map(types.unliteral, arguments)), keywords
    )
    return dispatcher


def entry(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, and is kept in the cache."""
    dispatcher = _dispatcher(function, nogil=True, pipeline_class=_WholeProgramCompiler)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a function that only compiled code may call."""
    return cast(F, _dispatcher(function, no_cpython_wrapper=True, pipeline_class=_LinkOnlyCompiler))


def inlined(function: F) -> F:
    """A `kernel` that is small or hot enough to be copied into its callers."""
    return cast(F, _dispatcher(function, no_cpython_wrapper=True, pipeline_class=_LinkOnlyCompiler, forceinline=True))


def exported(function: Callable[..., None]) -> Any:
    """Compile a C function. Arguments named `t` and `side` are floats, and the others pointers to floats."""
    names = inspect.signature(function).parameters
    arguments = tuple(types.float64 if name in ("t", "side") else types.CPointer(types.float64) for name in names)
    compiled: Any = CFunc(function, (arguments, types.void), locals={}, options=dict(OPTIONS))
    compiled._cache = KernelCache(function)
    compiled.compile()
    return compiled


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` with a tuple of floats and of arrays, which it receives as pointers.

    Calling by address is what lets all other compiled code be compiled once, for every model.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = []
        for index, kind in enumerate(arguments):
            value = builder.extract_value(values[1], index)
            if isinstance(kind, types.Array):
                passed.append(context.make_array(kind)(context, builder, value).data)
            else:
                passed.append(context.cast(builder, value, kind, types.float64))
        prototype = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(values[0], prototype.as_pointer()), passed)
        return context.get_dummy_value()

    return types.none(types.int64, arguments), generate


@inlined
def copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def fill(target: Array, value: float) -> None:
    """`target` is contiguous."""
    for i in range(target.size):
        target.flat[i] = value
