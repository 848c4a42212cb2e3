"""However a recording is cut, by chunks or by gaps, its features are those of each whole segment."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import run, simulated_eeg, write_edf, write_with_gaps

from ltm.features.indices import CovarianceIndex, MorphologyIndex
from ltm.io.formats import open_file
from ltm.kernels.lanes import LANES
from ltm.recording import ReadOptions
from ltm.signals.eeg import RATE_HZ, Eeg, EegReader
from ltm.signals.montage import choose_montage

LABELS = ["F7", "T7", "P7"]


def reader_of(path):
    source = open_file(path, ReadOptions())
    return EegReader(source, Eeg.of(source, choose_montage(source.info)))


def conditioned(values, rate):
    """The whole segment at once, in float64. `rate` is a multiple of RATE_HZ."""
    notches = [np.hstack(signal.iirnotch(hz, hz / 8, rate)) for hz in (50, 60)]
    padded = np.pad(values, ((0, 0), (20 * rate, 20 * rate)), "reflect")
    low = signal.sosfiltfilt(np.vstack([signal.butter(4, 40, fs=rate, output="sos"), *notches]), padded)
    high = signal.sosfiltfilt(signal.butter(2, 0.5, "high", fs=RATE_HZ, output="sos"), low[:, :: rate // RATE_HZ])
    return high[:, 20 * RATE_HZ : -20 * RATE_HZ]


def published(values, rate):
    return signal.sosfiltfilt(signal.butter(4, (0.5, 40), "bandpass", fs=rate, output="sos"), values)


def log_y(window, rate):
    waves = np.exp(-2j * np.pi * np.outer(np.arange(window.shape[1]) / rate, (2, 3, 4)))
    return np.log(np.abs((window - window.mean(axis=1, keepdims=True)) @ waves) / window.shape[1]).mean(axis=1)


def log_terms(window, rate):
    turns = (np.diff(np.sign(np.diff(window))) != 0).sum(axis=1)
    return np.log([np.ptp(window, axis=1), turns, np.abs(np.diff(window, 2)).sum(axis=1)])


@settings(max_examples=40)
@given(
    pieces=st.lists(st.tuples(st.integers(1, 9), st.integers(1, 60)), min_size=1, max_size=4),
    cuts=st.lists(st.floats(0, 1), max_size=5),
    window_s=st.sampled_from([2, 3.5, 20]),
    step_s=st.sampled_from([0.25, 1, 2]),
    case=st.sampled_from([
        (CovarianceIndex, False, conditioned, log_y), (MorphologyIndex, False, conditioned, log_terms),
        (CovarianceIndex, True, lambda values, rate: values, log_y), (MorphologyIndex, True, published, log_terms),
    ]),
)  # fmt: skip
def test_indices_equal_numpy_for_any_chunking_and_any_gaps(tmp_path_factory, pieces, cuts, window_s, step_s, case):
    """Within 3 % for each value: a slope rounded to the other sign makes two turns; an envelope may be near 0."""
    kind, as_published, prepare, oracle = case
    lengths = [25, *(length for _, length in pieces)]
    starts = np.cumsum([0, *(before + gap for before, (gap, _) in zip(lengths, pieces, strict=False))])
    values = simulated_eeg(sum(lengths))[:3].round(1) + np.repeat(starts * 3.0, np.array(lengths) * 256)
    path = tmp_path_factory.mktemp("gaps") / "a.edf"
    reader = reader_of(write_with_gaps(path, values, list(zip(starts, lengths, strict=True)), labels=LABELS))
    index = kind(window_s, step_s, as_published)
    grid = index.grid(reader.eeg)
    edges = sorted({0, grid.count, *(int(cut * grid.count) for cut in cuts)})
    found = np.concatenate([index.extract(reader, *pair)["values"] for pair in zip(edges, edges[1:], strict=False)])  # noqa: RUF007

    expected, rate = np.full(found.shape, np.nan), 256 if as_published else RATE_HZ
    for start_s, segment in zip(
        starts, np.split(-np.diff(values, axis=0), np.cumsum(lengths)[:-1] * 256, axis=1), strict=True
    ):
        prepared = prepare(segment, 256)
        for row, at in enumerate(np.rint((grid.starts(0, grid.count) - start_s) * rate).astype(int)):
            if 0 <= at <= prepared.shape[1] - window_s * rate:
                expected[row] = oracle(prepared[:, at : at + round(window_s * rate)], rate)
    np.testing.assert_allclose(found, expected, atol=0.03)
    assert np.nanmedian(np.abs(found - expected)) < 1e-4


@pytest.mark.parametrize("rate", [100, 128, 200, 250, 500, 1024, 5000])
def test_every_rate_gives_the_same_signal_without_its_hum(tmp_path, rate):
    def waves(t):
        return 80 * np.sin(2 * np.pi * 3 * t) + 20 * np.sin(2 * np.pi * 11 * t)

    t = np.arange(20 * rate) / rate
    hum = 200 * np.sin(2 * np.pi * 50 * t) + 200 * np.sin(2 * np.pi * 60 * t)
    traces = reader_of(write_edf(tmp_path / "a.edf", [waves(t) + hum + 900], rate, labels=["C3"])).traces(5, 15)
    np.testing.assert_allclose(traces[0], waves(np.arange(5 * RATE_HZ, 15 * RATE_HZ) / RATE_HZ), atol=0.8)


def test_a_segment_that_starts_between_samples_keeps_its_times(tmp_path):
    t = np.concatenate([np.arange(2000), np.arange(4000) + 31.4567 * 200]) / 200
    path = write_with_gaps(tmp_path / "a.edf", [100 * np.sin(2 * np.pi * 5 * t)], [(0, 10), (31.4567, 20)], 200)
    traces = reader_of(path).traces(30, 45)[0]
    assert np.isnan(traces[: int(1.4567 * RATE_HZ)]).all()
    np.testing.assert_allclose(
        traces[6 * RATE_HZ :], 100 * np.sin(2 * np.pi * 5 * np.arange(36 * RATE_HZ, 45 * RATE_HZ) / RATE_HZ), atol=0.5
    )


def test_channels_at_different_rates_share_one_montage(tmp_path):
    rows = [50 * np.sin(2 * np.pi * hz * np.arange(20 * rate) / rate) for hz, rate in ((3, 256), (5, 200), (7, 256))]
    reader = reader_of(write_edf(tmp_path / "a.edf", rows, [256, 200, 256], labels=["Fp1-F7", "F7-T7", "T7-P7"]))
    assert np.abs(np.fft.rfft(reader.traces(5, 15))).argmax(axis=1).tolist() == [30, 50, 70]
    assert reader.eeg.lanes.tolist() == [0, LANES, 1]


def test_neither_chunk_size_nor_workers_change_a_byte(simulated, tmp_path):
    def outputs(*options):
        results = tmp_path / "-".join(map(str, options))
        assert run("screen", simulated, "-o", results, *options) == 0
        files = [*results.glob("*.csv"), *results.glob("recordings/*/*/*/*/[0-9]*")]
        return {path.relative_to(results): path.read_bytes() for path in files}

    one = outputs("--workers", 1, "--chunk", 86400)
    assert len(one) > 20
    assert outputs("--workers", 3, "--chunk", 60) == one
