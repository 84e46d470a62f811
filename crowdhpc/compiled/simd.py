"""Eight floating-point numbers as one value, for kernels.

LLVM's own vectoriser gives up on loops with several running sums, and leaves scalar remainders. With
`Vector` a kernel says outright what is a vector, and LLVM maps it onto whatever registers the processor
has. Vector add, subtract, multiply, divide and compare, with each other and with plain numbers. Every
lane runs the same instructions, so a result does not depend on which lane held it.

The functions below exist only inside kernels. They check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
Vector = Any  # to a type checker
intrinsic: Callable[[Any], Any] = extending.intrinsic

LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, element: str) -> None:
        self.element = element
        super().__init__(f"lanes of {element}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = ir.DoubleType() if kind.element == "float" else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


VECTOR_TYPE = _VectorType("float")
_MASK = _VectorType("bool")


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, WIDTH), list(picks)))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    single = builder.insert_element(ir.Constant(LLVM_VECTOR, ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, single, single, [0] * WIDTH)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind) for value, kind in pairs))

    return generate


def _define(operators: list[Any], result: _VectorType, emit: Callable[..., Any]) -> None:
    for symbol in operators:
        type_callable(symbol)(lambda context: lambda a, b: result if VECTOR_TYPE in (a, b) else None)
        for kinds in (_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType):
            lower_builtin(symbol, *kinds)(_lanewise(emit))


_define([operator.add, operator.iadd], VECTOR_TYPE, lambda code, a, b: code.fadd(a, b))
_define([operator.sub, operator.isub], VECTOR_TYPE, lambda code, a, b: code.fsub(a, b))
_define([operator.mul], VECTOR_TYPE, lambda code, a, b: code.fmul(a, b))
_define([operator.truediv], VECTOR_TYPE, lambda code, a, b: code.fdiv(a, b))
_define([operator.lt], _MASK, lambda code, a, b: code.fcmp_ordered("<", a, b))
_define([operator.gt], _MASK, lambda code, a, b: code.fcmp_ordered(">", a, b))


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), LLVM_VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The eight numbers from `offset` on, counted through the whole of a contiguous array."""
    return VECTOR_TYPE(array, types.intp), lambda *site: site[1].load(
        address(*site), align=8, typ=LLVM_VECTOR
    )


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], address(context, builder, signature, values), align=8)

    return types.void(array, types.intp, VECTOR_TYPE), generate


def _prefetcher(nearness: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.bitcast(address(context, builder, signature, values), cgutils.voidptr_t)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, _INDEX(0), _INDEX(nearness), _INDEX(1))

    return intrinsic(lambda typing, array, offset: (types.void(array, types.intp), generate))


# Start to bring the line at (array, offset) into the second, or the first, cache. Any offset is harmless.
need_later = _prefetcher(2)
need_soon = _prefetcher(3)


@intrinsic
def full(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return VECTOR_TYPE(number), _lanewise(lambda code, vector: vector)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return VECTOR_TYPE(), lambda *site: ir.Constant(LLVM_VECTOR, [float(lane) for lane in range(WIDTH)])


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    return VECTOR_TYPE(mask, yes, no), _lanewise(lambda code, *vector: code.select(*vector))


@intrinsic
def greater(typing: Any, a: Any, b: Any) -> Any:
    return VECTOR_TYPE(a, b), _lanewise(lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))


@intrinsic
def lesser(typing: Any, a: Any, b: Any) -> Any:
    return VECTOR_TYPE(a, b), _lanewise(lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))


@intrinsic
def magnitude(typing: Any, vector: Any) -> Any:
    return VECTOR_TYPE(vector), _lanewise(
        lambda code, a: call(code, f"llvm.fabs.v{WIDTH}f64", LLVM_VECTOR, a)
    )


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c in one instruction. Left to fuse for itself, LLVM does so in some copies of a formula
    only."""
    return VECTOR_TYPE(a, b, c), _lanewise(
        lambda code, *vector: call(code, f"llvm.fmuladd.v{WIDTH}f64", LLVM_VECTOR, *vector)
    )


@intrinsic
def from_left(typing: Any, previous: Any, vector: Any) -> Any:
    """Each lane's left neighbour, given the eight numbers that come before."""
    picks = range(WIDTH - 1, 2 * WIDTH - 1)
    return VECTOR_TYPE(previous, vector), _lanewise(lambda code, a, b: _shuffle(code, a, b, picks))


@intrinsic
def from_right(typing: Any, vector: Any, following: Any) -> Any:
    """Each lane's right neighbour, given the eight numbers that come after."""
    return VECTOR_TYPE(vector, following), _lanewise(
        lambda code, a, b: _shuffle(code, a, b, range(1, WIDTH + 1))
    )


@intrinsic
def doubled(typing: Any, vector: Any, upper: Any) -> Any:
    """The lower, or the upper, half of the lanes, each one twice."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        picks = ([first + n // 2 for n in range(WIDTH)] for first in (WIDTH // 2, 0))
        return builder.select(values[1], *(_shuffle(builder, values[0], values[0], half) for half in picks))

    return VECTOR_TYPE(vector, types.boolean), generate


@intrinsic
def root(typing: Any, vector: Any) -> Any:
    return VECTOR_TYPE(vector), _lanewise(
        lambda code, a: call(code, f"llvm.sqrt.v{WIDTH}f64", LLVM_VECTOR, a)
    )


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def emit(code: Any, value: Any) -> Any:
        for stride in 4, 2, 1:
            value = code.fadd(value, _shuffle(code, value, value, [n ^ stride for n in range(WIDTH)]))
        return code.extract_element(value, _INDEX(0))

    return types.float64(vector), _lanewise(emit)


@intrinsic
def least(typing: Any, vector: Any) -> Any:
    def emit(code: Any, value: Any) -> Any:
        for stride in 4, 2, 1:
            other = _shuffle(code, value, value, [n ^ stride for n in range(WIDTH)])
            value = code.select(code.fcmp_ordered("<", value, other), value, other)
        return code.extract_element(value, _INDEX(0))

    return types.float64(vector), _lanewise(emit)
