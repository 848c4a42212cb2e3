"""Write stores without screening."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ltm.errors import InputError, UsageError
from ltm.io.formats import format_of, open_file, stamp_of
from ltm.parallel.batch import Batch, FileTasks
from ltm.parallel.progress import Progress
from ltm.parallel.schedulers import Threads
from ltm.recording import ReadOptions
from ltm.screening.extract import Extraction, extract_blocks
from ltm.screening.find import Found, find_recordings
from ltm.store.files import mark_complete, read_completion, read_json
from ltm.store.layout import samples_key
from ltm.store.signals import SignalStore


@dataclass(frozen=True)
class Conversion:
    source: Path
    store: Path
    failure: str = ""


def convert_files(
    inputs: Sequence[Path], output: Path, options: ReadOptions, workers: int | None, show_progress: bool
) -> list[Conversion]:
    """Stores mirror the folders of their files. One that is whole and up to date is left as it is."""
    found = find_recordings(inputs, options)
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"stores cannot be written to {output}: {error.strerror}") from error
    planned, outcomes = _name_stores(found, output), {}

    def work(item: Conversion, tasks: FileTasks) -> None:
        key = samples_key(stamp_of(item.source), options, format_of(item.source).revision)
        if not read_completion(item.store, key):
            _check_ours(item)
            source = open_file(item.source, options)
            store = SignalStore(item.store, source.info)
            store.create()
            extraction = Extraction(source, store, write_store=True)
            tasks.map(extract_blocks, extraction, [[block] for block in extraction.blocks()], counts=True)
            mark_complete(item.store, key)

    def report(item: Conversion, failure: str | None) -> None:
        outcomes[item] = Conversion(item.source, item.store, failure or "")
        progress.finish(f"{item.source}: {f'failed: {failure}' if failure else item.store}", bool(failure))

    sized = [(item, sum(size for size, _ in stamp_of(item.source))) for item in planned]
    with (
        contextlib.closing(Threads(workers)) as scheduler,
        contextlib.closing(Progress(sum(size for _, size in sized), len(sized), show_progress)) as progress,
    ):
        Batch(scheduler, progress, work, report, report).run(sized)
    return [outcomes[item] for item in planned]


def _name_stores(found: list[Found], output: Path) -> list[Conversion]:
    counts: Counter[str] = Counter()
    planned = []
    for each in found:
        stem = str(Path(each.relative).with_suffix(""))
        counts[stem.casefold()] += 1
        copy = counts[stem.casefold()]
        planned.append(Conversion(each.path, output / f"{stem}{f' ({copy})' if copy > 1 else ''}.zarr"))
    return planned


def _check_ours(item: Conversion) -> None:
    """Only a store of ours, or the first files of one that was cut short, may be replaced."""
    if not item.store.exists():
        return
    if item.store.is_dir():
        with contextlib.suppress(InputError):
            if "ltm_store_version" in read_json(item.store / ".zattrs"):
                return
        if {entry.name for entry in item.store.iterdir()} <= {".zgroup", ".zattrs"}:
            return
    raise InputError(item.source, f"{item.store} is in the way, and ltm did not write it")
