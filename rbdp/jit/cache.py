"""numba's cache on disk, keyed by all that a kernel is compiled from.

numba itself watches only the kernel's own file, though it compiles in the functions and
constants that the kernel takes from other files.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache

_PROJECT = __name__.rsplit(".", 3)[0] + "."


class KernelCache(FunctionCache):  # type: ignore[misc]
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        parts = sorted(set(_ingredients(self._py_func, set())))
        digest = hashlib.sha256(repr(parts).encode()).hexdigest()
        return super()._index_key(signature, codegen), digest


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """The file of each function that it calls, at any depth, and each constant that they read."""
    seen.add(function)
    yield _file_digest(function.__code__.co_filename)
    names = set(_names(function.__code__))
    values = [(name, function.__globals__.get(name)) for name in names]
    for _, module in list(values):
        if isinstance(module, ModuleType) and module.__name__.startswith(_PROJECT):
            values += [(name, getattr(module, name, None)) for name in names]
    # A named tuple that comes as an argument is compiled in by the order of its fields.
    for name, value in [*values, *function.__annotations__.items()]:
        called = getattr(value, "py_func", None) or getattr(value, "_defn", None)
        if isinstance(called, FunctionType):
            if called not in seen:
                yield from _ingredients(called, seen)
        elif isinstance(value, type) and issubclass(value, tuple):
            yield f"{value.__name__}{getattr(value, '_fields', '')}"
        elif isinstance(value, int | float | str | tuple | np.generic):
            yield f"{name}={value!r}"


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
