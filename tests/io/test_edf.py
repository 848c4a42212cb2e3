"""What archives hold: each odd file reads as the clean one does, or is refused with its cause."""

from datetime import datetime
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import time_keeping, write_edf, write_with_gaps

from ltm import InputError
from ltm.io.formats import open_file
from ltm.recording import ReadOptions

RATE = 100
VALUES = np.random.default_rng(0).normal(0, 50, (2, 10 * RATE)).round(1)


@pytest.fixture
def read(tmp_path):
    def read(options=None, **fields):
        return open_file(write_edf(tmp_path / "é 脳.EDF", VALUES, RATE, **fields), options or ReadOptions())

    return read


def physical(source):
    digital = source.read(Fraction(RATE), 0, source.info.sample_count(Fraction(RATE)))
    return digital * np.array([[s.gain] for s in source.info.signals]) + [[s.offset] for s in source.info.signals]


def notes(source):
    return [(a.onset_s, a.duration_s, a.text) for a in source.info.annotations]


@pytest.mark.parametrize(
    "fields",
    [
        {"records": -1},
        {"records": 4},
        {"records": 4000},
        {"records": ""},
        {"header_bytes": 512},
        {"each": {"pmin": "-3276,7", "pmax": " 3276,7"}},
        {"each": {"dmax": b"32767\0\0\0"}, "patient": "Müller".encode("latin-1")},
        {"reserved": "EDF+C"},
    ],
)
def test_a_repairable_header_reads_as_the_clean_one_and_says_so(read, fields):
    source = read(**fields)
    np.testing.assert_allclose(physical(source), VALUES, atol=1e-9)
    assert source.info.repairs
    assert not read().info.repairs


def test_a_cut_last_record_is_left_out(read):
    path = read().path
    path.write_bytes(path.read_bytes()[:-7])
    source = open_file(path, ReadOptions())
    np.testing.assert_allclose(physical(source), VALUES[:, : 9 * RATE], atol=1e-9)
    assert len(source.info.repairs) == 2


def test_the_first_byte_decides_the_sample_width(read):
    np.testing.assert_allclose(physical(read(width=3, reserved="EDF+C")), VALUES, atol=1e-9)


def test_an_inverted_range_and_samples_beyond_the_digital_range_follow_the_formula(read):
    source = read(each={"pmin": 10, "pmax": -10, "dmin": -100, "dmax": 100})
    np.testing.assert_allclose(physical(source), -VALUES, atol=1e-9)


def test_an_empty_range_or_a_spacer_costs_only_that_channel(read):
    assert [s.usable for s in read(each={"pmax": [-3276.7, 3276.7]}).info.signals] == [False, True]
    assert [s.usable for s in read(labels=["Fp1", "-"]).info.signals] == [True, False]


@pytest.mark.parametrize(
    "unit", [b"uV", b"UV", b"\xb5V", "µV".encode(), "μV".encode(), "μV".encode("shift_jis"), b"uv\0"]
)
def test_every_spelling_of_microvolt(read, unit):
    assert read(each={"unit": unit}).info.signals[0].unit == "uV"


@pytest.mark.parametrize(
    ("fields", "start", "placeholder"),
    [
        ({"time": "09:30:05"}, datetime(2024, 3, 4, 9, 30, 5), False),
        ({"recording": "Startdate 04-MAR-1924 X"}, datetime(1924, 3, 4, 9), False),
        ({"recording": "", "date": "04/03/99"}, datetime(1999, 3, 4, 9), False),
        ({"recording": "", "date": "040324", "time": "093005"}, datetime(2024, 3, 4, 9, 30, 5), False),
        ({"recording": "Startdate X X X"}, datetime(2024, 3, 4, 9), True),
        ({"recording": "", "date": "01.01.85"}, datetime(1985, 1, 1, 9), True),
        ({"recording": "", "date": ""}, None, False),
        ({"time": "25.61.00"}, None, False),
    ],
)
def test_starts(read, fields, start, placeholder):
    info = read(**fields).info
    assert (info.start, info.date_is_placeholder) == (start, placeholder)


def test_times_after_a_gap_stay_true(tmp_path):
    info = open_file(write_with_gaps(tmp_path / "a.edf", VALUES, [(0, 4), (64.5, 6)], RATE), ReadOptions()).info
    assert (info.duration_s, info.span_s, info.gaps) == (10, 70.5, [(4, 64.5)])


def test_jitter_under_half_a_sample_is_no_gap(read):
    onsets = np.arange(10) + np.tile([0, 0.002], 5)
    assert len(read(tals=[time_keeping(onsets)], reserved="EDF+D").info.segments) == 1


def test_onsets_that_drift_far_are_put_on_record(tmp_path):
    path = write_edf(tmp_path / "a.edf", np.zeros((1, 500 * RATE)), RATE, tals=[time_keeping(np.arange(500) * 1.004)])
    info = open_file(path, ReadOptions()).info
    assert (info.span_s, info.repairs[0][-12:]) == (500, "drift by 2 s")


def test_a_subsecond_start_moves_to_the_start_time(read):
    tals = time_keeping(np.arange(10) + 0.25)
    tals[3] += b"+3.75\x152\x14jerk\x14\0"
    source = read(tals=[tals])
    assert source.info.start == datetime(2024, 3, 4, 9, 0, 0, 250_000)
    assert notes(source) == [(3.5, 2, "jerk")]


def test_annotations_survive_missing_separators_bad_neighbours_and_code_pages(read):
    first, second = time_keeping(range(10)), [b""] * 10
    first[1] = b"+1\x14\x14+1.14\x14eyes\x14\0"
    first[2] = b"+2\x14\x14+5\x14\0"
    first[3] += b"rubbish\0-7\x14before\x14" + "приступ".encode() + b"\x14\0"
    second[4] = b"+9999\x14" + "приступ".encode("cp1251") + b"\x14\0"
    source = read(ReadOptions(encoding="cp1251"), tals=[first, second])
    assert notes(source) == [
        (-7, None, "before"), (-7, None, "приступ"), (1.14, None, "eyes"), (2, None, "+5"), (9999, None, "приступ"),
    ]  # fmt: skip
    assert len(source.info.repairs) == 3
    np.testing.assert_allclose(physical(source), VALUES, atol=1e-9)


def test_rates_are_exact_fractions(tmp_path):
    path = write_edf(tmp_path / "a.edf", [np.zeros(1000), np.zeros(10)], [1000 / 3, 10 / 3], record_s="0.3")
    assert list(open_file(path, ReadOptions()).info.groups) == [Fraction(1000, 3), Fraction(10, 3)]


def test_reads_beyond_four_gigabytes(tmp_path):
    wide = write_edf(tmp_path / "sparse.edf", np.zeros((2, 400)), 400, records=-1)
    with wide.open("r+b") as file:
        file.seek(768 + 1600 * 3_000_000)
        file.write(np.arange(800, dtype="<i2").tobytes())
    source = open_file(wide, ReadOptions())
    assert source.read(Fraction(400), 400 * 3_000_000 + 398, 400 * 3_000_001).tolist() == [[398, 399], [798, 799]]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"count": 9999}, "limit"),
        ({"each": {"samples": 99999999}}, "limit"),
        ({"record_s": 1, "header_bytes": 700, "records": 7}, "header size"),
        ({"each": {"samples": "many"}}, "no whole number"),
        ({"version": "<html>"}, "web page"),
        ({"version": "PK"}, "not EDF"),
        ({"tals": [time_keeping([0, 1, 2, 1, 4, 5, 6, 7, 8, 9])], "reserved": "EDF+D"}, "backwards"),
        ({"tals": [time_keeping([*range(9), 999999999])], "reserved": "EDF+D"}, "limit"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, fields, cause):
    with pytest.raises(InputError, match=f"脳.EDF: .*{cause}"):
        read(**fields)


@given(st.lists(st.tuples(st.integers(0, 1100), st.binary(min_size=1, max_size=8)), min_size=1, max_size=4))
def test_a_damaged_header_is_read_or_refused_but_never_crashes(tmp_path_factory, damage):
    path = write_edf(tmp_path_factory.mktemp("fuzz") / "a.edf", VALUES, RATE, tals=[time_keeping(range(10))])
    raw = bytearray(path.read_bytes())
    for at, noise in damage:
        raw[at : at + len(noise)] = noise
    path.write_bytes(raw)
    try:
        source = open_file(path, ReadOptions())
    except InputError as error:
        assert error.cause
    else:
        for rate, members in source.info.groups.items():
            count = source.info.sample_count(rate)
            assert source.read(rate, 0, count).shape == (len(members), count)
