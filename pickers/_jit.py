"""How this package compiles its hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Gaps are NaN, so the fast-math flags that assume finite numbers stay off.
_FLAGS = {"reassoc", "contract", "arcp", "nsz"}


def jit(function: _Function) -> _Function:
    compile_cached = numba.njit(cache=True, nogil=True, fastmath=_FLAGS, error_model="numpy")
    return cast(_Function, compile_cached(function))
