"""Numbers as people write them: with decimal points or commas, and with or without grouped thousands."""

import re
import unicodedata
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand in one country and one in the next
_OTHER_MARK = {".": ",", ",": "."}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The point or the comma, where these cells show just one of them to mark decimals."""
    shown = set()
    for cell in map(_bare, cells):
        marks = re.findall(r"[.,]", cell)
        if marks and re.fullmatch(r"[+-]?[\d.,]+([eE][+-]?\d+)?", cell) and not _EITHER.fullmatch(cell):
            only_groups = len(marks) > 1 and len(set(marks)) == 1
            shown.add(_OTHER_MARK[marks[0]] if only_groups else marks[-1])
    return shown.pop() if len(shown) == 1 else None


def parse_number(cell: str, mark: str | None) -> float:
    """Raises ValueError, with advice, for what is no number or could be two.

    >>> parse_number("1.234,5", ","), parse_number("1,234", "."), parse_number("−0,5", None)
    (1234.5, 1234.0, -0.5)
    """
    text = _bare(cell)
    if mark is None:
        if "," in text and _EITHER.fullmatch(text):
            raise ValueError(f"the comma in {cell!r} may mark thousands or decimals; save plain numbers")
        mark = "," if text.rfind(",") > text.rfind(".") else "."
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{_OTHER_MARK[mark]}\d{{3}})+(\{mark}\d*)?", text):
        text = text.replace(_OTHER_MARK[mark], "")
    text = text.replace(mark, ".")
    if not _PLAIN.fullmatch(text) or abs(float(text)) == float("inf"):
        raise ValueError(f"{cell!r} is no number")
    return float(text)


def looks_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?", _bare(cell)))


def _bare(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell)  # as full-width digits
    return re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", text).replace("−", "-").strip("'")
