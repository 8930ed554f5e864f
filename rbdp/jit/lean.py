"""Less work for the compiler on a function that counts no references.

numba's usual steps serve lists, closures and new arrays, and copy every array that is indexed
to the stack for LLVM to take apart again. What is left out here changes no result.
"""

from collections import Counter
from typing import Any

from numba.core import cgutils, ir, lowering, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass
from numba.extending import types

_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
)


def trim(manager: Any) -> None:
    """Make a pass manager of numba's lean."""
    manager.passes = [
        (_LeanLowering if step is typed_passes.NativeLowering else step, label)
        for step, label in manager.passes
        if step not in _NEEDLESS
    ]
    manager.finalize()


class OptimisedOnce(JITCodeLibrary):  # type: ignore[misc]
    """numba's two earlier rounds of optimisation are there to prune the counting of references."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        made = self._codegen._module_pass_manager()
        # From numba 0.62 on, a manager comes with the builder that it runs on.
        manager, *builder = made if isinstance(made, tuple) else (made,)
        manager.run(self._final_module, *builder)


class _Lower(lowering.Lower):  # type: ignore[misc]
    def init(self) -> None:
        """What only the first block assigns, such as an argument, needs no place on the stack."""
        super().init()
        assigned = {
            label: [step.target.name for step in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        times = Counter(name for names in assigned.values() for name in names)
        self._singly_assigned_vars |= {name for name in assigned[self.firstblk] if times[name] == 1}

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Without working out the type's size, which only a debugger needs."""
        return cgutils.alloca_once(self.builder, lltype, name=name, zfill=False)

    def delvar(self, name: str) -> None:
        pass

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(array.name, index.name)) is None:
            return super().lower_getitem(kind, expr, array, index, signature)
        dtype, context = self.typeof(array.name).dtype, self.context
        value = context.unpack_value(self.builder, dtype, address)
        return context.cast(self.builder, value, dtype, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._address(array.name, index.name)) is None:
            return super().lower_setitem(array, index, value, signature)
        dtype = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, dtype, self._cast_var(value, dtype), address)

    def _address(self, array: str, index: str) -> Any:
        """That of one number in a contiguous array, or None for any other use of an index."""
        context, builder = self.context, self.builder
        kind, index_kind = self.typeof(array), self.typeof(index)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        if context.enable_boundscheck or not _picks_a_number(kind, kinds):
            return None
        fields, record = context.data_model_manager[kind], self.loadvar(array)
        given = self.loadvar(index)
        places = cgutils.unpack_tuple(builder, given, len(kinds)) if is_tuple else [given]
        flat = None
        for axis, (place, own_kind) in enumerate(zip(places, kinds, strict=True)):
            length = builder.extract_value(record, [fields.get_field_position("shape"), axis])
            at = context.cast(builder, place, own_kind, types.intp)
            if own_kind.signed:
                is_negative = builder.icmp_signed("<", at, at.type(0))
                at = builder.select(is_negative, builder.add(at, length), at)
            flat = at if flat is None else builder.add(builder.mul(flat, length), at)
        return builder.gep(fields.get(builder, record, "data"), [flat])


def _picks_a_number(array: Any, indices: list[Any]) -> bool:
    return (
        type(array) is types.Array
        and (array.layout, array.aligned) == ("C", True)
        and isinstance(array.dtype, types.Number | types.Boolean)
        and 0 < len(indices) == array.ndim
        and all(isinstance(index, types.Integer) for index in indices)
    )


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "storagegym_lowering"
    lowering_class = _Lower
