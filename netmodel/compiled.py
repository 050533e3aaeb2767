"""Compiling short loops that NumPy cannot batch. Numba is slow to import, so few modules do."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

_F = TypeVar("_F", bound=Callable[..., Any])

EMPTY = cast(int, np.intp(0))
"""A size of nothing. For a plain 0, Numba would compile each function that takes it twice."""


def compiled(function: _F) -> _F:
    """Compile a function at its first call. It can make no arrays: its caller lends them."""
    # Without Numba's runtime, passing an array to a function does not count references.
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "forceinline": True}
    try:
        return cast(_F, njit(cache=True, **options)(function))
    except RuntimeError:  # There is no folder to keep the machine code in.
        return cast(_F, njit(**options)(function))
