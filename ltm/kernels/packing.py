"""Arrays as the store keeps them: scaled to int16, and with their bits in planes."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ltm.kernels.compile import kernel
from ltm.kernels.lanes import intrinsic

MISSING = -32768
_BYTES = 32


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
def bit_planes(values: np.ndarray, block: int, out: np.ndarray) -> None:
    """Blosc's bit shuffle of uint16: in each block of values, the lowest bit of all, then the next, and so on.

    Like Blosc, it leaves a last block as it is unless its values come in eights.
    """
    halves = np.zeros((2, block + _BYTES), np.uint8)
    for first in range(0, len(values), block):
        part, low, high = values[first : first + block], halves[0], halves[1]
        planes, width = out[first : first + block].view(np.uint8), len(part) // 8
        if len(part) % 8:
            out[first:] = part
            return
        for at in range(len(part)):
            low[at], high[at] = part[at] & 255, part[at] >> 8
        for bit in range(16):
            half, plane = halves[bit // 8], planes[bit * width : (bit + 1) * width]
            words = plane[: width // 4 * 4].view(np.uint32)
            for word in range(len(words)):
                words[word] = _one_bit(half, word * _BYTES, bit % 8)
            for at in range(4 * len(words), width):
                plane[at] = _one_bit(half, 8 * at, bit % 8) & 255


@intrinsic
def _one_bit(typing: Any, array: Any, offset: Any, bit: Any) -> Any:
    """That bit of each of 32 bytes, as one number. Most processors have an instruction for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, data = ir.VectorType(ir.IntType(8), _BYTES), context.make_array(array)(context, builder, values[0]).data
        run = builder.load(builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer()), align=1, typ=vector)
        mask = builder.trunc(builder.shl(values[2].type(1), values[2]), ir.IntType(8))
        masks = builder.insert_element(ir.Constant(vector, None), mask, ir.IntType(32)(0))
        masks = builder.shuffle_vector(masks, masks, ir.Constant(ir.VectorType(ir.IntType(32), _BYTES), None))
        return builder.bitcast(builder.icmp_unsigned("==", builder.and_(run, masks), masks), ir.IntType(32))

    return types.uint32(array, types.intp, types.intp), generate
