"""A gather of neighbouring values as one load and one SIMD permute.

LLVM turns a loop over `source[index[cell]]` into scalar loads, as it cannot know that eight
indices in a row lie within eight places. This states it, in IR that is the same for every
processor: AVX2 and AVX-512 have one instruction for it, and the others stay correct.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8
_INT = ir.IntType(32)


class _Lanes(types.Type):  # type: ignore[misc]
    """`LANES` whole numbers in a register."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(f"lanes of {dtype}")
        self.dtype = dtype


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _vector_type(kind))


def _vector_type(kind: Any) -> Any:
    return ir.VectorType(ir.IntType(kind.dtype.bitwidth), LANES)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    start = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(start, [place]), _vector_type(kind).as_pointer())


def _vector_of(builder: Any, scalars: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(scalars[0].type, LANES), ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, _INT(lane))
    return vector


@intrinsic  # type: ignore[untyped-decorator]
def load(_typing: Any, array: Any, place: Any) -> Any:
    """`array[place:place + LANES]`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, array, *values)
        return builder.load(pointer, align=1, typ=_vector_type(array))

    return _Lanes(array.dtype)(array, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(_typing: Any, array: Any, place: Any, lanes: Any, mask: Any) -> Any:
    """`array[place:place + LANES] = lanes & mask`, cut to the bits that the array holds."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        kept = builder.and_(values[2], _vector_of(builder, [values[3]] * LANES))
        if array.dtype.bitwidth < lanes.dtype.bitwidth:
            kept = builder.trunc(kept, _vector_type(array))
        builder.store(kept, _pointer(context, builder, array, *values[:2]), align=1)

    return types.void(array, types.intp, lanes, lanes.dtype), generate


@intrinsic  # type: ignore[untyped-decorator]
def lower(
    _typing: Any, least: Any, window: Any, wholes: Any, fractions: Any, limit: Any, cost: Any
) -> Any:
    """`minimum(least, window[wholes + (fractions > limit)] + cost)`, for indices below `LANES`."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        old, source, whole, fraction = values[:4]
        limits, costs = (_vector_of(builder, [value] * LANES) for value in values[4:])
        carries = builder.zext(builder.icmp_signed(">", fraction, limits), fraction.type)
        indices = builder.add(builder.zext(whole, fraction.type), carries)
        places = [builder.extract_element(indices, _INT(lane)) for lane in range(LANES)]
        picked = _vector_of(builder, [builder.extract_element(source, at) for at in places])
        new = builder.add(picked, costs)
        return builder.select(builder.icmp_signed("<", new, old), new, old)

    return least(least, window, wholes, fractions, fractions.dtype, least.dtype), generate
