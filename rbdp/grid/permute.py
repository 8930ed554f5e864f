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
    _typing: Any,
    values: Any,
    into: Any,
    old: Any,
    wholes: Any,
    fractions: Any,
    cell: Any,
    terms: Any,
) -> Any:
    """`values[into + l]` becomes the least of `values[old + l]` and all terms, for each lane `l`.

    A term `(start, part, cost)` is `values[start + index] + cost`, where `index` is
    `wholes[cell + l] + (fractions[cell + l] + part >> FRACTION_BITS)` and below `LANES`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def lanes_at(argument: int, place: Any) -> Any:
            kind = signature.args[argument]
            start = context.make_array(kind)(context, builder, arguments[argument]).data
            vector = ir.VectorType(context.get_value_type(kind.dtype), LANES)
            return builder.bitcast(builder.gep(start, [place]), vector.as_pointer()), vector

        def load(argument: int, place: Any) -> Any:
            pointer, vector = lanes_at(argument, place)
            return builder.load(pointer, align=1, typ=vector)

        def vector_of(scalars: list[Any]) -> Any:
            vector = ir.Constant(ir.VectorType(scalars[0].type, LANES), ir.Undefined)
            for lane, scalar in enumerate(scalars):
                vector = builder.insert_element(vector, scalar, _INT(lane))
            return vector

        _, into_place, old_place, _, _, first_cell, all_terms = arguments
        whole = builder.zext(load(3, first_cell), ir.VectorType(_INT, LANES))
        fraction, least = load(4, first_cell), load(0, old_place)
        for term in range(len(terms)):
            start, part, cost = (builder.extract_value(all_terms, [term, n]) for n in range(3))
            sums = builder.add(fraction, vector_of([part] * LANES))
            carries = builder.ashr(sums, vector_of([_INT(FRACTION_BITS)] * LANES))
            indices, window = builder.add(whole, carries), load(0, start)
            places = [builder.extract_element(indices, _INT(lane)) for lane in range(LANES)]
            picked = vector_of([builder.extract_element(window, place) for place in places])
            new = builder.add(picked, vector_of([cost] * LANES))
            least = builder.select(builder.icmp_signed("<", new, least), new, least)
        builder.store(least, lanes_at(0, into_place)[0], align=4)

    term = types.Tuple([types.intp, types.int32, values.dtype])
    index = types.intp
    return types.void(
        values, index, index, wholes, fractions, index, types.UniTuple(term, len(terms))
    ), generate
