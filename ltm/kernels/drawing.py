"""Traces as pixels."""

import numpy as np

from ltm.kernels.compile import kernel


@kernel
def draw_columns(rows: np.ndarray, recorded: np.ndarray, inks: np.ndarray, canvas: np.ndarray) -> None:
    """`rows` is trace × sample. Each sample is a column, filled from its value to the next one's."""
    for trace in range(len(rows)):
        for column in range(rows.shape[1] - 1):
            if recorded[column] and recorded[column + 1]:
                here, following = rows[trace, column], rows[trace, column + 1]
                for row in range(min(here, following), max(here, following, min(here, following) + 1)):
                    canvas[row, column] = inks[trace]
