"""Excel workbooks in which numbers and dates are real, and text is never a formula."""

import io
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from typing import Any

from ltm.errors import LtmError

MAX_ROWS = 2**20 - 1
_MAX_TEXT = 32767
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMATS = {datetime: "yyyy-mm-dd hh:mm:ss", date: "yyyy-mm-dd", time: "hh:mm:ss"}

Sheet = tuple[Sequence[str], Sequence[Mapping[str, Any]]]  # columns and rows


def workbook_bytes(sheets: Mapping[str, Sheet]) -> bytes:
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if long := [name for name, (_, rows) in sheets.items() if len(rows) > MAX_ROWS]:
        raise LtmError(f"the table {long[0]} has more rows than Excel's {MAX_ROWS:,}; export it as csv")
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "ltm"
    for name, (columns, rows) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(rows) + 1}"
        for number, column in enumerate(columns, 1):
            widest = max((len(str(row[column])) for row in rows[:100]), default=0)
            sheet.column_dimensions[get_column_letter(number)].width = min(50, max(widest + 2, len(column) + 5))
        headings = [_cell(sheet, column) for column in columns]
        for heading in headings:
            heading.font = Font(bold=True)
        sheet.append(headings)
        for row in rows:
            sheet.append([_cell(sheet, row[column]) if row[column] != "" else None for column in columns])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, date) and value.year < 1900:  # Excel has no such dates
        value = str(value)
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value)[:_MAX_TEXT])
        cell.data_type = "s"
        if value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # still text once someone has edited the cell
        return cell
    if type(value) in _FORMATS:
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = _FORMATS[type(value)]
        return cell
    return value
