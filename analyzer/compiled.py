"""The decorator for the loops that run every cycle."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

Table = NDArray[Any]  # a structured array: a row for each instrument or section, with named fields
Matrix = NDArray[Any]  # single or double precision


def kernel(function: F) -> F:
    """Compiles once and caches on disk. Sums may be reordered, but NaN keeps its meaning.

    The cache is renewed only when a kernel's own file changes, so a kernel calls no kernel of another file.
    """
    options = {"cache": True, "fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
    return cast(F, numba.njit(**options)(function))  # type: ignore[call-overload, unused-ignore]
