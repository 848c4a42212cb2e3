"""One run over an archive, as its stages in order: find, plan, extract, score, join, carry, tabulate."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ltm.clinical.warnings import WARNINGS
from ltm.detectors.detector import Detector
from ltm.detectors.registry import build_detectors
from ltm.io.formats import stamp_of
from ltm.parallel.batch import Batch, Tasks
from ltm.parallel.cluster import connect
from ltm.parallel.progress import Progress
from ltm.parallel.schedulers import Scheduler, Work
from ltm.results.overview import Overview
from ltm.screening.carry import carry, remember_decided
from ltm.screening.catalogue import signature_of, update_catalogue
from ltm.screening.extract import extract
from ltm.screening.find import Found, find_recordings
from ltm.screening.job import Job, check_space, settings_key
from ltm.screening.join import Rescoring, rescorings
from ltm.screening.journal import journal
from ltm.screening.patients import Patients, check_covariates, read_covariates
from ltm.screening.plan import Plan, plan_recording
from ltm.screening.record import write_record
from ltm.screening.score import score
from ltm.screening.verify import whole_among
from ltm.settings import Settings
from ltm.store.decisions import DecisionLog
from ltm.store.files import clear
from ltm.store.layout import UNPACKED
from ltm.store.results import Entry, Record, ResultsFolder
from ltm.store.sharing import network_warning

log = logging.getLogger("ltm")
_SMALL_VALUES = 2**23  # a recording up to this size is one task: spreading it would cost more than it saves
_FILE_S, _BYTES_A_SECOND, _PYTHON_SHARE = 0.03, 180e6, 0.2  # roughly, on one core
_ROUND_FILES, _ROUND_BYTES = 100, 2**32  # for each worker


@dataclass
class Run:
    results: ResultsFolder
    settings: Settings
    detectors: list[Detector]
    scheduler: Scheduler
    workers: int | None  # as the user asked
    entries: list[Entry] = field(default_factory=list)  # of this run's inputs
    records: dict[str, Record] = field(default_factory=dict)  # by recording

    def prepare(self, jobs: Sequence[Job]) -> None:
        files_s, samples_s = _FILE_S * len(jobs), sum(job.size for job in jobs) / _BYTES_A_SECOND
        work = Work(files_s + samples_s, files_s + _PYTHON_SHARE * samples_s, __name__)
        self.scheduler.prepare(self.results.path, [Path(job.entry.source) for job in jobs], work)

    def fail(self, entry: Entry, reason: str) -> None:
        self.records[entry.recording] = Record("failed", reason)
        with contextlib.suppress(OSError):  # with no record it counts as waiting, which is as true
            clear(self.results.folder(entry.recording) / UNPACKED)
            self.results.save_record(entry.recording, self.records[entry.recording])

    def each(
        self,
        work: Callable[[Any], Any],
        items: Sequence[Any],
        done: Callable[[Any, Any], None],
        failed: Callable[[Any, str], None],
    ) -> None:
        """`work(item)` as one task for each item."""
        batch = Batch(
            self.scheduler, Progress(0, 0, show=False), lambda item, tasks: tasks.run(work, item), done, failed
        )
        batch.run([(item, 0) for item in items])


@contextlib.contextmanager
def screening(
    inputs: Sequence[Path], output: Path, settings: Settings, workers: int | None, client: Any, show_progress: bool
) -> Iterator[Run]:
    """Do what is missing. The caller gets the finished run while it still holds the folder and the workers."""
    detectors, patients = build_detectors(settings), Patients(settings)
    covariates = read_covariates(Path(settings.covariates), settings.encoding) if settings.covariates else None
    found = find_recordings(inputs, settings.read_options)
    results = ResultsFolder.create(output)
    with results.writing(), journal(results, inputs, settings), contextlib.closing(connect(workers, client)) as pool:
        run = Run(results, settings, detectors, pool, workers)
        _go_through(run, _plan(run, found, patients, covariates), show_progress)
        yield run


def screen_catalogued(
    results: ResultsFolder, recordings: Collection[str], settings: Settings, workers: int | None, client: Any
) -> dict[str, Record]:
    """For `ltm watch`, which holds the folder and keeps the catalogue. The patients' finished files are joined too."""
    entries, detectors = results.entries(), build_detectors(settings)
    patients = {entry.patient for entry in entries if entry.recording in recordings}
    with contextlib.closing(connect(workers, client)) as pool:
        run, key, asked = Run(results, settings, detectors, pool, workers), settings_key(settings, detectors), []
        for entry in (entry for entry in entries if entry.patient in patients and entry.present):
            job = Job(results, entry, stamp_of(Path(entry.source)), settings, detectors, key)
            if (record := results.record(entry.recording)).key == job.key or entry.recording in recordings:
                run.entries.append(entry)
                run.records[entry.recording] = record
                asked += [job] * (entry.recording in recordings)
        if jobs := _undone(run, asked):
            run.prepare(jobs)
        _go_through(run, jobs, show_progress=False)
    return run.records


def _go_through(run: Run, jobs: list[Job], show_progress: bool) -> None:
    for job in jobs:  # an outdated record must not outlive a run that is cut short
        run.results.withdraw_record(job.entry.recording)
    remember_decided(run.results, [job.entry.recording for job in jobs])
    with contextlib.closing(Progress(sum(job.size for job in jobs), len(jobs), show_progress)) as progress:
        for entries, own in _rounds(run, jobs):
            _extract_and_score(run, own, progress)
            _join(run, entries)
            for job in (job for job in own if job.has_company):
                _say_done(run, job, progress)
    carry(run.results, run.entries, run.records)
    _tabulate(run)


def _plan(run: Run, found: Sequence[Found], patients: Patients, covariates: dict[str, Any] | None) -> list[Job]:
    """Catalogue the files, and list those that are not done."""
    results, key = run.results, settings_key(run.settings, run.detectors)
    DecisionLog(results.path).secure()
    if warning := network_warning(results.path):
        log.warning(warning)
    current, others = update_catalogue(results.entries(may_be_lost=True), found)
    known = [
        Job(results, entry, stamp_of(Path(entry.source)), run.settings, run.detectors, key)
        for entry in patients.assign(current, others)
    ]
    run.records = {job.entry.recording: results.record(job.entry.recording) for job in known}
    jobs = _undone(run, known)
    signed = {job.entry.recording: replace(job.entry, signature=signature_of(Path(job.entry.source))) for job in jobs}
    run.entries = [signed.get(job.entry.recording, job.entry) for job in known]
    log.info("%d recordings: %d done before, %d to screen", len(current), len(current) - len(jobs), len(jobs))
    if jobs:
        check_space(results, jobs)
        run.prepare(jobs)
    results.save_entries(run.entries + others)
    if covariates is not None:
        results.save_covariates(covariates)
        check_covariates(covariates, run.entries)
    return jobs


def _undone(run: Run, jobs: Sequence[Job]) -> list[Job]:
    answered = (job.entry.recording for job in jobs if job.is_answered_by(run.records[job.entry.recording]))
    done = whole_among(run.results, {recording: run.records[recording] for recording in answered}, run.workers)
    return [job for job in jobs if job.entry.recording not in done]


def _rounds(run: Run, jobs: Sequence[Job]) -> Iterator[tuple[list[Entry], list[Job]]]:
    """Some whole patients at a time, since their files wait for each other: results then come in during a run."""
    files, work = defaultdict[str, list[Entry]](list), defaultdict[str, list[Job]](list)
    for entry in run.entries:
        files[entry.patient].append(entry)
    for job in jobs:
        work[job.entry.patient].append(replace(job, has_company=len(files[job.entry.patient]) > 1))
    entries, own, size = list[Entry](), list[Job](), 0
    for patient in files:
        entries += files[patient]
        own += work[patient]
        size += sum(job.size for job in work[patient])
        if max(len(own) / _ROUND_FILES, size / _ROUND_BYTES) >= run.scheduler.slots:
            yield entries, own
            entries, own, size = [], [], 0
    yield entries, own


def _extract_and_score(run: Run, jobs: list[Job], progress: Progress) -> None:
    """Files go through these two stages side by side, each at its own pace."""

    def done(job: Job, record: Record) -> None:
        run.records[job.entry.recording] = record
        if not job.has_company:
            _say_done(run, job, progress)

    def failed(job: Job, reason: str) -> None:
        run.fail(job.entry, reason)
        done(job, run.records[job.entry.recording])

    Batch(run.scheduler, progress, _screen_file, done, failed).run([(job, job.size) for job in jobs])


def _say_done(run: Run, job: Job, progress: Progress) -> None:
    record = run.records[job.entry.recording]
    outcome = f"{len(record.primary.events)} events" if record.primary else f"{record.status}: {record.reason}"
    progress.finish(f"{job.entry.source}: {outcome}", record.status == "failed")


def _screen_file(job: Job, tasks: Tasks) -> Record:
    """Samples are only ever touched inside tasks."""
    begun = tasks.run(_plan_or_screen, job)
    return begun if isinstance(begun, Record) else carry_out(begun, tasks)


def _plan_or_screen(job: Job) -> Plan | Record:
    plan = plan_recording(job)
    info = plan.source.info
    is_small = sum(info.sample_count(signal.rate_hz) for signal in info.signals) <= _SMALL_VALUES and info.span_s < 7200
    return carry_out(plan, Tasks()) if is_small else plan


def carry_out(plan: Plan, tasks: Tasks) -> Record:
    fingerprint = extract(plan, tasks)
    scored = score(plan, tasks)
    return tasks.run(write_record, plan, fingerprint, scored)


def _join(run: Run, entries: Sequence[Entry]) -> None:
    def failed(work: Rescoring, reason: str) -> None:
        for entry, *_ in work.files:
            log.warning("%s: failed: %s", entry.source, reason)
            run.fail(entry, reason)

    for detector in (each for each in run.detectors if each.reach_s):
        if work := list(rescorings(run.results, entries, run.records, detector)):
            count = sum(len(each.files) for each in work)
            log.info("Scoring %d files with their patients' other files", count)
            run.each(Rescoring.run, work, lambda _, records: run.records.update(records), failed)


def _tabulate(run: Run) -> None:
    with run.results.publishing():
        overview = Overview.load(run.results, run.records)
        overview.write_tables()
    for code in ("clock_change", "in_two_patients"):
        if names := sorted({each.entry.patient for each in overview.outcomes if code in each.warnings}):
            log.warning("%s: %s", ", ".join(names[:10]), WARNINGS[code])
