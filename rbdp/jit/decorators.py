"""The numba decorators that every kernel uses."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .cache import cache_on_disk
from .waiting import compile_notice

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _without_reference_counts() -> dict[str, bool]:
    """numba's option `_nrt=False`, or nothing if this numba does not know it.

    numba counts a reference, atomically, for each array that a call passes on. Results are the
    same with those counts; only the short kernels are slower.
    """
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def _compiled(function: _Function, nogil: bool = True, **options: bool) -> _Function:
    jit = numba.njit(nogil=nogil, error_model="numpy", no_cfunc_wrapper=True, **options)
    compiled = jit(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compile_notice.kernels.add(compiled)
        cache_on_disk(compiled)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile without the GIL, cached on disk wherever numba finds a folder it may write."""
    return _compiled(function)


def borrowing(function: _Function) -> _Function:
    """A kernel that neither makes nor returns an array, and so counts no references."""
    return _compiled(function, **_without_reference_counts())


def brief(function: _Function) -> _Function:
    """A borrowing kernel that keeps the GIL: to release it would take as long as it runs."""
    return _compiled(function, nogil=False, **_without_reference_counts())


def inlined(function: _Function) -> _Function:
    """A borrowing kernel that is always compiled into its caller."""
    return _compiled(function, forceinline=True, **_without_reference_counts())
