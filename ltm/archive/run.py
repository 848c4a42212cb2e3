"""One run of `ltm screen` over an archive."""

import contextlib
import logging
import platform
import shutil
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ltm._version import __version__
from ltm.archive.batch import Batch
from ltm.archive.cluster import Cluster
from ltm.archive.consecutive import Sequel, carry_out, sequels
from ltm.archive.find import find_recordings, signature_of, stamp_of, update_catalogue
from ltm.archive.job import Illustrate, Job, settings_key
from ltm.archive.patients import Patients, read_covariates
from ltm.archive.pipeline import screen_recording
from ltm.archive.progress import Progress
from ltm.archive.schedulers import Scheduler, Threads
from ltm.archive.stored import STORE
from ltm.detectors.registry import build_detectors
from ltm.errors import LtmError, UsageError
from ltm.settings import Settings
from ltm.store.files import write_json
from ltm.store.results import Entry, Record, ResultsFolder

log = logging.getLogger("ltm")

# Of the size of the source files, on real EEG. The first is a little less than stores come to, so that a run which
# would fit is never refused; each file is checked again before its store is written.
_STORE_SHARE, _FEATURE_SHARE = 0.5, 0.1


def run_screening(
    inputs: Sequence[Path],
    output: Path,
    settings: Settings,
    connect: Callable[[ResultsFolder, Sequence[Entry]], Scheduler],
    illustrate: Illustrate,
    publish: Callable[[ResultsFolder, dict[str, Record]], None],
    show_progress: bool,
) -> tuple[ResultsFolder, dict[str, Record]]:
    """Do what is missing, publish the tables, and return the records of this run's inputs."""
    detectors, patients = build_detectors(settings), Patients(settings)
    covariates = read_covariates(Path(settings.covariates), settings.encoding) if settings.covariates else None
    found = find_recordings(inputs, settings.read_options)
    results = ResultsFolder.create(output)
    with results.writing(), _journal(results, inputs, settings):
        current, others = update_catalogue(results.entries(), found)
        current, key = patients.assign(current), settings_key(settings, detectors)
        records, jobs = {}, []
        files = Counter(entry.patient for entry in current)
        for place, entry in enumerate(current):
            # The events of a patient's several files may yet change, so their figures wait.
            draw = illustrate if files[entry.patient] == 1 else None
            job = Job(results, entry, stamp_of(Path(entry.source)), settings, detectors, key, draw)
            records[entry.recording] = results.record(entry.recording)
            if not job.is_done(records[entry.recording]):
                current[place] = replace(entry, signature=signature_of(Path(entry.source)))
                jobs.append(job)
        log.info("%d recordings: %d done before, %d to screen", len(current), len(current) - len(jobs), len(jobs))
        if jobs:
            _check_space(results, jobs)
        with contextlib.closing(connect(results, [job.entry for job in jobs])) as scheduler:
            results.save_entries(current + others)
            if covariates is not None:
                results.save_covariates(covariates)
            for job in jobs:  # an outdated record must not outlive a run that is cut short
                results.withdraw_record(job.entry.recording)
            records |= _screen(jobs, scheduler, show_progress)
            undrawn = {job.entry.recording for job in jobs if not job.illustrate}
            records |= _follow_up(list(sequels(results, current, records, undrawn, detectors, illustrate)), scheduler)
        publish(results, records)
    return results, records


def connect(workers: int | None, client: Any, results: ResultsFolder, entries: Sequence[Entry]) -> Scheduler:
    if client is None:
        return Threads(workers)
    if workers is not None:
        raise UsageError("a cluster has its own workers: give either workers or a scheduler")
    return Cluster(client, results, entries)


def _screen(jobs: list[Job], scheduler: Scheduler, show_progress: bool) -> dict[str, Record]:
    records = {}

    def done(job: Job, record: Record) -> None:
        records[job.entry.recording] = record
        outcome = f"{len(record.primary.events)} events" if record.primary else f"{record.status}: {record.reason}"
        progress.finish(f"{job.entry.source}: {outcome}", record.status == "failed")

    def failed(job: Job, reason: str) -> None:
        record = Record("failed", reason)
        with contextlib.suppress(OSError):  # with no record it counts as waiting, which is as true
            job.results.save_record(job.entry.recording, record)
        done(job, record)

    with contextlib.closing(Progress(sum(job.size for job in jobs), len(jobs), show_progress)) as progress:
        Batch(scheduler, progress, screen_recording, done, failed).run([(job, job.size) for job in jobs])
    return records


def _follow_up(work: list[Sequel], scheduler: Scheduler) -> dict[str, Record]:
    records: dict[str, Record] = {}

    def failed(sequel: Sequel, reason: str) -> None:
        for entry, _, _ in sequel.files:
            log.warning("%s: failed: %s", entry.source, reason)
            records[entry.recording] = Record("failed", reason)
            with contextlib.suppress(OSError):
                sequel.results.save_record(entry.recording, records[entry.recording])

    if rescored := sum(key is not None for sequel in work for _, _, key in sequel.files):
        log.info("Scoring %d consecutive files with their neighbours; their events may change", rescored)
    Batch[Sequel](
        scheduler,
        Progress(0, 0, show=False),
        lambda sequel, tasks: tasks.map(carry_out, sequel, [None])[0],
        lambda _, done: records.update(done),
        failed,
    ).run([(sequel, 0) for sequel in work])
    return records


def _check_space(results: ResultsFolder, jobs: list[Job]) -> None:
    share = _FEATURE_SHARE + _STORE_SHARE * jobs[0].settings.keep_signals
    new = [job for job in jobs if not (job.folder / STORE).exists() and not (job.folder / "features").exists()]
    needed, free = share * sum(job.size for job in new if _occupies_its_size(job)), shutil.disk_usage(results.path).free
    if needed > free:
        raise LtmError(
            f"{results.path} has {free / 1e9:.2f} GB free, and this run needs about {needed / 1e9:.2f} GB; "
            "make room" + (", or screen with --no-store" if jobs[0].settings.keep_signals else "")
        )


def _occupies_its_size(job: Job) -> bool:
    """A sparse file, such as a download that never came, says nothing of the room that results will take."""
    try:
        return getattr(Path(job.entry.source).stat(), "st_blocks", 1) > 0
    except OSError:
        return False


@contextlib.contextmanager
def _journal(results: ResultsFolder, inputs: Sequence[Path], settings: Settings) -> Iterator[None]:
    """Keep the run's settings, versions and log under runs/."""
    started = datetime.now().astimezone()
    folder = results.path / "runs" / started.strftime("%Y-%m-%dT%H-%M-%S.%f")
    folder.mkdir(parents=True)
    facts = {
        "started": started.isoformat(timespec="seconds"),
        "inputs": [str(path.absolute()) for path in inputs],
        "settings": asdict(replace(settings, channel_map=dict(settings.channel_map))),
        "versions": _versions(),
        "outcome": "unfinished",
    }
    write_json(folder / "run.json", facts)
    handler = _QuietFileHandler(folder / "run.log", encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
        write_json(folder / "run.json", facts | {"outcome": "finished", "versions": _versions()})
    except BaseException as error:
        log.debug("the run stopped: %r", error)
        raise
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        with contextlib.suppress(OSError):
            handler.close()


class _QuietFileHandler(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported by the step that it stops, not by a traceback for each log line."""


def _versions() -> dict[str, str]:
    names = ("numpy", "numba", "llvmlite", "numcodecs", "dask", "distributed", "scipy", "mne", "sklearn", "pyarrow")
    loaded = {name: getattr(sys.modules[name], "__version__", "") for name in names if name in sys.modules}
    return {"ltm": __version__, "python": platform.python_version(), "system": sys.platform, **loaded}
