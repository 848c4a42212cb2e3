"""One channel's index in its own units, in place of the trends. It spans what the timeline does."""

from functools import partial

from ltm.errors import LtmError
from ltm.results.index_view import INDICES, LONGEST_S, IndexView
from ltm.results.recording import StoredRecording
from ltm.spans import Span
from ltm.views import elements
from ltm.views.review import plots
from ltm.views.review.file import TRIAL
from ltm.views.review.navigation import Navigation
from ltm.views.review.side_panel import SidePanel

_ROWS = 3


class IndexPanel:
    def __init__(self, navigation: Navigation, side_panel: SidePanel) -> None:
        self.navigation, self.side_panel = navigation, side_panel
        self.places = {f"index-{row}": plots.holder() for row in range(_ROWS)}
        self.name = self.remark = ""
        self._shown: object = None

    @property
    def is_on_show(self) -> bool:
        self.name *= self.navigation.trends_on_show
        return bool(self.name)

    def on_index(self) -> None:
        """Each index in turn, and then the EEG again."""
        names = ["", *INDICES, ""]
        self.name = names[names.index(self.name) + 1]
        self.navigation.trends_on_show = bool(self.name)

    def update(self, view: Span) -> None:
        file, page_s = self.side_panel.eeg.file, self.side_panel.eeg.start_s
        channels = file.record.channels
        channel = next((name for name in (self.side_panel.spectrogram_of, *channels) if name in channels), "")
        start_s = max(view[0], file.at_s, min(page_s - LONGEST_S / 2, view[1] - LONGEST_S)) - file.at_s
        span = start_s, min(view[1] - file.at_s, start_s + LONGEST_S)
        is_tried = file.tried and self.navigation.review.detector == self.name + TRIAL
        wanted = file.tried if file.tried and is_tried else file.stored, self.name, channel, span
        if self.is_on_show and wanted != self._shown and not self.side_panel.is_busy_with("index"):
            self._shown, self.remark = wanted, f"Working out {self.name} of {channel}…"
            self.side_panel.start(
                "index", partial(_view, *wanted), partial(self._draw, f"{file.entry.name}, {channel}")
            )

    def _draw(self, title: str, view: IndexView | str) -> None:
        self.remark = (
            view
            if isinstance(view, str)
            else f"{view.name} of {title}, over the timeline's span. Events rest on all channels."
        )
        rows = [None] * _ROWS if isinstance(view, str) else elements.index(view, responsive=True, toolbar=None)
        for place, row in zip(self.places.values(), rows, strict=True):
            plots.fill(place, row)


def _view(stored: StoredRecording, name: str, channel: str, span: Span) -> IndexView | str:
    try:
        return IndexView.of(stored, name, channel, *span)
    except LtmError as error:
        return str(error)
