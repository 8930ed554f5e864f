"""The numba decorators that every kernel uses, their array types, and a few helpers."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .jit_cache import KernelCache

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function, **options: object) -> _Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # a read-only install and no home folder
        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile without the GIL, cached on disk wherever numba finds a folder it may write."""
    return _compiled(function)


def borrowing(function: _Function) -> _Function:
    """A kernel that makes no array, and so can do without atomic reference counts."""
    return _compiled(function, _nrt=False)


def part(function: _Function) -> _Function:
    """A piece of a borrowing kernel. Python cannot call it, so it compiles much sooner."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))


def inlined(function: _Function) -> _Function:
    """Compile into each caller, which spares the reference counts on array arguments."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


def pinned(function: _Function) -> _Function:
    """A kernel fixed to the argument types of its first call, which every call must share.

    It skips numba's look-up of the types, which takes longer than a short kernel runs.
    """
    entry: Callable[..., Any] | None = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(_Function, call)


@borrowing
def fill(values: NDArray[Any], value: float) -> None:
    """`values[:] = value` for a flat array, as a plain loop that compiles to SIMD."""
    for place in range(values.size):
        values[place] = value


@intrinsic  # type: ignore[untyped-decorator]
def copy(_typing: Any, into: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    """`into[at:at + count] = source[start:start + count]` for flat arrays of one type.

    For a few dozen values, memcpy is several times as fast as numba's slices or a loop.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target, origin = (
            builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
            for kind, array, offset in ((into, *values[:2]), (source, *values[2:4]))
        )
        cgutils.raw_memcpy(builder, target, origin, values[4], into.dtype.bitwidth // 8)

    index = numba.types.intp
    return numba.types.void(into, index, source, index, index), generate


@intrinsic  # type: ignore[untyped-decorator]
def either(_typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, kept from becoming a branch that the processor must guess."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(64)  # x86 chooses between floats only with a branch
        chosen = builder.select(values[0], *(builder.bitcast(value, bits) for value in values[1:]))
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return builder.bitcast(chosen, values[1].type)

    kind = numba.types.float64 if isinstance(yes, numba.types.Float) else numba.types.int64
    return kind(numba.types.boolean, kind, kind), generate
