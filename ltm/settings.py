"""Everything that can be set for a screening, with its default and its check."""

import codecs
import difflib
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime, time
from pathlib import Path
from typing import Any

from ltm.errors import UsageError
from ltm.moments import Moment
from ltm.recording import MAX_RATE_HZ, ReadOptions, zone_of

DEFAULT_DETECTORS = ("combined", "covariance", "morphology")
FITTED_DETECTORS = ("hybrid", "meier", "knn", "filterbank")
DETECTORS = DEFAULT_DETECTORS + FITTED_DETECTORS
PRESETS = ("default", "published")
ESTIMATES = ("robust", "baseline", "empirical")
TRENDS = ("spectral_entropy", "wavelet_entropy", "coherence", "heart_variability")
BANDS_HZ = {"absence": (2.0, 4.0), "lennox-gastaut": (1.5, 2.0), "generalised": (3.0, 5.0)}
MODEL_VERSION_KEY = "ltm_model_version"
MAX_MODEL_BYTES = 2**28


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to screen. docs/screening.md explains each field; None leaves the choice to the detector."""

    detectors: tuple[str, ...] = DEFAULT_DETECTORS
    alpha: float = 0.001
    smoothing_s: float | None = None
    min_duration_s: float | None = None
    preset: str = "default"
    estimate: str | None = None
    baseline_s: tuple[float, float] | None = None
    window_s: float = 2.0
    step_s: float = 1.0
    band: str | tuple[float, float] = "absence"
    channels: tuple[str, ...] = ()
    channel_map: Mapping[str, str] = field(default_factory=dict)
    models: tuple[str, ...] = ()
    threshold: float | None = None
    combined_weights: str | None = None
    heart_rate: bool = False
    trends: tuple[str, ...] = ()
    encoding: str = ReadOptions.encoding
    rate_hz: float | None = None
    unit: str | None = None
    keep_signals: bool = True
    patient_pattern: str | None = None
    patient_table: str | None = None
    covariates: str | None = None
    timezone: str | None = None
    interval: tuple[Any, Any] | None = None  # seconds or clock times; kept as text
    chunk_s: float = 600.0

    def __post_init__(self) -> None:
        self._set("channels", _names("channels", self.channels))
        self._set("models", _names("models", self.models))
        if self.detectors is not DEFAULT_DETECTORS:
            self._set("detectors", _names("detectors", self.detectors))
        elif self.models:  # none was named, so the models' own come first
            self._set("detectors", _names("detectors", [*map(model_detector, self.models), *DEFAULT_DETECTORS]))
        if not self.detectors:
            raise UsageError("name at least one detector")
        for detector in self.detectors:
            if detector not in DETECTORS:
                check_choice("detector", detector, [*DETECTORS, *added_detectors()])
        if self.models and not set(self.detectors) & set(FITTED_DETECTORS):
            raise UsageError(f"{self.models[0]} would not be used: add --detector {model_detector(self.models[0])}")
        self._set("trends", _names("trends", self.trends))
        for trend in self.trends:
            check_choice("trend", trend, TRENDS)
        check_choice("preset", self.preset, PRESETS)
        self._check_number("alpha", 1e-9, 0.5)
        self._check_number("window_s", 2, 120)
        self._check_number("step_s", 1 / MAX_RATE_HZ, self.window_s)
        self._check_number("chunk_s", 1, 86400)
        self._check_number("smoothing_s", 0, 600, optional=True)
        self._check_number("min_duration_s", 0, 3600, optional=True)
        self._check_number("threshold", 0, 1, optional=True)
        self._check_number("rate_hz", 1e-3, MAX_RATE_HZ, optional=True)
        self._check_band()
        self._check_baseline()
        self._check_interval()
        self._check_text()
        for name in ("keep_signals", "heart_rate"):
            if not isinstance(getattr(self, name), bool):
                raise UsageError(f"{name} must be true or false, not {getattr(self, name)!r}")

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Settings":
        """Settings by name, with a suggestion for a mistyped one."""
        for name in values:
            check_choice("setting", name, [known.name for known in fields(cls)])
        return cls(**values)

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(self.encoding, self.rate_hz, self.unit)

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        """The covariance kernels: across the band, about 1 Hz apart, and at least three."""
        low, high = BANDS_HZ[self.band] if isinstance(self.band, str) else self.band
        steps = max(2, round(high - low))
        return tuple(low + (high - low) * step / steps for step in range(steps + 1))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_number(self, name: str, low: float, high: float, optional: bool = False) -> None:
        value = getattr(self, name)
        if value is None and optional:
            return
        if not _is_number(value) or not low <= value <= high:
            raise UsageError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
        self._set(name, float(value))

    def _check_band(self) -> None:
        if isinstance(self.band, str):
            check_choice("band", self.band, BANDS_HZ)
        else:
            self._set("band", _interval("band", self.band, 0.5, 40))

    def _check_baseline(self) -> None:
        if self.baseline_s is not None:
            self._set("baseline_s", _interval("baseline_s", self.baseline_s, 0, math.inf))
        if self.estimate is not None:
            check_choice("estimate", self.estimate, ESTIMATES)
        if self.estimate in ("baseline", "empirical") and self.baseline_s is None:
            raise UsageError(f"the {self.estimate} estimate needs a seizure-free interval: --baseline START STOP")
        if self.estimate == "empirical" and self.baseline_s is not None:
            needed_s = self.window_s + (math.ceil(1 / self.alpha) - 1) * self.step_s
            if self.baseline_s[1] - self.baseline_s[0] < needed_s:
                raise UsageError(
                    f"the baseline is too short for an empirical threshold at α = {self.alpha:g}: "
                    f"it needs at least {needed_s:g} s"
                )

    def _check_interval(self) -> None:
        if self.interval is None:
            return
        if not isinstance(self.interval, list | tuple) or len(self.interval) != 2:
            raise UsageError(f"interval must be a start and a stop, not {self.interval!r}")
        texts = tuple(each.isoformat() if isinstance(each, datetime | time) else str(each) for each in self.interval)
        start, stop = map(Moment.parse, texts)
        if start == stop or stop.precedes(start):
            raise UsageError(f"the interval must stop after it starts, which {texts[0]} to {texts[1]} does not")
        self._set("interval", texts)

    def _check_text(self) -> None:
        for name in (
            "encoding",
            "unit",
            "patient_pattern",
            "patient_table",
            "covariates",
            "combined_weights",
            "timezone",
        ):
            if not isinstance(getattr(self, name), str | None):
                raise UsageError(f"{name} must be text, not {getattr(self, name)!r}")
        labels = self.channel_map
        if not isinstance(labels, Mapping) or not all(isinstance(x, str) for pair in labels.items() for x in pair):
            raise UsageError('channel_map must pair labels with labels, as in "EEG 01" = "Fp1"')
        try:
            codecs.lookup(self.encoding)
            b"a".decode(self.encoding, "replace")
        except LookupError:
            raise UsageError(f"unknown encoding {self.encoding!r}; try cp1252, cp1251 or shift_jis") from None
        try:
            if self.timezone:
                zone_of(self.timezone)
        except (KeyError, ValueError, OSError):
            raise UsageError(f"unknown time zone {self.timezone!r}; write it like Europe/Berlin, or +0100") from None
        try:
            re.compile(self.patient_pattern or "")
        except re.error as error:
            raise UsageError(f"the patient pattern is no regular expression: {error}") from None


def check_choice(what: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        close = difflib.get_close_matches(str(value).lower(), choices, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
        raise UsageError(f"unknown {what} {value!r}; {hint}")


def parse_band(text: str) -> str | tuple[float, float]:
    edges = re.fullmatch(r"(\d+\.?\d*)\s*[-–,:]\s*(\d+\.?\d*)", text)
    return (float(edges[1]), float(edges[2])) if edges else text


def added_detectors() -> dict[str, Any]:
    """The entry points of other packages' detectors, by name. Looking them up runs none of their code."""
    from importlib.metadata import entry_points

    return {each.name: each for each in entry_points(group="ltm.detectors") if is_plain_name(each.name)}


def is_plain_name(name: object) -> bool:
    """Whether it can name a folder on any system."""
    return isinstance(name, str) and re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", name) is not None


def model_detector(path: Path | str) -> str:
    return read_model_file(path)["detector"]


def read_model_file(path: Path | str) -> dict[str, Any]:
    """A model's JSON, checked only as far as its version and its detector."""
    path, content = Path(path), None
    try:
        if path.stat().st_size <= MAX_MODEL_BYTES and path.is_file():
            content = json.loads(path.read_bytes())
    except OSError as error:
        raise UsageError(f"{path}: the model cannot be read: {error.strerror}") from error
    except (ValueError, RecursionError):
        pass
    if not isinstance(content, dict) or not isinstance(content.get(MODEL_VERSION_KEY), int):
        raise UsageError(f"{path} is not a model from ltm train, or is damaged")
    if content.get("detector") not in FITTED_DETECTORS:
        raise UsageError(f"{path}: this model is for a detector that this ltm does not have; a later one may")
    return content


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _names(name: str, value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str | os.PathLike) else value
    if isinstance(names, list | tuple):
        names = [os.fspath(each) if isinstance(each, os.PathLike) else each for each in names]
    if not isinstance(names, list | tuple) or not all(isinstance(each, str) for each in names):
        raise UsageError(f"{name} must be a list of names, not {value!r}")
    return tuple(dict.fromkeys(names))


def _interval(name: str, value: Any, low: float, high: float) -> tuple[float, float]:
    is_pair = isinstance(value, list | tuple) and len(value) == 2 and all(map(_is_number, value))
    if not is_pair or not low <= value[0] < value[1] <= high or math.isinf(value[1]):
        raise UsageError(f"{name} must be two rising numbers from {low:g} to {high:g}, not {value!r}")
    return float(value[0]), float(value[1])
