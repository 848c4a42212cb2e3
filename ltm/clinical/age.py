"""Whether the covariates give a patient as a newborn."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

NEWBORN_DAYS = 60

_DAYS = {"h": 1 / 24, "d": 1.0, "w": 7.0, "m": 30.4, "y": 365.25}
_UNIT = r"h(?:ours?|rs?)?|d(?:ays?)?|w(?:eeks?|ks?)?|m(?:onths?|ths?|os?)?|y(?:ears?|rs?|o)?"
_PART = re.compile(rf"(\d+(?:[.,]\d+)?|[.,]\d+) ?({_UNIT})?(?![a-z])")
_TERM_DAYS = 280


def is_newborn(covariates: Mapping[str, Mapping[str, Any]], patient: str, recorded: date | None) -> bool:
    """From a column of ages, of postmenstrual ages, or of dates of birth."""
    cells = (
        (name, values.get(patient, values.get(patient.removeprefix("sub-")))) for name, values in covariates.items()
    )
    ages = [_age_days(name, str(value).casefold(), recorded) for name, value in cells if value is not None]
    return any(age is not None and age < NEWBORN_DAYS for age in ages)


def _age_days(column: str, value: str, recorded: date | None) -> float | None:
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", column).casefold())
    if "dob" in words or "".join(words) in ("birthdate", "dateofbirth", "born", "birthday"):
        try:
            days = (recorded - datetime.fromisoformat(value).date()).days if recorded else -1
        except ValueError:
            return None
        return days if days >= 0 else None
    is_postmenstrual = bool({"pma", "postmenstrual", "conceptional"} & set(words))
    # An age at something else than the recording, such as the onset of epilepsy, says nothing.
    others = set(words) - {"age", "in", "at", "eeg", "recording", "patient", "postnatal", "chronological"}
    units = [word for word in others if re.fullmatch(_UNIT, word)]
    if not is_postmenstrual and ("age" not in words or len(units) < len(others)):
        return None
    if re.search("newborn|neonat", value):
        return 0.0
    unit = units[0] if units else "weeks" if is_postmenstrual else "years"
    parts = _PART.findall(value.partition("+")[0])
    total = sum(float(number.replace(",", ".")) * _DAYS[(own or unit)[0]] for number, own in parts)
    return total - _TERM_DAYS * is_postmenstrual if parts else None
