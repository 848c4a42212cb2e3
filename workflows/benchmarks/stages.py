"""Where the time of the benchmark day goes, beside what the bare operation takes on data that is already in cache."""

import shutil
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from data import DAY_S, Tape, day_file
from measure import LTM, measure, median

_PIECE_S = 30
_BARE_START = """
import dask.local, jinja2, numba, numcodecs, pyarrow.parquet, numba.core.runtime
numba.core.runtime.rtsys.initialize(numba.core.registry.cpu_target.target_context)
"""


def stages(work: Path) -> None:
    """Seconds of one core in each stage of the day, and each stage's floor."""
    spent, floors = _spent(work), _floors(work)
    tiny = Tape(work).write(work / "tiny/tiny.edf", 10)
    start_up = [*LTM, "screen", tiny, "-o"]
    spent["start-up"] = median([measure([*start_up, work / f"results/tiny{run}"]) for run in range(3)]).wall_s
    floors["start-up"] = median([measure([sys.executable, "-c", _BARE_START]) for _ in range(3)]).wall_s
    for stage, seconds in spent.items():
        print(f"  {stage:<26}{seconds:5.2f} s" + (f"   floor {floors[stage]:.2f} s" if stage in floors else ""))


def _spent(work: Path) -> Counter:
    """Each function's own time, less that of the timed functions that it calls."""
    import ltm
    from ltm.features import indices, patterns, spectral
    from ltm.io.edf.reader import EdfSource
    from ltm.screening import extract, score
    from ltm.signals import eeg
    from ltm.store.arrays import Array
    from ltm.views.report import figures

    spent, within = Counter(), [0.0]

    def timed(stage: str | Callable, function: Callable) -> Callable:
        def wrapper(*arguments, **options):
            before, started = within[0], time.perf_counter()
            result = function(*arguments, **options)
            elapsed = time.perf_counter() - started
            spent[stage if isinstance(stage, str) else stage(*arguments)] += elapsed - (within[0] - before)
            within[0] = before + elapsed
            return result

        return wrapper

    targets = [
        (EdfSource, "read", "reading"),
        (Array, "write", lambda array, *_: "store" if array.path.name == "digital" else "writing features"),
        (extract, "fingerprint_of", "store"),
        (extract, "extract_blocks", "store"),
        (eeg.EegReader, "conditioned", "montage and filters"),
        (spectral.SpectralFeatures, "extract", "spectral features"),
        (indices._SlidingIndex, "extract", "covariance and morphology"),
        (patterns.PatternFeatures, "extract", "patterns"),
        (score, "look", "patterns"),
        (score.Scoring, "score", "backgrounds and scores"),
        (score, "_detect", "events"),
        (figures, "figures_of", "the report's figures"),
    ]
    ltm.screen(day_file(work), work / "results", workers=1)  # so that no import is counted
    shutil.rmtree(work / "results")
    originals = [getattr(owner, name) for owner, name, _ in targets]
    for (owner, name, stage), function in zip(targets, originals, strict=True):
        setattr(owner, name, timed(stage, function))
    ltm.screen(day_file(work), work / "results", workers=1)
    for (owner, name, _), function in zip(targets, originals, strict=True):
        setattr(owner, name, function)
    return spent


def _floors(work: Path) -> dict[str, float]:
    from ltm.detectors.combined.inputs import MEASURES, REFERENCES, Stretch
    from ltm.detectors.combined.model import SHIPPED, CombinedModel
    from ltm.detectors.combined.network import evidence
    from ltm.kernels import filters, lanes, sliding, spectra
    from ltm.store.codec import compressed

    def per_day(operation: Callable, bundles: float = -(-22 // lanes.LANES)) -> float:
        """Of an operation on _PIECE_S of one bundle."""
        times = []
        for _ in range(30):
            started = time.perf_counter()
            operation()
            times.append(time.perf_counter() - started)
        return min(times) * bundles * DAY_S / _PIECE_S

    digital = np.ascontiguousarray(Tape(work).records[:_PIECE_S].swapaxes(0, 1).reshape(23, -1))
    slow, rows = lanes.to_bundles(digital[: lanes.LANES, ::2]), np.zeros((1, 2), int)
    derived = (
        digital,
        rows,
        np.ones((1, 2), np.float32),
        np.zeros(23, np.float32),
        filters.low_pass(40, 256),
        8.0,
        2.0,
        8,
    )
    filtered = filters.lanczos_weights(), lanes.bundles(2**13), lanes.bundles(_PIECE_S * 128 - 16)
    starts, model, names = np.arange(_PIECE_S - 1) * 128, CombinedModel.load(SHIPPED), Tape(work).labels[:22]
    seconds = np.ones((20 * _PIECE_S, len(MEASURES), 22), np.float32)
    stretch = Stretch(seconds, seconds[:, 0] > 0, np.ones((1, len(REFERENCES), 22)), np.zeros(len(seconds), int), names)
    buffer, started = bytearray(2**20), time.perf_counter()
    with day_file(work).open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass
    return {
        "reading": time.perf_counter() - started,
        "store": per_day(lambda: compressed(digital), 1),
        "spectral features": per_day(lambda: spectra.second_spectra(slow, 0, _PIECE_S - 1)),
        "covariance and morphology": per_day(lambda: sliding.piece_turns(slow[0], starts, lanes.bundles(8, _PIECE_S))),
        "backgrounds and scores": per_day(lambda: evidence([model.network, model.lasting], stretch), 1 / 20),
        "montage and filters": per_day(lambda: filters.low_pass_and_resample(*derived, *filtered)),
    }
