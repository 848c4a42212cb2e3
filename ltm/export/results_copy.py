"""A results folder that works by itself. Only what is named here is copied."""

import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ltm.clinical.outcome import Outcome
from ltm.errors import InputError
from ltm.export.contents import Contents
from ltm.recording import ReadOptions, Source
from ltm.results import heart
from ltm.results.recording import save_montage, save_samples
from ltm.store.decisions import DecisionLog
from ltm.store.files import clear, mark_complete, read_completion
from ltm.store.layout import EXPORTED_KEY, FEATURES, HEART, SCORES, STORE
from ltm.store.results import ResultsFolder
from ltm.store.signals import SignalStore
from ltm.store.windows import create_windows, open_windows
from ltm.views.publish import publish

_DERIVED = re.compile(rf"({FEATURES}|{SCORES})/[\w-]+")  # arrays of numbers, computed from the samples alone


def write_results(contents: Contents, folder: Path) -> None:
    """Every recording gets a store, even where the original results kept none."""
    overview, copy = contents.overview, ResultsFolder.create(folder)
    for outcome in overview.outcomes:
        parts = [] if outcome.record.status == "failed" else _copy_recording(contents, outcome, copy)
        copy.save_record(outcome.entry.recording, replace(outcome.record, key=EXPORTED_KEY, parts=parts))
    copy.save_entries([outcome.entry for outcome in overview.outcomes])
    if overview.covariates:
        copy.save_covariates(overview.covariates)
    history = [decision for outcome in overview.outcomes for decision in outcome.history]
    if history:
        DecisionLog(copy.path).adopt(history)  # a new file: a copied one would keep the old text in its free pages
    publish(copy)


def _copy_recording(contents: Contents, outcome: Outcome, copy: ResultsFolder) -> list[str]:
    """Returns the parts that could be copied."""
    stored, record, folder = contents.stored(outcome), outcome.record, copy.folder(outcome.entry.recording)
    folder.mkdir(parents=True)
    parts = []
    try:
        if record.is_provisional:
            raise InputError(stored.entry.source, "its results are provisional; export it once it is screened")
        info = contents.pseudonymiser.info(stored.info, stored.entry.patient) if contents.pseudonymiser else stored.info
        save_samples(folder, EXPORTED_KEY, record.fingerprint, info, ReadOptions(), [])
        if record.channels:
            renamed = zip(stored.eeg.montage.channels, record.channels, strict=True)
            montage = replace(stored.eeg.montage, channels=tuple(replace(old, name=new) for old, new in renamed))
            save_montage(folder, replace(stored.eeg, montage=montage))
        for part in filter(_DERIVED.fullmatch, stored.record.parts):
            if part != heart.PART:
                _copy_numbers(
                    stored.folder / part, folder / part, dict(zip(stored.record.channels, record.channels, strict=True))
                )
                parts.append(part)
        if HEART in stored.record.parts and (trend := stored.kept_heart()):
            heart.keep_trend(trend, info, folder, EXPORTED_KEY)
            heart.write_table(trend, folder, record.fingerprint)
            parts += [heart.PART, HEART]
        if info.segments:
            _write_store(contents.source(outcome), folder / STORE)
            parts.append(STORE)
    except InputError as error:
        clear(folder / STORE)
        contents.fail(outcome, f"its signals were left out: {error}")
    return parts


def _copy_numbers(source: Path, target: Path, channels: Mapping[str, str]) -> None:
    """A complete group's numeric arrays, under metadata that is written anew. `channels` has their new names."""
    facts = read_completion(source)
    if facts is None:
        raise InputError(source, "it is unfinished or has lost a chunk; screen the file again")
    layouts = {
        name: replace(array.layout, attrs=_numbers(array.layout.attrs), labels=_renamed(array.layout.labels, channels))
        for name, array in open_windows(source).items()
        if re.fullmatch(r"[<>|][iufb]\d+", array.layout.dtype)
    }
    create_windows(target, list(channels.values()), layouts)
    for name in layouts:
        for chunk in (source / name).iterdir():
            if re.fullmatch(r"\d+(\.\d+)*", chunk.name):
                shutil.copyfile(chunk, target / name / chunk.name)
    mark_complete(target, EXPORTED_KEY, warnings=facts.get("warnings", []))


def _renamed(labels: Mapping[str, Sequence], channels: Mapping[str, str]) -> dict[str, list]:
    """Along any dimension, since another package's extractor may list channels under a name of its own."""
    return {dim: [channels.get(each, each) for each in names] for dim, names in labels.items()}


def _numbers(attrs: Mapping[str, object]) -> dict[str, float]:
    return {name: value for name, value in attrs.items() if isinstance(value, int | float)}


def _write_store(source: Source, path: Path) -> None:
    store = SignalStore(path, source.info)
    store.create()
    for rate_hz, array in store.arrays.items():
        for chunk in range(array.chunk_count):
            array.write(chunk, source.read(rate_hz, *array.chunk_range(chunk)))
    mark_complete(path, EXPORTED_KEY)
