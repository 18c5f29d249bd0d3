"""How this package compiles its hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def jit(function: _Function) -> _Function:
    options = {"cache": True, "nogil": True, "fastmath": True, "error_model": "numpy"}
    return cast(_Function, numba.njit(**options)(function))
