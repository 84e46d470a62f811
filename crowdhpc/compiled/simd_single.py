"""Sixteen numbers in single precision as one value, for kernels; see lanes.py."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from .simd import LANES, VECTOR, WIDTH, address, call, intrinsic

Singles = Any  # to a type checker

_VECTOR = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_HALF = ir.VectorType(ir.FloatType(), WIDTH)


class _Singles(types.Type):
    def __init__(self) -> None:
        super().__init__("singles")


@register_model(_Singles)
class _SinglesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Singles) -> None:
        super().__init__(manager, kind, _VECTOR)


_SINGLES = _Singles()


def _picked(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    )


def _pointer(kind: Any, *site: Any) -> Any:
    return site[1].bitcast(address(*site), kind.as_pointer())


@intrinsic
def load_singles(typing: Any, array: Any, offset: Any) -> Any:
    return _SINGLES(array, types.intp), lambda *site: site[1].load(
        _pointer(_VECTOR, *site), align=4, typ=_VECTOR
    )


@intrinsic
def store_singles(typing: Any, array: Any, offset: Any, singles: Any) -> Any:
    def generate(*site: Any) -> None:
        site[1].store(site[3][2], _pointer(_VECTOR, *site), align=4)

    return types.void(array, types.intp, _SINGLES), generate


@intrinsic
def zeros(typing: Any) -> Any:
    return _SINGLES(), lambda *site: ir.Constant(_VECTOR, [0.0] * (2 * WIDTH))


@intrinsic
def narrowed(typing: Any, lower: Any, upper: Any) -> Any:
    """Two Lanes as one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = (builder.fptrunc(half, _HALF) for half in values)
        return _picked(builder, first, second, range(2 * WIDTH))

    return _SINGLES(LANES, LANES), generate


@intrinsic
def widened(typing: Any, singles: Any) -> Any:
    """The lower and the upper half, as Lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = (_picked(builder, values[0], values[0], range(n, n + WIDTH)) for n in (0, WIDTH))
        return context.make_tuple(
            builder, signature.return_type, [builder.fpext(half, VECTOR) for half in halves]
        )

    return types.UniTuple(LANES, 2)(_SINGLES), generate


@intrinsic
def added(typing: Any, a: Any, b: Any) -> Any:
    return _SINGLES(_SINGLES, _SINGLES), lambda context, builder, signature, values: builder.fadd(*values)


@intrinsic
def scaled_onto(typing: Any, factor: Any, singles: Any, total: Any) -> Any:
    """factor × singles + total, in one instruction."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), values[0], ir.IntType(32)(0))
        factors = _picked(builder, one, one, [0] * (2 * WIDTH))
        return call(builder, f"llvm.fmuladd.v{2 * WIDTH}f32", _VECTOR, factors, *values[1:])

    return _SINGLES(types.float32, _SINGLES, _SINGLES), generate
