"""A numba pipeline that compiles a kernel and all that it calls in one go.

numba optimises every function that a kernel calls and makes machine code of it, even of `min`
for each pair of types, and then does both again with the kernel. Its own inlining works out
the types anew at each call. Here a called function is typed once, and LLVM sees it only together
with the kernel. The code is the same, in about half the time.
"""

import operator
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

from llvmlite.binding import Linkage
from numba.core import compiler
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, types

from .lean import OptimisedOnce, trim

_SCALARS = types.Number, types.Boolean
_Types = tuple[Any, ...]
_Lowering = Callable[[Any, Any, Any, Any], Any]  # context, builder, signature, values

# By the id of a kernel or a builtin, what compiled code calls in its place.
_stand_ins: dict[int, Callable[[], None]] = {}
_signatures: dict[tuple[Any, _Types], Any] = {}


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: FunctionType) -> Any:
        names = {"min": min, "max": max, "int": int} | function.__globals__
        for name in function.__code__.co_names:
            if name in names and (stand_in := _stand_ins.get(id(names[name]))):
                names[name] = stand_in
        self.state.typingctx = _Remembering(self.state.typingctx)
        code, defaults = function.__code__, function.__defaults__
        return super().compile_extra(
            FunctionType(code, names, None, defaults, function.__closure__)
        )

    def define_pipelines(self) -> Any:
        (manager,), state = super().define_pipelines(), self.state
        if not state.flags.nrt:
            trim(manager)
            if state.library is None:
                name = state.func_id.func_qualname
                state.library = OptimisedOnce(state.targetctx.codegen(), name)
                state.library.enable_object_caching()
        return [manager]


# CPython keeps frames in chunks of 16 kB, and maps and unmaps one whenever the depth crosses an
# edge, which took a tenth of the compiler's time. A large frame opens a chunk with room to spare.
Pipeline.compile_extra.__code__ = Pipeline.compile_extra.__code__.replace(co_stacksize=2**16)


class _Remembering:
    """A typing context that works out the type of each operation on numbers only once."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: _Types, keywords: Any) -> Any:
        key = function, tuple(arguments)
        if not keywords and key in _signatures:
            return _signatures[key]
        signature = self._context.resolve_function_type(function, arguments, keywords)
        if not keywords and signature and isinstance(signature.return_type, _SCALARS):
            _signatures[key] = signature
        return signature


def link_into_callers(kernel: Any, options: dict[str, object], may_inline: bool = True) -> None:
    """For a kernel that counts no references, and so may return no array."""

    @cache
    def compiled(arguments: _Types) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        library = (_Unoptimised if may_inline else _Apart)(target.codegen(), kernel.__name__)
        pipeline = Pipeline(cpu_target.typing_context, target, library, arguments, None, flags, {})
        result = pipeline.compile_extra(kernel.py_func)
        if target.data_model_manager[result.signature.return_type].contains_nrt_meminfo():
            raise TypingError(f"{kernel.__name__} returns an array; decorate it with @kernel.")
        return result

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    _replace(kernel, lambda arguments: compiled(arguments).signature, call)


class _Unoptimised(OptimisedOnce):
    """Code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba would do this on a copy, as its modules also run by themselves.
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        self._finalized = True


class _Apart(_Unoptimised):
    def add_ir_module(self, module: Any) -> None:
        # On the parsed module, llvmlite 0.44 would put the attribute on the return value.
        for function in module.functions:
            if function.blocks and self.name in function.name:
                function.attributes.add("noinline")
        super().add_ir_module(module)


def _replace(original: Any, signature_of: Callable[[_Types], Any], lowering: _Lowering) -> None:
    def stand_in() -> None: ...

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = stand_in

        def generic(self, arguments: _Types, keywords: dict[str, Any]) -> Any:
            return None if keywords else signature_of(tuple(map(types.unliteral, arguments)))

    stand_in.__name__ = stand_in.__qualname__ = original.__name__
    infer_global(stand_in, types.Function(Template))
    lower_builtin(stand_in, types.VarArg(types.Any))(lowering)
    _stand_ins[id(original)] = stand_in


def _common_signature(arguments: _Types) -> Any:
    if len(arguments) < 2 or not all(isinstance(kind, _SCALARS) for kind in arguments):
        raise TypingError("In a kernel, min and max take two or more numbers.")
    common = cpu_target.typing_context.unify_types(*arguments)
    return common(*[common] * len(arguments))


def _choosing(is_better: Callable[[Any, Any], Any]) -> _Lowering:
    def choose(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compare, best = (
            context.get_function(is_better, types.boolean(*signature.args[:2])),
            values[0],
        )
        for value in values[1:]:
            best = builder.select(compare(builder, (value, best)), value, best)
        return best

    return choose


def _whole_signature(arguments: _Types) -> Any:
    (kind,) = arguments
    return (kind if isinstance(kind, types.Integer) else types.intp)(kind)


def _to_whole(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.cast(builder, values[0], signature.args[0], signature.return_type)


_replace(min, _common_signature, _choosing(operator.lt))
_replace(max, _common_signature, _choosing(operator.gt))
_replace(int, _whole_signature, _to_whole)
