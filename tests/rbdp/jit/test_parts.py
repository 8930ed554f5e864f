"""The shorter way to compile gives what numba's own does."""

import math

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from storagegym.rbdp.jit import borrowing, inlined, kernel, part


def extremes(first, second):
    return min(first, second), max(first, second), max(first, second, 1), int(second)


def test_min_max_and_int_give_numbas_values_and_types():
    own, plain = kernel(extremes), numba.njit(extremes)
    pairs = (1, 2), (math.nan, 2.5), (0.0, -0.0), (3, -2.7), (np.int32(4), np.uint8(200))
    for pair in pairs:
        assert repr(own(*pair)) == repr(plain(*pair))
    assert own(1.5, math.nan)[:2] == (1.5, 1.5)
    assert own.nopython_signatures == plain.nopython_signatures


@inlined
def halved(value):
    return value / 2


@part
def checked(values, place):
    if place >= values.size:
        raise IndexError("past the end")
    return halved(values[place]) + halved(place)


@kernel
def from_a_new_array(place):
    return checked(np.arange(3.0), place)


def test_linked_functions_take_any_types_and_may_raise():
    assert from_a_new_array(2) == 2
    assert halved(3) == 1.5
    with pytest.raises(IndexError, match="past the end"):
        from_a_new_array(3)


@borrowing
def same(values):
    return values


def test_an_array_that_nobody_counts_is_never_handed_to_a_kernel():
    with pytest.raises(TypingError, match="same returns an array"):
        kernel(lambda values: same(values).size)(np.ones(2))


def indexing(table, flags, row, column):
    first = table[row, column]
    for _ in range(2):
        table[row, column] += 1.5
        row -= 1
    flags[np.uint64(1)], flags[column] = first, False
    return first, table[0, -1], table[np.int32(row)][column], flags[1]


@pytest.mark.parametrize("dtype", [np.float32, np.int64, np.uint8])
@pytest.mark.parametrize("order", ["C", "F"])
def test_borrowing_kernels_index_as_numba_does(dtype, order):
    def outcome(function, row, column):
        table, flags = np.arange(12, dtype=dtype).reshape(4, 3, order=order), np.ones(3, np.bool_)
        return function(table, flags, row, column), table.tolist(), flags.tolist()

    own, plain = borrowing(indexing), numba.njit(indexing)
    for row, column in (3, 2), (0, 0), (-1, -3), (1, -1):
        assert outcome(own, row, column) == outcome(plain, row, column)
