from fractions import Fraction

import pytest
from support import ELECTRODES

from ltm.errors import NotScreenable
from ltm.io.electrodes import kinds, side
from ltm.recording import RecordingInfo, Signal
from ltm.signals.montage import LONGITUDINAL, choose_montage

PAIRS = ["-".join(pair) for pair in LONGITUDINAL]
OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "O1": "01"}


def montage(labels, rate=256, **options):
    described = zip(labels, kinds(labels, ["uV"] * len(labels)), strict=True)
    signals = tuple(Signal(label, Fraction(rate), "uV", kind) for label, kind in described)
    return choose_montage(RecordingInfo("EDF", "int16", signals, ()), **options)


@pytest.mark.parametrize(
    "form", ["EEG {}-REF", "EEG {}-LE", "{}-Avg", "EEG {}-M1Ref", "{}-CS2", "{}.", "POL {}", "{}-A1", "{}Ref"]
)
def test_any_spelling_gives_the_longitudinal_montage(form):
    labels = [form.format(OLD.get(name, name).upper()) for name in ELECTRODES] + ["EEG EKG1-REF", "EEG HEOG"]
    found = montage(labels)
    assert found.names == PAIRS
    assert found.channels[0].terms == ((0, 1), (2, -1))
    assert not found.unused


def test_recorded_pairs_count_once_whichever_way_round():
    found = montage([*PAIRS[:2], "P7-T7", *PAIRS[3:], "T7-P7", "T8-P8", "T7-FT9"])
    assert found.names == [*PAIRS, "T7-FT9"]
    assert not found.unused
    assert montage(["P7-T7"]).channels[0].terms == ((0, -1),)


def test_a_scalp_reference_is_an_electrode_too():
    assert montage([f"{name}-Cz" for name in ELECTRODES if name != "Cz"]).names == PAIRS


def test_an_electrode_that_no_pair_covers_is_analysed_as_recorded():
    assert montage([name for name in ELECTRODES if name not in ("Fz", "Pz", "O1")]).names[-1] == "Cz"
    assert montage(["C3-A2", "C4-A1", "O1-A2"]).names == ["C3-A2", "C4-A1", "O1-A2"]


def test_numbered_contacts_are_not_taken_for_the_scalp():
    labels = [f"{bank}{n}" for bank in "CF" for n in range(1, 13)]
    found = montage(labels)
    assert found.as_recorded
    assert found.names == labels


@pytest.mark.parametrize("extra", [["O9", "O10"], ["F9", "F10", "F11", "F12"], ["T11"]])
def test_the_outer_electrodes_of_a_dense_cap_cost_no_chain(extra):
    assert montage(ELECTRODES + extra).names == PAIRS


def test_pairs_without_a_dash():
    assert montage([pair.replace("-", "") for pair in PAIRS]).names == PAIRS


def test_a_sites_own_map_and_chosen_channels():
    assert montage(["X1", "X2"], channel_map={"x1": "F7", "X2": "T3"}).names == ["F7-T7"]
    assert montage(ELECTRODES, wanted=["t3-t4", "Cz"]).names == ["T7-T8", "Cz"]
    with pytest.raises(NotScreenable, match="F9-T7"):
        montage(ELECTRODES, wanted=["F9-T7"])


def test_without_fast_eeg_there_is_no_montage():
    with pytest.raises(NotScreenable, match="no usable EEG"):
        montage(["ECG", "Resp"])
    with pytest.raises(NotScreenable, match="too slowly"):
        montage(["C3"], rate=50)


def test_sides():
    assert [side(name) for name in ("Fp1-F7", "C4-A1", "Fz-Cz", "FT9-FT10", "depth")] == ["left", "right", "", "", ""]
