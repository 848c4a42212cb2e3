"""Ten seconds of EEG as SVG, negative up. The traces are a small PNG: as paths they would weigh five times as much."""

import base64
import io
import zlib
from collections.abc import Sequence
from html import escape

import numpy as np
from PIL import Image, ImageColor

from ltm.io.electrodes import side
from ltm.kernels.drawing import draw_columns
from ltm.signals.eeg import RATE_HZ
from ltm.spans import Span
from ltm.views import palette

PAGE_S = 10
_LEFT = 130
_SCALES_UV = np.array([10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000, 5000, 10_000, 50_000])


def traces_svg(traces: np.ndarray, names: Sequence[str], leading: Sequence[str], event: Span, unit: str) -> str:
    """`traces` is channel × sample at RATE_HZ, with NaN in gaps; `event` is in seconds from the page's start."""
    pitch = int(np.clip(520 // len(names), 26, 90))
    height, width = pitch * (len(names) + 1), traces.shape[1]
    recorded = ~np.isnan(traces[0])
    swing = np.median(np.ptp(traces[:, recorded], axis=1)) if recorded.any() else 0
    scale_uv = _SCALES_UV[min(np.searchsorted(_SCALES_UV, swing / 1.6), len(_SCALES_UV) - 1)]
    rows = np.arange(1, len(names) + 1)[:, None] * pitch + np.nan_to_num(traces) * (pitch / scale_uv)
    onset, stop = (max(0.0, min(width, edge * RATE_HZ)) for edge in event)
    parts = [f'<rect x="{onset:.0f}" width="{stop - onset:.0f}" height="{height}" fill="#fdf3dc"/>']
    parts.append(f'<path d="{"".join(f"M{x} 0V{height}" for x in range(0, width + 1, RATE_HZ))}" stroke="#d0d7de"/>')
    image = _draw(np.clip(np.rint(rows), 0, height - 1).astype(int), recorded, [side(name) for name in names], height)
    parts.append(f'<image width="{width}" height="{height}" href="data:image/png;base64,{image}"/>')
    for first, last in np.flatnonzero(np.diff(recorded, prepend=True, append=True)).reshape(-1, 2):
        parts.append(f'<rect x="{first}" width="{last - first}" height="{height}" fill="url(#hatch)"/>')
    for place, name in enumerate(names, 1):
        style = ' font-weight="700"' if name in leading else ""
        text = ("▸ " if name in leading else "") + escape(name[:16])
        parts.append(f'<text x="-8" y="{place * pitch + 5}" text-anchor="end"{style}>{text}</text>')
    parts.append(f'<path d="M{width + 12} {height - pitch}v{pitch}" stroke="#000" stroke-width="2"/>')
    parts.append(f'<text x="{width + 18}" y="{height - pitch / 2 + 5}">{scale_uv} {unit}</text>')
    view = f"{-_LEFT} 0 {_LEFT + width + 100} {height + 4}"
    return f'<svg class="eeg" role="img" aria-label="EEG" viewBox="{view}">{"".join(parts)}</svg>'


def _draw(rows: np.ndarray, recorded: np.ndarray, sides: list[str], height: int) -> str:
    inks = list(palette.SIDES)
    canvas = np.zeros((height, rows.shape[1]), np.uint8)
    draw_columns(rows, recorded, np.array([inks.index(name) + 1 for name in sides], np.uint8), canvas)
    image = Image.frombuffer("P", canvas.shape[::-1], canvas, "raw", "P", 0, 1)
    image.putpalette([255, 255, 255, *(part for ink in inks for part in ImageColor.getrgb(palette.SIDES[ink]))])
    png = io.BytesIO()
    image.save(png, "PNG", bits=2, transparency=0, compress_type=zlib.Z_RLE)
    return base64.b64encode(png.getvalue()).decode()
