"""A SIMD vector of sixteen single-precision numbers, for numba kernels.

It is as long in bytes as the `Vector` of simd.py. Its functions check no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types

from .simd import LLVM_VECTOR, VECTOR_TYPE, WIDTH, VectorType, address, broadcast, intrinsic, shuffle

Vector32 = Any  # to a type checker

_LLVM_VECTOR32 = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_HALF = ir.VectorType(ir.FloatType(), WIDTH)
_VECTOR32_TYPE = VectorType(types.float32, 2 * WIDTH)


def _address32(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(address(context, builder, signature, values), _LLVM_VECTOR32.as_pointer())


@intrinsic
def load32(typing: Any, array: Any, offset: Any) -> Any:
    """Load the sixteen numbers from `offset` on, which is counted through the whole of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address32(context, builder, signature, values), align=4, typ=_LLVM_VECTOR32)

    return _VECTOR32_TYPE(array, types.intp), generate


@intrinsic
def store32(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Store a Vector32 from `offset` on, which is counted through the whole of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address32(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _VECTOR32_TYPE), generate


@intrinsic
def zeros32(typing: Any) -> Any:
    return _VECTOR32_TYPE(), lambda *site: ir.Constant(_LLVM_VECTOR32, [0.0] * (2 * WIDTH))


@intrinsic
def narrowed(typing: Any, lower: Any, upper: Any) -> Any:
    """Round two double-precision vectors to single precision, and join them into one Vector32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = (builder.fptrunc(half, _HALF) for half in values)
        return shuffle(builder, first, second, range(2 * WIDTH))

    return _VECTOR32_TYPE(VECTOR_TYPE, VECTOR_TYPE), generate


@intrinsic
def widened(typing: Any, vector: Any) -> Any:
    """Return the lower and the upper half of a Vector32, each as a double-precision vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = (shuffle(builder, values[0], values[0], range(n, n + WIDTH)) for n in (0, WIDTH))
        return context.make_tuple(
            builder, signature.return_type, [builder.fpext(half, LLVM_VECTOR) for half in halves]
        )

    return types.UniTuple(VECTOR_TYPE, 2)(_VECTOR32_TYPE), generate


@intrinsic
def halves32(typing: Any, lower: Any, upper: Any) -> Any:
    """Return a Vector32 with one plain number in the lower half of its lanes, and another in the upper."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        first, second = (
            broadcast(context, builder, *pair, VectorType(types.float32, WIDTH)) for pair in pairs
        )
        return shuffle(builder, first, second, range(2 * WIDTH))

    return _VECTOR32_TYPE(lower, upper), generate
