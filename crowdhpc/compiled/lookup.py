"""Interpolation in a table whose nodes lie evenly within each doubling, so that a number's bits index it."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .simd import LLVM_VECTOR, VECTOR_TYPE, WIDTH, intrinsic, shuffle

# The bits of a double that follow its sign and its exponent.
_MANTISSA = 52
_PAIR = ir.VectorType(ir.DoubleType(), 2)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


def shift_and_first(least_node: float, bits: int) -> tuple[int, int]:
    """Return the last two arguments of `line_at`, for 2^bits nodes in each doubling from the least on."""
    shift = _MANTISSA - bits
    return shift, int(np.float64(least_node).view(np.int64)) >> shift


@intrinsic
def line_at(typing: Any, lines: Any, places: Any, shift: Any, first: Any) -> Any:
    """Return the intercepts and the slopes of the `lines`, (intervals, 2), at a vector of `places`.

    The places must lie within the table.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        origin = builder.gep(data, [builder.mul(values[3], ir.IntType(64)(-2))])
        shifts = builder.insert_element(ir.Constant(_BITS, ir.Undefined), values[2], ir.IntType(32)(0))
        numbers = builder.lshr(
            builder.bitcast(values[1], _BITS), shuffle(builder, shifts, shifts, [0] * WIDTH)
        )
        offsets = builder.add(numbers, numbers)
        parts = []
        for lane in map(ir.IntType(32), range(WIDTH)):
            pair = builder.gep(origin, [builder.extract_element(offsets, lane)])
            parts.append(builder.load(builder.bitcast(pair, _PAIR.as_pointer()), align=8, typ=_PAIR))
        while parts[0].type != LLVM_VECTOR:
            picks = range(2 * parts[0].type.count)
            parts = [shuffle(builder, a, b, picks) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        columns = [shuffle(builder, parts[0], parts[1], range(column, 2 * WIDTH, 2)) for column in (0, 1)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(VECTOR_TYPE, 2)(lines, VECTOR_TYPE, types.intp, types.intp), generate
