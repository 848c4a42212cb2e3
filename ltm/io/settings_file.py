"""Settings in a TOML file."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ltm.errors import UsageError
from ltm.io.tables.decoding import decode_text
from ltm.settings import Settings, check_choice


@dataclass(frozen=True)
class ReviewSettings:
    """The table `review` of a settings file."""

    montages: Mapping[str, Sequence[str]] = field(default_factory=dict)
    seizure_types: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.montages, Mapping) or not all(map(_is_text_list, self.montages.values())):
            raise UsageError('review.montages must give each montage its traces, as in own = ["F7-T7", "F8-T8"]')
        if not _is_text_list(self.seizure_types):
            raise UsageError("review.seizure_types must be a list of names")


def read_settings(path: Path) -> dict[str, Any]:
    """Checked values by name. Paths in the file are relative to the file."""
    values, _ = _read(path)
    for name in values.keys() & {"patient_table", "covariates", "combined_weights"}:
        values[name] = values[name] and str(path.parent / values[name])
    return values


def read_review_settings(path: Path) -> ReviewSettings:
    return _read(path)[1]


def _is_text_list(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)


def _read(path: Path) -> tuple[dict[str, Any], ReviewSettings]:
    try:
        text = decode_text(path.read_bytes(), Settings.encoding, path)
        # A no-break space comes with lines that were copied from a web page or a mail.
        values = tomllib.loads(re.sub(r"\xa0(?=\s*=)|(?<==)\xa0", " ", re.sub(r"\r+\n?", "\n", text)))
        review = values.pop("review", {})
        if not isinstance(review, dict):
            raise UsageError("review must be a table, begun with [review]")
        for name in review:
            check_choice("setting of review", name, [each.name for each in fields(ReviewSettings)])
        if models := values.get("models"):
            names = [models] if isinstance(models, str) else models
            values["models"] = [str(path.parent / name) for name in names] if _is_text_list(names) else names
        Settings.from_mapping(values)
        return values, ReviewSettings(**review)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from error
    except tomllib.TOMLDecodeError as error:
        advice = "; put a Windows path in single quotes, as in 'C:\\EEG'" if re.search(r'".*\\', text) else ""
        raise UsageError(f"{path} is not valid TOML: {error}{advice}") from error
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
