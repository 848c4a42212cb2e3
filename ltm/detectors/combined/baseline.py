"""What each channel's measures are compared to: its baseline, its usual EEG, and the patient's quietest minutes."""

from collections.abc import Callable

import numpy as np

from ltm.features.spectral import BANDS, LEVELS, MEASURES, SUMMARY_S
from ltm.kernels.order import quantiles, window_quantiles

REACH_S = 3 * 3600
BASELINE_STEP_S = 120
BLOCK_ROWS = 600 // SUMMARY_S
MOST_LIFT = 1.5
REFERENCES = (
    *(("baseline", name) for name in LEVELS),
    *(("usual", name) for name in MEASURES),
    *(("high", name) for name in LEVELS),
    *(("lift", name) for name in BANDS),  # of the baseline over the quietest minutes
)

_STEP = BASELINE_STEP_S // SUMMARY_S
_DRAWN_EVERY = 7  # rows of a block that are judged
_BASELINE_QUANTILE = 0.2  # so low that a short file may be mostly seizure
_HIGH_QUANTILE = 0.7
_USUAL_SHARE = 0.75


def references(summary: np.ndarray, first: int, last: int, quietest: np.ndarray) -> np.ndarray:
    """Row × REFERENCES × channel: a row for each BASELINE_STEP_S of summary rows first…last."""
    found, width = baselines(summary, first, last), min(2 * BLOCK_ROWS, len(summary))
    starts = np.clip(np.arange(first, last, _STEP) + (_STEP - width) // 2, 0, len(summary) - width)
    starts, places = np.unique(starts, return_inverse=True)
    usual, high = window_quantiles(
        summary, starts[:, None] + np.arange(0, width, 1 + width // 100), 0.5, _HIGH_QUANTILE
    )
    lifts = np.clip(np.nan_to_num(found[:, : len(BANDS)] - quietest), 0, MOST_LIFT)
    return np.concatenate([found, usual[places], high[places, : len(LEVELS)], lifts], axis=1)


def baselines(
    summary: np.ndarray, first: int, last: int, is_ictal: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
) -> np.ndarray:
    """Row × level × channel. It follows sleep and waking, within REACH_S of context.

    A seizure stands above both what precedes and what follows it; a change of state does not. So the baseline is the
    higher of those of the ten minutes before and after. But it never rises above what a quarter of the hours around
    reach, which a seizure of an hour does not fill. Ten minutes that `is_ictal` picks are left out of those hours.
    """
    levels, starts = summary[:, : len(LEVELS)], _block_starts(len(summary))
    blocks = _baselines_from(levels, starts)
    if is_ictal and len(blocks) > 1:
        ictal = is_ictal(summary[starts[:, None] + np.arange(0, BLOCK_ROWS, _DRAWN_EVERY)], blocks)
        if not np.isnan(blocks[~ictal]).all():
            blocks[ictal] = np.nan
    usual = quantiles(blocks, _USUAL_SHARE)[0]
    rows = np.arange(first, last, _STEP)
    before, after = np.clip([rows + _STEP - BLOCK_ROWS, rows], 0, max(0, len(levels) - BLOCK_ROWS))
    starts, places = np.unique([before, after], return_inverse=True)
    near = np.fmax(*_baselines_from(levels, starts)[places.reshape(2, -1)])
    return np.fmin(near, usual)


def quietest_in(summary: np.ndarray) -> np.ndarray:
    """Band × channel: the lowest baseline of any ten minutes, which two quiet minutes are enough to set."""
    return np.fmin.reduce(_baselines_from(summary[:, : len(BANDS)], _block_starts(len(summary))))


def _block_starts(rows: int) -> np.ndarray:
    return np.unique(np.minimum(np.arange(0, rows, BLOCK_ROWS), max(0, rows - BLOCK_ROWS)))


def _baselines_from(levels: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return window_quantiles(levels, starts[:, None] + np.arange(min(BLOCK_ROWS, len(levels))), _BASELINE_QUANTILE)[0]
