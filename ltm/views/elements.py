"""HoloViews elements from plain arrays, for `ltm.plots` and for the review."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh.models import CustomJSTickFormatter, HoverTool

from ltm.clinical.burden import HOUR_S, Period
from ltm.features.topology import SCALES, Topology
from ltm.io.electrodes import side
from ltm.results.index_view import IndexView
from ltm.signals.eeg import RATE_HZ
from ltm.spans import Span
from ltm.views import palette

hv.Store.set_current_backend("bokeh")

TIME = hv.Dimension("time", unit="s")
_WIDE: dict[str, Any] = {"frame_width": 800, "frame_height": 160}


def score(
    times: np.ndarray,
    values: np.ndarray,
    name: str,
    threshold: float | None,
    events: Sequence[tuple[Span, str]],
    missing: Sequence[Span],
) -> hv.Overlay:
    """`events` come with their verdicts."""
    layers = [hv.Curve((times, values), TIME, name).opts(color=palette.SCORE, line_width=1), _not_analysed(missing)]
    for verdict, colour in palette.VERDICTS.items():
        if marked := [span for span, said in events if said == verdict]:
            layers.append(hv.VSpans(marked, [TIME, "stop"]).opts(color=colour, line_color=colour, alpha=0.5))
    if threshold is not None:
        line = hv.Curve([(times[0], threshold), (times[-1], threshold)], TIME, name)
        layers.append(line.opts(color=palette.THRESHOLD, line_dash="dashed", line_width=1.5))
    return hv.Overlay(layers).opts(**_WIDE)


def index(view: IndexView, **size: Any) -> list[hv.Overlay]:
    """The signal; the statistic with q; and the statistic's parts. The first two show the detected intervals."""
    detected = hv.VSpans(view.events, [TIME, "stop"]).opts(color=palette.VERDICTS[""], line_color=None, alpha=0.25)
    behind, name = [_not_analysed(view.missing), detected], hv.Dimension("statistic", label=view.name)
    signal = hv.Curve(view.signal, TIME, hv.Dimension("signal", unit=view.unit)).opts(color="#222222", line_width=0.7)
    statistic = hv.Curve(view.statistic, TIME, name, label=view.name).opts(color=palette.SCORE, line_width=1)
    q = hv.Curve(view.threshold, TIME, name, label="q").opts(color=palette.THRESHOLD, line_dash="dashed")
    are_terms = "P" in view.parts
    part = hv.Dimension("part", label=f"P, C ({view.unit}); Z" if are_terms else f"log a ({view.unit})")
    parts = [
        hv.Curve(
            (times, np.where(values < 0.1, np.nan, values) if are_terms else values), TIME, part, label=label
        ).opts(line_width=1, alpha=0.75, logy=are_terms)
        for label, (times, values) in view.parts.items()
    ]
    shared = {"xlim": view.span, "legend_position": "top", "legend_cols": 8, "fontsize": {"legend": "10px"}}
    shared |= {"legend_opts": {"padding": 0, "margin": 0}, "backend_opts": {"plot.min_border_left": 75}}
    rows = [signal, *behind], [statistic, q, *behind], parts or [hv.Curve([], TIME, part)]
    return [hv.Overlay(row).opts(**shared, **(size or _WIDE)) for row in rows]


def burden(
    hours: Sequence[Period], span_s: float, missing: Sequence[Span], medications: Sequence[tuple[float, str]]
) -> hv.Overlay:
    edges = np.clip([*(hour.start_s for hour in hours), hours[-1].start_s + HOUR_S], 0, span_s) if hours else [0]
    minutes = [np.nan if hour.seizure_s is None else hour.seizure_s / 60 for hour in hours]
    bars = hv.Histogram(
        (edges, minutes), kdims=TIME, vdims=hv.Dimension("burden", label="seizure per hour", unit="min")
    )
    most = max([1.0, *(each for each in minutes if each > 0)])
    layers = [bars.opts(color=palette.VERDICTS[""], ylim=(0, 1.05 * most)), _not_analysed(missing)]
    if medications:
        given = hv.Segments([(at, 0, at, most, text) for at, text in medications], [TIME, "burden", "x1", "y1"], "told")
        layers.append(given.opts(color=palette.MEDICATION, line_width=2, tools=[HoverTool(tooltips="@told")]))
    return hv.Overlay(layers).opts(**_WIDE)


def traces(values: np.ndarray, start_s: float, names: Sequence[str], unit: str) -> hv.Overlay:
    """`values` is channel × sample at RATE_HZ."""
    swing = np.median(np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1))
    pitch = float(f"{max(swing / 1.5, 1):.1g}")
    times, row = start_s + np.arange(values.shape[1]) / RATE_HZ, hv.Dimension("row", label=f"{pitch:g} {unit} apart")
    curves = [
        hv.Curve((times, place + trace / pitch), TIME, row).opts(color=palette.SIDES[side(name)], line_width=1)
        for place, (name, trace) in enumerate(zip(names, values, strict=True))
    ]
    return hv.Overlay(curves).opts(
        frame_width=800,
        frame_height=min(900, 26 * len(names) + 60),
        ylim=(-1, len(names)),
        yticks=list(range(len(names))),
        yformatter=text_ticks(names),
        invert_yaxis=True,
        shared_axes=False,  # beside a day's timeline, a page would shrink to a line
    )


def spectrogram(columns_db: np.ndarray, span: Span, frequencies_hz: np.ndarray) -> hv.Image:
    """`columns_db` is time × frequency."""
    half_hz = (frequencies_hz[1] - frequencies_hz[0]) / 2
    bounds = span[0], frequencies_hz[0] - half_hz, span[1], frequencies_hz[-1] + half_hz
    dimensions = [TIME, hv.Dimension("frequency", unit="Hz")], hv.Dimension("power", unit="dB of µV²/Hz")
    image = hv.Image(columns_db.T[::-1], *dimensions, bounds=bounds)
    return image.opts(cmap="viridis", clim=palette.SPECTRUM_RANGE_DB, colorbar=True, bgcolor="#e4e4e4", **_WIDE)


def persistence(topology: Topology) -> tuple[hv.Overlay, hv.Area]:
    """The diagram and the landscape."""
    reach = max(0.05, float(topology.landscape.max())) * 1.2
    diagonal = hv.Curve([(0, 0), (1, 1)], "birth", "death").opts(color="#999999", line_width=1)
    loops = hv.Scatter(topology.diagram, "birth", "death").opts(size=6, color=palette.LEFT, default_tools=[])
    tents = hv.Area((SCALES, topology.landscape), "scale", "landscape").opts(color=palette.LEFT, alpha=0.6)
    diagram = (diagonal * loops).opts(xlim=(0, 1), ylim=(0, 1.05), xticks=3, yticks=3)
    return diagram, tents.opts(ylim=(0, reach), xticks=3, yticks=3)


def text_ticks(texts: Sequence[str]) -> CustomJSTickFormatter:
    """A text for each whole number. Bokeh would typeset a plain tick label that holds $$."""
    return CustomJSTickFormatter(args={"names": [text[:24] for text in texts]}, code="return names[tick]")


def hatched() -> dict[str, Any]:
    def hatch(plot: Any, _: object) -> None:  # HoloViews has no option for it
        plot.handles["glyph"].update(hatch_pattern="/", hatch_color="#999999", hatch_scale=8)

    return {"color": "#e4e4e4", "line_color": None, "default_tools": [], "hooks": [hatch]}


def _not_analysed(missing: Sequence[Span]) -> hv.VSpans:
    return hv.VSpans(list(missing), [TIME, "stop"]).opts(**hatched())
