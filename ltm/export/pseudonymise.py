"""De-identified copies of what a results folder knows.

Each is built anew from the fields known to be safe, so a field that is added later stays behind until it is named here.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from fractions import Fraction

import numpy as np

from ltm.clinical.items import CLINICAL_SIGNS, ILAE_2017, SIDES
from ltm.clinical.outcome import Outcome
from ltm.clinical.timeline import Patient, Stay
from ltm.events import Event
from ltm.export.key import Key
from ltm.export.safe_labels import known_labels, safe_labels, safe_signals
from ltm.recording import SIMULATED, RecordingInfo, Source
from ltm.results.overview import Overview
from ltm.settings import check_choice
from ltm.store.decision import APPLIED_RULE, READ, Decision
from ltm.store.results import WAITING, Detection, Entry, Record

PLACEHOLDER_DATE = date(1985, 1, 1)
_PROBED = 64  # samples

# Other reasons may quote a path, a label or a header.
_SAFE_REASONS = re.compile(
    r"it holds (no signal|no data records|annotations only, and no signal)|the file is empty"
    r"|it is shorter than one window of 2 s( between its gaps)?|none of its EEG is usable(: mostly [a-z ]+)?"
    r"|it has no usable EEG channel; if it should, name one with --channels"
    r"|its EEG is sampled at [\d.]+ Hz, too slowly to analyse; 100 Hz is needed"
    rf"|{re.escape(WAITING.reason)}|"
)


@dataclass(frozen=True)
class Pseudonymiser:
    key: Key

    def patient(self, name: str) -> str:
        return "p" + self.key.code("patient", name)[:11]

    def recording(self, entry: Entry) -> str:
        # The id itself is a hash of a path, which could be found by trying names.
        return "r" + self.key.code("recording", f"{entry.patient}\0{entry.recording}")[:11]

    def overview(self, overview: Overview, covariates: Sequence[str] = ()) -> Overview:
        """With only the named columns of covariates. Its `results` is still the folder that holds the originals."""
        for name in covariates:
            check_choice("covariate", name, overview.covariates)
        hidden = {outcome.entry.recording: self.outcome(outcome) for outcome in overview.outcomes}
        patients = [
            Patient(
                self.patient(patient.name),
                sorted((hidden[each.entry.recording] for each in patient.outcomes), key=_by_source),
                [Stay([(hidden[each.entry.recording], at) for each, at in stay.members]) for stay in patient.stays],
            )
            for patient in overview.patients
        ]
        kept = {
            name: {
                self.patient(patient.name): value
                for patient in overview.patients
                if (value := values.get(patient.name, values.get(patient.name.removeprefix("sub-")))) is not None
            }
            for name, values in overview.covariates.items()
            if name in covariates
        }
        # Sorted anew, since an order by the old names would hint at them.
        kept = {name: dict(sorted(values.items())) for name, values in kept.items()}
        patients.sort(key=lambda patient: patient.name)
        return Overview(overview.results, sorted(hidden.values(), key=_by_source), patients, kept)

    def outcome(self, outcome: Outcome) -> Outcome:
        recording, patient = self.recording(outcome.entry), self.patient(outcome.entry.patient)
        place = f"{patient}/{recording}"
        entry = Entry(recording, place, place, patient=patient, patient_from=outcome.entry.patient_from)
        history = [self._decision(decision, recording) for decision in outcome.history]
        record = self._record(outcome.record, outcome.entry.patient)
        if "newborn" in outcome.shared_warnings:  # the age that it rests on stays behind
            record = replace(record, warnings=[*record.warnings, "newborn"])
        return Outcome(entry, record, history, outcome.shared_warnings)

    def info(self, info: RecordingInfo, patient: str) -> RecordingInfo:
        return RecordingInfo(
            format=info.format,
            dtype=info.dtype,
            signals=safe_signals(info.signals),
            segments=info.segments,
            start=self._start(info.start, info.date_is_placeholder, patient),
            date_is_placeholder=info.date_is_placeholder,
            annotations=tuple(each for each in info.annotations[:1] if each.text == SIMULATED),
        )

    def _record(self, record: Record, patient: str) -> Record:
        channels = safe_labels(record.channels, ["eeg"] * len(record.channels))
        renamed = dict(zip(record.channels, channels, strict=True))
        detections = {
            name: Detection(
                found.rule,
                found.threshold,
                found.analysed,
                [_event(e, renamed) for e in found.events],
                found.stubs,
                found.possible,
            )
            for name, found in record.detections.items()
        }
        return Record(
            status=record.status,
            reason=record.reason if _SAFE_REASONS.fullmatch(record.reason) else "the reason was withheld in export",
            warnings=record.warnings,
            notes=["its notes were withheld in export"] if record.notes else [],
            fingerprint=self._fingerprint(record.fingerprint),
            start=self._start(record.start, record.date_is_placeholder, patient),
            date_is_placeholder=record.date_is_placeholder,
            recorded=record.recorded,
            channels=channels,
            unusable_s=record.unusable_s,
            detections=detections,
            patterns=record.patterns and [_event(each, renamed) for each in record.patterns],
        )

    def _decision(self, decision: Decision, recording: str) -> Decision:
        """The time of a decision is dropped: shifted, it would give the shift away to anyone who knows the year."""
        return Decision(
            id=decision.id,
            mark=self.key.code("mark", decision.mark),
            recording=recording,
            fingerprint=self._fingerprint(decision.fingerprint),
            onset_s=decision.onset_s,
            duration_s=decision.duration_s,
            verdict=decision.verdict,
            kind=decision.kind,
            detected_onset_s=decision.detected_onset_s,
            detected_duration_s=decision.detected_duration_s,
            reviewer=self._reader(decision.reviewer),
            side=_listed(decision.side, SIDES),
            seizure_type=_listed(decision.seizure_type, ILAE_2017),
            clinical_signs=_listed(decision.clinical_signs, CLINICAL_SIGNS),
            in_report=decision.in_report,
            changed_by=decision.changed_by and self._reader(decision.changed_by),
            blind=decision.blind,
            detail=decision.detail if decision.kind in (READ, APPLIED_RULE) else "",  # a digest, or numbers
        )

    def _reader(self, name: str) -> str:
        return "reader " + self.key.code("reviewer", name)[:6]

    def _fingerprint(self, fingerprint: str) -> str:
        return fingerprint and self.key.code("samples", fingerprint)

    def _start(self, start: datetime | None, is_placeholder: bool, patient: str) -> datetime | None:
        if start is None:
            return None
        # A header that disowns its date may hold the true one all the same.
        return datetime.combine(PLACEHOLDER_DATE, start.time()) if is_placeholder else start + self.key.shift(patient)


@dataclass(frozen=True)
class BlankedSource:
    """A source in which some signals are zero, and marked unusable."""

    source: Source
    blank: frozenset[int]
    info: RecordingInfo

    @classmethod
    def of(cls, source: Source, info: RecordingInfo, analysed: set[int]) -> "BlankedSource":
        """Blank what may not be a signal at all: a table's column of dates or ids, or a misspelt annotation signal."""
        signals = source.info.signals
        is_table = source.info.format in ("text", "MAT", "xarray")
        constant = _mostly_constant(source) if is_table else set()
        blank = frozenset(
            index
            for index, (signal, known) in enumerate(zip(signals, known_labels([s.label for s in signals]), strict=True))
            if "annot" in signal.label.casefold()
            or (is_table and not known and index not in analysed and signal.kind in ("eeg", "other"))
            or (is_table and index in constant)
        )
        marked = tuple(replace(each, usable=each.usable and at not in blank) for at, each in enumerate(info.signals))
        return cls(source, blank, replace(info, signals=marked))

    def read(self, rate_hz: Fraction, start: int, stop: int) -> np.ndarray:
        values = self.source.read(rate_hz, start, stop)
        rows = [row for row, index in enumerate(self.info.groups[rate_hz]) if index in self.blank]
        if rows:
            values = values.copy()
            values[rows] = 0
        return values


def _mostly_constant(source: Source) -> set[int]:
    """Signals that stand still at most of some places, as a column of record numbers does, even one that changes."""
    found = set()
    for rate_hz, members in source.info.groups.items():
        count = source.info.sample_count(rate_hz)
        starts = np.linspace(0, max(0, count - _PROBED), 16).astype(int).tolist() if count else []
        probes = [np.nan_to_num(source.read(rate_hz, start, min(count, start + _PROBED))) for start in starts]
        still = sum((np.ptp(each, axis=1) == 0 for each in probes), np.zeros(len(members)))
        found |= {index for index, times in zip(members, still, strict=True) if times >= 0.75 * len(probes)}
    return found


def _event(event: Event, renamed: dict[str, str]) -> Event:
    numbers = {name: value for name, value in vars(event).items() if isinstance(value, int | float)}
    names = {name: getattr(event, name) for name in ("side", "kind", "seizure_class")}
    return Event(**numbers, **names, channels=tuple(renamed[name] for name in event.channels))  # type: ignore[arg-type]


def _listed(text: str, known: Sequence[str]) -> str:
    """A site's own word may be anything."""
    return text if text in ("", *known) else "withheld"


def _by_source(outcome: Outcome) -> str:
    return outcome.entry.source
