"""numba's cache on disk, keyed by all that a kernel is compiled from.

With `cache=True` numba watches only the kernel's own file, though it compiles in the functions
and constants of other files, and it does not tell code with bounds checks from code without.

numba has no public way to extend the key. So kernels are compiled without `cache=True`, and are
then given a cache that files each under its signature and a digest. If some numba ignores that
cache, calls it by other names or refuses such a key, kernels are compiled anew in each process:
no path leads to an entry without the digest.
"""

import contextlib
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

try:
    from numba.core.caching import FunctionCache, NullCache
except ImportError:
    FunctionCache, NullCache = None, object

_PROJECT = __name__.partition(".")[0] + "."


def cache_on_disk(kernel: Any) -> None:
    """Give a numba dispatcher a `KernelCache`, if this numba and some writable folder allow it."""
    with contextlib.suppress(Exception):
        if type(kernel._cache) is NullCache:
            kernel._cache = KernelCache(kernel)


class KernelCache(NullCache):  # type: ignore[misc]
    """numba's "no cache", but for loading and saving. A failure of either is a miss."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._files = FunctionCache(kernel.py_func)

    def load_overload(self, signature: Any, *args: Any, **kwargs: Any) -> Any:
        with contextlib.suppress(Exception):
            return self._files.load_overload(self._key(signature), *args, **kwargs)
        return None

    def save_overload(self, signature: Any, *args: Any, **kwargs: Any) -> None:
        with contextlib.suppress(Exception):
            self._files.save_overload(self._key(signature), *args, **kwargs)

    def _key(self, signature: Any) -> tuple[Any, str]:
        parts = sorted(set(_ingredients("", self._kernel, set())))
        parts.append(f"boundscheck={bool(numba.config.BOUNDSCHECK)}")
        return signature, hashlib.sha256(repr(parts).encode()).hexdigest()


def _ingredients(name: str, value: Any, seen: set[FunctionType]) -> Iterator[str]:
    """What numba compiles in for a global: a constant, a tuple's fields, or a function."""
    if isinstance(value, int | float | str | tuple | np.generic | np.dtype):
        yield f"{name}={value!r}"
    elif isinstance(value, type) and issubclass(value, tuple):
        yield f"{value.__name__}{getattr(value, '_fields', '')}"
        for field, kind in getattr(value, "__annotations__", {}).items():
            yield from _ingredients(field, kind, seen)
    elif isinstance(value, FunctionType):
        if value not in seen:
            seen.add(value)
            yield _file_digest(value.__code__.co_filename)
            for used in _used_by(value):
                yield from _ingredients(*used, seen)
    elif numba.extending.is_jitted(value):
        yield f"{value.__name__}{sorted(value.targetoptions.items())}"
        yield from _ingredients(name, value.py_func, seen)
    elif hasattr(value, "__wrapped__"):  # an intrinsic
        yield _file_digest(value.__wrapped__.__code__.co_filename)


def _used_by(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The globals that it names, those of our modules among them, and its arguments' types."""
    names = set(_names(function.__code__))
    for name in names:
        value = function.__globals__.get(name)
        if isinstance(value, ModuleType) and value.__name__.startswith(_PROJECT):
            yield from ((member, getattr(value, member, None)) for member in names)
        else:
            yield name, value
    yield from function.__annotations__.items()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _file_digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # a frozen program, whose code changes only with its executable
        return sys.executable
