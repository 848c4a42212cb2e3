"""Stage 2, plan: what is left to do for one recording, from its header and from what is complete in its folder."""

import contextlib
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ltm import spans
from ltm.detectors.detector import Detector
from ltm.errors import InputError, LtmError, NotScreenable, UsageError
from ltm.features.extractor import Extractor, Features
from ltm.features.heart import HeartRate, ecg_leads
from ltm.features.patterns import PatternFeatures
from ltm.features.spectral import SpectralFeatures
from ltm.io.formats import open_file
from ltm.moments import interval_spans
from ltm.recording import Source
from ltm.screening.job import Job
from ltm.settings import is_plain_name
from ltm.signals.eeg import Eeg
from ltm.signals.idle import montage_for
from ltm.spans import Span
from ltm.store import layout
from ltm.store.arrays import Array, CachedArray
from ltm.store.files import clear, read_completion, read_json
from ltm.store.results import Record
from ltm.store.signals import SignalStore
from ltm.store.windows import create_windows


@dataclass
class Plan:
    job: Job
    source: Source
    fingerprint: str | None = None  # where the samples have been read before
    write_store: bool = False
    eeg: Eeg | None = None
    reason: str = ""  # why there is no `eeg`
    wanted: list[Span] | None = None  # the time within the user's interval, if there is one
    detectors: list[Detector] = field(default_factory=list)
    declined: dict[str, str] = field(default_factory=dict)  # detector and reason
    keys: dict[str, str] = field(default_factory=dict)  # of every folder that the record will rest on
    extractors: list[tuple[Extractor, dict[str, Array]]] = field(default_factory=list)  # those still to run

    @cached_property
    def features(self) -> Features:
        """Once they are extracted. Detectors read the same hours again and again."""
        known: dict[str, Array] = {
            f"{each.name}/{name}": CachedArray(array.path, array.layout)
            for each, arrays in self.extractors
            for name, array in arrays.items()
        }
        return Features(self.job.folder / layout.FEATURES, known)

    @property
    def timing(self) -> dict[str, Any]:
        """The fields of its record that give the clock."""
        info = self.source.info
        zone = self.job.settings.timezone or info.utc_offset
        return {"start": info.start, "date_is_placeholder": info.date_is_placeholder, "timezone": zone}


def plan_recording(job: Job) -> Plan:
    """Also lays out the folders that are to be filled."""
    job.results.withdraw_record(job.entry.recording)
    plan = _plan_store(job)
    with contextlib.suppress(InputError, KeyError, TypeError):
        samples = read_json(job.folder / layout.SAMPLES)
        plan.fingerprint = samples["fingerprint"] if samples["key"] == job.samples_key else None
    try:
        eeg = _choose_eeg(plan)
        plan.wanted = _within_interval(plan)
        plan_detectors(plan, eeg)
    except NotScreenable as error:
        plan.reason = str(error)
    if job.settings.heart_rate and ecg_leads(plan.source.info):
        _plan_extractor(plan, HeartRate(), Eeg.without_channels(plan.source.info), job.samples_key)
    return plan


def _plan_store(job: Job) -> Plan:
    store, keys = job.folder / layout.STORE, {layout.STORE: job.samples_key}
    if read_completion(store, job.samples_key):
        return Plan(job, SignalStore.open(store, verify=False), keys=keys)
    source = open_file(Path(job.entry.source), job.settings.read_options, job.folder / layout.UNPACKED)
    clear(store)
    job.folder.mkdir(parents=True, exist_ok=True)
    if not job.settings.keep_signals or not source.info.segments:
        return Plan(job, source)
    if (needed := _store_size(store, source)) > shutil.disk_usage(job.folder).free:
        raise InputError(job.entry.source, f"its store needs up to {needed / 1e9:.2f} GB, and the disk has less")
    SignalStore(store, source.info).create()
    return Plan(job, source, write_store=True, keys=keys)


def _choose_eeg(plan: Plan) -> Eeg:
    info, job = plan.source.info, plan.job
    if not info.signals:
        raise NotScreenable("it holds annotations only, and no signal" if info.annotations else "it holds no signal")
    if not info.segments:
        raise NotScreenable("it holds no data records")
    montage = montage_for(plan.source, job.settings.channels, job.settings.channel_map)
    if max(segment.duration_s for segment in info.segments) < 2:
        raise NotScreenable("it is shorter than one window of 2 s" + (" between its gaps" if info.gaps else ""))
    return Eeg.of(plan.source, montage)


def _within_interval(plan: Plan) -> list[Span] | None:
    interval, info = plan.job.settings.interval, plan.source.info
    if interval is None:
        return None
    try:
        wanted = spans.intersect(interval_spans(interval, Record("", **plan.timing).clock, info.span_s), info.recorded)
    except UsageError as error:
        raise NotScreenable(str(error)) from None
    if not wanted:
        raise NotScreenable(f"none of it lies in the interval, {interval[0]} to {interval[1]}")
    return wanted


def plan_detectors(plan: Plan, eeg: Eeg) -> None:
    job, spectral, plan.eeg = plan.job, SpectralFeatures(), eeg
    eeg_key = layout.eeg_key(job.samples_key, eeg.montage.key, eeg.microvolts)
    needed: dict[str, Extractor] = {each.name: each for each in (spectral, PatternFeatures())}
    needed |= {each.name: each for each in _trends(job.settings.trends, eeg)}
    for detector in job.detectors:
        try:
            extractors = detector.extractors(eeg)
        except NotScreenable as error:
            plan.declined[detector.name] = str(error)
            continue
        for each in extractors:
            is_taken = needed.setdefault(each.name, each).key != each.key or each.name == HeartRate.name
            if is_taken or not is_plain_name(each.name):
                raise LtmError(f"the extractor {each.name!r} of {detector.name} needs a plain name of its own")
        plan.detectors.append(detector)
        key = layout.scores_key(eeg_key, spectral.key, [each.key for each in extractors], detector.key)
        plan.keys[layout.scores_part(detector.name)] = key
    for extractor in needed.values():
        _plan_extractor(plan, extractor, eeg, eeg_key)


def _trends(names: Sequence[str], eeg: Eeg) -> list[Extractor]:
    if not names:  # they need SciPy, which the default screen does not load
        return []
    from ltm.features.complexity import Complexity
    from ltm.features.variability import HeartVariability

    heart = [HeartVariability()] * (HeartVariability.name in names and bool(ecg_leads(eeg.info)))
    asked: list[Extractor] = [*(Complexity(name) for name in names if name != HeartVariability.name), *heart]
    return [each for each in asked if each.grid(eeg).count]


def _plan_extractor(plan: Plan, extractor: Extractor, eeg: Eeg, signal_key: str) -> None:
    part = layout.features_part(extractor.name)
    plan.keys[part] = layout.features_key(signal_key, extractor.key)
    if not read_completion(plan.job.folder / part, plan.keys[part]):
        arrays = create_windows(plan.job.folder / part, eeg.montage.names, extractor.layouts(eeg), eeg.info.gaps)
        plan.extractors.append((extractor, arrays))


def _store_size(path: Path, source: Source) -> int:
    """An upper bound, in bytes, for the store of a recording."""
    store = SignalStore(path, source.info)
    return sum(int(np.prod(a.layout.shape)) * np.dtype(a.layout.dtype).itemsize for a in store.arrays.values())
