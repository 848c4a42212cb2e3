"""The public functions. Heavy libraries are imported only when one of them is called."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ltm.errors import InputError
from ltm.recording import ReadOptions, Source
from ltm.settings import Settings, check_choice

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ltm.clinical.overview import Overview
    from ltm.clinical.tables import Table

PathLike = str | os.PathLike[str]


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

    def _overview(self) -> "Overview":
        from ltm.clinical.overview import Overview
        from ltm.store.results import ResultsFolder

        return Overview.load(ResultsFolder.open(self.path))


def open_results(path: PathLike) -> Results:
    from ltm.store.results import ResultsFolder

    return Results(ResultsFolder.open(Path(path)).path)


def screen(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    settings: Settings | None = None,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Results:
    """Screen files and folders into a results folder, doing only what is missing there.

    A bad file gets a row with its cause and raises nothing. `client` is a `distributed.Client`, or an address.
    """
    return Results(
        screen_paths(_paths(inputs), Path(output), settings or Settings(), workers, client, progress)[0].path
    )


def screen_paths(
    inputs: Sequence[Path], output: Path, settings: Settings, workers: int | None, client: Any, progress: bool
) -> Any:
    from ltm.archive.run import connect, run_screening
    from ltm.views.publish import publish
    from ltm.views.report.figures import figures_of

    return run_screening(inputs, output, settings, partial(connect, workers, client), figures_of, publish, progress)


def convert(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    settings: Settings | None = None,
    *,
    workers: int | None = None,
) -> list[Path]:
    """Write a lossless store for each recording, and return their paths. A bad file raises once the rest are done."""
    from ltm.archive.convert import convert_files

    done = convert_files(_paths(inputs), Path(output), (settings or Settings()).read_options, workers, False)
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


def _paths(inputs: PathLike | Iterable[PathLike]) -> list[Path]:
    return [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(each) for each in inputs]
