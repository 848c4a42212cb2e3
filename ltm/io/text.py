"""Text files, however they were saved."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes, fallback: str) -> str:
    """By a byte-order mark, by the NULs of unmarked UTF-16, or UTF-8 if the bytes are valid as that."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1:256:2]), ("utf-16-be", head[:256:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return fallback
    return "utf-8"


def decode_text(raw: bytes, fallback: str) -> str:
    return raw.decode(detect_encoding(raw, fallback), "replace").rstrip("\x1a\0")
