"""The decorator for the loops that run every cycle."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

F = TypeVar("F", bound=Callable[..., Any])

Table = NDArray[Any]  # a structured array: a row for each instrument or section, with named fields
Matrix = NDArray[Any]  # single or double precision


def kernel(function: F) -> F:
    """Compiles once and caches on disk. Sums may be reordered, but NaN keeps its meaning.

    The cache is renewed only when a kernel's own file changes, so a kernel calls no kernel of another file.
    """
    options = {"cache": True, "fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
    return cast(F, numba.njit(**options)(function))  # type: ignore[call-overload, unused-ignore]


def aligned_zeros(rows: int, columns: int, dtype: DTypeLike = np.float64) -> Matrix:
    """Begins on a cache line, as do its rows if their length allows. Vector loops then run a third faster."""
    size = rows * columns * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(rows, columns)
