"""R peaks against reference beats, and heart rate at seizures."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from comparison.common import Study
from ltm.events import Event
from ltm.features.heart import HeartTrend, ecg_leads, heart_grid, measure_heart, r_peaks
from ltm.io.formats import open_file
from ltm.io.labels.finder import LabelFinder
from ltm.recording import ReadOptions

TOLERANCE_S = 0.15


def heart(study: Study) -> Iterator[str]:
    for name in ("100", "105"):
        source = open_file(study.cohorts / "ecg" / name / f"{name}.edf", ReadOptions())
        (beats,) = r_peaks(source, ecg_leads(source.info)[0], 0, source.info.span_s)
        reference_s = np.loadtxt(study.cohorts / "ecg" / name / f"{name}_beats.txt")
        close = np.abs(beats.times_s[:, None] - reference_s) <= TOLERANCE_S
        matched = min(close.any(axis=0).sum(), close.any(axis=1).sum())
        yield f"{name}: sensitivity {matched / len(reference_s):.2%}, precision {matched / len(beats.times_s):.2%}"
    for name in ("sz01", "sz04"):
        path = study.cohorts / "ecg" / name / f"{name}.edf"
        ((onset_s, stop_s),) = LabelFinder().find(path, None, np.inf).seizures
        yield f"{name}: {trend_of(path).change(Event(onset_s, stop_s - onset_s))}"
    rates = [trend_of(path).rate_bpm for path in sorted(study.cohorts.glob("quiet/adult*/*.edf"))]
    pooled, with_rate = np.concatenate(rates), sum(np.isfinite(each).any() for each in rates)
    yield (
        f"adult*: a rate in {with_rate} of {len(rates)} files and {np.isfinite(pooled).mean():.0%} of windows, "
        f"from {np.nanmin(pooled):.0f} to {np.nanmax(pooled):.0f} a minute"
    )


def trend_of(path: Path) -> HeartTrend:
    source = open_file(path, ReadOptions())
    return measure_heart(source, 0, heart_grid(source.info).count)
