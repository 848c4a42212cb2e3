"""Settings in a TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ltm.errors import UsageError
from ltm.io.tables.decoding import decode_text
from ltm.settings import Settings


def read_settings(path: Path) -> dict[str, Any]:
    """Checked values by name. Paths in the file are relative to the file."""
    try:
        text = decode_text(path.read_bytes(), Settings.encoding, path)
        # A no-break space comes with lines that were copied from a web page or a mail.
        values = tomllib.loads(re.sub(r"\xa0(?=\s*=)|(?<==)\xa0", " ", re.sub(r"\r+\n?", "\n", text)))
        settings = Settings.from_mapping(values)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from error
    except tomllib.TOMLDecodeError as error:
        advice = "; put a Windows path in single quotes, as in 'C:\\EEG'" if re.search(r'".*\\', text) else ""
        raise UsageError(f"{path} is not valid TOML: {error}{advice}") from error
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
    for name in values.keys() & {"patient_table", "covariates", "combined_weights"}:
        values[name] = values[name] and str(path.parent / values[name])
    if settings.models:
        values["models"] = [str(path.parent / model) for model in settings.models]
    return values
