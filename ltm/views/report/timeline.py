"""A timeline as SVG: score and threshold, events, time not analysed, and burden by hour."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np

from ltm import spans
from ltm.clinical.burden import HOUR_S, by_period, seconds_of_day
from ltm.events import Grid
from ltm.spans import Span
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
        + _label(y + 4, f"threshold {threshold:.2f}")
        + _label(10, "score")
    )


def timeline_svg(
    span_s: float,
    start: datetime | None,
    dated: bool,
    analysed: Sequence[Span],
    events: Sequence[tuple[Span, str]],
    findings: Mapping[str, Sequence[Span]],
    score: str = "",
) -> str:
    """`events` come with their verdicts. Nothing here is the user's text, so nothing needs escaping."""
    top = _SCORE_HEIGHT + 6 if score else 0
    bars = top + (_ROW + 3) * (1 + len(findings)) + 3
    bottom = bars + 44
    parts = [f'<rect width="{WIDTH}" height="{bottom}" fill="#f6f8fa"/>', _axis(span_s, start, dated, bottom), score]
    detected = spans.union(span for span, verdict in events if verdict != "added")
    parts += _hour_bars(detected, analysed, span_s, start, bars, bottom)
    missing = spans.subtract([(0.0, span_s)], analysed)
    parts.append(_boxes(missing, span_s, 0, bottom, "url(#hatch)", 1))
    for verdict, colour in (palette.VERDICTS | {"added": palette.VERDICTS["confirmed"]}).items():
        parts.append(_boxes([span for span, said in events if said == verdict], span_s, top, _ROW, colour, 2))
    parts.append(_label(top + 11, "events"))
    for row, (kind, marked) in enumerate(findings.items(), 1):
        y = top + row * (_ROW + 3)
        parts += [_boxes(marked, span_s, y, _ROW, palette.FINDINGS[kind], 2), _label(y + 11, words.finding_label(kind))]
    return (
        f'<svg role="img" aria-label="Timeline" viewBox="{-LEFT} -4 {LEFT + WIDTH + 24} {bottom + 24}">'
        f"{''.join(parts)}</svg>"
    )


def _hour_bars(
    events: Sequence[Span], analysed: Sequence[Span], span_s: float, start: datetime | None, top: int, bottom: int
) -> list[str]:
    hours = [hour for hour in by_period(events, analysed, span_s, start) if hour.seizure_s]
    most_min = max([1, *(math.ceil((hour.seizure_s or 0) / 60) for hour in hours)])
    parts = [_label(top + 10, f"{most_min} min"), _label(bottom - 4, "burden by hour")]
    for hour in hours:
        seizure_min = (hour.seizure_s or 0) / 60
        left, right = (WIDTH * min(max(at / span_s, 0), 1) for at in (hour.start_s, hour.start_s + HOUR_S))
        height = max(2, (bottom - top) * seizure_min / most_min)
        parts.append(
            f'<rect x="{left:.1f}" y="{bottom - height:.1f}" width="{max(1, right - left - 1):.1f}" '
            f'height="{height:.1f}" fill="#c98a00" opacity=".75"><title>{seizure_min:.1f} min</title></rect>'
        )
    return parts


def _boxes(marked: Sequence[Span], span_s: float, top: int, height: int, fill: str, least: int) -> str:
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


def _label(y: float, text: str) -> str:
    return f'<text x="-8" y="{y:.0f}" text-anchor="end">{text}</text>'
