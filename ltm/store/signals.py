"""The lossless store of a recording: a Zarr group for each sampling rate."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np
import xxhash

from ltm.errors import InputError
from ltm.recording import RecordingInfo
from ltm.store.arrays import Array, CachedArray, Layout
from ltm.store.files import clear, read_completion, read_json
from ltm.store.groups import consolidate, create_group
from ltm.store.layout import COMPLETE, STORE_VERSION

_CHUNK_BYTES = 4 * 2**20  # the viewer unpacks one of these for each page
_CHUNK_CHOICES_S = (600, 300, 150, 100, 60, 30, 20, 10, 5, 2, 1, Fraction(1, 10))


@dataclass(frozen=True)
class SignalStore:
    """A store, which is also a `Source`."""

    path: Path
    info: RecordingInfo

    @classmethod
    def open(cls, path: Path, verify: bool = True) -> "SignalStore":
        """Without `verify`, a lost chunk is noticed only when it is read."""
        if not (path / ".zattrs").is_file():
            raise InputError(path, "there is no ltm store here")
        attrs = read_json(path / ".zattrs")
        if not isinstance(attrs, dict) or "ltm_store_version" not in attrs:
            raise InputError(path, "this Zarr group was not written by ltm")
        if attrs["ltm_store_version"] > STORE_VERSION:
            raise InputError(path, "this store was written by a later ltm; upgrade to open it")
        if not (read_completion(path) if verify else (path / COMPLETE).exists()):
            raise InputError(path, "this store is unfinished or has lost a chunk; screen or convert the file again")
        return cls(path, RecordingInfo.from_json(attrs))

    @cached_property
    def arrays(self) -> dict[Fraction, Array]:
        return {rate: Array(self.path / group_name(rate) / "digital", self._layout(rate)) for rate in self.info.groups}

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        return self.arrays[rate_hz].read(start, stop)

    def paged(self) -> "SignalStore":
        """The same, for a reader who goes from page to page: the last chunks are kept unpacked."""
        store = SignalStore(self.path, self.info)
        vars(store)["arrays"] = {rate: CachedArray(each.path, each.layout) for rate, each in self.arrays.items()}
        return store

    def create(self) -> None:
        """Lay out an empty store. It opens only once every chunk is written and the folder is marked complete."""
        clear(self.path)
        root = create_group(self.path, {"ltm_store_version": STORE_VERSION, **self.info.to_json()}, {})
        for rate, members in self.info.groups.items():
            signals = [self.info.signals[index] for index in members]
            columns = {
                name: ("channel", [getattr(signal, "label" if name == "channel" else name) for signal in signals])
                for name in ("channel", "gain", "offset", "unit", "kind")
            }
            attrs = {"rate_hz": float(rate), "signal_indices": members}
            group = create_group(self.path / group_name(rate), attrs, {"digital": self._layout(rate)}, columns)
            root |= {f"{group_name(rate)}/{name}": text for name, text in group.items()}
        consolidate(str(self.path), root)

    def _layout(self, rate: Fraction) -> Layout:
        # Part of the format: the fingerprints that decisions are tied to are taken chunk by chunk.
        channels, samples = len(self.info.groups[rate]), self.info.sample_count(rate)
        bytes_per_s = channels * rate * np.dtype(self.info.dtype).itemsize
        seconds = next((s for s in _CHUNK_CHOICES_S if s * bytes_per_s <= _CHUNK_BYTES), Fraction(1, 1000))
        chunk = max(1, min(samples, math.ceil(seconds * rate)))
        return Layout({"channel": channels, "sample": samples}, self.info.dtype, chunk, axis=1)


def group_name(rate_hz: Fraction) -> str:
    return f"{float(rate_hz):.12g}Hz"


def fingerprint_of(digital: np.ndarray) -> str:
    """Of one chunk's samples."""
    whole = xxhash.xxh3_64()
    for part in digital if digital.shape[1] > 2**14 and digital[0].flags.contiguous else [digital]:  # spares a copy
        whole.update(np.ascontiguousarray(part).data)
    return whole.hexdigest()
