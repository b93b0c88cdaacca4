"""The decorators for the loops that run every cycle."""

import functools
import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

F = TypeVar("F", bound=Callable[..., Any])

Table = NDArray[Any]  # a structured array: a row for each instrument or section, with named fields
Matrix = NDArray[Any]  # single or double precision

# The files whose kernels or constants are compiled into the kernels of other files.
_SHARED_SOURCES = (
    "detectors/balance/totals",
    "detectors/standstill/fits",
    "detectors/standstill/record",
    "instruments/reporting",
    "kernels/compiled",
    "kernels/lanes",
    "model/box_scheme",
    "model/grid",
    "model/kalman",
    "model/uncertainty",
)


def kernel(function: F) -> F:
    """Compiles once and caches on disk. Sums may be reordered, but NaN keeps its meaning.

    It can make no array. In return it counts no references, which in a tight loop takes longer than the arithmetic.
    """
    return _compile(function, _nrt=False)


def allocating_kernel(function: F) -> F:
    """A kernel that makes arrays."""
    return _compile(function)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Matrix:
    """Begins on a cache line, as do its rows if their length allows. Vector loops then run a third faster."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def _compile(function: F, **options: Any) -> F:
    # Numba renews a cache when the function's own file changes, but kernels also hold code and constants of others.
    function.__qualname__ += f"_{_source_digest()}"
    options |= {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(F, numba.njit(cache=True, **options)(function))


@functools.cache
def _source_digest() -> str:
    root = Path(__file__).parent.parent
    shared = [root / f"{name}.py" for name in _SHARED_SOURCES]
    return hashlib.sha256(b"".join(path.read_bytes() for path in shared)).hexdigest()[:8]
