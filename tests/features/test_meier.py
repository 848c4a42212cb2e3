import numpy as np
import pytest
from support import simulated_eeg, write_edf

from ltm.detectors.fitted.methods import Meier
from ltm.features.meier import MEASURES, MeierFeatures
from ltm.io.formats import open_file
from ltm.recording import ReadOptions
from ltm.signals.eeg import Eeg, EegReader
from ltm.signals.montage import choose_montage


def test_meiers_features_equal_plain_numpy_and_do_not_depend_on_the_block(tmp_path):
    eeg = simulated_eeg(40)[:6]
    eeg[0] += 200 * np.sin(2 * np.pi * 5.5 * np.arange(eeg.shape[1]) / 256)
    source = open_file(write_edf(tmp_path / "a.edf", eeg), ReadOptions())
    reader = EegReader(source, Eeg.of(source, choose_montage(source.info)))
    values, window = MeierFeatures().extract(reader, 0, 39)["values"], reader.traces(20, 22)
    np.testing.assert_allclose(MeierFeatures().extract(reader, 17, 23)["values"], values[17:23], atol=0.02)
    found = dict(zip(MEASURES, values[20].T, strict=True))
    pairs = np.abs(np.corrcoef(window))
    np.testing.assert_allclose(found["correlation"], (pairs.sum(axis=1) - 1) / (len(pairs) - 1), atol=1e-4)
    np.testing.assert_allclose(np.expm1(found["zero crossings"]), np.diff(window > 0).sum(axis=1) / 2, atol=0.51)
    np.testing.assert_allclose(np.exp(2 * values[20, :, :6]).sum(axis=1), (window**2).mean(axis=1), rtol=0.25)
    assert MEASURES[values[20, 0, :6].argmax()] == "4-8 Hz"


@pytest.mark.parametrize(
    ("risen", "name"),
    [
        ({"2-4 Hz": 1}, "delta"),
        ({"4-8 Hz": 1, "2-4 Hz": 0.3}, "theta"),
        ({"8-16 Hz": 1}, "alpha"),
        ({"16-32 Hz": 1}, "beta"),
        ({"16-32 Hz": 1, "spikiness": 0.5}, "polyspikes"),
        (dict.fromkeys(MEASURES, -0.5), "amplitude depression"),
    ],
)
def test_a_seizure_is_classed_by_the_band_that_gains_most(risen, name):
    rise = np.array([risen.get(each, 0.0) for each in MEASURES])
    assert Meier.class_of(np.concatenate([rise, rise, rise])) == name
