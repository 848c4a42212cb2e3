"""Thresholds, events and burden."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import screened, simulated_eeg, spans_of, write_edf

from ltm import spans
from ltm.clinical.burden import burden, by_period
from ltm.detectors.events import find_events
from ltm.detectors.thresholds import Background, EmpiricalBackground, normal_threshold
from ltm.errors import NotScreenable
from ltm.events import EventRule, Grid

span_lists = st.lists(
    st.tuples(st.integers(0, 9000), st.integers(1, 900)).map(lambda s: (s[0], sum(s))), max_size=12
).map(spans.union)


def mask(marked):
    seconds = np.arange(14000) + 0.5
    return sum(((seconds > a) & (seconds < b) for a, b in marked), np.zeros(len(seconds), bool))


@pytest.mark.parametrize("alpha", [0.1, 0.01, 0.001])
def test_each_estimate_holds_alpha(alpha):
    rng = np.random.default_rng(0)
    gaussian, skewed = rng.normal(5, 3, (200_000, 1)), rng.exponential(size=(200_000, 1))
    assert normal_threshold(alpha) == pytest.approx(stats.norm.isf(alpha))
    for estimate in (Background.robust, Background.baseline):
        assert (estimate(gaussian).z_scores(gaussian) > normal_threshold(alpha)).mean() == pytest.approx(
            alpha, rel=0.15
        )
    flagged = EmpiricalBackground.of(skewed, alpha).z_scores(skewed) > normal_threshold(alpha)
    assert (flagged != (skewed > np.quantile(skewed, 1 - alpha))).sum() <= 1


def test_an_empirical_threshold_refuses_a_short_baseline():
    with pytest.raises(NotScreenable, match="1,000"):
        EmpiricalBackground.of(np.ones((999, 2)), 0.001)


def test_windows_a_second_apart_join_and_no_event_enters_unanalysed_time():
    score = np.zeros(100, np.float32)
    score[10:20] = score[21:30] = score[32:50] = score[70:73] = 9
    rule = EventRule(0.001, min_duration_s=5, edges="steps")
    found = find_events(score, Grid(2, 1, 100, -0.5), rule, [(0, 40), (42, 100)])
    assert [event.span for event in found] == [(10, 30), (32, 40), (42, 50)]


@pytest.fixture(scope="module")
def steady_discharge(tmp_path_factory):
    """From 1190 to 1230 s, at fixed frequencies: a long window cannot follow one that drifts."""
    values, t = simulated_eeg(1500), np.arange(40 * 256) / 256
    values[3, 1190 * 256 : 1230 * 256] += sum(90 * np.cos(2 * np.pi * hz * t) for hz in (2, 2.5, 3, 3.5, 4))
    return write_edf(tmp_path_factory.mktemp("steady") / "a.edf", values)


@pytest.mark.parametrize("detector", ["covariance", "morphology"])
@pytest.mark.parametrize(
    "options",
    [
        "",
        "--window 10",
        "--window 20 --step 2 --smoothing 15",
        "--step 0.1",
        "--band 2.5-3.5",
        "--baseline 400 1100",
        "--estimate empirical --baseline 400 1100 --alpha 0.002",
        "--channels F3-C3",
    ],
)
def test_neither_window_nor_smoothing_lengthens_an_event(steady_discharge, tmp_path, detector, options):
    found = spans_of(screened(steady_discharge, tmp_path, "--detector", detector, *options.split())[1], detector)
    np.testing.assert_allclose(max(found, key=lambda span: span[1] - span[0]), (1190, 1230), atol=2)


@given(span_lists, span_lists)
def test_span_arithmetic_equals_masks(left, right):
    assert (mask(spans.intersect(left, right)) == mask(left) & mask(right)).all()
    assert (mask(spans.subtract(left, right)) == mask(left) & ~mask(right)).all()


@given(span_lists)
def test_burden_equals_counting_seconds(events):
    seizure = mask([(a, b) for a, b in events if b - a >= 10])
    fullest = np.convolve(seizure, np.ones(3600), "valid").max()
    found = burden(events, [(0, 12000)])
    assert (found.seizure_s, found.brief_s) == (seizure.sum(), mask(events).sum() - seizure.sum())
    assert found.peak_hour_share == pytest.approx(fullest / 3600, abs=1e-6)
    assert found.seizure_min_per_24h == pytest.approx(seizure.sum() / 60 * 86400 / 12000, abs=1e-3)


def test_status_criteria():
    day = [(0, 86400)]
    assert burden([(0, 600)], day).status_criteria
    assert not burden([(0, 599)], day).status_criteria
    assert burden([(3000, 3360), (4000, 4360)], day).status_criteria  # across two clock hours
    assert not burden([(at, at + 9) for at in range(0, 3600, 20)], day).status_criteria


def test_an_hour_that_was_not_analysed_has_no_burden_rather_than_none():
    hours = by_period([(1790, 1830)], [(0, 5400), (9000, 10000)], 10000, datetime(2024, 1, 1, 22, 30))
    assert [(h.analysed_s, h.seizures, h.seizure_s) for h in hours] == [
        (1800, 1, 10),
        (3600, 0, 30),
        (0, None, None),
        (1000, 0, 0),
    ]
