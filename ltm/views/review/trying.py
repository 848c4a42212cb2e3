"""Another detector, model or baseline on the recording under review. It lasts as long as the page."""

import contextlib
import shlex
import tempfile
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path

from ltm.errors import InputError, LtmError, UsageError
from ltm.parallel.failures import reason_for
from ltm.results.index_view import INDICES
from ltm.results.recording import StoredRecording
from ltm.screening.aside import screen_aside
from ltm.settings import Settings, added_detectors, check_choice, model_detector
from ltm.spans import Span
from ltm.store import layout
from ltm.store.files import read_json
from ltm.views.review.choices import MODEL_SUFFIX, OFFERED, options_for, settings_in
from ltm.views.review.file import TRIAL, OpenFile
from ltm.views.review.navigation import Navigation
from ltm.views.review.side_panel import SidePanel


class Trying:
    offered = OFFERED

    def __init__(self, navigation: Navigation, side_panel: SidePanel) -> None:
        self.review, self.navigation, self.side_panel = navigation.review, navigation, side_panel
        self.is_dragging = False
        self.dragged: dict[str, str] = {}  # for the form's fields, once
        self._baseline_file: OpenFile | None = None
        self._news = self._options = ""
        self._folder: tempfile.TemporaryDirectory | None = None

    @cached_property
    def models(self) -> dict[str, Path]:
        """Those that lie in the results folder or that a run has used. A reader never names a path on the server."""
        results = self.review.visit.home.results
        paths = sorted(results.path.glob(f"*{MODEL_SUFFIX}"))
        for facts in self.review.site.results.path.glob(f"{layout.RUNS}/*/{layout.RUN_FACTS}"):
            with contextlib.suppress(InputError, KeyError, TypeError):
                paths += map(Path, read_json(facts)["settings"]["models"])
        return {path.stem + MODEL_SUFFIX: path for path in reversed(paths) if path.is_file()}

    @property
    def detectors(self) -> list[str]:
        return list(dict.fromkeys([*INDICES, *OFFERED["detectors"], *added_detectors(), *sorted(self.models)]))

    @property
    def notice(self) -> str:
        if self.is_dragging:
            return "Drag across a stretch without seizures, on the timeline or in the EEG."
        if self._news or not self.review.detector.endswith(TRIAL):
            return self._news
        return f"A trial: the tables do not have these events. For that, screen with {self._options}"

    def on_drag_baseline(self) -> None:
        self.is_dragging = True

    def take_baseline(self, span: Span) -> None:
        """As much of it as lies in one file."""
        file = self._baseline_file = self.review.file_at(sum(span) / 2)
        start_s, stop_s = (min(max(edge - file.at_s, 0), file.record.span_s) for edge in sorted(span))
        self.is_dragging, self.dragged = False, {"baseline_start": f"{start_s:.1f}", "baseline_stop": f"{stop_s:.1f}"}

    def on_try(self, fields: Mapping[str, str]) -> None:
        name, self.is_dragging = fields.get("detector", ""), False
        check_choice("detector", name, self.detectors)
        if self.side_panel.is_busy_with("trial"):
            raise UsageError("The last trial is still running.")
        if self.review.is_growing:
            raise UsageError("A file that is still being recorded cannot be screened again.")
        models = [self.models[name]] if name in self.models else []
        detector = model_detector(models[0]) if models else name
        settings = settings_in(fields if detector in INDICES else {}, detectors=(detector,), models=models)
        files = [file for file in self.review.files if file.record.primary]
        if settings.baseline_s:  # its seconds are those of one file
            own = [file for file in files if self._baseline_file and file.entry == self._baseline_file.entry]
            files = own or [file for file in files if file is self.navigation.eeg.file]
        if not files:
            raise UsageError("Nothing here was screened, so nothing can be tried.")
        options = [f"--detector={detector}", *(f"--model={each.name}" for each in models), *options_for(settings)]
        self._news, folder = f"Trying {name}…", tempfile.TemporaryDirectory(prefix="ltm-trial-")
        work = partial(_screen, files, settings, Path(folder.name))
        self.side_panel.start("trial", work, partial(self._show, detector, shlex.join(options), folder))

    def _show(
        self, name: str, options: str, folder: tempfile.TemporaryDirectory, found: dict[OpenFile, StoredRecording] | str
    ) -> None:
        if not isinstance(found, str) and not found.keys() <= set(self.review.files):
            found = "the results were changed meanwhile"
        if isinstance(found, str):
            self._news = f"{name} could not be tried: {found}"
            return folder.cleanup()
        self.close()
        self._news, self._options, self._folder = "", options, folder
        for file in self.review.files:
            file.take_trial(found.get(file))
        self.review.trials.pop(name + TRIAL, None)
        self.navigation.on_detector(name + TRIAL)

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()


def _screen(files: list[OpenFile], settings: Settings, folder: Path) -> dict[OpenFile, StoredRecording] | str:
    try:
        return {file: screen_aside(file.stored, settings, folder) for file in files}
    except Exception as error:  # another package's detector may raise anything
        return str(error) if isinstance(error, LtmError) else reason_for(error)
