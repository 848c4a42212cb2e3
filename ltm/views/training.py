"""A training's plots, as one page: the threshold's effect, the confusion matrix, and which features matter."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import holoviews as hv
from bokeh.embed import file_html
from bokeh.resources import INLINE

from ltm.detectors.fitted.model import Model
from ltm.store.files import write_atomically

_COLOURS = {"precision": "#0072b2", "recall": "#d55e00", "f1": "#222222"}
_MOST_FEATURES = 20


def write_training_plots(model: Model, path: Path) -> None:
    hv.extension("bokeh", logo=False)
    held_out = model.about["cross_validation"]
    plots = [_by_threshold(held_out["by_threshold"], model.threshold), _confusion(held_out)]
    if importance := model.about.get("importance"):
        plots.append(_importance(importance["by_kind"]))
    title = f"{model.method.name}, with each {held_out['by']} held out in turn"
    page = hv.Layout(plots).cols(2).opts(title=title, shared_axes=False)
    write_atomically(path, file_html(hv.render(page), INLINE, title).encode())


def _by_threshold(rows: list[dict[str, float]], chosen: float) -> hv.Overlay:
    axes = hv.Dimension("threshold", range=(0, 1)), hv.Dimension("share", label="by second", range=(0, 1.02))
    curves = [
        hv.Curve([(row["threshold"], row[name]) for row in rows], *axes, label=name.capitalize()).opts(
            color=colour, tools=["hover"]
        )
        for name, colour in _COLOURS.items()
    ]
    return hv.Overlay([*curves, hv.VLine(chosen).opts(color="grey", line_dash="dashed")]).opts(
        width=620, height=400, show_grid=True, legend_position="bottom", title="Dashed: the model's threshold"
    )


def _confusion(held_out: Mapping[str, Any]) -> hv.Overlay:
    cells = []
    for labelled, (missed, flagged) in {"no seizure": ("tn", "fp"), "seizure": ("fn", "tp")}.items():
        seconds = {"no event": held_out["seconds"][missed], "event": held_out["seconds"][flagged]}
        for detected, value in seconds.items():
            share = value / (sum(seconds.values()) or 1)
            cells.append((detected, labelled, share, f"{value:,.0f} s\n{share:.1%} of the row"))
    axes = ["Detected", "Labelled"]
    colours = hv.HeatMap([cell[:3] for cell in cells], axes, "share").opts(cmap="Blues", clim=(0, 1.8))
    return (colours * hv.Labels([(*cell[:2], cell[3]) for cell in cells], axes, "text").opts(text_color="black")).opts(
        width=520, height=400, title="Each fold at its own threshold"
    )


def _importance(shares: Mapping[str, float]) -> hv.Bars:
    bars = hv.Bars(list(shares.items())[:_MOST_FEATURES][::-1], "Feature", "Share of the decrease in impurity")
    return bars.opts(invert_axes=True, width=620, height=460, color=_COLOURS["precision"], title="Feature importance")
