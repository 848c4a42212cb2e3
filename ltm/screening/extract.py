"""Stage 3, extract: the one pass over a recording's samples. Each task stores its chunks and computes its features."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ltm import spans
from ltm.features.extractor import Extractor
from ltm.parallel.batch import Tasks
from ltm.recording import Source
from ltm.results.recording import save_montage, save_samples
from ltm.screening.plan import Plan
from ltm.signals.eeg import MARGIN_S, Eeg, EegReader
from ltm.store import layout
from ltm.store.arrays import Array
from ltm.store.files import mark_complete
from ltm.store.signals import SignalStore, fingerprint_of
from ltm.store.windows import BLOCK_S

_CACHE_BYTES = 96 * 2**20
_OVERLAP_S = MARGIN_S + 3


@dataclass
class Block:
    """The work that begins in BLOCK_S of elapsed time. Every chunk of every array belongs to exactly one block."""

    index: int
    samples: list[tuple[Fraction, int]] = field(default_factory=list)  # rate and chunk of the store
    features: list[tuple[int, int]] = field(default_factory=list)  # extractor and chunk


@dataclass(frozen=True)
class Extraction:
    source: Source
    store: SignalStore | None = None  # its chunks are fingerprinted
    write_store: bool = False
    eeg: Eeg | None = None
    extractors: Sequence[tuple[Extractor, dict[str, Array]]] = ()

    def blocks(self) -> list[Block]:
        info, blocks = self.source.info, dict[int, Block]()

        def block_at(elapsed_s: float) -> Block:
            index = int(elapsed_s // BLOCK_S)
            return blocks.setdefault(index, Block(index))

        recorded = np.array([float(segment.recorded_s) for segment in info.segments])
        lost = np.array([segment.start_s for segment in info.segments]) - recorded
        for rate, array in self.store.arrays.items() if self.store else ():
            times = np.arange(array.chunk_count) * array.layout.chunk / float(rate)
            for chunk, elapsed_s in enumerate(times + lost[np.searchsorted(recorded, times, "right") - 1]):
                block_at(elapsed_s).samples.append((rate, chunk))
        for place, (_, arrays) in enumerate(self.extractors):
            rows = next(iter(arrays.values()))
            for chunk in rows.stored_chunks:
                block_at(chunk * rows.layout.chunk * rows.layout.attrs["step_s"] + 1e-6).features.append((place, chunk))
        return [blocks[index] for index in sorted(blocks)]


def extract(plan: Plan, tasks: Tasks) -> str:
    """Returns the fingerprint of all samples and their times. Editing a header or an annotation leaves it as it was."""
    info, is_new = plan.source.info, plan.write_store or plan.fingerprint is None
    store = SignalStore(plan.job.folder / layout.STORE, info) if is_new else None
    work = Extraction(plan.source, store, plan.write_store, plan.eeg or Eeg.without_channels(info), plan.extractors)
    blocks, size = work.blocks(), max(1, round(plan.job.settings.chunk_s / BLOCK_S))
    parts = tasks.map(extract_blocks, work, [blocks[at : at + size] for at in range(0, len(blocks), size)], counts=True)
    chunks = sorted(chunk for part in parts for chunk in part)
    fingerprint = layout.digest(chunks, info.recorded) if is_new else plan.fingerprint or ""
    tasks.run(_complete, plan, fingerprint)
    return fingerprint


def _complete(plan: Plan, fingerprint: str) -> None:
    job = plan.job
    for part in [layout.STORE] * plan.write_store + [layout.features_part(each.name) for each, _ in plan.extractors]:
        mark_complete(job.folder / part, plan.keys[part])
    save_samples(job.folder, job.samples_key, fingerprint, plan.source.info, job.settings.read_options, job.stamp)
    if plan.eeg:
        save_montage(job.folder, plan.eeg)


def extract_blocks(work: Extraction, blocks: Sequence[Block]) -> list[tuple[str, int, str]]:
    """Do these blocks, and return the fingerprints of their chunks of samples."""
    fingerprints = []
    for block in blocks:
        source = _BlockCache(work.source, block.index * BLOCK_S - _OVERLAP_S, (block.index + 1) * BLOCK_S + _OVERLAP_S)
        for rate, chunk in block.samples if work.store else ():
            array = work.store.arrays[rate]  # type: ignore[union-attr]
            digital = source.read(rate, *array.chunk_range(chunk))
            fingerprints.append((str(rate), chunk, fingerprint_of(digital)))
            if work.write_store:
                array.write(chunk, digital)
        if work.eeg:
            reader = EegReader(source, work.eeg)
            for place, chunk in block.features:
                extractor, arrays = work.extractors[place]
                for name, values in extractor.extract(reader, *next(iter(arrays.values())).chunk_range(chunk)).items():
                    arrays[name].write(chunk, values)
    return fingerprints


class _BlockCache:
    """Reads a block with its overlap once, and serves the store and every kernel from that."""

    def __init__(self, source: Source, start_s: float, stop_s: float) -> None:
        self.source, self.info = source, source.info
        self._cached: dict[Fraction, tuple[int, np.ndarray]] = {}
        near = self.info.segments_within(start_s, stop_s)
        times = spans.covered_before([(s.start_s, s.stop_s) for s in near], np.array([start_s, stop_s]))
        self._recorded_s = times + float(near[0].recorded_s) if near else times

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        if rate_hz not in self._cached:
            first, last = (round(seconds * float(rate_hz)) for seconds in self._recorded_s)
            last = min(last, self.info.sample_count(rate_hz))
            size = (last - first) * len(self.info.groups[rate_hz]) * np.dtype(self.info.dtype).itemsize
            if not 0 < size <= _CACHE_BYTES:
                return self.source.read(rate_hz, start, stop)
            self._cached[rate_hz] = first, self.source.read(rate_hz, first, last)
        first, cached = self._cached[rate_hz]
        if first <= start and stop <= first + cached.shape[1]:
            return cached[:, start - first : stop - first]
        return self.source.read(rate_hz, start, stop)
