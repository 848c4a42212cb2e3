"""One export. It is made beside its place and moved there whole, so unfinished work never looks finished."""

import contextlib
import shutil
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ltm.errors import UsageError
from ltm.export import FORMATS, MARGIN_S
from ltm.export.clips import write_clips
from ltm.export.contents import Contents
from ltm.export.key import Key
from ltm.export.results_copy import write_results
from ltm.export.spreadsheets import write_csv_files, write_workbook
from ltm.export.szcore import why_no_table, write_bids
from ltm.settings import check_choice
from ltm.store.layout import PSEUDONYM_KEY
from ltm.store.results import ResultsFolder

_WORKBOOK = "results.xlsx"


@dataclass(frozen=True, kw_only=True)
class Request:
    format: str
    confirmed: bool = False
    deidentify: bool = False
    key: Path | None = None
    covariates: Sequence[str] = ()  # those to keep in spite of `deidentify`
    margin_s: float = MARGIN_S

    def __post_init__(self) -> None:
        check_choice("format", self.format, FORMATS)
        if self.confirmed and self.format == "results":
            raise UsageError("a results folder holds every event with its decision; --confirmed is for other formats")
        if (self.key or self.covariates) and not self.deidentify:
            raise UsageError("--key and --keep-covariate are for use with --deidentify")
        if not 0 <= self.margin_s <= 3600:
            raise UsageError(f"the margin must be from 0 to 3600 s, not {self.margin_s:g}")


@dataclass(frozen=True)
class Exported:
    path: Path
    recordings: int
    unscreened: int
    undecided: int  # recordings with no table, since only confirmed events were asked for
    failures: list[str]
    key: Key | None


def export(results: ResultsFolder, output: Path, request: Request) -> Exported:
    output = output.absolute()
    is_file = request.format == "xlsx" and output.suffix.lower() == ".xlsx"
    if request.format == "xlsx" and not is_file:
        output, is_file = output / _WORKBOOK, True
    _check_free(output, is_file)
    key = _key(results, output, request) if request.deidentify else None
    contents = Contents.load(results, key, request.covariates)
    contents.write_pseudonyms()
    with _staged(output, is_file) as staging:
        _write(contents, staging, request)
    outcomes = contents.overview.outcomes
    unscreened = sum(outcome.record.primary is None for outcome in outcomes)
    without_table = sum(bool(why_no_table(outcome, request.confirmed)) for outcome in outcomes)
    undecided = without_table - unscreened if request.format == "bids" else 0
    return Exported(output, len(outcomes), unscreened, undecided, contents.failures, key)


def _write(contents: Contents, path: Path, request: Request) -> None:
    if request.format == "results":
        write_results(contents, path)
    elif request.format == "edf":
        write_clips(contents, path, request.confirmed, request.margin_s)
    else:
        write = {"xlsx": write_workbook, "csv": write_csv_files, "bids": write_bids}[request.format]
        write(contents.overview, path, request.confirmed)


def _check_free(output: Path, is_file: bool) -> None:
    """A folder must be new or empty: a file left from before might hold names, or a result that no longer stands."""
    if is_file and output.is_dir():
        raise UsageError(f"{output} is a folder; name a file for the workbook")
    if not is_file and output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise UsageError(f"{output} already exists; name a new or an empty folder")


def _key(results: ResultsFolder, output: Path, request: Request) -> Key:
    path = (request.key or results.path / PSEUDONYM_KEY).absolute()
    if path.resolve().is_relative_to(output.resolve()):
        raise UsageError("the key must stay behind; keep it outside the export")
    return Key.open(path)


@contextlib.contextmanager
def _staged(output: Path, is_file: bool) -> Iterator[Path]:
    # A folder that is there already is filled and not replaced: it may be a drive, or where the user stands.
    home = output if output.is_dir() else output.parent
    staging = home / f".ltm-export-{uuid.uuid4().hex[:8]}.part"
    try:
        staging.mkdir(parents=True)
    except OSError as error:
        raise UsageError(f"the export cannot be written to {output}: {error.strerror}") from error
    try:
        yield staging / output.name if is_file else staging
        if not is_file and home != output:
            staging.rename(output)
        else:
            for made in staging.iterdir():
                made.replace(home / made.name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
