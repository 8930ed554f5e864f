"""numba as the kernels use it: decorators, array types, the cache on disk, and a few helpers."""

import numpy as np
from numpy.typing import NDArray

from .decorators import apart, borrowing, inlined, kernel, part, pinned
from .helpers import copy, either, fill, prefetch

__all__ = [
    "Bools",
    "Floats",
    "Floats32",
    "Ints",
    "apart",
    "borrowing",
    "copy",
    "either",
    "fill",
    "inlined",
    "kernel",
    "part",
    "pinned",
    "prefetch",
]

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
