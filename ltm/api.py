"""The public functions. Heavy libraries are imported only when one of them is called."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ltm.errors import InputError, LtmError, UsageError
from ltm.export import MARGIN_S
from ltm.recording import ReadOptions, Source
from ltm.settings import Settings, check_choice

if TYPE_CHECKING:
    import mne
    import pandas as pd
    import xarray as xr

    from ltm.clinical.outcome import Outcome
    from ltm.clinical.overview import Overview
    from ltm.clinical.tables import Table

PathLike = str | os.PathLike[str]
Input: TypeAlias = "PathLike | mne.io.BaseRaw | xr.Dataset | xr.DataArray"


@dataclass(frozen=True)
class Results:
    """A results folder. Each table is made afresh from its records and decisions."""

    path: Path

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    def recordings(self) -> "pd.DataFrame":
        """A row for each input file, as in recordings.csv."""
        return self.table("recordings")

    def events(self) -> "pd.DataFrame":
        """A row for each event of each detector, as in events.csv."""
        return self.table("events")

    def table(self, name: str) -> "pd.DataFrame":
        """Any table, by the name of its CSV file without the suffix."""
        overview = self._overview()
        tables = overview.cohort_tables() if name.startswith("patient") else overview.recording_tables()
        check_choice("table", name, tables)
        return as_frame(tables[name])

    def cohort(self, covariates: PathLike | None = None) -> "xr.Dataset":
        """Totals by `patient`, `daily_*` by patient and `day`, and `hourly_*` by patient and `hour` of the day.

        `covariates` is a CSV, TSV or XLSX table with a row for each patient, in place of the one given when screening.
        """
        from ltm.archive.patients import read_covariates
        from ltm.clinical.cohort_dataset import cohort_dataset

        overview = self._overview()
        if covariates is not None:
            overview = replace(overview, covariates=read_covariates(Path(covariates), Settings.encoding))
        return cohort_dataset({name: as_frame(table) for name, table in overview.cohort_tables().items()})

    def annotations(self, recording: str | None = None, *, confirmed: bool = False) -> "mne.Annotations":
        """A recording's events as they stand after review, and the time that was not analysed.

        `recording` is an id from `recordings()`, or a file's name; it may be left out where there is only one.
        """
        from ltm.export.to_mne import as_annotations, event_marks

        outcome = self._outcome(recording)
        if outcome.record.primary is None:
            raise InputError(outcome.entry.source, f"it was not screened: {outcome.record.reason}")
        return as_annotations(event_marks(outcome, confirmed))

    def raw(
        self,
        recording: str | None = None,
        start_s: float = 0.0,
        stop_s: float | None = None,
        rate_hz: float | None = None,
    ) -> "mne.io.RawArray":
        """A stretch of a recording, as from `read_raw`, with its `annotations` too."""
        from ltm.archive.stored import StoredRecording
        from ltm.export.to_mne import as_raw, event_marks
        from ltm.store.results import ResultsFolder

        outcome = self._outcome(recording)
        if outcome.record.status == "failed":
            raise InputError(outcome.entry.source, outcome.record.reason)
        stored = StoredRecording(ResultsFolder.open(self.path), outcome.entry, outcome.record)
        return as_raw(stored.source, start_s, stop_s, rate_hz, event_marks(outcome))

    def export(
        self,
        output: PathLike,
        format: str,
        *,
        confirmed: bool = False,
        deidentify: bool = False,
        key: PathLike | None = None,
        keep_covariates: Sequence[str] = (),
        margin_s: float = MARGIN_S,
    ) -> Path:
        """As `ltm export`. Signals that cannot be read raise once the rest is written."""
        from ltm.export.run import Request, export
        from ltm.store.results import ResultsFolder

        request = Request(
            format=format,
            confirmed=confirmed,
            deidentify=deidentify,
            key=None if key is None else Path(key),
            covariates=[keep_covariates] if isinstance(keep_covariates, str) else keep_covariates,
            margin_s=margin_s,
        )
        done = export(ResultsFolder.open(self.path), Path(output), request)
        if done.failures:
            raise LtmError(f"{done.path} is incomplete: {'; '.join(done.failures)}")
        return done.path

    def _outcome(self, recording: str | None) -> "Outcome":
        from ltm.clinical.outcome import Outcome
        from ltm.store.decisions import DecisionLog
        from ltm.store.results import ResultsFolder

        results = ResultsFolder.open(self.path)
        fitting = [e for e in results.entries() if recording in (None, e.recording, e.name, e.relative, e.source)]
        if len(fitting) != 1:
            named = "in all" if recording is None else f"called {recording!r}"
            raise UsageError(f"there are {len(fitting)} recordings {named}; name one by its id in recordings()")
        (entry,) = fitting
        return Outcome(entry, results.record(entry.recording), DecisionLog(self.path).history(entry.recording))

    def _overview(self) -> "Overview":
        from ltm.clinical.overview import Overview
        from ltm.store.results import ResultsFolder

        return Overview.load(ResultsFolder.open(self.path))


def open_results(path: PathLike) -> Results:
    from ltm.store.results import ResultsFolder

    return Results(ResultsFolder.open(Path(path)).path)


def screen(
    inputs: "Input | Iterable[Input]",
    output: PathLike,
    settings: Settings | None = None,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Results:
    """Screen files, folders, MNE Raws or xarray objects into a results folder, doing only what is missing there.

    A bad file gets a row with its cause and raises nothing. `client` is a `distributed.Client`, or an address.
    """
    from ltm.store.results import ResultsFolder

    settings = settings or Settings()
    paths = _paths(inputs, settings.read_options, lambda: ResultsFolder.create(Path(output)).path / "inputs")
    return Results(screen_paths(paths, Path(output), settings, workers, client, progress)[0].path)


def screen_paths(
    inputs: Sequence[Path], output: Path, settings: Settings, workers: int | None, client: Any, progress: bool
) -> Any:
    from ltm.archive.run import connect, run_screening
    from ltm.views.publish import publish
    from ltm.views.report.figures import figures_of

    return run_screening(inputs, output, settings, partial(connect, workers, client), figures_of, publish, progress)


def convert(
    inputs: "Input | Iterable[Input]",
    output: PathLike,
    settings: Settings | None = None,
    *,
    workers: int | None = None,
) -> list[Path]:
    """Write a lossless store for each recording, and return their paths. A bad file raises once the rest are done."""
    import tempfile

    from ltm.archive.convert import convert_files

    options = (settings or Settings()).read_options
    with tempfile.TemporaryDirectory(prefix="ltm-convert-") as scratch:
        done = convert_files(_paths(inputs, options, lambda: Path(scratch)), Path(output), options, workers, False)
    for each in done:
        if each.failure:
            raise InputError(each.source, each.failure)
    return [each.store for each in done]


def open_recording(path: PathLike, rate_hz: float | None = None, settings: Settings | None = None) -> "xr.Dataset":
    """A recording or a store as a lazy Dataset: `signal` (channel × time) in physical units, with NaN in gaps.

    `time` is in seconds from the first sample; `.sel(time=slice(a, b))` takes seconds or clock times. The Dataset holds
    the signals of one sampling rate: `rate_hz`, or that of the EEG. `attrs["rates_hz"]` lists them all.
    """
    from ltm.features.dataset import as_dataset

    return as_dataset(open_source(Path(path), (settings or Settings()).read_options), rate_hz)


def read_raw(
    path: PathLike,
    start_s: float = 0.0,
    stop_s: float | None = None,
    rate_hz: float | None = None,
    settings: Settings | None = None,
) -> "mne.io.RawArray":
    """A stretch of a recording or a store as an MNE Raw, in memory. Its times count from `start_s`.

    It holds the signals of one sampling rate: `rate_hz`, or that of the EEG. Gaps are zeros, marked BAD_ACQ_SKIP.
    """
    from ltm.export.to_mne import as_raw

    return as_raw(open_source(Path(path), (settings or Settings()).read_options), start_s, stop_s, rate_hz)


def open_source(path: Path, options: ReadOptions) -> Source:
    if path.is_dir():
        from ltm.store.signals import SignalStore

        return SignalStore.open(path.absolute())
    from ltm.io.formats import open_file

    return open_file(path.absolute(), options)


def as_frame(table: "Table") -> "pd.DataFrame":
    import pandas as pd

    types = {int: "Int64", float: "float64", bool: "boolean", str: object}
    columns = table.columns.items()
    return pd.DataFrame({n: pd.Series([row[n] for row in table.rows], dtype=types.get(kind)) for n, kind in columns})


def _paths(inputs: Any, options: ReadOptions, snapshots: Callable[[], Path]) -> list[Path]:
    """Whatever is in memory is first written to a file, in the folder that `snapshots` gives."""
    from ltm.io.in_memory import is_in_memory, open_in_memory
    from ltm.io.snapshot import save_snapshot

    is_one = isinstance(inputs, str | os.PathLike) or is_in_memory(inputs) or not isinstance(inputs, Iterable)
    paths = []
    for each in [inputs] if is_one else inputs:
        if isinstance(each, str | os.PathLike):
            paths.append(Path(each))
        elif is_in_memory(each):
            paths.append(save_snapshot(open_in_memory(each, options), snapshots()))
        else:
            raise UsageError(f"an input is a path, an MNE Raw or an xarray object, not {type(each).__name__}")
    return paths
