"""The baseline of each channel's levels: it follows sleep and waking, and does not learn a seizure as normal."""

from collections.abc import Callable

import numpy as np

from ltm.detectors.combined.model import BASELINE_STEP_S
from ltm.features.spectral import LEVELS, SUMMARY_S
from ltm.kernels.order import quantiles

REACH_S = 3 * 3600

_NEAR = 600 // SUMMARY_S
_STEP = BASELINE_STEP_S // SUMMARY_S
_DRAWN_EVERY = 7  # rows of a block that are judged
_BASELINE_QUANTILE = 0.2  # so low that a short file may be mostly seizure
_USUAL_SHARE = 0.75
_ICTAL_BLOCK = -2.5  # mean log likelihood ratio of ten minutes against their own baseline


def baselines(
    summary: np.ndarray, first: int, last: int, own_evidence: Callable[[np.ndarray, np.ndarray], np.ndarray] | None
) -> np.ndarray:
    """Row × level × channel: a row for each BASELINE_STEP_S of summary rows first…last, within REACH_S of context.

    A seizure stands above both what precedes and what follows it; a change of state does not. So the baseline is the
    higher of those of the ten minutes before and after. But it never rises above what a quarter of the hours around
    reach, which a seizure of an hour does not fill; and ten minutes that look like seizure in themselves are left out.
    """
    levels = summary[:, : len(LEVELS)]
    starts = np.unique(np.minimum(np.arange(0, len(levels), _NEAR), max(0, len(levels) - _NEAR)))
    blocks = _baselines_from(levels, starts)
    if own_evidence and len(blocks) > 1:
        drawn = starts[:, None] + np.arange(0, _NEAR, _DRAWN_EVERY)
        ictal = own_evidence(summary[drawn], blocks) > _ICTAL_BLOCK
        if not np.isnan(blocks[~ictal]).all():
            blocks[ictal] = np.nan
    usual = quantiles(blocks, _USUAL_SHARE)[0]
    rows = np.arange(first, last, _STEP)
    before, after = np.clip([rows + _STEP - _NEAR, rows], 0, max(0, len(levels) - _NEAR))
    starts, places = np.unique([before, after], return_inverse=True)
    near = np.fmax(*_baselines_from(levels, starts)[places.reshape(2, -1)])
    return np.fmin(near, usual)


def _baselines_from(levels: np.ndarray, starts: np.ndarray) -> np.ndarray:
    windows = levels[starts + np.arange(min(_NEAR, len(levels)))[:, None]]
    return quantiles(windows, _BASELINE_QUANTILE)[0]
