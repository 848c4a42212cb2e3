"""The steps that screen one recording. Each is skipped when its sealed output was made from the same inputs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

from ltm import spans
from ltm.archive.extract import Block, extract_blocks, group_blocks, whole_fingerprint
from ltm.archive.heart_cache import HEART, heart_blocks, joined, load_trend, measure_block, with_heart_rate
from ltm.archive.job import Job
from ltm.archive.plan import Plan, plan_for
from ltm.archive.scoring import QualitySummary, Scoring, detect
from ltm.archive.stored import STORE, save_analysis, save_samples
from ltm.detectors.detector import Detector
from ltm.detectors.registry import rule_for
from ltm.errors import NotScreenable
from ltm.features.heart import HeartTrend, ecg_leads
from ltm.recording import SIMULATED
from ltm.store.files import clear, read_seal, seal
from ltm.store.results import Detection, Record

SHORT_S = 300
_PARTLY_ANALYSED = 0.95
_CLIPPED_S = 3
_SMALL_VALUES = 2**23  # a recording up to this size is one task: spreading it would cost more than it saves


class Tasks(Protocol):
    def map(self, function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], counts: bool = False) -> list:
        """`function(shared, item)` for each item, as Dask tasks. If it `counts`, it moves the progress bar."""
        ...


class _Inline:
    def map(self, function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], counts: bool = False) -> list:
        return [function(shared, item) for item in items]


def screen_recording(job: Job, tasks: Tasks) -> Record:
    """Screen one file and save its record. Samples are only ever touched inside tasks."""
    (begun,) = tasks.map(_begin, job, [None])
    return begun if isinstance(begun, Record) else _carry_out(begun, tasks)


def _begin(job: Job, _: None) -> Plan | Record:
    plan = plan_for(job)
    info = plan.source.info
    is_small = sum(info.sample_count(signal.rate_hz) for signal in info.signals) <= _SMALL_VALUES and info.span_s < 7200
    return _carry_out(plan, _Inline()) if is_small else plan


def _carry_out(plan: Plan, tasks: Tasks) -> Record:
    work = plan.extraction
    blocks: list[Sequence[Block]] = group_blocks(work.blocks(), plan.job.settings.chunk_s)
    fingerprints = tasks.map(extract_blocks, work, blocks, counts=True)
    if work.store:
        plan.fingerprint = whole_fingerprint(plan.source.info, fingerprints)
    *begun, summaries = tasks.map(_after_extraction, plan, [*plan.detectors, None])
    scorings = [each for each in begun if isinstance(each, Scoring)]
    stretches = [(place, chunk) for place, each in enumerate(scorings) for chunk in range(each.pooled.chunk_count)]
    warnings: dict[str, set[str]] = {each.detector.name: set() for each in scorings}
    for (place, _), found in zip(stretches, tasks.map(_score, scorings, stretches), strict=True):
        warnings[scorings[place].detector.name] |= found
    plan.declined |= {d.name: why for d, why in zip(plan.detectors, begun, strict=True) if isinstance(why, str)}
    plan.detectors = [detector for detector in plan.detectors if detector.name not in plan.declined]
    scored = [(detector, summaries[detector.unusable], warnings.get(detector.name)) for detector in plan.detectors]
    detections = tasks.map(_detect, plan, scored)
    return tasks.map(_finish, plan, [(detections, next(iter(summaries.values()), None), _heart(plan, tasks))])[0]


def _heart(plan: Plan, tasks: Tasks) -> HeartTrend | None:
    if not plan.job.settings.heart_rate or not ecg_leads(plan.source.info):
        return None
    kept = load_trend(plan.job.folder, plan.fingerprint or "")
    return kept or joined(tasks.map(measure_block, plan.source, heart_blocks(plan.source.info)))


def _after_extraction(plan: Plan, detector: Detector | None) -> Scoring | str | dict[int, QualitySummary] | None:
    """Start a detector's scoring, or say why it declines; with no detector, seal the pass and sum up quality."""
    job, eeg = plan.job, plan.eeg
    if detector and eeg:
        part = f"scores/{detector.name}"
        try:
            done = read_seal(job.folder / part, plan.keys[part])
            return None if done else Scoring.begin(detector, eeg, plan.features, job.folder / part)
        except NotScreenable as error:
            return str(error)
    for part in [STORE] * plan.write_store + [f"features/{extractor.name}" for extractor, _ in plan.extractors]:
        seal(job.folder / part, plan.keys[part])
    save_samples(
        job.folder, job.samples_key, plan.fingerprint or "", plan.source.info, job.settings.read_options, job.stamp
    )
    if not eeg:
        return {}
    save_analysis(job.folder, eeg)
    return {
        flags: QualitySummary.of(eeg, plan.features, flags)
        for flags in dict.fromkeys(d.unusable for d in plan.detectors)
    }


def _score(scorings: list[Scoring], stretch: tuple[int, int]) -> frozenset[str]:
    return scorings[stretch[0]].score(stretch[1])


def _detect(plan: Plan, item: tuple[Detector, QualitySummary, set[str] | None]) -> tuple[Detection, list[str]]:
    (detector, quality, warnings), job = item, plan.job
    folder = job.folder / "scores" / detector.name
    if warnings is None:
        warnings = set((read_seal(folder) or {}).get("warnings", []))
    else:
        seal(folder, plan.keys[f"scores/{detector.name}"], warnings=sorted(warnings))
    names = plan.eeg.montage.names if plan.eeg else []
    return detect(folder, rule_for(detector, job.settings), quality.usable, names, plan.features), sorted(warnings)


def _finish(
    plan: Plan, outcome: tuple[list[tuple[Detection, list[str]]], QualitySummary | None, HeartTrend | None]
) -> Record:
    (detections, quality, heart), job, info = outcome, plan.job, plan.source.info
    record = Record(
        "screened",
        warnings=[code for _, codes in detections for code in codes],
        notes=list(info.repairs),
        key=job.key,
        parts=[part for part in plan.keys if part.removeprefix("scores/") not in plan.declined],
        fingerprint=plan.fingerprint or "",
        start=info.start,
        date_is_placeholder=info.date_is_placeholder,
        recorded=info.recorded,
        channels=plan.eeg.montage.names if plan.eeg else [],
        unusable_s=quality.unusable_s if quality else {},
        detections={d.name: found for d, (found, _) in zip(plan.detectors, detections, strict=True)},
    )
    record = _with_remarks(record, plan, quality)
    clear(job.folder / HEART)
    if job.settings.heart_rate:
        record = with_heart_rate(record, job.folder, heart)
    job.results.save_record(job.entry.recording, record)
    if job.illustrate and record.primary:
        job.illustrate(job.results, job.entry, record)
    return record


def _with_remarks(record: Record, plan: Plan, quality: QualitySummary | None) -> Record:
    eeg, settings = plan.eeg, plan.job.settings
    reason = plan.reason or plan.declined.get(settings.detectors[0], "")
    if not reason and not record.analysed:
        causes = sorted(record.unusable_s, key=lambda cause: -record.unusable_s[cause])
        reason = "none of its EEG is usable" + (f": mostly {causes[0].replace('_', ' ')}" if causes else "")
    analysed_s, notes = 0.0 if reason else spans.total(record.analysed), list(record.notes)
    conditions = {
        "simulated": any(annotation.text == SIMULATED for annotation in plan.source.info.annotations[:1]),
        "short": 0 < analysed_s < SHORT_S,
        "partly_analysed": 0 < analysed_s < _PARTLY_ANALYSED * record.span_s - 1,
        "channels_unusable": quality and quality.dead_channels,
        eeg.scale_warning if eeg else "": eeg and eeg.scale_warning,
        "clipped": quality and quality.clipped_s >= _CLIPPED_S,
        "as_recorded": eeg and eeg.montage.as_recorded,
        "repaired": record.notes,
        "detector_skipped": plan.declined and not reason,
        "other_patient": set(plan.job.foreign_detectors) & set(record.detections),
        "changed_while_read": plan.job.source_changed(),
    }
    if quality and quality.dead_channels:
        notes.append(f"mostly unusable: {', '.join(quality.dead_channels)}")
    if eeg and eeg.montage.unused:
        notes.append(f"EEG signals outside the montage, not analysed: {', '.join(eeg.montage.unused)}")
    notes += [f"{name} did not run: {why}" for name, why in plan.declined.items() if why != reason]
    warnings = list(dict.fromkeys(record.warnings + [code for code, holds in conditions.items() if holds]))
    return replace(record, status="skipped" if reason else "screened", reason=reason, warnings=warnings, notes=notes)
