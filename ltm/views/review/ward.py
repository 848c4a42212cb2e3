"""A tile for each bed that `ltm watch` follows."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from ltm import spans
from ltm.clinical.burden import HOUR_S, Burden, burden
from ltm.clinical.timeline import Stay
from ltm.errors import LtmError
from ltm.results.overview import load_patient
from ltm.spans import Span
from ltm.store.ward import Alert, AlertLog, BedStatus
from ltm.views.report.trends import recent_svg
from ltm.views.review.page import Page
from ltm.views.review.pulse import Pulse
from ltm.views.review.visit import Visit

_SHOWN_S, _LEAST_SHOWN_S = 4 * HOUR_S, HOUR_S / 2
_REDRAW_S, _DRAWING_S = 20, 0.2


@dataclass(frozen=True)
class Picture:
    drawn_at: float
    alerts: int  # how many there were then
    svg: Markup | str  # or why there is none
    burdens: Sequence[tuple[float, float, Burden | None]] = ()  # of the last so many seconds, with those analysed


class WardPage(Page):
    template = "ward"

    def __init__(self, visit: Visit) -> None:
        self.pulse, self._log = Pulse(visit.home.results.path), AlertLog(visit.home.results.path)
        self.beds: list[BedStatus] = []
        self.waiting: dict[str, list[Alert]] = {}  # by the tile's recording, or "" with no tile
        self.pictures: dict[str, Picture] = {}
        super().__init__(visit)

    @property
    def waiting_count(self) -> int:
        return sum(map(len, self.waiting.values()))

    def title(self) -> str:
        return "NOT WATCHED" if self.pulse.trouble else f"({self.waiting_count}) Ward" if self.waiting else "Ward"

    def state(self) -> dict[str, Any]:
        return {"modes": ["ringing"] * bool(self.waiting or any(map(self.pulse.why_unwatched, self.beds)))}

    def repeated(self) -> dict[str, dict[str, Any]]:
        return {bed.recording: {"bed": bed} for bed in self.beds}

    def on_acknowledge(self, ids: Sequence[str]) -> None:
        """Only those that the reader was shown."""
        for alert in (alert for alert in self._log.waiting() if alert.id in ids):
            self._log.acknowledge(alert, self.visit.reviewer)

    def draw(self) -> None:
        self.pulse.feel()
        self.beds = sorted(self.pulse.status.beds if self.pulse.status else [], key=lambda bed: (bed.patient, bed.name))
        tiles, self.waiting = {bed.recording for bed in self.beds}, {}
        by_patient = {bed.patient: bed.recording for bed in self.beds}
        for alert in self._log.waiting():
            tile = alert.recording if alert.recording in tiles else by_patient.get(alert.patient, "")
            self.waiting.setdefault(tile, []).append(alert)
        self.pictures = {recording: each for recording, each in self.pictures.items() if recording in tiles}
        deadline = time.monotonic() + _DRAWING_S
        for due_at, bed in sorted(((self._due_at(bed), bed) for bed in self.beds), key=lambda pair: pair[0]):
            if due_at <= time.monotonic() < deadline:
                self.pictures[bed.recording] = self._picture(bed)

    def _due_at(self, bed: BedStatus) -> float:
        known = self.pictures.get(bed.recording)
        if not known or known.alerts < len(self.waiting.get(bed.recording, ())):
            return 0.0
        return known.drawn_at + (_REDRAW_S if known.burdens and not bed.ongoing else _REDRAW_S / 4)

    def _picture(self, bed: BedStatus) -> Picture:
        about, results = (time.monotonic(), len(self.waiting.get(bed.recording, ()))), self.visit.home.results
        try:
            for stay in load_patient(results, bed.patient, self.visit.blind_reader).stays:
                if any(outcome.entry.recording == bed.recording for outcome, _ in stay.members):
                    shown_s, end_s = min(_SHOWN_S, max(_LEAST_SHOWN_S, stay.span_s)), stay.span_s
                    views = [(end_s - length_s, end_s) for length_s in sorted({min(HOUR_S, shown_s), shown_s})]
                    return Picture(
                        *about, recent_svg(results, stay, views[-1]), [_summed(stay, each) for each in views]
                    )
        except LtmError as error:
            return Picture(*about, f"The trends cannot be shown: {error}")
        return Picture(*about, "Nothing has been analysed yet.")


def _summed(stay: Stay, view: Span) -> tuple[float, float, Burden | None]:
    events, analysed = (spans.intersect(each, [view]) for each in (stay.events, stay.analysed))
    return view[1] - view[0], spans.total(analysed), burden(events, analysed) if analysed else None
