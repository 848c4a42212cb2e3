"""Screening and converting."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ltm.api.results import PathLike, Results
from ltm.errors import InputError, UsageError
from ltm.recording import ReadOptions
from ltm.settings import Settings
from ltm.store import layout

if TYPE_CHECKING:
    import mne
    import xarray as xr

    from ltm.store.results import Record

Input: TypeAlias = "PathLike | mne.io.BaseRaw | xr.Dataset | xr.DataArray"

_FIGURES_IN_A_TASK = 4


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
    paths = _paths(inputs, settings.read_options, lambda: ResultsFolder.create(Path(output)).path / layout.INPUTS)
    return screen_paths(paths, Path(output), settings, workers, client, progress)[0]


def screen_paths(
    inputs: Sequence[Path], output: Path, settings: Settings, workers: int | None, client: Any, progress: bool
) -> tuple[Results, dict[str, "Record"]]:
    """The stages, and then the report. It also returns the records of these inputs."""
    from ltm.clinical.outcome import Outcome
    from ltm.results.recording import StoredRecording
    from ltm.screening.run import screening
    from ltm.views.publish import publish_report
    from ltm.views.report.figures import draw_figures
    from ltm.views.report.page import with_cards

    with screening(inputs, output, settings, workers, client, progress) as run:
        shown = with_cards([Outcome(entry, run.records[entry.recording]) for entry in run.entries])
        stored = (StoredRecording(run.results, each.entry, each.record) for each in shown)
        undrawn = [each for each in stored if not (each.folder / layout.FIGURES).exists()]
        batches = [undrawn[at : at + _FIGURES_IN_A_TASK] for at in range(0, len(undrawn), _FIGURES_IN_A_TASK)]
        # What fails here is drawn again for the report, which then says what is missing.
        run.each(draw_figures, batches, done=lambda *_: None, failed=lambda *_: None)
        publish_report(run.results, run.records)
    return Results(run.results.path), run.records


def convert(
    inputs: "Input | Iterable[Input]",
    output: PathLike,
    settings: Settings | None = None,
    *,
    workers: int | None = None,
) -> list[Path]:
    """Write a lossless store for each recording, and return their paths. A bad file raises once the rest are done."""
    import tempfile

    from ltm.screening.convert import convert_files

    options = (settings or Settings()).read_options
    with tempfile.TemporaryDirectory(prefix="ltm-convert-") as scratch:
        done = convert_files(_paths(inputs, options, lambda: Path(scratch)), Path(output), options, workers, False)
    for each in done:
        if each.failure:
            raise InputError(each.source, each.failure)
    return [each.store for each in done]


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
