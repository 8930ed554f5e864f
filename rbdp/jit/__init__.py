"""numba as the kernels use it: decorators, the cache on disk, and a few intrinsics."""

from .decorators import borrowing, brief, inlined, kernel
from .helpers import copy, either, fill, prefetch

__all__ = ["borrowing", "brief", "copy", "either", "fill", "inlined", "kernel", "prefetch"]
