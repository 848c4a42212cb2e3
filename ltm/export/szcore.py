"""Event tables in the form of the SzCORE benchmark, one by one or as a BIDS data set."""

import json
import re
import unicodedata
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from ltm import spans
from ltm._version import __version__
from ltm.clinical.outcome import Outcome
from ltm.clinical.tables import recordings_table
from ltm.export.seizures import not_analysed, seizures_of
from ltm.io import bids
from ltm.io.tables.csv_writer import as_text, csv_bytes
from ltm.results.overview import Overview
from ltm.spans import Span
from ltm.store.layout import digest

COLUMNS = {
    "onset": "Seconds from the recording's first sample, gaps included.",
    "duration": "Seconds.",
    "eventType": "sz for a seizure or a candidate; bckg for analysed time, in a recording with none.",
    "confidence": "Not given: scores are not probabilities.",
    "channels": "The channels that lead at the onset.",
    "dateTime": "The start of the recording, in local time.",
    "recordingDuration": "Seconds from the first sample to the last. not_analysed.csv lists what is not known.",
}
_SUMMARY = ("recording", "patient", "source", "status", "reason", "warning", "span_s", "analysed_s", "to_review")


def why_no_table(outcome: Outcome, confirmed: bool) -> str:
    """Blank where a table would be true. One with no seizure in it says that there was none."""
    if outcome.record.primary is None:
        return f"not screened: {outcome.record.reason}"
    if confirmed and not seizures_of(outcome, confirmed=True):
        if not outcome.progress.is_complete:
            return "no seizure is confirmed, and it is not marked as read"
        if outcome.progress.unsure:
            return "no seizure is confirmed, and some events are unsure"
    return ""


def _unknown(outcome: Outcome, confirmed: bool) -> list[tuple[Span, str]]:
    """The time that a table must not be taken to call background, and why."""
    unknown = [(span, "not analysed") for span in not_analysed(outcome)]
    if confirmed and outcome.progress.is_complete:
        unknown += [(each.span, "unsure") for each in seizures_of(outcome) if each.verdict == "unsure"]
    elif confirmed:
        decided = spans.union(each.span for each in outcome.decisions if each.verdict in ("confirmed", "rejected"))
        unknown += [(span, "not read") for span in spans.subtract(outcome.record.analysed, decided)]
    return sorted(unknown)


def events_tsv(outcome: Outcome, confirmed: bool = False) -> bytes:
    record = outcome.record
    rows = [
        (seizure.span, "sz", ",".join(seizure.event.channels) if seizure.event else "")
        for seizure in seizures_of(outcome, confirmed)
    ]
    rows = rows or [(span, "bckg", "") for span in spans.subtract([(0.0, record.span_s)], not_analysed(outcome))]
    started = f"{record.start:%Y-%m-%d %H:%M:%S}" if record.start and not record.date_is_placeholder else "n/a"
    lines = ["\t".join(COLUMNS)]
    for (start_s, stop_s), kind, channels in rows:
        named = as_text(re.sub(r'[\s"]', " ", channels)) or "n/a"
        lines.append(f"{start_s:.2f}\t{stop_s - start_s:.2f}\t{kind}\tn/a\t{named}\t{started}\t{record.span_s:.2f}")
    return "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")


def write_bids(overview: Overview, folder: Path, confirmed: bool) -> None:
    summary, unknown = [], []
    for outcome, path in _paths(overview):
        left_out = why_no_table(outcome, confirmed)
        if not left_out:
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(events_tsv(outcome, confirmed))
        place = {"events_file": "" if left_out else path, "left_out": left_out}
        summary.append(recordings_table([outcome]).rows[0] | place)
        unknown += [
            place | {"recording": outcome.entry.recording, "onset_s": start, "duration_s": stop - start, "why": why}
            for (start, stop), why in _unknown(outcome, confirmed)
        ]
    description = {
        "Name": "Confirmed seizures" if confirmed else "Seizure candidates",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "ltm", "Version": __version__}],
    }
    files = {
        bids.DESCRIPTION: json.dumps(description, indent=1).encode(),
        "events.json": json.dumps({name: {"Description": text} for name, text in COLUMNS.items()}, indent=1).encode(),
        "recordings.csv": csv_bytes([*_SUMMARY, "events_file", "left_out", "review", "read_by"], summary),
        "not_analysed.csv": csv_bytes(["recording", "events_file", "onset_s", "duration_s", "why"], unknown),
        ".bidsignore": b"*.csv\n",
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)


def _paths(overview: Overview) -> Iterator[tuple[Outcome, str]]:
    """A recording from a BIDS data set keeps its name, by which scoring tools pair the tables. Others are numbered."""
    taken: set[str] = set()
    subjects: set[str] = set()
    for patient in overview.patients:
        subject = re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", patient.name.removeprefix("sub-")))[:60]
        if not subject or subject.casefold() in subjects:
            subject += digest(patient.name)[:8]
        subjects.add(subject.casefold())
        numbered = (f"sub-{subject}_ses-01_task-szMonitoring_run-{run:02}" for run in count(1))
        for outcome in sorted(patient.outcomes, key=lambda each: (str(each.record.start), each.entry.source)):
            stem = bids.entities_of(outcome.entry.name)
            while not stem or stem.casefold() in taken:
                stem = next(numbered)
            taken.add(stem.casefold())
            folders = [entity for entity in stem.split("_")[:2] if entity.startswith(("sub-", "ses-"))]
            yield outcome, "/".join([*folders, "eeg", f"{stem}_events.tsv"])
