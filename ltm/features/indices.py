"""The two published indices, on any window and step."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ltm.events import Grid
from ltm.features.extractor import Extractor
from ltm.kernels.lanes import side_by_side, to_bundles
from ltm.kernels.sliding import sliding_covariance, sliding_morphology
from ltm.recording import Segment
from ltm.signals.eeg import BAND_HZ, MARGIN_S, RATE_HZ, Eeg, EegReader
from ltm.store.arrays import Layout
from ltm.store.windows import window_layout

PUBLISHED_MARGIN_S = 16  # its steeper high-pass rings for longer


@dataclass(frozen=True)
class _SlidingIndex(Extractor):
    window_s: float
    step_s: float
    published: bool  # at the native rate with the publication's filter, instead of on the conditioned signal

    @property
    def _settings(self) -> str:
        return f"window_s={self.window_s}, step_s={self.step_s}, published={self.published}"

    def grid(self, eeg: Eeg) -> Grid:
        return Grid.over(eeg.info.span_s, self.window_s, self.step_s)

    def layouts(self, eeg: Eeg) -> Mapping[str, Layout]:
        dims = {**self._dims(), "channel": eeg.montage.names}
        grid = self.grid(eeg)
        return {"values": window_layout(grid, dims, "float32") if self.published else window_layout(grid, dims)}

    def extract(self, reader: EegReader, first: int, last: int) -> Mapping[str, np.ndarray]:
        eeg = reader.eeg
        starts_s = self.grid(eeg).starts(first, last)
        # The margin holds the last two seconds of window; so asked, the stretch is one that is already filtered.
        end_s = starts_s[-1] + self.step_s + self.window_s - 2 * (last < self.grid(eeg).count)
        values = np.full((last - first, *map(len, self._dims().values()), len(eeg.lanes)), np.nan, np.float32)
        for segment in eeg.info.segments_within(starts_s[0], starts_s[-1] + self.window_s):
            low, high = np.searchsorted(starts_s, [segment.start_s - 1e-6, segment.stop_s - self.window_s + 1e-6])
            if high <= low:
                continue
            if self.published:
                for channels, part in self._native(reader, segment, starts_s[low:high]):
                    values[low:high, ..., channels] = part
            else:
                stretch = max(starts_s[0], segment.start_s), min(end_s, segment.stop_s)
                packed, origin_s = reader.conditioned(segment, *stretch)
                starts = np.rint((starts_s[low:high] - origin_s) * RATE_HZ).astype(int)
                values[low:high] = eeg.by_channel(self._index(packed, starts, round(self.window_s * RATE_HZ), RATE_HZ))
        return {"values": values}

    def _native(
        self, reader: EegReader, segment: Segment, starts_s: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for part in reader.eeg.parts:
            rate = float(part.rate_hz)
            count, length = int(segment.duration_s * part.rate_hz), round(self.window_s * rate)
            starts = np.clip(np.rint((starts_s - segment.start_s) * rate).astype(int), 0, count - length)
            margin = math.ceil(PUBLISHED_MARGIN_S * rate)
            batch = max(1, round(MARGIN_S * self.window_s * 4 / self.step_s))
            results = []
            for some in np.split(starts, range(batch, len(starts), batch)):
                first, last = max(0, int(some[0]) - margin), min(count, int(some[-1]) + length + margin)
                packed = to_bundles(self._published_filter(reader.native(part, segment, first, last), rate))
                results.append(side_by_side(self._index(packed, some - first, length, rate)))
            yield part.channels, np.concatenate(results)[..., : len(part.channels)]

    @abstractmethod
    def _dims(self) -> dict[str, tuple[str, ...]]: ...

    @abstractmethod
    def _published_filter(self, values: np.ndarray, rate_hz: float) -> np.ndarray: ...

    @abstractmethod
    def _index(self, packed: np.ndarray, starts: np.ndarray, length: int, rate_hz: float) -> np.ndarray: ...


@dataclass(frozen=True)
class CovarianceIndex(_SlidingIndex):
    """log Y, for each window and channel."""

    frequencies_hz: tuple[float, ...] = (2.0, 3.0, 4.0)
    name = "covariance"

    @property
    def key(self) -> str:
        return f"CovarianceIndex({self._settings}, frequencies_hz={self.frequencies_hz})"

    def _dims(self) -> dict[str, tuple[str, ...]]:
        return {}

    def _published_filter(self, values: np.ndarray, rate_hz: float) -> np.ndarray:
        return values - values.mean(axis=1, keepdims=True)

    def _index(self, packed: np.ndarray, starts: np.ndarray, length: int, rate_hz: float) -> np.ndarray:
        return sliding_covariance(packed, starts, length, tuple(f / rate_hz for f in self.frequencies_hz))


@dataclass(frozen=True)
class MorphologyIndex(_SlidingIndex):
    """The logarithms of P, Z and C, for each window and channel."""

    name = "morphology"

    @property
    def key(self) -> str:
        return f"MorphologyIndex({self._settings})"

    def _dims(self) -> dict[str, tuple[str, ...]]:
        return {"term": ("log_P", "log_Z", "log_C")}

    def _published_filter(self, values: np.ndarray, rate_hz: float) -> np.ndarray:
        return band_passed(values, rate_hz, BAND_HZ)

    def _index(self, packed: np.ndarray, starts: np.ndarray, length: int, rate_hz: float) -> np.ndarray:
        return np.log(np.maximum(sliding_morphology(packed, starts, length), 1e-6))


def band_passed(values: np.ndarray, rate_hz: float, band_hz: tuple[float, float]) -> np.ndarray:
    """The published filter, along the last axis: a fourth-order Butterworth, run both ways."""
    from scipy import signal

    sections = signal.butter(4, band_hz, "bandpass", fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sections, values, padlen=min(27, values.shape[-1] - 1))  # 27 is SciPy's own choice
