"""A SIMD vector of eight double-precision numbers, for numba kernels.

LLVM's own vectoriser gives up on loops with several running sums, and leaves scalar remainders. With `Vector`
a kernel says outright what is a vector, and LLVM maps it onto whatever registers the processor has. Vectors
add, subtract, multiply, divide and compare, with each other and with plain numbers. Every lane runs the same
instructions, so a result does not depend on which lane held it.

The functions marked `intrinsic` exist only inside kernels, whose callers leave out the argument `typing`.
They check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# The lanes of a vector. Eight doubles are 64 bytes, or one cache line.
WIDTH = 8
# Loaded as a vector, this picks the first of each pair of values that lie side by side.
EVEN_LANES = np.resize([1.0, 0.0], WIDTH)
# Adding and then subtracting this rounds a double to the nearest whole number.
ROUNDER = 1.5 * 2.0**52

Vector = Any  # to a type checker
intrinsic: Callable[[Any], Any] = extending.intrinsic

LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, element: str) -> None:
        self.element = element
        super().__init__(f"vector of {element}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _VectorType) -> None:
        element = ir.DoubleType() if numba_type.element == "float" else ir.IntType(1)
        super().__init__(manager, numba_type, ir.VectorType(element, WIDTH))


VECTOR_TYPE = _VectorType("float")
_MASK = _VectorType("bool")


def shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    """Emit a vector of the lanes `picks`, which are counted through `first` and then through `second`."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), list(picks)))


def _broadcast(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """Emit a vector that has a plain number in every lane. A value that is a vector already is kept."""
    if isinstance(numba_type, _VectorType):
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    single = builder.insert_element(ir.Constant(LLVM_VECTOR, ir.Undefined), number, _INDEX(0))
    return shuffle(builder, single, single, [0] * WIDTH)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Make a numba code generator from emit(builder, *vectors), broadcasting arguments that are plain
    numbers.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(
            builder, *(_broadcast(context, builder, value, numba_type) for value, numba_type in pairs)
        )

    return generate


def _define_operators(operators: list[Any], result: _VectorType, emit: Callable[..., Any]) -> None:
    for symbol in operators:
        type_callable(symbol)(lambda context: lambda a, b: result if VECTOR_TYPE in (a, b) else None)
        for operands in (_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType):
            lower_builtin(symbol, *operands)(_lanewise(emit))


_define_operators([operator.add, operator.iadd], VECTOR_TYPE, lambda code, a, b: code.fadd(a, b))
_define_operators([operator.sub, operator.isub], VECTOR_TYPE, lambda code, a, b: code.fsub(a, b))
_define_operators([operator.mul], VECTOR_TYPE, lambda code, a, b: code.fmul(a, b))
_define_operators([operator.truediv], VECTOR_TYPE, lambda code, a, b: code.fdiv(a, b))
_define_operators([operator.lt], _MASK, lambda code, a, b: code.fcmp_ordered("<", a, b))
_define_operators([operator.gt], _MASK, lambda code, a, b: code.fcmp_ordered(">", a, b))


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Emit a call of the LLVM intrinsic `name`, which returns the type `result`."""
    function_type = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), values)


def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit a pointer to the vector at (array, offset), which are an intrinsic's first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), LLVM_VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """Load the eight numbers from `offset` on, which is counted through the whole of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, signature, values), align=8, typ=LLVM_VECTOR)

    return VECTOR_TYPE(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Store a vector from `offset` on, which is counted through the whole of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], address(context, builder, signature, values), align=8)

    return types.void(array, types.intp, VECTOR_TYPE), generate


def _prefetcher(locality: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.bitcast(address(context, builder, signature, values), cgutils.voidptr_t)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, _INDEX(0), _INDEX(locality), _INDEX(1))

    return intrinsic(lambda typing, array, offset: (types.void(array, types.intp), generate))


# Prefetch the cache line at (array, offset) into the L2 or the L1 cache. Any offset is harmless.
prefetch_l2 = _prefetcher(2)
prefetch_l1 = _prefetcher(3)


@intrinsic
def full(typing: Any, number: Any) -> Any:
    """Return a vector with the same number in every lane."""
    return VECTOR_TYPE(number), _lanewise(lambda code, vector: vector)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """Return the vector (0, 1, ..., 7)."""
    return VECTOR_TYPE(), lambda *site: ir.Constant(LLVM_VECTOR, [float(lane) for lane in range(WIDTH)])


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Return `yes` in the lanes where the comparison `mask` holds, and `no` in the others."""
    return VECTOR_TYPE(mask, yes, no), _lanewise(lambda code, *lanes: code.select(*lanes))


@intrinsic
def greater(typing: Any, a: Any, b: Any) -> Any:
    """Return max(a, b) in each lane, or b if either is NaN."""
    return VECTOR_TYPE(a, b), _lanewise(lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))


@intrinsic
def lesser(typing: Any, a: Any, b: Any) -> Any:
    """Return min(a, b) in each lane, or b if either is NaN."""
    return VECTOR_TYPE(a, b), _lanewise(lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))


@intrinsic
def magnitude(typing: Any, vector: Any) -> Any:
    """Return the absolute value of each lane."""
    return VECTOR_TYPE(vector), _lanewise(
        lambda code, a: call(code, f"llvm.fabs.v{WIDTH}f64", LLVM_VECTOR, a)
    )


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c as a fused multiply-add.

    Left to fuse for itself, LLVM does so in only some copies of a formula, which then round differently.
    """
    return VECTOR_TYPE(a, b, c), _lanewise(
        lambda code, *operands: call(code, f"llvm.fmuladd.v{WIDTH}f64", LLVM_VECTOR, *operands)
    )


@intrinsic
def from_left(typing: Any, previous: Any, vector: Any) -> Any:
    """Return each lane's left neighbour, given the `previous` eight numbers."""
    picks = range(WIDTH - 1, 2 * WIDTH - 1)
    return VECTOR_TYPE(previous, vector), _lanewise(lambda code, a, b: shuffle(code, a, b, picks))


@intrinsic
def from_right(typing: Any, vector: Any, after: Any) -> Any:
    """Return each lane's right neighbour, given the eight numbers that come `after`."""
    return VECTOR_TYPE(vector, after), _lanewise(lambda code, a, b: shuffle(code, a, b, range(1, WIDTH + 1)))


@intrinsic
def doubled(typing: Any, vector: Any, upper: Any) -> Any:
    """Return the lower half of the lanes, or the `upper` half, with each lane twice in a row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        picks = ([first + n // 2 for n in range(WIDTH)] for first in (WIDTH // 2, 0))
        return builder.select(values[1], *(shuffle(builder, values[0], values[0], half) for half in picks))

    return VECTOR_TYPE(vector, types.boolean), generate


@intrinsic
def sqrt(typing: Any, vector: Any) -> Any:
    return VECTOR_TYPE(vector), _lanewise(
        lambda code, a: call(code, f"llvm.sqrt.v{WIDTH}f64", LLVM_VECTOR, a)
    )


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes, which are added in a fixed order."""

    def emit(code: Any, value: Any) -> Any:
        for stride in 4, 2, 1:
            value = code.fadd(value, shuffle(code, value, value, [n ^ stride for n in range(WIDTH)]))
        return code.extract_element(value, _INDEX(0))

    return types.float64(vector), _lanewise(emit)


@intrinsic
def any_of(typing: Any, vector: Any) -> Any:
    """Return whether any lane is other than zero."""

    def emit(code: Any, value: Any) -> Any:
        bits = code.bitcast(
            code.fcmp_unordered("!=", value, ir.Constant(LLVM_VECTOR, None)), ir.IntType(WIDTH)
        )
        return code.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(vector), _lanewise(emit)


@intrinsic
def least(typing: Any, vector: Any) -> Any:
    """Return the least of the lanes."""

    def emit(code: Any, value: Any) -> Any:
        for stride in 4, 2, 1:
            other = shuffle(code, value, value, [n ^ stride for n in range(WIDTH)])
            value = code.select(code.fcmp_ordered("<", value, other), value, other)
        return code.extract_element(value, _INDEX(0))

    return types.float64(vector), _lanewise(emit)
