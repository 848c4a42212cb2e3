"""What the review computes from signals and features."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import sosfreqz

from ltm.events import Grid
from ltm.features.extractor import Features
from ltm.recording import RecordingInfo, Signal
from ltm.signals.montage import LONGITUDINAL
from ltm.store.groups import create_group
from ltm.store.windows import window_layout
from ltm.views.review.cohort import _grouped
from ltm.views.review.montages import montages_of
from ltm.views.review.signals import Filters, Samples, _sections, thinned
from ltm.views.trends import Trends


def test_ten_seconds_stay_visible_across_a_week(tmp_path):
    grid = Grid(2.0, 1.0, 7 * 86400, -0.5)
    layouts = {
        "spectrum_db": window_layout(grid, {"side": 3, "frequency": 2}, resolution=0.25),
        "trends": window_layout(grid, {"side": 3, "trend": 3}, "float32", None),
    }
    create_group(tmp_path / "bank", {}, layouts)
    features, series = Features(tmp_path), np.full(grid.count, 0.25, np.float32)
    series[333_333:333_343], series[100_000:110_000] = 30, np.nan
    for name, layout in layouts.items():
        array = features[f"bank/{name}"]
        for chunk in range(array.chunk_count):
            rows = series[slice(*array.chunk_range(chunk))]
            array.write(chunk, np.broadcast_to(rows[:, None, None], layout.resized(len(rows))).copy())
    trends = Trends.within(features, 0, grid.count, grid.count / 1000)
    assert len(trends.spectrum_db) == len(trends.edges_s) - 1 <= 1000
    for values in (trends.spectrum_db[:, 0, 0], trends.curves["highest_uv"][:, 1]):
        (peak,) = np.flatnonzero(values == 30)[:1]
        assert trends.edges_s[peak] <= 333_333 < trends.edges_s[peak + 1]
        assert np.isnan(values).sum() * trends.step_s == pytest.approx(10_000, abs=2 * trends.step_s)


def test_thinning_keeps_a_spike_of_one_sample_at_its_time():
    values = np.zeros(120 * 2048, np.float32)
    values[100_001], values[7] = 500, -300
    times, kept = thinned(Samples(0.0, 2048.0, values), 1000)
    assert len(kept) <= 2100 and (np.diff(times) >= 0).all()
    assert (times[kept.argmax()], kept.max(), kept.min()) == (100_001 / 2048, 500, -300)


@pytest.mark.parametrize(
    ("filters", "hz", "gain"),
    [
        (Filters(1.6, 0), 1.6, 0.707),
        (Filters(0, 35), 35, 0.707),
        (Filters(0, 0, 50), 50, 0),
        (Filters(0.5, 70, 60), 10, 1),
    ],
)
def test_filters_have_the_response_that_they_state(filters, hz, gain):
    assert abs(sosfreqz(_sections(filters, 256.0), [hz], fs=256)[1][0]) == pytest.approx(gain, abs=0.01)


def test_the_average_montage_is_recovered_from_linked_bipolar_pairs():
    def average_of(pairs):
        signals = tuple(Signal("-".join(pair), Fraction(256), "uV", "eeg") for pair in pairs)
        return montages_of(RecordingInfo("EDF", "int16", signals, ()), None)["average"]

    pairs = [*LONGITUDINAL, ("C3", "Cz"), ("Cz", "C4")]
    names = sorted({name for pair in pairs for name in pair})
    potentials = dict(zip(names, np.random.default_rng(0).normal(size=19), strict=True))
    recorded, mean = [potentials[a] - potentials[b] for a, b in pairs], np.mean(list(potentials.values()))
    derived = {trace.name: sum(recorded[i] * w for i, w in trace.weights) for trace in average_of(pairs).traces}
    assert derived == pytest.approx({f"{name}-Avg": value - mean for name, value in potentials.items()})
    assert not average_of(pairs).remark and "own average" in average_of(LONGITUDINAL).remark


def test_a_numeric_covariate_makes_thirds_and_leaves_out_patients_without_a_rate():
    patients = [{"patient": str(age), "rate": None if age == 11 else 1.0} for age in range(1, 12)]
    groups = _grouped(patients, {str(age): float(age) for age in range(1, 10)})
    assert {name: len(rows) for name, rows in groups.items()} == {"≤ 3": 3, "> 3 to 6": 3, "> 6": 3, "not given": 1}
