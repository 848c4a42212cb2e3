"""Units of voltage, however they are spelled."""

from functools import lru_cache

MICROVOLTS = {"uV": 1.0, "mV": 1e3, "V": 1e6, "nV": 1e-3}

# In UTF-8 as micro, mu and capital mu; then in Shift-JIS, Latin-1 and DOS.
_MICRO_SIGNS = (b"\xc2\xb5", b"\xce\xbc", b"\xce\x9c", b"\x83\xca", b"\xb5", b"\xe6")
_SPELLINGS = {unit.lower(): unit for unit in MICROVOLTS} | {
    f"{prefix}{volt}": unit
    for prefix, unit in (("micro", "uV"), ("milli", "mV"), ("nano", "nV"), ("", "V"))
    for volt in ("v", "volt", "volts")
}


@lru_cache(256)
def standard_unit(unit: str | bytes) -> str:
    """`uV`, `mV`, `V` or `nV` for any spelling of those; any other unit as it is."""
    raw = (unit.encode() if isinstance(unit, str) else unit).strip(b" \0")
    plain = raw.replace("Ｖ".encode(), b"V").replace("Ｖ".encode("shift_jis"), b"V")
    for sign in _MICRO_SIGNS:
        plain = plain.replace(sign, b"u")
    return _SPELLINGS.get(plain.decode("latin-1").lower()) or decode(raw, "latin-1")


def decode(raw: bytes, encoding: str) -> str:
    """UTF-8 where the bytes are valid as that, and else the given code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode(encoding, "replace")
