"""The numba decorators that every kernel uses."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .cache import KernelCache
from .waiting import while_compiling

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, object] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _compiled(function: _Function, **options: object) -> _Function:
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    while_compiling.kernels.add(compiled)
    with contextlib.suppress(RuntimeError):  # a read-only install and no home folder
        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile without the GIL, cached on disk wherever numba finds a folder it may write."""
    return _compiled(function)


def borrowing(function: _Function) -> _Function:
    """A kernel that neither makes nor returns an array, and so counts no references."""
    return _compiled(function, _nrt=False)


def inlined(function: _Function) -> _Function:
    """A borrowing kernel that is always compiled into its caller."""
    return _compiled(function, _nrt=False, forceinline=True)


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
