"""A vector of float32 numbers that kernels can calculate with, as with one number.

numba vectorises innermost loops only, and cannot keep their sums in registers across an
outer one. With this type, a kernel is written for one cell or one system of equations,
and works on `LANES` of them at once. It has + - * /, abs, min, max, math.sqrt and a
rough `log`.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
)

from grass_gapfill.numerics.types import Floats

LANES = 16
"""Two registers of AVX2, whose work hides each other's delays, or one of AVX-512."""
Lanes = Any

_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_TYPE = _LanesType()
register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR)
)


@intrinsic  # type: ignore[untyped-decorator, misc]
def load(_typing: Any, array: Any, place: Any) -> Any:
    """From an index on in a contiguous float32 array.

    The index may lack the last axis.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_TYPE(array, place), generate) if _holds_lanes(array) else None


@intrinsic  # type: ignore[untyped-decorator, misc]
def store(_typing: Any, array: Any, place: Any, value: Any) -> Any:
    """The reverse of `load`. A number goes to all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _as_vector(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=4)

    return (types.void(array, place, value), generate) if _holds_lanes(array) else None


@intrinsic  # type: ignore[untyped-decorator, misc]
def spread(_typing: Any, number: Any) -> Any:
    """One number in all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], signature.args[0])

    return _TYPE(number), generate


@intrinsic  # type: ignore[untyped-decorator, misc]
def if_below(_typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if value < limit else otherwise`. NaN is below nothing."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(arguments, signature.args, strict=True)
        first, second, *choices = (
            _as_vector(context, builder, *each) for each in operands
        )
        return builder.select(builder.fcmp_ordered("<", first, second), *choices)

    return _TYPE(value, limit, then, otherwise), generate


@intrinsic  # type: ignore[untyped-decorator, misc]
def total(_typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        places = map(_INDEX, range(LANES))
        return reduce(
            builder.fadd, [builder.extract_element(arguments[0], n) for n in places]
        )

    return types.float32(value), generate


@intrinsic  # type: ignore[untyped-decorator, misc]
def log(_typing: Any, value: Any) -> Any:
    """Of positive numbers, within 0.03: the bits of a float are its logarithm,
    nearly.
    """

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.sitofp(
            builder.bitcast(arguments[0], ir.VectorType(_INDEX, LANES)), _VECTOR
        )
        slope, one = (
            _VECTOR([x] * LANES) for x in (math.log(2) / 2**23, 126.957 * math.log(2))
        )
        return builder.fsub(builder.fmul(bits, slope), one)

    return _TYPE(value), generate


def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """(..., lane), in which no vector straddles two lines of the processor's cache."""
    zeros = np.zeros(LANES * (math.prod(shape) + 1), np.float32)
    start = -zeros.ctypes.data // zeros.itemsize % LANES
    return zeros[start : start - LANES].reshape(*shape, LANES)


def _holds_lanes(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float32)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, places = signature.args[:2]
    array = context.make_array(kind)(context, builder, arguments[0])
    offset = context.get_constant(types.intp, 0)
    for axis in range(kind.ndim):
        offset = builder.mul(offset, builder.extract_value(array.shape, axis))
        if axis < len(places):
            index = builder.extract_value(arguments[1], axis)
            offset = builder.add(
                offset, context.cast(builder, index, places[axis], types.intp)
            )
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _TYPE:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _define(function: Any, count: int, build: Callable[..., Any]) -> None:
    """Have a function of one or two operands take lanes, beside which a number is
    spread.
    """

    def result(first: Any, second: Any = None) -> Any:
        return _TYPE if _TYPE in (first, second) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(arguments, signature.args, strict=True)
        return build(
            builder, *(_as_vector(context, builder, *each) for each in operands)
        )

    type_callable(function)(lambda _: result)
    mixed = (
        [(_LanesType, types.Number), (types.Number, _LanesType)] if count == 2 else []
    )
    for kinds in ((_LanesType,) * count, *mixed):
        lower_builtin(function, *kinds)(generate)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, *operands: getattr(builder, instruction)(
        *operands, flags=["contract"]
    )


def _choice(comparison: str) -> Callable[..., Any]:
    """The second operand, unless the comparison holds; so also if the first is NaN."""
    return lambda builder, a, b: builder.select(
        builder.fcmp_ordered(comparison, a, b), a, b
    )


def _llvm(name: str) -> Callable[..., Any]:
    kind, full = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f32"
    return lambda builder, a: builder.call(
        builder.module.globals.get(full) or ir.Function(builder.module, kind, full), [a]
    )


for _name, _instruction in (
    ("add", "fadd"),
    ("sub", "fsub"),
    ("mul", "fmul"),
    ("truediv", "fdiv"),
):
    _define(getattr(operator, _name), 2, _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), 2, _arithmetic(_instruction))
_define(operator.neg, 1, lambda builder, a: builder.fneg(a))
_define(min, 2, _choice("<"))
_define(max, 2, _choice(">"))
_define(abs, 1, _llvm("fabs"))
_define(math.sqrt, 1, _llvm("sqrt"))
