"""How this package compiles its hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Gaps are NaN, so the fast-math flags that assume finite numbers stay off.
_FLAGS = {"reassoc", "contract", "arcp", "nsz"}


def jit_in_order(function: _Function) -> _Function:
    """For a recursion whose sums are written in the order that keeps its chain of waits short."""
    compile_cached = numba.njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
    return cast(_Function, compile_cached(function))


def jit(function: _Function) -> _Function:
    compile_cached = numba.njit(cache=True, nogil=True, fastmath=_FLAGS, error_model="numpy")
    return cast(_Function, compile_cached(function))


@intrinsic
def store_four(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array.flat[index : index + 4] = value` for float32, as one instruction.

    Written as a loop, it is compiled to scattered stores that take five times as long.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        vector = ir.Constant(ir.VectorType(ir.FloatType(), 4), None)
        for lane in range(4):
            vector = builder.insert_element(vector, arguments[2], ir.IntType(32)(lane))
        target = builder.bitcast(builder.gep(data, [arguments[1]]), vector.type.as_pointer())
        builder.store(vector, target, align=4)

    return numba.void(array, index, value), generate
