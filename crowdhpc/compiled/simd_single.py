"""Sixteen numbers in single precision as one value, for kernels; see lanes.py."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from .simd import LLVM_VECTOR, VECTOR_TYPE, WIDTH, address, call, intrinsic

Vector32 = Any  # to a type checker

_LLVM_VECTOR32 = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_HALF = ir.VectorType(ir.FloatType(), WIDTH)


class _Vector32Type(types.Type):
    def __init__(self) -> None:
        super().__init__("singles")


@register_model(_Vector32Type)
class _Vector32Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector32Type) -> None:
        super().__init__(manager, kind, _LLVM_VECTOR32)


_VECTOR32_TYPE = _Vector32Type()


def _picked(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    )


def _pointer(kind: Any, *site: Any) -> Any:
    return site[1].bitcast(address(*site), kind.as_pointer())


@intrinsic
def load32(typing: Any, array: Any, offset: Any) -> Any:
    return _VECTOR32_TYPE(array, types.intp), lambda *site: site[1].load(
        _pointer(_LLVM_VECTOR32, *site), align=4, typ=_LLVM_VECTOR32
    )


@intrinsic
def store32(typing: Any, array: Any, offset: Any, values32: Any) -> Any:
    def generate(*site: Any) -> None:
        site[1].store(site[3][2], _pointer(_LLVM_VECTOR32, *site), align=4)

    return types.void(array, types.intp, _VECTOR32_TYPE), generate


@intrinsic
def zeros(typing: Any) -> Any:
    return _VECTOR32_TYPE(), lambda *site: ir.Constant(_LLVM_VECTOR32, [0.0] * (2 * WIDTH))


@intrinsic
def narrowed(typing: Any, lower: Any, upper: Any) -> Any:
    """Two Vector as one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = (builder.fptrunc(half, _HALF) for half in values)
        return _picked(builder, first, second, range(2 * WIDTH))

    return _VECTOR32_TYPE(VECTOR_TYPE, VECTOR_TYPE), generate


@intrinsic
def widened(typing: Any, values32: Any) -> Any:
    """The lower and the upper half, as Vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = (_picked(builder, values[0], values[0], range(n, n + WIDTH)) for n in (0, WIDTH))
        return context.make_tuple(
            builder, signature.return_type, [builder.fpext(half, LLVM_VECTOR) for half in halves]
        )

    return types.UniTuple(VECTOR_TYPE, 2)(_VECTOR32_TYPE), generate


@intrinsic
def added(typing: Any, a: Any, b: Any) -> Any:
    return _VECTOR32_TYPE(
        _VECTOR32_TYPE, _VECTOR32_TYPE
    ), lambda context, builder, signature, values: builder.fadd(*values)


@intrinsic
def scaled_onto(typing: Any, factor: Any, values32: Any, total: Any) -> Any:
    """factor × singles + total, in one instruction."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = builder.insert_element(ir.Constant(_LLVM_VECTOR32, ir.Undefined), values[0], ir.IntType(32)(0))
        factors = _picked(builder, one, one, [0] * (2 * WIDTH))
        return call(builder, f"llvm.fmuladd.v{2 * WIDTH}f32", _LLVM_VECTOR32, factors, *values[1:])

    return _VECTOR32_TYPE(types.float32, _VECTOR32_TYPE, _VECTOR32_TYPE), generate
