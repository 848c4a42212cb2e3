"""Floats as the store keeps them: whole multiples of a step, in int16."""

import numpy as np

from ltm.kernels.compile import kernel


@kernel
def to_steps(values: np.ndarray, per_step: float, missing: int, out: np.ndarray) -> None:
    for at in range(len(values)):
        steps = np.rint(min(max(values[at] * np.float32(per_step), np.float32(-32767)), np.float32(32767)))
        out[at] = np.int32(steps if values[at] == values[at] else np.float32(missing))


@kernel
def from_steps(steps: np.ndarray, step: float, missing: int, out: np.ndarray) -> None:
    for at in range(len(steps)):
        out[at] = np.float32(np.nan) if steps[at] == np.int16(missing) else np.float32(steps[at]) * np.float32(step)
