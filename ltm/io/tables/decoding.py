"""Text files, however they were saved."""

import codecs
import logging
import re

from ltm.recording import ReadOptions

log = logging.getLogger("ltm")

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


def decode_text(raw: bytes, fallback: str, name: object = None) -> str:
    """Given the file's `name`, it says when a code page had to be assumed: another would give other letters."""
    encoding = detect_encoding(raw, fallback)
    if not encoding.startswith("utf"):
        text = raw.decode("utf-8", "surrogateescape")
        strays = len(re.findall("[\udc80-\udcff]", text))
        if fallback == ReadOptions.encoding and len(re.findall("[\x80-\u024f]", text)) >= strays:
            # UTF-8, into which someone has pasted a letter of the code page.
            return re.sub(
                "[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode(fallback, "replace"), text
            )
        if name is not None and fallback == ReadOptions.encoding:
            log.warning("%s is not UTF-8 and was read as %s; if its names look wrong, give --encoding", name, fallback)
    return raw.decode(encoding, "replace").rstrip("\x1a\0")
