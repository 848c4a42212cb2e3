import shutil

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from browser import chromium
from support import ELECTRODES, simulated_eeg, write_edf

import ltm


@pytest.fixture(scope="module")
def results(simulated, tmp_path_factory):
    return ltm.screen(simulated, tmp_path_factory.mktemp("results"))


def test_scores_and_features_have_times_and_names_for_plain_xarray_too(results):
    (folder,) = (results.path / "recordings").iterdir()
    scores, features = results.scores("simulated.edf"), results.features("simulated.edf")
    assert "T7" in str(scores["by_channel"].sel(time=slice(305, 340)).mean("time").idxmax().values)
    assert features["measures"].chunks
    for ours, group, name in ((scores, "scores/combined", "by_channel"), (features, "features/bank", "measures")):
        plain = xr.open_zarr(folder / group).swap_dims(window="time")
        xr.testing.assert_allclose(plain[name], ours[name])
    with pytest.raises(ltm.UsageError, match="did you mean 'covariance'"):
        results.features(name="covarance")


def test_a_lost_chunk_is_an_error_and_not_zeros(results, tmp_path):
    copy = shutil.copytree(results.path, tmp_path / "copy")
    next(copy.glob("recordings/*/features/bank/quality/1.0")).unlink()
    with pytest.raises(ltm.InputError, match="missing or damaged"):
        ltm.open_results(copy).features()["quality"].compute()


def test_the_timeline_shows_the_events_and_hatches_what_was_not_analysed(tmp_path):
    episodes = [ltm.Episode("generalised", 100, 30), ltm.Episode("flat", 200, 60)]
    results = ltm.screen(ltm.simulate(tmp_path / "a.edf", 400, episodes), tmp_path / "results")
    missing, events = (each.array() for each in ltm.plots.timeline(results).traverse(specs=hv.VSpans))
    np.testing.assert_allclose(missing, [[200, 260]], atol=5)
    np.testing.assert_allclose(events, [[100, 130]], atol=3)
    assert ltm.plots.burden(results).get(0)["burden"].sum() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    "chosen", [{}, {"preset": "published", "band": "generalised"}, {"estimate": "empirical", "baseline_s": (0, 280)}]
)
def test_an_index_is_over_its_q_where_the_stored_score_is_over_its_threshold(simulated, tmp_path, chosen):
    settings = ltm.Settings(detectors=("covariance", "morphology"), alpha=0.01, **chosen)
    results = ltm.screen(simulated, tmp_path, settings)
    for name in settings.detectors:
        signal, main, parts = ltm.plots.index(results, name, "F7-T7", 200, 400)
        (statistic, q), scores = main.traverse(specs=hv.Curve), results.scores(detector=name)
        stored = scores["by_channel"].sel(channel="F7-T7", time=statistic["time"]).to_numpy() - scores.threshold
        over, clear = statistic["statistic"] > q["statistic"][0], np.abs(stored) > 0.02
        assert over.any() and (over == (stored > 0))[clear].all()
        assert np.ptp(signal.get(0)["signal"]) > 100
        if name == "morphology":
            assert [curve.label for curve in parts] == ["P", "Z", "C"]
        elif "preset" in chosen:
            assert [curve.label for curve in parts] == ["3 Hz", "4 Hz", "5 Hz"]
            np.testing.assert_allclose(np.mean([each["part"] for each in parts], 0), statistic["statistic"], atol=0.01)
    with pytest.raises(ltm.UsageError, match="within the recording"):
        ltm.plots.index(results, start_s=1e6)


@pytest.mark.parametrize("labels", [["EEG"], [*ELECTRODES[:-1], "A1"]])
def test_an_index_is_shown_whatever_the_montage_leaves_out(tmp_path, labels):
    path = write_edf(tmp_path / "a.edf", simulated_eeg(60)[: len(labels)], labels=labels)
    results = ltm.screen(path, tmp_path / "results")
    assert "as_recorded" in results.recordings()["warning"][0] or "A1" in results.recordings()["notes"][0]
    assert len(ltm.plots.index(results)) == 3


def test_plots_of_a_dataset_equal_those_of_its_results(simulated, results):
    night = ltm.open_recording(simulated)
    ours, theirs = (ltm.plots.eeg(each, 300).get(1).array() for each in (night.sel(time=slice(200, 400)), results))
    np.testing.assert_allclose(ours, theirs, atol=0.01)
    np.testing.assert_allclose(*(ltm.plots.spectrogram(each, side="left").data for each in (night, results)), atol=0.2)


def test_plots_compose_and_show_in_a_browser(simulated, results, tmp_path):
    log_y = ltm.covariance(ltm.montage(ltm.open_recording(simulated)))
    plots = (
        ltm.plots.timeline(results) * hv.VLine(320)
        + ltm.plots.timeline(log_y, threshold=ltm.threshold(log_y))
        + ltm.plots.burden(results)
        + ltm.plots.spectrogram(results)
        + ltm.plots.eeg(results, 310)
        + ltm.plots.persistence(results, 320)
    )
    hv.save(plots.cols(1), tmp_path / "plots.html", resources="inline")
    with chromium() as browser:
        page, errors = browser.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((tmp_path / "plots.html").as_uri())
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        assert (page.locator(".bk-Figure").count(), errors) == (7, [])


def test_train_and_evaluate_do_what_their_commands_do(simulated, tmp_path):
    training = ltm.train(simulated, "knn", tmp_path / "a.model", ltm.Settings(channels=("F7-T7", "Fp1-F3")))
    results = ltm.screen(simulated, tmp_path / "results", ltm.Settings(models=(tmp_path / "a.model",)))
    figures = ltm.evaluate(results, detectors="knn")["detectors"]
    assert (len(training.folds), list(figures), figures["knn"]["pooled"]["hits"]) == (2, ["knn"], 2)
    assert not (results.path / "evaluation").exists()
