"""Draw the main figure of each of the four published methods. docs/publications.md shows them.

    python ../shared/tools/build_cohorts.py build/real --only spliced onsets
    python workflows/published_figures.py build/real build/figures [METHOD...]

Each is saved as a page and, where Chromium is installed, as a picture. `hybrid` needs ltm[learn].
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import holoviews as hv
import numpy as np
import panel as pn
import xarray as xr
from PIL import Image, ImageOps
from scipy import signal

import ltm


def one_channel(values: np.ndarray, rate_hz: float) -> xr.DataArray:
    return xr.DataArray(
        values[None], {"channel": ["EEG"]}, ("channel", "time"), attrs={"rate_hz": rate_hz, "units": "uV"}
    )


def covariance(cohorts: Path, work: Path) -> list:
    """The papers' test signal: white noise, replaced twice by cosines at 2, 3 and 4 Hz."""
    t = np.arange(120 * 100) / 100
    is_event = ((t >= 20) & (t < 40)) | ((t >= 100) & (t < 110))
    cosines = sum(np.cos(2 * np.pi * hz * t) for hz in (2, 3, 4))
    values = np.where(is_event, cosines, np.random.default_rng(0).standard_normal(len(t)))
    settings = ltm.Settings(detectors=("covariance",), preset="published", step_s=0.1, baseline_s=(45, 95))
    return [ltm.plots.index(ltm.screen(one_channel(values, 100), work, settings), "covariance")]


def morphology(cohorts: Path, work: Path) -> list:
    """The paper's signal model: noise and alpha, with two runs of 3 Hz spike-and-wave."""
    rng, t = np.random.default_rng(0), np.arange(200 * 250) / 250
    noise = signal.sosfiltfilt(signal.butter(4, (1, 40), "bandpass", fs=250, output="sos"), rng.standard_normal(len(t)))
    spike_and_wave = 150 * np.exp(-0.5 * ((t % (1 / 3) - 1 / 12) / 0.02) ** 2) + 60 * np.sin(2 * np.pi * 3 * t)
    is_seizure = ((t >= 40) & (t < 90)) | ((t >= 150) & (t < 170))
    values = 10 * noise / noise.std() + 10 * np.sin(2 * np.pi * 10 * t) + is_seizure * spike_and_wave
    values += 0.05 * values.std() * rng.standard_normal(len(t))
    settings = ltm.Settings(detectors=("morphology",), preset="published")
    return [ltm.plots.index(ltm.screen(one_channel(values, 250), work, settings), "morphology")]


def hybrid(cohorts: Path, work: Path) -> list:
    """Seizures of a child whom the model never saw, and the persistence of an epoch within one and outside it."""
    others = [cohorts / "spliced" / name for name in ("chb01", "chb19", "chb22")]
    ltm.train(others, "hybrid", work / "hybrid.model")
    settings = ltm.Settings(detectors=("hybrid",), models=(work / "hybrid.model",))
    results = ltm.screen(cohorts / "spliced/chb02", work / "results", settings)
    seizures = labelled_seizures(cohorts / "spliced/chb02/chb02_run1.edf")
    epochs = [
        plot.opts(title=title, width=215, height=230)
        for title, time_s in {"background": seizures[0][0] - 100, "seizure": seizures[0][0] + 20}.items()
        for plot in ltm.plots.persistence(results, time_s)
    ]
    return [with_labels(ltm.plots.timeline(results), seizures), hv.Layout(epochs).cols(4).opts(toolbar=None)]


def knn(cohorts: Path, work: Path) -> list:
    """The two features of each half second, and the vote of six neighbours, on a child's last seizure."""
    *earlier, last = sorted((cohorts / "onsets/chb01").glob("*.edf"))
    ltm.train(earlier, "knn", work / "knn.model", published=True)
    results = ltm.screen(last, work / "results", ltm.Settings(detectors=("knn",), models=(work / "knn.model",)))
    ((onset_s, stop_s),) = seizures = labelled_seizures(last)
    moments = results.features(name="knn")["values"].isel(channel=-1).compute()
    is_seizure, axes = (moments["time"] >= onset_s) & (moments["time"] < stop_s), ["mean (µV)", "deviation (µV)"]
    clouds = [
        hv.Points(moments[which.to_numpy()].to_numpy(), axes, label=label).opts(color=colour, marker=marker, size=6)
        for label, which, colour, marker in (
            ("background", ~is_seizure, "#0072b2", "circle"),
            ("seizure", is_seizure, "#d55e00", "triangle"),
        )
    ]
    title = f"The remainder of {moments['channel'].item()} after its moving average"
    features = hv.Overlay(clouds).opts(frame_width=800, frame_height=240, title=title)
    return [features, with_labels(ltm.plots.timeline(results), seizures)]


def labelled_seizures(recording: Path) -> list[tuple[float, float]]:
    rows = np.loadtxt(recording.with_name(f"{recording.stem}_events.tsv"), skiprows=1, usecols=(0, 1), ndmin=2)
    return [(onset_s, onset_s + duration_s) for onset_s, duration_s in rows.tolist()]


def with_labels(timeline: hv.Overlay, seizures: list[tuple[float, float]]) -> hv.Overlay:
    bars = hv.Segments([(start_s, 1.08, stop_s, 1.08) for start_s, stop_s in seizures]).opts(
        color="black", line_width=6
    )
    return (timeline * bars).opts(
        frame_width=800, frame_height=160, title="Score and events; the clinicians' marks are black"
    )


def save(rows: list, page: Path) -> None:
    pn.Column(*rows).save(page, resources="inline")
    if browser := shutil.which("chromium") or shutil.which("google-chrome"):
        picture, is_root = page.with_suffix(".png"), hasattr(os, "geteuid") and os.geteuid() == 0
        flags = [
            "--headless",
            "--disable-background-networking",
            "--window-size=1000,1000",
            "--virtual-time-budget=9000",
        ]
        command = [browser, *flags, *["--no-sandbox"] * is_root, f"--screenshot={picture}", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True)
        image = Image.open(picture).convert("RGB")
        image.crop(ImageOps.invert(image).getbbox()).quantize(128).save(picture, optimize=True)


METHODS = {method.__name__: method for method in (covariance, morphology, hybrid, knn)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cohorts", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=f"{', '.join(METHODS)} (default: all)")
    arguments = parser.parse_args()
    if unknown := set(arguments.methods) - set(METHODS):
        parser.error(f"unknown method {unknown.pop()}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.methods or METHODS:
        with tempfile.TemporaryDirectory() as folder:
            save(METHODS[name](arguments.cohorts, Path(folder)), arguments.output.absolute() / f"{name}.html")
