"""A SIMD vector of sixteen single-precision numbers, for numba kernels.

It is as long in bytes as the `Vector` of simd.py. It has no operators, and its functions check no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from .simd import LLVM_VECTOR, VECTOR_TYPE, WIDTH, address, call, intrinsic, shuffle

Vector32 = Any  # to a type checker

_LLVM_VECTOR32 = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_HALF = ir.VectorType(ir.FloatType(), WIDTH)


class _Vector32Type(types.Type):
    def __init__(self) -> None:
        super().__init__("vector of float32")


@register_model(_Vector32Type)
class _Vector32Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _Vector32Type) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR32)


_VECTOR32_TYPE = _Vector32Type()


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
def add32(typing: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(*values)

    return _VECTOR32_TYPE(_VECTOR32_TYPE, _VECTOR32_TYPE), generate


@intrinsic
def fused32(typing: Any, factor: Any, vector: Any, total: Any) -> Any:
    """Return factor × vector + total as a fused multiply-add. The `factor` is one float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = builder.insert_element(ir.Constant(_LLVM_VECTOR32, ir.Undefined), values[0], ir.IntType(32)(0))
        factors = shuffle(builder, one, one, [0] * (2 * WIDTH))
        return call(builder, f"llvm.fmuladd.v{2 * WIDTH}f32", _LLVM_VECTOR32, factors, *values[1:])

    return _VECTOR32_TYPE(types.float32, _VECTOR32_TYPE, _VECTOR32_TYPE), generate
