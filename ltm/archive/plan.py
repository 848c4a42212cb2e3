"""What is left to do for one recording."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path

from ltm.archive.extract import Extraction, store_size
from ltm.archive.job import Job
from ltm.archive.stored import STORE
from ltm.detectors.detector import Detector
from ltm.errors import InputError, NotScreenable
from ltm.features.bank import Bank
from ltm.features.eeg import Eeg
from ltm.features.extractor import Extractor, Features
from ltm.features.montage import choose_montage
from ltm.io.formats import open_file
from ltm.recording import Source
from ltm.store.arrays import Array, create_group
from ltm.store.files import clear, digest, read_json, read_seal
from ltm.store.signals import SignalStore


@dataclass
class Plan:
    """What is left to do for a recording, found from its header and the seals in its folder."""

    job: Job
    source: Source
    fingerprint: str | None = None
    write_store: bool = False
    eeg: Eeg | None = None
    reason: str = ""  # why there is no `eeg`
    detectors: list[Detector] = field(default_factory=list)
    declined: dict[str, str] = field(default_factory=dict)  # detector and reason
    keys: dict[str, str] = field(default_factory=dict)  # of every folder that the record will rest on
    extractors: list[tuple[Extractor, dict[str, Array]]] = field(default_factory=list)  # those still to run

    @property
    def features(self) -> Features:
        return Features(self.job.folder / "features")

    @property
    def extraction(self) -> Extraction:
        fingerprinted = self.write_store or self.fingerprint is None
        store = SignalStore(self.job.folder / STORE, self.source.info) if fingerprinted else None
        return Extraction(self.source, store, self.write_store, self.eeg, self.extractors)


def plan_for(job: Job) -> Plan:
    """Also lays out the folders that are to be filled."""
    job.results.withdraw_record(job.entry.recording)
    store = job.folder / STORE
    if read_seal(store, job.samples_key):
        plan = Plan(job, SignalStore.open(store, verify=False))
        plan.keys[STORE] = job.samples_key
    else:
        plan = Plan(job, open_file(Path(job.entry.source), job.settings.read_options))
        plan.write_store = job.settings.keep_signals and bool(plan.source.info.segments)
        clear(store)
    job.folder.mkdir(parents=True, exist_ok=True)
    try:
        samples = read_json(job.folder / "samples.json")
        plan.fingerprint = samples["fingerprint"] if samples["key"] == job.samples_key else None
    except InputError:
        pass
    if plan.write_store:
        needed, free = store_size(store, plan.source), shutil.disk_usage(job.folder).free
        if needed > free:
            raise InputError(job.entry.source, f"its store needs up to {needed / 1e9:.2f} GB, and the disk has less")
        SignalStore(store, plan.source.info).create()
        plan.keys[STORE] = job.samples_key
    try:
        _plan_features(plan)
    except NotScreenable as error:
        plan.reason = str(error)
    return plan


def _plan_features(plan: Plan) -> None:
    info, job = plan.source.info, plan.job
    if not info.signals:
        raise NotScreenable("it holds annotations only, and no signal" if info.annotations else "it holds no signal")
    if not info.segments:
        raise NotScreenable("it holds no data records")
    montage = choose_montage(info, job.settings.channels, job.settings.channel_map)
    if max(segment.duration_s for segment in info.segments) < 2:
        raise NotScreenable("it is shorter than one window of 2 s" + (" between its gaps" if info.gaps else ""))
    eeg = plan.eeg = Eeg.of(plan.source, montage)
    eeg_key, needed = digest(job.samples_key, repr(montage), eeg.microvolts), {Bank.name: Bank()}
    for detector in job.detectors:
        try:
            extractors = detector.extractors(eeg)
        except NotScreenable as error:
            plan.declined[detector.name] = str(error)
            continue
        plan.detectors.append(detector)
        needed |= {extractor.name: extractor for extractor in extractors}  # type: ignore[misc]
        plan.keys[f"scores/{detector.name}"] = digest(eeg_key, repr(Bank()), repr(extractors), repr(detector))
    for name, extractor in needed.items():
        folder = job.folder / "features" / name
        key = plan.keys[f"features/{name}"] = digest(eeg_key, repr(extractor))
        if not read_seal(folder, key):
            clear(folder)
            layouts = extractor.layouts(eeg)
            create_group(folder, {"channels": montage.names}, layouts)
            plan.extractors.append((extractor, {n: Array(folder / n, layout) for n, layout in layouts.items()}))
