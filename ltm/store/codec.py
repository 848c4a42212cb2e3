"""Chunks as Blosc's LZ4 with shuffled bits, which any Zarr library reads."""

import sys

import numpy as np
from numcodecs import Blosc, blosc

blosc.use_threads = False  # Dask supplies the threads
CODEC = Blosc("lz4", 1, Blosc.BITSHUFFLE)
_UNSHUFFLED = Blosc("lz4", 1, Blosc.NOSHUFFLE)
_BLOCK = 2**15  # values; Blosc's own choice for int16 at this level
_FLAGS, _COPIED, _BITS_SHUFFLED = 2, 2, 4  # a byte of Blosc's header, and two of its bits


def compressed(values: np.ndarray) -> list[bytes | memoryview]:
    """In parts, to be written one after another.

    Blosc takes longer to shuffle bits than to compress them, so int16 is shuffled here, and the header told so.
    """
    if sys.byteorder == "little" and values.dtype == np.int16 and values.size >= _BLOCK:
        from ltm.kernels.packing import bit_planes

        is_in_rows = values.ndim == 2 and values.strides[1] == 2 and values.strides[0] % 2 == 0
        planes = np.empty(values.size + 2, np.int16)
        bit_planes(values if is_in_rows else values.ravel()[None], _BLOCK, planes.view(np.uint8))
        frame = _UNSHUFFLED.encode(planes[:-2])
        if not frame[_FLAGS] & _COPIED and int.from_bytes(frame[8:12], "little") == 2 * _BLOCK:
            return [frame[:_FLAGS] + bytes([frame[_FLAGS] | _BITS_SHUFFLED]), memoryview(frame)[_FLAGS + 1 :]]
    return [CODEC.encode(np.ascontiguousarray(values))]


def decompressed(frame: bytes) -> bytes:
    if int.from_bytes(frame[12:16], "little") != len(frame):  # Blosc would read past a cut chunk
        raise ValueError("cut short")
    return CODEC.decode(frame)
