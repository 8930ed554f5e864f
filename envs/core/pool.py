"""Named tuples of numbers and arrays, packed into the one array that a kernel takes.

numba looks up the type of every array in every call, and a dozen of them take longer than a step
does. In a pool a named tuple becomes a record with the same fields, and an array an `Extent`, of
which `vector` and `table` give a view. So each site of a table can have arrays of its own length.
"""

import hashlib
from collections.abc import Iterable
from types import UnionType
from typing import Any, NamedTuple, get_args, get_type_hints

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from ...rbdp.arrays import Ints

_WORD_BYTES = 8


class Extent(NamedTuple):
    """Where an array lies in a pool. `start` is in words."""

    start: int
    rows: int
    columns: int


def record_dtype(kind: Any) -> np.dtype[Any]:
    """The record that stands for a class with annotated fields."""
    fields = []
    for name, hint in get_type_hints(kind).items():
        hint = get_args(hint)[0] if isinstance(hint, UnionType) else hint  # `X | None`
        if hint not in (bool, int, float):
            hint = record_dtype(hint if hasattr(hint, "_fields") else Extent)
        fields.append((name, hint))
    return np.dtype(fields, align=True)


def pack(rows: Iterable[Any], count: int = 1) -> Ints:
    """A pool that begins with the records of `count` rows. Equal arrays are kept once.

    Each row is copied in before the next is asked for, so a generator keeps the memory low.
    """
    packer = _Packer()
    for number, row in enumerate(rows):
        if number == 0:
            records = np.zeros(count, record_dtype(type(row)))
            packer.append(records)
        packer.fill(records[number], row)
        packer.flush(count - number)
    packer.pool.view(np.uint8)[: records.nbytes] = records.view(np.uint8)
    return packer.pool[: packer.words]


class _Packer:
    def __init__(self) -> None:
        self.pool = np.zeros(0, np.int64)
        self.words = 0
        self._waiting: dict[int, NDArray[Any]] = {}
        self._starts: dict[bytes, int] = {}

    def append(self, array: NDArray[Any]) -> int:
        """The word at which it will start."""
        start = self.words
        self._waiting[start] = array
        self.words += -(-array.nbytes // _WORD_BYTES)
        return start

    def flush(self, rows_left: int) -> None:
        """Copy in one row's arrays. If the pool is full, make room for so many rows like it."""
        if self.words > self.pool.size:
            used = min(self._waiting)
            # Room that stays unused is never touched, and so takes no memory.
            larger = np.zeros(max(used + rows_left * (self.words - used), 2 * used), np.int64)
            larger[:used] = self.pool[:used]
            self.pool = larger
        for start, array in self._waiting.items():
            self.pool[start:].view(np.uint8)[: array.nbytes] = array.ravel().view(np.uint8)
        self._waiting.clear()

    def add(self, value: NDArray[Any] | list[Any]) -> Extent:
        """An array of one or two axes, or a list of named tuples."""
        if isinstance(value, list):
            records = np.zeros(len(value), record_dtype(type(value[0])))
            for record, row in zip(records, value, strict=True):
                self.fill(record, row)
            value = records
        key = hashlib.sha256(value.tobytes()).digest()
        if key not in self._starts:
            self._starts[key] = self.append(value)
        return Extent(self._starts[key], len(value), value.shape[1] if value.ndim > 1 else 1)

    def fill(self, record: np.void, row: Any) -> None:
        for name, value in row._asdict().items():
            if isinstance(value, tuple):
                self.fill(record[name], value)
            elif isinstance(value, np.ndarray | list):
                record[name] = self.add(value)
            elif value is not None:
                record[name] = value


@intrinsic  # type: ignore[untyped-decorator]
def _view(_typing: Any, pool: Any, start: Any, shape: Any, dtype: Any) -> Any:
    """`numba.carray` from a word of the pool on, which kernels without references cannot call."""
    kind = numba.types.Array(dtype.dtype, shape.count, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = context.make_array(pool)(context, builder, values[0]).data
        view = context.make_array(kind)(context, builder)
        lengths = cgutils.unpack_tuple(builder, values[2])
        item_bytes = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        strides = [builder.mul(item_bytes, length) for length in lengths[1:]] + [item_bytes]
        data = builder.bitcast(builder.gep(words, [values[1]]), view.data.type)
        context.populate_array(
            view, data=data, shape=lengths, strides=strides, itemsize=item_bytes, meminfo=None
        )
        return view._getvalue()

    return kind(pool, numba.types.intp, shape, dtype), generate


# A kernel that counts no references may not return an array, so these become part of the caller.
_in_caller: Any = numba.njit(inline="always")


@_in_caller  # type: ignore[untyped-decorator]
def record_at(pool: Ints, row: int, dtype: Any) -> Any:
    """One of the records that an array of words begins with."""
    return _view(pool, 0, (row + 1,), dtype)[row]


@_in_caller  # type: ignore[untyped-decorator]
def vector(pool: Ints, extent: Any, dtype: Any) -> Any:
    return _view(pool, extent.start, (extent.rows,), dtype)


@_in_caller  # type: ignore[untyped-decorator]
def table(pool: Ints, extent: Any, dtype: Any) -> Any:
    return _view(pool, extent.start, (extent.rows, extent.columns), dtype)
