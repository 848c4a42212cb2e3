"""Arrays as the store keeps them: scaled to int16, and with their bits in planes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ltm.kernels.compile import kernel
from ltm.kernels.lanes import intrinsic

MISSING = -32768
_BYTES = 32
_RUN = ir.VectorType(ir.IntType(8), _BYTES)


@kernel
def to_steps(values: np.ndarray, per_step: np.float32, out: np.ndarray) -> None:
    for at in range(len(values)):
        steps = np.rint(min(max(values[at] * per_step, np.float32(-32767)), np.float32(32767)))
        out[at] = np.int32(steps if values[at] == values[at] else np.float32(MISSING))


@kernel
def from_steps(steps: np.ndarray, step: np.float32, out: np.ndarray) -> None:
    for at in range(len(steps)):
        out[at] = np.float32(np.nan) if steps[at] == MISSING else np.float32(steps[at]) * step


@kernel
def bit_planes(rows: np.ndarray, block: int, out: np.ndarray) -> None:
    """Blosc's bit shuffle of int16: in each block of values, the lowest bit of all, then the next, and so on.

    Values lie next to each other within a row; `out` is bytes. Like Blosc, it leaves a last block as it is unless its
    values come in eights.
    """
    halves, stride, length = np.zeros(2 * (block + _BYTES), np.uint8), rows.strides[0] // 2, rows.shape[1]
    for first in range(0, rows.size, block):
        count, done = min(block, rows.size - first), 0
        while done < count:
            row, at = divmod(first + done, length)
            taken = min(count - done, length - at)
            for step in range(0, taken - _BYTES + 1, _BYTES):
                _split_bytes(rows, row * stride + at + step, halves, done + step, block + _BYTES)
            for step in range(taken // _BYTES * _BYTES, taken):
                halves[done + step], halves[block + _BYTES + done + step] = (
                    rows[row, at + step] & 255,
                    rows[row, at + step] >> 8,
                )
            done += taken
        if count % 8:
            for at in range(count):
                out[2 * (first + at)], out[2 * (first + at) + 1] = halves[at], halves[block + _BYTES + at]
            return
        for bit in range(16):  # a plane's last word may reach into the next, or into the spare end of `out`
            half, plane = bit // 8 * (block + _BYTES), 2 * first + bit * (count // 8)
            for word in range(-(-count // _BYTES)):
                _gather_bit(halves, half + word * _BYTES, bit % 8, out, plane + 4 * word)


def _at(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


def _picked(builder: Any, vector: Any, order: Iterable[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), _BYTES), list(order)))


@intrinsic
def _split_bytes(typing: Any, values: Any, offset: Any, out: Any, at: Any, apart: Any) -> Any:
    """The low bytes of 32 int16 go to `at`, and the high ones `apart` further."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        both = ir.VectorType(ir.IntType(8), 2 * _BYTES)
        run = builder.load(_at(context, builder, values, given[0], given[1], both), align=1, typ=both)
        for first, place in enumerate((given[3], builder.add(given[3], given[4]))):
            half = _picked(builder, run, range(first, 2 * _BYTES, 2))
            builder.store(half, _at(context, builder, out, given[2], place, _RUN), align=1)
        return context.get_dummy_value()

    return types.none(values, types.intp, out, types.intp, types.intp), generate


@intrinsic
def _gather_bit(typing: Any, values: Any, offset: Any, bit: Any, out: Any, at: Any) -> Any:
    """That bit of each of 32 bytes, as four bytes of `out`. Most processors have an instruction for it."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        run = builder.load(_at(context, builder, values, given[0], given[1], _RUN), align=1, typ=_RUN)
        mask = builder.trunc(builder.shl(given[2].type(1), given[2]), ir.IntType(8))
        masks = _picked(builder, builder.insert_element(ir.Constant(_RUN, None), mask, ir.IntType(32)(0)), [0] * _BYTES)
        word = builder.bitcast(builder.icmp_unsigned("==", builder.and_(run, masks), masks), ir.IntType(32))
        builder.store(word, _at(context, builder, out, given[3], given[4], word.type), align=1)
        return context.get_dummy_value()

    return types.none(values, types.intp, types.intp, out, types.intp), generate
