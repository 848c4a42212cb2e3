"""The HoloViews plots. Users' text goes only into data, never into a title or a tooltip's template."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.models import CustomJS, HoverTool

from ltm.features.topology import Topology
from ltm.spans import Span
from ltm.views import elements, palette

hv.renderer("bokeh").webgl = False  # these plots are small, and a remote desktop has no graphics card

_PLAIN: dict[str, Any] = {
    "responsive": True,
    "toolbar": None,
    "default_tools": [],
    "shared_axes": False,
    "fontsize": {"labels": "11px"},
}
_BURDEN_COLOURS = ["#fee391", "#fec44f", "#fe9929", "#ec7014", "#cc4c02", "#993404", "#662506"]
_ON_TAP = """
const [index] = cb_obj.indices
if (index === undefined) return
cb_obj.indices = []
dispatchEvent(new CustomEvent("ltm-action", {detail: {action: "cell", values: [source.data.target[index]]}}))
"""


class Cell(NamedTuple):
    column: int
    row: str
    burden: float | None  # None is not known, and is hatched
    told: str
    target: str


def holder() -> pn.Column:
    """A place for a plot that is drawn later, once the page is up."""
    return pn.Column(sizing_mode="stretch_both", margin=0)


def fill(place: pn.Column, plot: Any) -> None:
    place.objects = (
        [] if plot is None else [pn.pane.HoloViews(plot, sizing_mode="stretch_both", margin=0, linked_axes=False)]
    )


def channel_spectrogram(data: tuple[np.ndarray, np.ndarray, np.ndarray, Span, int]) -> hv.Overlay:
    """Seconds from the page's start, frequencies, dB, the event's span on the same seconds, and the top in Hz."""
    times, hz, power_db, event, top_hz = data
    image = hv.Image((times, hz, power_db), ["s from this page", "Hz"], "dB", rtol=0.1)
    limits = {"xlim": (times[0], times[-1]), "ylim": (0, top_hz)}
    edges = hv.Segments([(at, 0, at, top_hz) for at in event], ["s from this page", "Hz", "x1", "y1"])
    image = image.opts(
        cmap="viridis",
        clim=palette.SPECTRUM_RANGE_DB,
        yticks=list(range(0, 51, 10)),
        border=4,
        framewise=True,
        **limits,
        **_PLAIN,
    )
    return (image * edges.opts(color="white", line_dash="dashed", default_tools=[])).opts(toolbar=None)


def burden_map(cells: Sequence[Cell], across: str, unit: str, least: tuple[int, int] = (1, 1)) -> hv.Overlay:
    """A click sends the cell's target with the action `cell`. `least` columns and rows keep cells from growing huge."""
    lines = list(dict.fromkeys(cell.row for cell in cells))
    rows = [
        (x - 0.5, lines.index(y) - 0.5, x + 0.5, lines.index(y) + 0.5, np.nan if value is None else value, *rest)
        for x, y, value, *rest in cells
    ]
    dimensions = [across, "row", "x1", "y1"], ["burden", "told", "target"]
    first, last = min(cell.column for cell in cells), max(least[0], *(cell.column for cell in cells))
    boxes = hv.Rectangles(rows, *dimensions).opts(
        color="burden",
        cmap=_BURDEN_COLOURS,
        clim=(1e-6, max([1.0, *(cell.burden or 0 for cell in cells)])),
        clipping_colors={"NaN": "#00000000", "min": "#f7f5ee"},
        colorbar=True,
        colorbar_opts={"width": 10},
        clabel=unit,
        line_color="#d0d7de",
        tools=[HoverTool(tooltips="@told"), "tap"],
        hooks=[_send_taps],
        **_PLAIN,
    )
    unknown = [row[:4] for row, cell in zip(rows, cells, strict=True) if cell.burden is None]
    unseen = hv.Rectangles(unknown, dimensions[0]).opts(**elements.hatched())
    return (unseen * boxes).opts(
        xlim=(first - 0.5, last + 0.5),
        ylim=(-0.5, max(least[1], len(lines)) - 0.5),
        xticks=list(range(first, last + 1, 1 + last // 25)),
        yticks=list(range(len(lines))),
        yformatter=elements.text_ticks(lines),
        ylabel="",
        invert_yaxis=True,
        backend_opts={"plot.name": "burden map"},
        **_PLAIN,
    )


def time_of_day(rates: Sequence[tuple[int, float, str]], unit: str) -> hv.Overlay:
    """Rows are (hour, burden or NaN, tooltip)."""
    bars = hv.Bars(rates, "hour of the day", [hv.Dimension("burden", label=unit), "told"])
    unseen = hv.VSpans([(hour - 0.5, hour + 0.5) for hour, rate, _ in rates if np.isnan(rate)])
    most = max([1.0, *(rate for _, rate, _ in rates if not np.isnan(rate))])
    limits = {"xlim": (-0.5, 23.5), "ylim": (0, 1.05 * most), "xticks": list(range(0, 24, 3))}
    bars = bars.opts(
        color=palette.VERDICTS[""], line_color=None, tools=[HoverTool(tooltips="@told")], **limits, **_PLAIN
    )
    return (bars * unseen.opts(**elements.hatched())).opts(toolbar=None)


def groups(members: Mapping[str, Sequence[tuple[float, str, str]]], unit: str) -> hv.Overlay:
    """For each group, its patients as (burden, tooltip, target): a dot each, and a bar at the median."""
    dimensions = hv.Dimension("group", values=list(members)), hv.Dimension("burden", label=unit)
    rows = [(name, *patient) for name, patients in members.items() for patient in patients]
    medians = [(name, float(np.median([each[0] for each in patients]))) for name, patients in members.items()]
    dots = hv.Scatter(rows, dimensions[0], [dimensions[1], "told", "target"]).opts(
        size=8, jitter=0.3, color=palette.LEFT, alpha=0.7, xlabel="", padding=0.1, hooks=[_send_taps], **_PLAIN
    )
    most = max(1.0, *(row[1] for row in rows))
    middle = hv.Scatter(medians, *dimensions).opts(marker="dash", size=50, color="black", default_tools=[])
    return (middle * dots.opts(tools=[HoverTool(tooltips="@told"), "tap"])).opts(
        ylim=(-0.04 * most, 1.08 * most), **_PLAIN
    )


def _send_taps(plot: Any, _: object) -> None:
    source = plot.handles["source"]
    source.selected.js_on_change("indices", CustomJS(args={"source": source}, code=_ON_TAP))


def persistence(topology: Topology) -> tuple[hv.Overlay, hv.Area]:
    diagram, landscape = elements.persistence(topology)
    return diagram.opts(hv.opts.Curve(**_PLAIN)).opts(toolbar=None), landscape.opts(**_PLAIN)
