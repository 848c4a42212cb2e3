"""Settings in a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from ltm.errors import UsageError
from ltm.io.text import decode_text
from ltm.settings import Settings


def read_settings(path: Path) -> dict[str, Any]:
    """Checked values by name. Paths in the file are relative to the file."""
    try:
        values = tomllib.loads(
            decode_text(path.read_bytes(), Settings.encoding).replace("\r\n", "\n").replace("\r", "\n")
        )
        settings = Settings.from_mapping(values)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from error
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from error
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
    for name in values.keys() & {"patient_table", "covariates"}:
        values[name] = str(path.parent / values[name])
    if settings.models:
        values["models"] = [str(path.parent / model) for model in settings.models]
    return values
