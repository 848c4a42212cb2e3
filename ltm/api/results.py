"""A results folder, as tables, Datasets and MNE objects."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ltm.errors import InputError, LtmError, UsageError
from ltm.export import MARGIN_S
from ltm.settings import Settings, check_choice
from ltm.store import layout

if TYPE_CHECKING:
    import mne
    import pandas as pd
    import xarray as xr

    from ltm.clinical.outcome import Outcome
    from ltm.clinical.tables import Table
    from ltm.results.overview import Overview
    from ltm.results.recording import StoredRecording

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Results:
    """A results folder. Each table is made afresh from its records and decisions."""

    path: Path

    @property
    def report(self) -> Path:
        return self.path / layout.REPORT

    def recordings(self) -> "pd.DataFrame":
        """A row for each input file, as in recordings.csv."""
        return self.table("recordings")

    def events(self) -> "pd.DataFrame":
        """A row for each event of each detector, as in events.csv."""
        return self.table("events")

    def findings(self) -> "pd.DataFrame":
        """A row for each possible seizure and each pattern, as in findings.csv."""
        return self.table("findings")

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
        from ltm.clinical.cohort_dataset import cohort_dataset
        from ltm.screening.patients import read_covariates

        overview = self._overview()
        if covariates is not None:
            overview = replace(overview, covariates=read_covariates(Path(covariates), Settings.encoding))
        return cohort_dataset({name: as_frame(table) for name, table in overview.cohort_tables().items()})

    def annotations(self, recording: str | None = None, *, confirmed: bool = False) -> "mne.Annotations":
        """A recording's events as they stand after review, and the time that was not analysed.

        `recording` is an id from `recordings()`, or a file's name; it may be left out where there is only one.
        """
        from ltm.export.to_mne import as_annotations, event_marks

        outcome = _outcome(self, recording)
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
        from ltm.export.to_mne import as_raw, event_marks

        outcome, stored = find_recording(self, recording)
        return as_raw(stored.source, start_s, stop_s, rate_hz, event_marks(outcome))

    def scores(self, recording: str | None = None, detector: str | None = None) -> "xr.Dataset":
        """A detector's `score` by `time` and its `by_channel` scores, before smoothing. NaN was not analysed.

        By default it is the detector that gives the burden. `attrs["threshold"]` is the level that makes an event.
        """
        from ltm.results.datasets import scores_dataset

        return scores_dataset(find_recording(self, recording)[1], detector)

    def features(self, recording: str | None = None, name: str = "spectral") -> "xr.Dataset":
        """One extractor's features by `time`: "spectral", "covariance", "morphology", or another that ran."""
        from ltm.results.datasets import features_dataset

        return features_dataset(find_recording(self, recording)[1], name)

    def patient_report(
        self, patient: str, output: PathLike, *, timeline: int | None = None, events: Sequence[str] = ()
    ) -> Path:
        """As `ltm report`: one patient's stay, as a page to print."""
        from ltm.store.files import write_atomically
        from ltm.store.results import ResultsFolder
        from ltm.views.report.patient import patient_report

        results, path = ResultsFolder.open(self.path), Path(output)
        if path.suffix.lower() not in (".html", ".htm") or path.resolve() == self.report.resolve():
            raise UsageError(f"{path}: give the report a name of its own that ends in .html")
        page = patient_report(results, patient, timeline, [events] if isinstance(events, str) else events)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, page.encode("utf-8", "backslashreplace"), durable=True)
        return path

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

    def _overview(self) -> "Overview":
        from ltm.results.overview import Overview
        from ltm.store.results import ResultsFolder

        return Overview.load(ResultsFolder.open(self.path))


def open_results(path: PathLike) -> Results:
    from ltm.store.results import ResultsFolder

    return Results(ResultsFolder.open(Path(path)).path)


def as_frame(table: "Table") -> "pd.DataFrame":
    import pandas as pd

    types = {int: "Int64", float: "float64", bool: "boolean", str: object}
    columns = table.columns.items()
    return pd.DataFrame({n: pd.Series([row[n] for row in table.rows], dtype=types.get(kind)) for n, kind in columns})


def find_recording(folder: Results, recording: str | None) -> tuple["Outcome", "StoredRecording"]:
    """By its id or its file's name. A file that could not be read raises its reason."""
    from ltm.results.recording import StoredRecording
    from ltm.store.results import ResultsFolder

    outcome = _outcome(folder, recording)
    if outcome.record.status == "failed":
        raise InputError(outcome.entry.source, outcome.record.reason)
    return outcome, StoredRecording(ResultsFolder.open(folder.path), outcome.entry, outcome.record)


def _outcome(folder: Results, recording: str | None) -> "Outcome":
    from ltm.clinical.outcome import Outcome
    from ltm.store.decisions import DecisionLog
    from ltm.store.results import ResultsFolder

    results = ResultsFolder.open(folder.path)
    fitting = [e for e in results.entries() if recording in (None, e.recording, e.name, e.relative, e.source)]
    if len(fitting) != 1:
        named = "in all" if recording is None else f"called {recording!r}"
        raise UsageError(f"there are {len(fitting)} recordings {named}; name one by its id in recordings()")
    (entry,) = fitting
    return Outcome(entry, results.record(entry.recording), DecisionLog(folder.path).history(entry.recording))
