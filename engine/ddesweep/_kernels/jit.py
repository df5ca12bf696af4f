"""How functions are compiled, and how compiled code calls a model's kernels."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from .._cache import KernelCache

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Record: TypeAlias = Any  # one element of a structured array: compiled code passes it by reference
F = TypeVar("F", bound=Callable[..., Any])

# Without its runtime Numba cannot allocate, and so counts no references: callers own every workspace.
# Of fast-math only fused multiply-add is allowed, since the rest would break tests for NaN.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def _compiled(function: F, **options: Any) -> F:
    dispatcher = numba.njit(no_cfunc_wrapper=True, **OPTIONS, **options)(function)
    dispatcher._cache = KernelCache(function)
    # Numba would compile the function again for every whole-number constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template(tuple(map(types.unliteral, arguments)), keywords)
    return cast(F, dispatcher)


def entry(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL."""
    return _compiled(function, nogil=True)


def kernel(function: F) -> F:
    """Compile a function that only compiled code may call."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """A `kernel` that is small or hot enough to be copied into its callers."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def exported(function: Callable[..., None]) -> Any:
    """Compile a C function. Arguments named `t` and `side` are floats, and the others pointers to floats."""
    names = inspect.signature(function).parameters
    arguments = tuple(types.float64 if name in ("t", "side") else types.CPointer(types.float64) for name in names)
    compiled = CFunc(function, (arguments, types.void), locals={}, options=dict(OPTIONS))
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
