"""A results folder that works by itself. Only what is named here is copied."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ltm.archive.heart_cache import HEART, load_trend, with_heart_rate
from ltm.archive.stored import STORE, save_analysis, save_samples
from ltm.clinical.outcome import Outcome
from ltm.errors import InputError
from ltm.export.material import Material
from ltm.recording import ReadOptions, Source
from ltm.store.arrays import Array, create_group
from ltm.store.decisions import DecisionLog
from ltm.store.files import clear, read_seal, seal
from ltm.store.results import ResultsFolder
from ltm.store.signals import SignalStore
from ltm.views.publish import publish

_KEY = "exported"  # in place of keys made from a file's size and time
_DERIVED = re.compile(r"(features|scores)/[\w-]+")  # arrays of numbers, computed from the samples alone


def write_results(material: Material, folder: Path) -> None:
    """Every recording gets a store, even where the original results kept none."""
    overview, copy = material.overview, ResultsFolder.create(folder)
    for outcome in overview.outcomes:
        parts = [] if outcome.record.status == "failed" else _copy_recording(material, outcome, copy)
        copy.save_record(outcome.entry.recording, replace(outcome.record, key=_KEY, parts=parts))
    copy.save_entries([outcome.entry for outcome in overview.outcomes])
    if overview.covariates:
        copy.save_covariates(overview.covariates)
    history = [decision for outcome in overview.outcomes for decision in outcome.history]
    if history:
        DecisionLog(copy.path).adopt(history)  # a new file: a copied one would keep the old text in its free pages
    publish(copy)


def _copy_recording(material: Material, outcome: Outcome, copy: ResultsFolder) -> list[str]:
    """Returns the parts that could be copied."""
    stored, record, folder = material.stored(outcome), outcome.record, copy.folder(outcome.entry.recording)
    folder.mkdir(parents=True)
    parts = []
    try:
        info = material.disguise.info(stored.info, stored.entry.patient) if material.disguise else stored.info
        save_samples(folder, _KEY, record.fingerprint, info, ReadOptions(), [])
        if record.channels:
            renamed = zip(stored.eeg.montage.channels, record.channels, strict=True)
            montage = replace(stored.eeg.montage, channels=tuple(replace(old, name=new) for old, new in renamed))
            save_analysis(folder, replace(stored.eeg, montage=montage))
        for part in filter(_DERIVED.fullmatch, stored.record.parts):
            _copy_numbers(stored.folder / part, folder / part, record.channels)
            parts.append(part)
        if HEART in stored.record.parts and (trend := load_trend(stored.folder, stored.record.fingerprint)):
            with_heart_rate(record, folder, trend)  # saves it anew, under the copy's fingerprint
            parts.append(HEART)
        if info.segments:
            _write_store(material.source(outcome), folder / STORE)
            parts.append(STORE)
    except InputError as error:
        clear(folder / STORE)
        material.fail(outcome, f"its signals were left out: {error}")
    return parts


def _copy_numbers(source: Path, target: Path, channels: list[str]) -> None:
    """A sealed group's numeric arrays, under metadata that is written anew."""
    facts = read_seal(source)
    if facts is None:
        raise InputError(source, "it is unfinished or has lost a chunk; screen the file again")
    arrays = [Array.open(each.parent) for each in sorted(source.glob("*/.zarray"))]
    layouts = {
        array.path.name: replace(array.layout, attrs=_numbers(array.layout.attrs))
        for array in arrays
        if re.fullmatch(r"[<>|][iufb]\d+", array.layout.dtype)
    }
    create_group(target, {"channels": channels}, layouts)
    for name in layouts:
        for chunk in (source / name).iterdir():
            if re.fullmatch(r"\d+(\.\d+)*", chunk.name):
                shutil.copyfile(chunk, target / name / chunk.name)
    seal(target, _KEY, warnings=facts.get("warnings", []))


def _numbers(attrs: Mapping[str, object]) -> dict[str, float]:
    return {name: value for name, value in attrs.items() if isinstance(value, int | float)}


def _write_store(source: Source, path: Path) -> None:
    store = SignalStore(path, source.info)
    store.create()
    for rate_hz, array in store.arrays.items():
        for chunk in range(array.chunk_count):
            array.write(chunk, source.read(rate_hz, *array.chunk_range(chunk)))
    seal(path, _KEY)
