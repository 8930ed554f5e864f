"""What kernels need that numba would compile slowly, or to slow code."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .decorators import borrowing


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
    """`yes if condition else no` for whole numbers, kept from becoming a branch."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = builder.select(*values)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    kind = numba.types.int64
    return kind(numba.types.boolean, kind, kind), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_typing: Any, array: Any, place: Any) -> Any:
    """Ask for `array.ravel()[place]` to be cached. The place may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(start, [values[1]]), cgutils.voidptr_t)
        # A read of data, to be kept close.
        arguments = [address, *(cgutils.int32_t(flag) for flag in (0, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), arguments
        )

    return numba.types.void(array, numba.types.intp), generate
