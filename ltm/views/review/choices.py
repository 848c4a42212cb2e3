"""A detector and its settings, as a reader chooses them in a form."""

import re
from collections.abc import Mapping
from typing import Any

from ltm.detectors.fitted.model import SHIPPED
from ltm.errors import UsageError
from ltm.settings import BANDS_HZ, DEFAULT_DETECTORS, PRESETS, Settings, parse_band

MODEL_SUFFIX = ".model"
OFFERED = {"detectors": (*DEFAULT_DETECTORS, *SHIPPED), "presets": PRESETS, "bands": tuple(BANDS_HZ)}


def settings_in(fields: Mapping[str, str], **more: Any) -> Settings:
    """A blank field leaves its default."""
    baseline = [number_in(fields, name) for name in ("baseline_start", "baseline_stop")]
    if baseline.count(None) == 1:
        raise UsageError("A baseline needs both its start and its end.")
    chosen = {
        "rate_hz": number_in(fields, "rate"),
        "unit": fields.get("unit"),
        "preset": fields.get("preset"),
        "band": parse_band(re.sub(r"(\d),(\d)", r"\1.\2", fields.get("band", "").strip())),
        "window_s": number_in(fields, "window"),
        "baseline_s": None if None in baseline else baseline,
    }
    return Settings.from_mapping({name: value for name, value in chosen.items() if value not in (None, "")} | more)


def options_for(settings: Settings) -> list[str]:
    """Those of `ltm screen` that give what `settings_in` sets."""
    band = settings.band if isinstance(settings.band, str) else "{:g}-{:g}".format(*settings.band)
    names = {"rate": "rate_hz", "unit": "unit", "preset": "preset", "window": "window_s"}
    changed = {flag: name for flag, name in names.items() if getattr(settings, name) != getattr(Settings, name)}
    return [
        *(f"--{flag}={getattr(settings, name)}" for flag, name in changed.items()),
        *[f"--band={band}"] * (band != Settings.band),
        *(["--baseline", *(f"{each:.10g}" for each in settings.baseline_s)] if settings.baseline_s else ()),
    ]


def number_in(fields: Mapping[str, str], name: str) -> float | None:
    text = fields.get(name, "").strip()
    try:
        return float(text.replace(",", ".")) if text else None
    except ValueError:
        raise UsageError(f"The {name.replace('_', ' ')} must be a number, not {text!r}.") from None
