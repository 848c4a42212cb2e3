import numpy as np
import pytest
import pywt
import xarray as xr
from reader import Reader
from scipy import signal, stats
from support import run, screened, write_edf

import ltm

RATE = 128


def array(values, labels="abc", rate=RATE):
    coords = {"channel": list(labels)[: len(values)], "time": np.arange(values.shape[1]) / rate}
    return xr.DataArray(values, coords, ("channel", "time"), attrs={"rate_hz": rate, "unit": "uV"})


@pytest.fixture
def values():
    values = np.random.default_rng(0).standard_normal((3, 40 * RATE))
    values[1] += values[0]
    values[2] += 20 * np.sin(2 * np.pi * 6 * np.arange(40 * RATE) / RATE)
    return values


def test_entropies_are_those_of_scipy_and_pywavelets_and_fall_with_a_rhythm(values):
    spectral, wavelet = ltm.spectral_entropy(array(values)), ltm.wavelet_entropy(array(values))
    window = values[2, 5 * RATE : 7 * RATE]
    power = signal.welch(window, RATE, nperseg=len(window))[1][1:81]
    energies = [each @ each for each in pywt.wavedec(window - window.mean(), "db4", "periodization", 5)]
    assert spectral.sel(channel="c", time=6) == pytest.approx(stats.entropy(power, base=80))
    assert wavelet.sel(channel="c", time=6) == pytest.approx(stats.entropy(energies, base=6))
    assert spectral[2].max() < 0.3 < 0.8 < spectral[0].min()
    assert wavelet[2].mean() < wavelet[0].mean() - 0.2


def test_coherence_is_the_mean_of_scipys_with_each_other_channel(values):
    window = values[:, 5 * RATE : 15 * RATE]
    expected = np.mean([signal.coherence(window[0], other, RATE, nperseg=RATE)[1][1:41] for other in window[1:]])
    assert ltm.coherence(array(values)).sel(channel="a", time=10) == pytest.approx(expected)


@pytest.mark.parametrize("measure", ["spectral_entropy", "wavelet_entropy", "coherence"])
def test_chunks_change_nothing_and_missing_or_flat_signal_spoils_its_own_channel_alone(values, measure):
    values[2, 22 * RATE], values[2, : 10 * RATE] = np.nan, 0
    whole, lazy = (getattr(ltm, measure)(each, 10, 10) for each in (array(values), array(values).chunk(1, time=777)))
    assert lazy.chunks
    np.testing.assert_allclose(lazy, whole)
    assert np.isnan(whole).to_numpy().tolist() == [[False] * 4, [False] * 4, [True, False, True, False]]


def ecg(seconds, rate=256):
    """Its intervals swing by 30 ms at 0.02 Hz, by 50 ms at 0.1 Hz, and by 20 ms with the breath."""
    values, at, t = np.zeros(seconds * rate), 1.0, np.arange(seconds * rate) / rate
    while at < seconds - 1:
        near = slice(int(at * rate) - 20, int(at * rate) + 20)
        values[near] += 900 * np.exp(-0.5 * ((t[near] - at) / 0.012) ** 2)
        at += 0.8 + np.array([0.03, 0.05, 0.02]) @ np.sin(2 * np.pi * np.array([0.02, 0.1, 0.25]) * at)
    return values + 5 * np.random.default_rng(0).standard_normal(len(t))


def test_heart_variability_finds_the_power_that_was_put_into_each_band():
    values = ecg(900)
    values[700 * 256 :] = 0
    found = ltm.heart_variability(array(values[None], ["ECG"], 256), step_s=300)
    first = {name: float(each[0]) for name, each in found.items()}
    assert (first["vlf_ms2"], first["lf_ms2"]) == pytest.approx((30**2 / 2, 50**2 / 2), rel=0.1)
    assert (first["rr_mean_ms"], first["rr_least_ms"], first["rr_greatest_ms"]) == pytest.approx(
        (800, 705, 895), abs=15
    )
    assert np.isnan(found["lf_ms2"]).to_numpy().tolist() == [False, False, True]


@pytest.mark.parametrize(
    "call",
    [
        lambda each: ltm.coherence(each[:1]),
        lambda each: ltm.spectral_entropy(each, band_hz=(70, 90)),
        lambda each: ltm.wavelet_entropy(each, wavelet="db44"),
        lambda each: ltm.wavelet_entropy(each, 0.05),
        lambda each: ltm.heart_variability(each),
    ],
)
def test_what_cannot_be_measured_is_refused(values, call):
    with pytest.raises(ltm.UsageError):
        call(array(values))


def test_trends_are_measured_when_asked_for_and_shown_in_review(tmp_path, capsys):
    eeg = 20 * np.random.default_rng(0).standard_normal((2, 700 * 256))
    eeg[:, 400 * 256 : 450 * 256] += 100 * np.sin(2 * np.pi * 6 * np.arange(50 * 256) / 256)
    path = write_edf(tmp_path / "a.edf", [*eeg, ecg(700)], labels=["F7-T7", "F8-T8", "ECG"])
    screened(path, tmp_path / "out")
    with pytest.raises(ltm.UsageError):
        ltm.open_results(tmp_path / "out").features(name="coherence")
    assert run("screen", path, "-o", tmp_path / "out", "--trend", "coherense") == 2
    assert "did you mean 'coherence'" in capsys.readouterr().err
    names = "spectral_entropy", "wavelet_entropy", "coherence", "heart_variability"
    screened(path, tmp_path / "out", *(f"--trend={name}" for name in names))
    spectral, wavelet, coherence, heart = (ltm.open_results(tmp_path / "out").features(name=n)["values"] for n in names)
    for entropy in (spectral, wavelet):
        assert entropy.sel(time=425).max() < entropy.sel(time=slice(0, 390)).min()
    assert coherence.sel(time=425).min() > coherence.sel(time=slice(0, 390)).mean() + 0.03
    np.testing.assert_allclose(heart.sel(measure="lf_ms2"), 50**2 / 2, rtol=0.1)
    reader = Reader(tmp_path / "out")
    reader.page.navigation.trends_on_show = False
    reader.do("view")
    timeline = reader.page.timeline
    drawn = timeline.figure.select_one({"name": "trends"}).data["ys"]
    for lane in (timeline.lanes[name] for name in names):
        assert any(lane.top < np.nanmin(ys) < np.nanmax(ys) < lane.bottom for ys in drawn)
