"""A recording's record: its status, its events, and all that a reader should be warned of."""

from dataclasses import replace

from ltm import spans
from ltm.io.electrodes import is_unknown_voltage
from ltm.recording import NAMES_ASSUMED, SIMULATED
from ltm.results import heart
from ltm.screening.plan import Plan
from ltm.screening.score import Scored
from ltm.signals.montage import UNUSED
from ltm.store import layout
from ltm.store.files import clear
from ltm.store.results import Record

SHORT_S = 300
_PARTLY_ANALYSED = 0.95
_CLIPPED_S = 3


def write_record(plan: Plan, fingerprint: str, scored: Scored) -> Record:
    job, info = plan.job, plan.source.info
    unscored = {layout.scores_part(name) for name in scored.declined}
    record = Record(
        "screened",
        warnings=scored.warnings,
        notes=list(info.repairs),
        key=job.key,
        parts=[part for part in plan.keys if part not in unscored],
        fingerprint=fingerprint,
        recorded=info.recorded,
        channels=plan.eeg.montage.names if plan.eeg else [],
        unusable_s=scored.coverage.unusable_s if scored.coverage else {},
        detections=scored.detections,
        patterns=scored.patterns,
        **plan.timing,
    )
    record = with_remarks(record, plan, scored)
    clear(job.folder / layout.HEART)
    if heart.PART in plan.keys and (trend := heart.load_trend(job.folder, job.samples_key, fingerprint)):
        heart.write_table(trend, job.folder, fingerprint)
        record = heart.with_heart_rate(record, trend)
    elif job.settings.heart_rate:
        record = replace(record, notes=[*record.notes, "no heart rate: it has no ECG"])
    if absent := [name for name in job.settings.trends if layout.features_part(name) not in plan.keys]:
        record = replace(record, notes=[*record.notes, f"too short, or without the signal, for {', '.join(absent)}"])
    clear(job.folder / layout.UNPACKED)
    if not scored.is_pending:  # with no record, a file counts as waiting
        job.results.save_record(job.entry.recording, record)
    return record


def with_remarks(record: Record, plan: Plan, scored: Scored) -> Record:
    eeg, settings, coverage = plan.eeg, plan.job.settings, scored.coverage
    reason = plan.reason or scored.declined.get(settings.detectors[0], "")
    if not reason and not record.analysed:
        causes = sorted(record.unusable_s, key=lambda cause: -record.unusable_s[cause])
        reason = "none of its EEG is usable" + (f": mostly {causes[0].replace('_', ' ')}" if causes else "")
    analysed_s, notes = 0.0 if reason else spans.total(record.analysed), list(record.notes)
    conditions = {
        "simulated": any(annotation.text == SIMULATED for annotation in plan.source.info.annotations[:1]),
        "short": 0 < analysed_s < SHORT_S,
        "interval": plan.wanted is not None and plan.wanted != record.recorded,
        "partly_analysed": 0 < analysed_s < _PARTLY_ANALYSED * record.span_s - 1,
        "channels_unusable": (coverage and coverage.dead_channels) or (eeg and eeg.montage.idle),
        "names_assumed": any(note.startswith(NAMES_ASSUMED) for note in record.notes),
        eeg.scale_warning if eeg else "": eeg and eeg.scale_warning,
        "clipped": coverage and coverage.clipped_s >= _CLIPPED_S,
        "as_recorded": eeg and eeg.montage.as_recorded,
        "repaired": record.notes,
        "detector_skipped": scored.declined and not reason,
        "other_patient": set(plan.job.foreign_detectors) & set(record.detections),
        "changed_while_read": plan.job.source_changed(),
    }
    if conditions["interval"] and settings.interval:
        notes.append(f"only {settings.interval[0]} to {settings.interval[1]} was analysed, as asked")
    if coverage and coverage.dead_channels:
        notes.append(f"mostly unusable: {', '.join(coverage.dead_channels)}")
    if eeg and eeg.montage.idle:
        notes.append(
            f"these electrodes carry no EEG, so their part of the head is not covered: {', '.join(eeg.montage.idle)}"
        )
    signals = plan.source.info.signals
    if eeg and (
        strays := [s.label for s in signals if s.kind == "other" and s.unit and is_unknown_voltage(s.label, s.unit)]
    ):
        notes.append(f"not taken for EEG: {', '.join(strays)}")
    if eeg and eeg.montage.unused:
        notes.append(UNUSED + ", ".join(eeg.montage.unused))
    notes += [f"{name} did not run: {why}" for name, why in scored.declined.items() if why != reason]
    warnings = list(dict.fromkeys(record.warnings + [code for code, holds in conditions.items() if holds]))
    return replace(record, status="skipped" if reason else "screened", reason=reason, warnings=warnings, notes=notes)
