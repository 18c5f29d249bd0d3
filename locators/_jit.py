"""How this package compiles its hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Integer = int | np.int64
"""Callers pass constants as `np.int64`, or Numba would compile the callee anew for each value."""
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Infinity marks a path that does not exist, so the flags that assume finite numbers stay off.
_FLAGS = {"reassoc", "contract", "arcp", "nsz"}


def jit(function: _Function) -> _Function:
    compile_cached = numba.njit(cache=True, nogil=True, fastmath=_FLAGS, error_model="numpy")
    return cast(_Function, compile_cached(function))


def inlined(function: _Function) -> _Function:
    """For the innermost calls, where handing over a tuple of arrays costs more than the work."""
    compile_cached = numba.njit(cache=True, forceinline=True, fastmath=_FLAGS, error_model="numpy")
    return cast(_Function, compile_cached(function))
