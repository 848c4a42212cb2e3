"""Screen a stored recording again under other settings, in a folder apart, so that its results stay as they are."""

from dataclasses import replace
from pathlib import Path

from ltm.detectors.registry import build_detectors
from ltm.errors import InputError
from ltm.parallel.batch import Tasks
from ltm.results.recording import StoredRecording
from ltm.screening.job import Job, settings_key
from ltm.screening.journal import note_run
from ltm.screening.plan import Plan, plan_detectors
from ltm.screening.run import carry_out
from ltm.settings import Settings
from ltm.store.results import ResultsFolder


def screen_aside(stored: StoredRecording, settings: Settings, folder: Path) -> StoredRecording:
    """With the same channels, and without the patient's other files. Raises InputError if nothing can be analysed."""
    results, settings = ResultsFolder.create(folder), replace(settings, **stored.options)
    detectors, stamp = build_detectors(settings), [(size, time) for size, time in stored.stamp]
    job = Job(results, stored.entry, stamp, settings, detectors, settings_key(settings, detectors))
    plan = Plan(job, stored.source, stored.record.fingerprint)
    note_run(results, [], settings)
    plan_detectors(plan, stored.eeg)
    record = carry_out(plan, Tasks())
    if not record.primary:
        raise InputError(stored.entry.name, record.reason)
    aside = StoredRecording(results, stored.entry, record)
    vars(aside)["source"] = stored.source
    return aside
