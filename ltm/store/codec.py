"""Chunks as Blosc's LZ4 with shuffled bits, which any Zarr library reads."""

import struct
import sys

import numpy as np
from numcodecs import Blosc, blosc

blosc.use_threads = False  # Dask supplies the threads
CODEC = Blosc("lz4", 1, Blosc.BITSHUFFLE)

# Two versions, the flags and a value's size; then the sizes of the data, of a block and of the whole chunk.
_HEADER = struct.Struct("<4B3I")
_COPIED, _BITS_SHUFFLED, _UNSPLIT, _LZ4 = 2, 4, 16, 32


def compressed(values: np.ndarray) -> list[bytes | memoryview]:
    """In parts, to be written one after another. Samples and most features are int16, which has its own kernel."""
    if sys.byteorder != "little" or values.dtype != np.int16:
        return [CODEC.encode(np.ascontiguousarray(values))]
    from ltm.kernels.compression import BLOCK, SPARE, pack_blocks

    is_in_rows = values.ndim == 2 and values.strides[1] == 2
    frame = np.empty(_HEADER.size + values.nbytes + 8 * (values.size // BLOCK + 1) + SPARE, np.uint8)
    end = pack_blocks(values if is_in_rows else values.ravel()[None], frame, _HEADER.size)
    flags, body = _BITS_SHUFFLED | _UNSPLIT | _LZ4, frame[_HEADER.size : end]
    if body.nbytes >= values.nbytes:
        flags, body = flags | _COPIED, values.ravel().view(np.uint8)
    sizes = values.nbytes, min(values.nbytes, 2 * BLOCK), _HEADER.size + body.nbytes
    return [_HEADER.pack(2, 1, flags, values.itemsize, *sizes), body.data]


def decompressed(frame: bytes) -> bytes:
    if len(frame) < _HEADER.size or _HEADER.unpack_from(frame)[-1] != len(frame):  # Blosc would read past a cut chunk
        raise ValueError("cut short")
    return blosc.decompress(frame)
