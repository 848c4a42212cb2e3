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
_BLOCK_BYTES = 2**14  # whose bit planes stay in the first cache
_DISK_BLOCK = 2**12  # a smaller file takes no less room


def compressed(values: np.ndarray) -> list[bytes | memoryview]:
    """In parts, to be written one after another. Samples and most features are int16, which has its own kernel."""
    if values.nbytes <= _DISK_BLOCK - _HEADER.size and values.itemsize < 256:
        return _framed(values, _COPIED, values.ravel().view(np.uint8))
    if sys.byteorder != "little" or values.dtype != np.int16:
        return [CODEC.encode(np.ascontiguousarray(values))]
    from ltm.kernels.compression import SPARE, pack_blocks

    is_in_rows = values.ndim == 2 and values.strides[1] == 2
    frame = np.empty(_HEADER.size + values.nbytes + 8 * (values.nbytes // _BLOCK_BYTES + 1) + SPARE, np.uint8)
    end = pack_blocks(values if is_in_rows else values.ravel()[None], _BLOCK_BYTES // 2, frame, _HEADER.size)
    if end - _HEADER.size >= values.nbytes:
        return _framed(values, _COPIED, values.ravel().view(np.uint8))
    return _framed(values, _BITS_SHUFFLED, frame[_HEADER.size : end])


def _framed(values: np.ndarray, flag: int, body: np.ndarray) -> list[bytes | memoryview]:
    sizes = values.nbytes, min(values.nbytes, _BLOCK_BYTES), _HEADER.size + body.nbytes
    return [_HEADER.pack(2, 1, flag | _UNSPLIT | _LZ4, values.itemsize, *sizes), body.data]


def decompressed(frame: bytes) -> bytes:
    if len(frame) < _HEADER.size or _HEADER.unpack_from(frame)[-1] != len(frame):  # Blosc would read past a cut chunk
        raise ValueError("cut short")
    return blosc.decompress(frame)
