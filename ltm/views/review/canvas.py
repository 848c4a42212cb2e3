"""Bokeh figures whose data are replaced in place. Rebuilding a plot would take longer than a key press may."""

from collections.abc import Sequence
from typing import Any

from bokeh.models import ColumnDataSource, CustomJS, Range1d
from bokeh.models.glyph import Glyph
from bokeh.plotting import figure

from ltm.views import palette

BOXES = ("left", "right", "top", "bottom")
HATCHED = {
    "fill_color": "#e4e4e4",
    "line_color": palette.NOT_ANALYSED,
    "line_alpha": 0.35,
    "hatch_pattern": "/",
    "hatch_color": palette.NOT_ANALYSED,
    "hatch_scale": 8,
}


class Layer:
    """Glyphs of one kind, a row for each. `columns` are named after the glyph's properties; `told` is for tooltips."""

    def __init__(self, plot: figure, glyph: type[Glyph], columns: Sequence[str], name: str = "", **fixed: Any) -> None:
        self._columns = columns
        self._source = ColumnDataSource({column: [] for column in columns}, name=name or None)
        fields: dict[str, Any] = {column: column for column in columns if column != "told"}
        self.renderer = plot.add_glyph(self._source, glyph(**fields, **fixed))

    def show(self, rows: Sequence[Sequence[Any]]) -> None:
        self._source.data = {column: [row[place] for row in rows] for place, column in enumerate(self._columns)}


def blank_figure(x_range: Range1d, **options: Any) -> figure:
    """Its y runs from 0 at the top to 1."""
    plot = figure(
        x_range=x_range,
        y_range=Range1d(start=1, end=0),
        sizing_mode="stretch_both",
        tools="",
        toolbar_location=None,
        **options,
    )
    plot.grid.visible = False
    return plot


def action(name: str, values: str, first: str = "", **arguments: Any) -> CustomJS:
    """Send one of the page's actions, in line with the keys. `values` and `first` are JavaScript."""
    detail = f'{{action: "{name}", values: [{values}]}}'
    return CustomJS(args=arguments, code=f'{first}; dispatchEvent(new CustomEvent("ltm-action", {{detail: {detail}}}))')
