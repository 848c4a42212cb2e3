"""A timeline as SVG: score and threshold, events, time not analysed, and burden by hour."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from markupsafe import Markup, escape

from ltm import spans
from ltm.clinical.burden import HOUR_S, seconds_of_day
from ltm.clinical.timeline import Stay
from ltm.events import Grid
from ltm.spans import Span
from ltm.store.decision import MEDICATION
from ltm.views import palette, words
from ltm.views.peaks import peaks

LEFT, WIDTH = 110, 1000
_SCORE_HEIGHT, _ROW = 70, 14
_TICKS_S = (1, 5, 10, 30, 60, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 2 * 86400, 7 * 86400, 30 * 86400)


def score_drawing(score: np.ndarray, grid: Grid, threshold: float, span_s: float, is_probability: bool) -> str:
    """The part of a timeline that needs the stored scores; it is drawn once and kept."""
    edges, highest = peaks(score, WIDTH // 2)
    low, high = (0.0, 1.0) if is_probability else (-2.0, max(2.2 * threshold, 4.0))
    heights = np.rint(_SCORE_HEIGHT * np.clip((highest - low) / (high - low), 0.02, 1))
    xs = np.rint((grid.first_s + (grid.window_s - grid.step_s) / 2 + edges * grid.step_s) / span_s * WIDTH).astype(int)
    path = []
    for first, last in spans.runs(~np.isnan(heights)):
        rises, widths = np.diff(heights[first:last], prepend=0).astype(int), np.diff(xs[first : last + 1])
        steps = "".join(f"v{-rise}h{width}" for rise, width in zip(rises.tolist(), widths.tolist(), strict=True))
        path.append(f"M{xs[first]} {_SCORE_HEIGHT}{steps}V{_SCORE_HEIGHT}z")
    y = _SCORE_HEIGHT * (1 - (threshold - low) / (high - low))
    return (
        f'<path d="{"".join(path)}" fill="{palette.SCORE}"/>'
        f'<path d="M0 {y:.1f}h{WIDTH}" stroke="{palette.THRESHOLD}" stroke-dasharray="6 3"/>'
        + label(y + 4, f"threshold {threshold:.2f}")
        + label(10, "score")
    )


def timeline_svg(stay: Stay, score: str = "") -> Markup:
    span_s, top = stay.span_s, _SCORE_HEIGHT + 6 if score else 0
    bars = top + (_ROW + 3) * (1 + len(stay.findings)) + 3
    bottom = bars + (44 if score else 80)
    parts = [score, *_hour_bars(stay, bars, bottom), not_analysed(stay, bottom), label(top + 11, "events")]
    seizures = [item for item in stay.items if not item.is_finding and item.status != "note"]
    for verdict, colour in palette.VERDICTS.items():
        marked = [(item.onset_s, item.stop_s) for item in seizures if item.verdict == verdict]
        parts.append(marks(marked, span_s, top, _ROW, colour, 2))
    for row, (kind, marked) in enumerate(stay.findings.items(), 1):
        y = top + row * (_ROW + 3)
        parts += [marks(marked, span_s, y, _ROW, palette.FINDINGS[kind], 2), label(y + 11, words.finding_label(kind))]
    for number, (at_s, mark) in enumerate(stay.marks(MEDICATION), 1):
        x = WIDTH * min(max(at_s / span_s, 0), 1)
        parts.append(
            f'<g><title>{escape(mark.note)}</title><path d="M{x:.1f} {bars}V{bottom}" stroke="{palette.MEDICATION}" '
            f'stroke-width="2"/><text x="{x + 3:.1f}" y="{bars + 11}" fill="{palette.MEDICATION}">M{number}</text></g>'
        )
    return on_time_axis(stay, "Timeline", parts, bottom)


def on_time_axis(stay: Stay, name: str, parts: Sequence[str], bottom: int) -> Markup:
    axis = _axis(stay.span_s, stay.start, not stay.members[0][0].record.date_is_placeholder, bottom)
    return Markup(
        f'<svg role="img" aria-label="{name}" viewBox="{-LEFT} -4 {LEFT + WIDTH + 24} {bottom + 24}">'
        f'<rect width="{WIDTH}" height="{bottom}" fill="#f6f8fa"/>{axis}{"".join(parts)}</svg>'
    )


def not_analysed(stay: Stay, bottom: int) -> str:
    return marks(spans.subtract([(0.0, stay.span_s)], stay.analysed), stay.span_s, 0, bottom, "url(#hatch)", 1)


def _hour_bars(stay: Stay, top: int, bottom: int) -> list[str]:
    """What is confirmed stands as a narrower bar within what was detected."""
    bars = [
        (hour.start_s, seconds / 60, verdict)
        for hour, reviewed in stay.periods(HOUR_S)
        for seconds, verdict in ((hour.seizure_s, ""), (reviewed.confirmed_s, "confirmed"))
        if seconds
    ]
    most_min = max([1, *(math.ceil(minutes) for _, minutes, _ in bars)])
    parts = [label(top + 10, f"{most_min} min"), label(bottom - 4, "burden by hour")]
    for start_s, minutes, verdict in bars:
        left, right = (WIDTH * min(max(at / stay.span_s, 0), 1) for at in (start_s, start_s + HOUR_S))
        inset, height = (right - left) / 5 * bool(verdict), max(2, (bottom - top) * minutes / most_min)
        width = max(1, right - left - 2 * inset - 1)
        parts.append(
            f'<rect x="{left + inset:.1f}" y="{bottom - height:.1f}" width="{width:.1f}" '
            f'height="{height:.1f}" fill="{palette.VERDICTS[verdict]}" opacity=".8">'
            f"<title>{minutes:.1f} min {verdict or 'detected'}</title></rect>"
        )
    return parts


def marks(marked: Sequence[Span], span_s: float, top: int, height: int, fill: str, least: int) -> str:
    """At least `least` wide, so that ten seconds stay visible across a week."""
    pixels = spans.union((WIDTH * a / span_s, max(WIDTH * b / span_s, WIDTH * a / span_s + least)) for a, b in marked)
    path = "".join(f"M{a:.1f} {top}H{b:.1f}v{height}H{a:.1f}z" for a, b in pixels)
    return f'<path d="{path}" fill="{fill}"/>' if path else ""


def _axis(span_s: float, start: datetime | None, dated: bool, bottom: int) -> str:
    step_s = next((step for step in _TICKS_S if span_s / step <= 12), _TICKS_S[-1])
    offset_s = seconds_of_day(start) if start else 0.0
    parts = []
    for tick in range(math.ceil(offset_s / step_s), int((offset_s + span_s) / step_s) + 1):
        whole, x = tick * step_s, WIDTH * (tick * step_s - offset_s) / span_s
        text = f"{whole // 3600 % 24:02}:{whole // 60 % 60:02}" if start else f"+{whole // 3600}:{whole // 60 % 60:02}"
        if step_s < 60:
            text += f":{whole % 60:02}"
        if start and whole % 86400 == 0:
            text = f"{start + timedelta(days=whole // 86400):%d %b}" if dated else f"day {whole // 86400 + 1}"
        parts.append(f'<path d="M{x:.0f} 0V{bottom + 4}" stroke="#d0d7de"/>')
        parts.append(f'<text x="{x:.0f}" y="{bottom + 16}" text-anchor="middle">{text}</text>')
    return "".join(parts)


def label(y: float, text: str) -> str:
    return f'<text x="-8" y="{y:.0f}" text-anchor="end">{text}</text>'
