"""An evaluation as files: its figures, a table by person, and the plot of sensitivity against false events."""

import json
from itertools import cycle
from pathlib import Path
from typing import Any

from ltm.io.tables.csv_writer import csv_bytes
from ltm.store.files import write_atomically

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#222222")
_MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "star")


def write_evaluation(evaluation: dict[str, Any], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rows = [
        {"detector": detector, "patient": patient, **_flat(figures)}
        for detector, found in evaluation["detectors"].items()
        for patient, figures in (*found["people"].items(), ("(pooled)", found["pooled"]))
    ]
    write_atomically(folder / "evaluation.json", json.dumps(evaluation, indent=1).encode())
    write_atomically(folder / "evaluation.csv", csv_bytes(list(rows[0]), rows))
    write_atomically(folder / "evaluation.html", _plot(evaluation).encode())


def _flat(figures: dict[str, Any]) -> dict[str, Any]:
    cells = {}
    for name, value in figures.items():
        if name.endswith("_interval"):
            cells[name.replace("interval", "low")], cells[name.replace("interval", "high")] = value or (None, None)
        else:
            cells[name] = value
    return cells


def _plot(evaluation: dict[str, Any]) -> str:
    import holoviews as hv
    from bokeh.embed import file_html
    from bokeh.resources import INLINE

    hv.extension("bokeh", logo=False)
    false = hv.Dimension("false", label="False events per 24 h analysed")
    sensitivity = hv.Dimension("sensitivity", label="Sensitivity by event, pooled", range=(0, 1.05))
    layers = []
    for (name, found), colour, marker in zip(
        evaluation["detectors"].items(), cycle(_COLOURS), cycle(_MARKERS), strict=False
    ):
        points = [
            (
                each["false_per_24h_analysed"] or 0.0,
                each["sensitivity"] or 0.0,
                f"{each.get('alpha') or each['threshold']:g}",
            )
            for each in found["curve"]
        ]
        layers.append(hv.Curve(points, false, [sensitivity, "setting"], label=name).opts(color=colour, padding=0.05))
        dots = hv.Scatter(points, false, [sensitivity, "setting"], label=name)
        layers.append(dots.opts(color=colour, marker=marker, size=8, tools=["hover"]))
        labels = hv.Labels(points, [false, sensitivity], "setting")
        layers.append(labels.opts(text_color=colour, text_font_size="8pt", yoffset=-0.025))
    has_seizures = any(found["pooled"]["seizures"] for found in evaluation["detectors"].values())
    title = "Each point is an α, or a fitted model's threshold" + (
        "" if has_seizures else "; there is no seizure to find"
    )
    plot = hv.Overlay(layers).opts(width=900, height=560, show_grid=True, legend_position="bottom_right", title=title)
    return file_html(hv.render(plot), INLINE, "Sensitivity against false events")
