"""Eight or sixteen channels as one number.

Filters and running sums depend on their own past, so a compiler cannot vectorise them along time. They do vectorise
across channels, but LLVM will not find that in so short a loop. This numba type makes it explicit: a kernel is written
as for one channel, and each operation acts on as many as fill a vector register of this processor.

A *bundle* is a C-contiguous float32 array of shape (rows, LANES); `load` and `store` move one row.
Nothing here checks bounds.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from ltm.kernels.compile import LANES, inlined, kernel

intrinsic: Any = extending.intrinsic  # its stubs would count the typing context as an argument

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_HALVES = [size for size in (8, 4, 2, 1) if size < LANES]
_FUSED = ("contract",)  # a multiply and an add may become one instruction


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def bundles(*shape: int) -> np.ndarray:
    """An uninitialised float32 array of `shape` + (LANES,), aligned so that no row straddles two cache lines."""
    size = math.prod(shape) * LANES
    spare = np.empty(size + 16, np.float32)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % 64 // 4
    return spare[skip : skip + size].reshape(*shape, LANES)


def to_bundles(values: np.ndarray) -> np.ndarray:
    """(channel, row) as (bundle, row, lane), with zeros in the spare lanes."""
    packed = bundles(-(-len(values) // LANES), values.shape[1])
    packed[-1] = 0
    for bundle, first in zip(packed, range(0, len(values), LANES), strict=True):
        part = values[first : first + LANES]
        bundle[:, : len(part)] = part.T
    return packed


def side_by_side(packed: np.ndarray, channels: int | None = None) -> np.ndarray:
    """(bundle, ..., lane) as (..., channel), of the first so many channels or of all lanes."""
    channels, rows = channels or len(packed) * LANES, math.prod(packed.shape[1:-1])
    out = np.empty(rows * channels + LANES, np.float32)
    _unpack(
        np.ascontiguousarray(packed[: -(-channels // LANES)]).reshape(-(-channels // LANES), rows, LANES), out, channels
    )
    return out[: rows * channels].reshape(*packed.shape[1:-1], channels)


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    scalar = context.cast(builder, value, numba_type, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code that applies `emit` to lanes, where a plain number stands for itself in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_as_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True))
        )

    return generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a: (_lanes(a), _lanewise(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: (_lanes(a, b), _lanewise(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"{name}.v{LANES}f32"), [value])

    return emit


def _select_greater(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


def _bits(builder: Any, value: Any, *steps: tuple[str, int]) -> Any:
    whole = ir.VectorType(ir.IntType(32), LANES)
    value = builder.bitcast(value, whole)
    for instruction, operand in steps:
        value = getattr(builder, instruction)(value, ir.Constant(whole, [operand] * LANES))
    return value


splat = _unary(lambda builder, value: value)
absolute = _unary(_llvm("llvm.fabs"))
root = _unary(_llvm("llvm.sqrt"))
maximum = _binary(lambda builder, a, b: _select_greater(builder, a, b, a, b))
minimum = _binary(lambda builder, a, b: _select_greater(builder, a, b, b, a))
if_greater = intrinsic(
    lambda typing, a, b, then, otherwise: (_lanes(a, b, then, otherwise), _lanewise(_select_greater))
)
_exponent = _unary(lambda builder, value: builder.sitofp(_bits(builder, value, ("lshr", 23)), _VECTOR))  # plus 127
_mantissa = _unary(
    lambda builder, value: builder.bitcast(_bits(builder, value, ("and_", 2**23 - 1), ("or_", 127 << 23)), _VECTOR)
)


def _overload(instruction: str, *operators: Callable[..., Any]) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))
    for each in operators:
        overload(each)(lambda a, b: (lambda a, b: apply(a, b)) if _lanes in (a, b) else None)


_overload("fadd", operator.add, operator.iadd)
_overload("fsub", operator.sub, operator.isub)
_overload("fmul", operator.mul, operator.imul)
_overload("fdiv", operator.truediv, operator.itruediv)


def _address(context: Any, builder: Any, signature: Any, values: Any, stride: int) -> Any:
    array_type, index_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, values[0]).data
    index = context.cast(builder, values[1], index_type, types.intp)
    vector = ir.VectorType(context.get_data_type(array_type.dtype), LANES)
    return builder.bitcast(builder.gep(data, [builder.mul(index, index.type(stride))]), vector.as_pointer())


def _is_bundle(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float32


@intrinsic
def load(typing: Any, bundle: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, LANES), align=4, typ=_VECTOR)

    return (_lanes(bundle, row), generate) if _is_bundle(bundle) else None


@intrinsic
def store(typing: Any, bundle: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _as_vector(context, builder, values[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, values, LANES), align=4)
        return context.get_dummy_value()

    return (types.none(bundle, row, value), generate) if _is_bundle(bundle) else None


@intrinsic
def load_run(typing: Any, array: Any, offset: Any) -> Any:
    """LANES consecutive int16 or float32 values, from `offset` elements past the array's first."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(array.dtype), LANES)
        run = builder.load(_address(context, builder, signature, values, 1), align=1, typ=vector)
        return builder.sitofp(run, _VECTOR) if array.dtype == types.int16 else run

    return (_lanes(array, offset), generate) if array.dtype in (types.int16, types.float32) else None


@intrinsic
def load_one(typing: Any, array: Any, offset: Any) -> Any:
    """One float32 for all lanes. Indexing would first test whether the offset is negative."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, values, 1), ir.FloatType().as_pointer())
        return _as_vector(context, builder, builder.load(address, typ=ir.FloatType()), types.float32)

    return (_lanes(array, offset), generate) if _is_bundle(array) else None


@intrinsic
def store_run(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """The reverse, for float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, 1), align=4)
        return context.get_dummy_value()

    return (types.none(array, offset, value), generate) if _is_bundle(array) else None


@intrinsic
def transpose(typing: Any, bundle: Any, row: Any) -> Any:
    """In place, the square of LANES rows that begins here."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, values, LANES)
        places = [builder.gep(first, [ir.IntType(32)(index)]) for index in range(LANES)]
        rows = [builder.load(place, align=4, typ=_VECTOR) for place in places]
        for size in _HALVES:  # blocks of this size change places across the diagonal
            upper = [LANES + lane - size if lane & size else lane for lane in range(LANES)]
            for index in (index for index in range(LANES) if not index & size):
                pair = rows[index], rows[index + size]
                rows[index] = _shuffle(builder, *pair, upper)
                rows[index + size] = _shuffle(builder, *pair, [lane + size for lane in upper])
        for place, value in zip(places, rows, strict=True):
            builder.store(value, place, align=4)
        return context.get_dummy_value()

    return (types.none(bundle, row), generate) if _is_bundle(bundle) else None


def _across_lanes(combine: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = values[0]
        for shift in _HALVES:
            total = combine(builder, total, _shuffle(builder, total, total, [lane ^ shift for lane in range(LANES)]))
        return builder.extract_element(total, ir.IntType(32)(0))

    return intrinsic(lambda typing, value: (types.float32(value), generate))


lane_sum = _across_lanes(lambda builder, a, b: builder.fadd(a, b))
lane_max = _across_lanes(lambda builder, a, b: _select_greater(builder, a, b, a, b))


@inlined
def log(value: Any) -> Any:
    """Of a positive number, to float32's precision."""
    mantissa = _mantissa(value) * math.sqrt(0.5)  # from 1/√2 to √2
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = ratio * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
    return series + (_exponent(value) - 126.5) * math.log(2)


@kernel
def _unpack(packed: np.ndarray, out: np.ndarray, channels: int) -> None:
    """Spare lanes spill into the next row, which is written after them."""
    count, rows = packed.shape[:2]
    for row in range(rows):
        for bundle in range(count):
            store_run(out, row * channels + bundle * LANES, load(packed, bundle * rows + row))
