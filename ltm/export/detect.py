"""One file in, one SzCORE table out, and nothing else left behind."""

import tempfile
from dataclasses import replace
from pathlib import Path

from ltm.clinical.outcome import Outcome
from ltm.errors import InputError, UsageError
from ltm.export.szcore import events_tsv
from ltm.io.formats import member_files
from ltm.results.overview import load_outcomes
from ltm.screening.run import screening
from ltm.settings import Settings
from ltm.store.files import write_atomically


def detect_file(source: Path, output: Path, settings: Settings, workers: int | None = None) -> Outcome:
    """Raises InputError, and writes nothing, for a file that could not be analysed."""
    if source.is_dir():
        raise UsageError(f"{source} is a folder; use ltm screen, and then ltm export --format bids")
    if output.suffix.lower() != ".tsv" or output.is_dir():
        raise UsageError(f"the output must be a .tsv file, not {output}")
    if output.resolve() in [member.resolve() for member in member_files(source)]:
        raise UsageError(f"{output} belongs to the input, which is never changed; name another file")
    settings = replace(settings, detectors=settings.detectors[:1], keep_signals=False)
    with (
        tempfile.TemporaryDirectory(prefix="ltm-detect-") as scratch,
        screening([source], Path(scratch), settings, workers, None, False) as run,
    ):
        (outcome,) = load_outcomes(run.results, run.records)
    if outcome.record.primary is None:
        raise InputError(source, f"it was not analysed: {outcome.record.reason}")
    output.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(output, events_tsv(outcome))
    return outcome
