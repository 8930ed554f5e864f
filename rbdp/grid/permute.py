"""A gather of neighbouring values as one load and one SIMD permute.

LLVM turns a loop over `source[index[cell]]` into scalar loads, as it cannot know that eight
indices in a row lie within eight places. This states it, in IR that is the same for every
processor: AVX2 and AVX-512 have one instruction for it, and the others stay correct.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8
FRACTION_BITS = 30
_INT = ir.IntType(32)


@intrinsic  # type: ignore[untyped-decorator]
def lower_lanes(
    _typing: Any, row: Any, cell: Any, source: Any, whole: Any, parts: Any, part: Any, cost: Any
) -> Any:
    """For `LANES` cells from `cell` on, `row[c] = min(row[c], source[index] + cost)`.

    `index` is `whole[c] + (parts[c] + part >> FRACTION_BITS)`. The indices must lie within
    `LANES` places from the first, and `source` must reach that far.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def lanes_at(argument: int, place: Any) -> Any:
            kind = signature.args[argument]
            start = context.make_array(kind)(context, builder, values[argument]).data
            vector = ir.VectorType(context.get_value_type(kind.dtype), LANES)
            pointer = builder.bitcast(builder.gep(start, [place]), vector.as_pointer())
            return pointer, builder.load(pointer, align=4, typ=vector)

        def vector_of(scalars: list[Any]) -> Any:
            vector = ir.Constant(ir.VectorType(scalars[0].type, LANES), ir.Undefined)
            for lane, scalar in enumerate(scalars):
                vector = builder.insert_element(vector, scalar, _INT(lane))
            return vector

        _, first_cell, _, _, _, one_part, one_cost = values
        sums = builder.add(lanes_at(4, first_cell)[1], vector_of([one_part] * LANES))
        carries = builder.lshr(sums, vector_of([_INT(FRACTION_BITS)] * LANES))
        indices = builder.add(lanes_at(3, first_cell)[1], carries)
        first = builder.extract_element(indices, _INT(0))
        _, window = lanes_at(2, builder.zext(first, first_cell.type))
        offsets = builder.sub(indices, vector_of([first] * LANES))
        places = [builder.extract_element(offsets, _INT(lane)) for lane in range(LANES)]
        picked = vector_of([builder.extract_element(window, place) for place in places])
        new = builder.add(picked, vector_of([one_cost] * LANES))
        target, old = lanes_at(0, first_cell)
        builder.store(builder.select(builder.icmp_signed("<", new, old), new, old), target, align=4)

    return types.void(row, types.intp, source, whole, parts, types.uint32, row.dtype), generate
