"""Hands a kernel many constants and arrays at the cost of one argument."""

from typing import Any

from numba import types
from numba.experimental import structref

from ...rbdp.jit import kernel


@structref.register
class _HandleType(types.StructRef):  # type: ignore[misc]
    pass


class Handle(structref.StructRefProxy):  # type: ignore[misc]
    """A reference to a value that numba has unpacked once. A kernel reads it as `.value`.

    Its arrays are shared with Python. It cannot be pickled.
    """

    value: Any


structref.define_proxy(Handle, _HandleType, ["value"])


@kernel
def handle_to(value: Any) -> Handle:
    return Handle(value)
