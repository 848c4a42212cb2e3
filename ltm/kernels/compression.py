"""int16 as the blocks of a Blosc chunk: bits in planes, and then LZ4.

The low bits of EEG are noise, and each high plane repeats the one below it wherever the signal is small. LZ4 would
search for those repeats; here it is told where to look, which takes under half the time. Nothing checks bounds.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ltm.kernels.compile import inlined, kernel
from ltm.kernels.lanes import intrinsic

SPARE = 256  # bytes that may be written beyond the last block
_RUN, _WORD = 32, 8  # bytes that are moved, and compared, at once
_LITERAL_END = 12  # LZ4 allows no repeat so near the end of a block
_BYTE, _INT = ir.IntType(8), ir.IntType(32)


@kernel
def pack_blocks(rows: np.ndarray, per_block: int, out: np.ndarray, header: int) -> int:
    """After a header of so many bytes: where each block starts, and the blocks. Returns where they end.

    Values lie next to each other within a row. `out` is bytes, with room for the values, eight more for each block,
    and SPARE.
    """
    values, planes = np.empty(2 * per_block + SPARE, np.uint8), np.empty(2 * per_block + SPARE, np.uint8)
    blocks, length = -(-rows.size // per_block), rows.shape[1]
    end = header + 4 * blocks
    for block in range(blocks):
        count, done = min(per_block, rows.size - block * per_block), 0
        while done < count:
            row, at = divmod(block * per_block + done, length)
            taken = min(count - done, length - at)
            _copy(rows, row * rows.strides[0] + 2 * at, values, 2 * done, 2 * taken)
            done += taken
        if count % 8:  # Blosc leaves these as they are
            _copy(values, 0, planes, 0, 2 * count)
        else:
            for run in range((count - 1) // _RUN, -1, -1):  # backwards, as a last short run spills into the next plane
                _spread_bits(values, 2 * _RUN * run, planes, 4 * run, count // 8)
        size = _lz4(planes, 2 * count, max(1, count // 8), out, end + 4)
        if size >= 2 * count:
            size = _copy(planes, 0, out, end + 4, 2 * count)
        for place in range(4):
            out[header + 4 * block + place], out[end + place] = end >> 8 * place, size >> 8 * place
        end += 4 + size
    return end


@inlined
def _lz4(data: np.ndarray, size: int, plane: int, out: np.ndarray, start: int) -> int:
    """Words that repeat the plane below, or the byte before, become matches. Returns the length of what it wrote."""
    to, written, at, last = start, 0, _WORD, size - _LITERAL_END - _WORD
    while at <= last:
        word, back = _word(data, at), plane if at >= plane else 1
        if word != _word(data, at - back):
            if word != _word(data, at - 1):
                at += _WORD + (at - written) // 256 * _WORD  # noise is passed over ever faster
                continue
            back = 1
        stop = at + _WORD
        while stop <= last and _word(data, stop) == _word(data, stop - back):
            stop += _WORD
        while at - _WORD >= max(written, back) and _word(data, at - _WORD) == _word(data, at - _WORD - back):
            at -= _WORD
        to = _literals(data, written, at - written, stop - at - 4, out, to)
        out[np.uintp(to)], out[np.uintp(to + 1)] = back, back >> 8
        to, written, at = _rest_of(stop - at - 4, out, to + 2), stop, stop
    return _literals(data, written, size - written, 0, out, to) - start


@inlined
def _literals(data: np.ndarray, first: int, count: int, matched: int, out: np.ndarray, to: int) -> int:
    out[np.uintp(to)] = min(count, 15) << 4 | min(matched, 15)
    to = _rest_of(count, out, to + 1)
    if count <= _RUN:
        _copy(data, first, out, to, _RUN)  # a fixed size is one instruction
    else:
        _copy(data, first, out, to, count)
    return to + count


@inlined
def _rest_of(length: int, out: np.ndarray, to: int) -> int:
    """What a sequence's first byte cannot hold of a length."""
    for rest in range(length - 15, -1, -255):
        out[np.uintp(to)] = min(rest, 255)
        to += 1
    return to


def _at(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: Any = _BYTE) -> Any:
    """So many bytes past an array's first element."""
    data = builder.bitcast(context.make_array(array_type)(context, builder, array).data, _BYTE.as_pointer())
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


def _picked(builder: Any, vector: Any, order: Iterable[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, _RUN), list(order)))


@intrinsic
def _word(typing: Any, data: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(
            _at(context, builder, data, given[0], given[1], ir.IntType(64)), align=1, typ=ir.IntType(64)
        )

    return types.int64(data, types.intp), generate


@intrinsic
def _copy(typing: Any, source: Any, offset: Any, out: Any, to: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        cgutils.raw_memcpy(
            builder, _at(context, builder, out, *given[2:4]), _at(context, builder, source, *given[:2]), given[4], 1
        )
        return given[4]

    return types.intp(source, types.intp, out, types.intp, types.intp), generate


@intrinsic
def _spread_bits(typing: Any, values: Any, offset: Any, out: Any, to: Any, plane: Any) -> Any:
    """Each bit of 32 int16, as four bytes of its plane. Most processors have an instruction that gathers signs."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        both, half = ir.VectorType(_BYTE, 2 * _RUN), ir.VectorType(_BYTE, _RUN)
        run = builder.load(_at(context, builder, values, given[0], given[1], both), align=1, typ=both)
        for bit in range(16):
            shifted = builder.shl(_picked(builder, run, range(bit // 8, 2 * _RUN, 2)), half([7 - bit % 8] * _RUN))
            signs = builder.bitcast(builder.icmp_signed("<", shifted, half(None)), _INT)
            place = builder.add(given[3], builder.mul(given[4], given[4].type(bit)))
            builder.store(signs, _at(context, builder, out, given[2], place, _INT), align=1)
        return context.get_dummy_value()

    return types.none(values, types.intp, out, types.intp, types.intp), generate
