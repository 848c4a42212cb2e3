"""An uploaded recording: a private temporary folder, which goes when the last tab that shows it has closed."""

import atexit
import contextlib
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import panel as pn
from filelock import FileLock, Timeout

from ltm.errors import InputError, UsageError
from ltm.store import layout
from ltm.store.arrays import Array
from ltm.store.results import ResultsFolder
from ltm.views.review.choices import MODEL_SUFFIX
from ltm.views.review.site import Site

MAX_BYTES = 4 * 10**9
MAX_FILES = 50

_PREFIX = "ltm-upload-"
_live: dict[str, "Upload"] = {}


class Upload:
    def __init__(self, files: Sequence[tuple[str, int]], patient: str) -> None:
        """`files` are names and sizes. Whatever would be refused is refused here, before a byte is sent."""
        self.names, self.sizes = [_safe_name(name) for name, _ in files], [size for _, size in files]
        self.patient = patient.strip() or f"upload {datetime.now():%Y-%m-%d %H.%M.%S}"
        self._check()
        self.token, self.folder = secrets.token_urlsafe(16), Path(tempfile.mkdtemp(prefix=_PREFIX))
        self._lock = FileLock(self.folder / "lock", thread_local=False)
        self._lock.acquire()
        self.received, self._tabs = [0] * len(files), 0
        self._process: subprocess.Popen | None = None
        self.inputs, self.results = self.folder / "upload", self.folder / "results"
        _live[self.token] = self
        self.inputs.mkdir()
        for name in self.names:
            (self.inputs / name).touch()

    @staticmethod
    def find(token: str) -> "Upload":
        if token not in _live:
            raise UsageError("This upload is no longer on the server: it was kept, discarded, or its tab was closed.")
        return _live[token]

    @cached_property
    def site(self) -> Site:
        return Site(ResultsFolder.open(self.results), publishes=False)

    def hold_for_session(self) -> None:
        self._tabs += 1
        if pn.state.curdoc:
            pn.state.curdoc.on_session_destroyed(lambda context, let_go=self._let_go: let_go())  # type: ignore[misc]

    def write(self, index: int, piece: bytes) -> None:
        if self.received[index] + len(piece) > self.sizes[index]:
            raise InputError(self.names[index], "it grew while it was sent; choose it again")
        with (self.inputs / self.names[index]).open("ab") as file:
            self.received[index] += file.write(piece)

    def screen(self, options: Sequence[str]) -> None:
        """In a process of its own, so that a bad file can neither stall the server nor fill its memory."""
        if self.received != self.sizes:
            raise UsageError("The upload is incomplete; choose the files again.")
        others = [name for name in self.names if not name.endswith(MODEL_SUFFIX)]
        source = self.inputs / others[0] if len(others) == 1 else self.inputs
        options = [*options, *(f"--model={self.inputs / name}" for name in self.names if name not in others)]
        command = [sys.executable, "-P", "-m", "ltm", "screen", str(source), "-o", str(self.results), *options]
        own = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self.folder)) | {"PYTHONIOENCODING": "utf-8"}
        with (self.folder / "log").open("wb") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | own)

    @property
    def is_screening(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def share_screened(self) -> float:
        """By the blocks of features that have been written."""
        done = total = 0
        for path in self.results.glob(f"{layout.RECORDINGS}/*/{layout.features_part(layout.SPECTRAL)}/trends"):
            with contextlib.suppress(InputError):
                total += Array.open(path).chunk_count
                done += sum(1 for _ in path.glob("[0-9]*"))
        return done / total if total else 0.0

    def readable(self) -> list[str]:
        """The recordings that can be looked at. If there is none, the error says why."""
        if not (self.results / "recordings.csv").exists():
            said = (self.folder / "log").read_text("utf-8", "replace").strip().splitlines() or ["screening was stopped"]
            raise UsageError(self._plain(said[-1].removeprefix("ltm: ")))
        outcomes = self.site.overview().outcomes
        if not any(outcome.record.recorded for outcome in outcomes):
            raise UsageError(self._plain("; ".join(f"{each.entry.name}: {each.record.reason}" for each in outcomes)))
        return [outcome.entry.recording for outcome in outcomes]

    def keep(self, home: Site) -> None:
        """Copy the files, their results and their decisions into a results folder. The catalogue is written last."""
        results, own = home.results, self.site
        place = results.path / layout.UPLOADS / f"{datetime.now():%Y-%m-%dT%H-%M-%S}-{secrets.token_hex(3)}"
        entries = {
            entry.recording: replace(
                entry,
                recording=layout.recording_id(place.name, entry.relative),
                source=str(place / entry.name),
                patient=self.patient,
                patient_from="upload",
            )
            for entry in own.results.entries()
        }
        copies = {self.inputs: place} | {
            own.results.folder(old): results.folder(new.recording) for old, new in entries.items()
        }
        copies |= {run: results.path / layout.RUNS / run.name for run in (self.results / layout.RUNS).iterdir()}
        with results.writing():
            try:
                for source, target in copies.items():
                    shutil.copytree(source, target)
                home.log.adopt([replace(row, recording=entries[row.recording].recording) for row in own.log.history()])
                results.save_entries([*results.entries(), *entries.values()])
            except BaseException:
                for target in copies.values():
                    shutil.rmtree(target, ignore_errors=True)
                raise
        home.changed()
        self.remove()

    def remove(self) -> None:
        _live.pop(self.token, None)
        if self._process:
            self._process.kill()
            self._process.wait()
        self._lock.release(force=True)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _let_go(self) -> None:
        self._tabs -= 1
        if not self._tabs:
            self.remove()

    def _check(self) -> None:
        total, free = sum(self.sizes), shutil.disk_usage(tempfile.gettempdir()).free
        if not 0 < len(self.names) <= MAX_FILES:
            raise UsageError(f"Choose from 1 to {MAX_FILES} files.")
        if len({name.casefold() for name in self.names}) < len(self.names):
            raise UsageError("Two of these files have the same name.")
        if total > MAX_BYTES or min(self.sizes) < 0:
            limit = f"{total / 1e9:.2f} GB is over the limit of {MAX_BYTES / 1e9:g} GB"
            raise InputError(", ".join(self.names), f"{limit}; screen it with ltm screen instead")
        if 2 * total > free:
            raise InputError(", ".join(self.names), f"the server has only {free / 1e9:.2f} GB of temporary space")

    def _plain(self, message: str) -> str:
        """In the page's own terms."""
        message = message.replace(f"{self.inputs}{os.sep}", "").replace(str(self.inputs), "these files")
        return re.sub(r"--(rate|unit)\b( HZ| UNIT)?", r"the \1 field", message)


def remove_abandoned() -> None:
    """What a killed server left behind. A living one holds the lock of each of its uploads."""
    for lock in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/lock"):
        with contextlib.suppress(Timeout, OSError):
            with FileLock(lock, timeout=0):
                pass
            shutil.rmtree(lock.parent)


@atexit.register
def _remove_all() -> None:
    for upload in list(_live.values()):
        upload.remove()


def _safe_name(name: str) -> str:
    """A plain name with no folder. It is otherwise kept, since the files of one recording name each other."""
    forbidden = r'[\x00-\x1f/\\<>:"|?*]' if os.name == "nt" else r"[\x00-\x1f/\\]"
    name = re.sub(forbidden, "_", name)
    if not name.strip(". ") or len(name.encode(errors="replace")) > 255:
        raise InputError(name[:80], "this cannot be a file's name on the server; rename it")
    return name
