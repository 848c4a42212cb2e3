"""An axis of seconds that reads as clock time, or as elapsed time where the start is unknown."""

from datetime import UTC

from bokeh.models import AdaptiveTicker, CompositeTicker, CustomJSTickFormatter
from bokeh.plotting import figure

from ltm.clinical.burden import DAY_S, HOUR_S, seconds_of_day
from ltm.store.results import Record

# Bokeh throws where a view asks for finer ticks than the finest, as that of a file with no results yet does.
_STEPS = (([1, 5], 10, 0.1, 0.5), ([1, 2, 5, 10, 30], 60, 1, 1800), ([1, 2, 3, 6, 12], 24, HOUR_S, None))
_FORMAT = """
const two = (n) => String(Math.floor(n)).padStart(2, "0")
const seconds = ticks.length < 2 || ticks[1] - ticks[0] < 60 ? `:${two(tick % 60)}` : ""
if (kind == "elapsed") return `+${Math.floor(tick / 3600)}:${two(tick / 60 % 60)}${seconds}`
const date = new Date(1000 * (midnight + tick)).toUTCString().slice(0, 11)
const day = kind == "dated" ? date : `day ${Math.floor(tick / 86400) + 1}`
const time = `${two(tick / 3600 % 24)}:${two(tick / 60 % 60)}${seconds}`
return tick % 86400 == 0 ? day : index == 0 ? `${day} ${time}` : time
"""


def origin_s(record: Record) -> float:
    """Where a recording's start lies on the axis, which counts from midnight so that ticks fall on the hour."""
    return seconds_of_day(record.start) if record.start else 0.0


def set_time_axis(plot: figure, record: Record) -> None:
    kind = "elapsed" if record.start is None else "undated" if record.date_is_placeholder else "dated"
    midnight = record.start.replace(tzinfo=UTC).timestamp() // DAY_S * DAY_S if record.start else 0
    tickers = [
        AdaptiveTicker(mantissas=mantissas, base=base, min_interval=least, max_interval=most, num_minor_ticks=0)
        for mantissas, base, least, most in _STEPS
    ]
    plot.xaxis.ticker = CompositeTicker(tickers=tickers, desired_num_ticks=10)
    plot.xaxis.formatter = CustomJSTickFormatter(args={"kind": kind, "midnight": midnight}, code=_FORMAT)
