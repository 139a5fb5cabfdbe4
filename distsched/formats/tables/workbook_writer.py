"""Writes tables as the sheets of one Excel workbook."""

import io
from math import inf
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from distsched.errors import InputError
from distsched.formats.tables.layout import LONGEST_SHEET_NAME
from distsched.formats.tables.workbook import MOST_SHEET_CELLS, MOST_SHEET_COLUMNS, MOST_SHEET_ROWS


def workbook_bytes(tables: dict[str, list[list[Any]]], target: Path) -> bytes:
    for name, rows in tables.items():
        width = len(rows[0])
        if width > MOST_SHEET_COLUMNS or len(rows) > MOST_SHEET_ROWS or width * len(rows) > MOST_SHEET_CELLS:
            raise InputError(f"{target}: the table {name} is larger than a sheet can be; write a folder instead")
    book, bold = openpyxl.Workbook(write_only=True), Font(bold=True)
    for name, (header, *body) in tables.items():
        sheet = book.create_sheet(name[:LONGEST_SHEET_NAME])
        sheet.freeze_panes = "B2"
        for index, heading in enumerate(header):
            longest = max(len(row[index]) for row in (header, *body) if isinstance(row[index], str))
            sheet.column_dimensions[get_column_letter(index + 1)].width = min(max(longest, len(heading), 8) + 3, 40)
        headings = [_cell(sheet, heading) for heading in header]
        for cell in headings:
            cell.font = bold
        sheet.append(headings)
        for row in body:
            sheet.append([_cell(sheet, value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    """Left to itself, openpyxl makes a formula of text that starts with '=', and drops a number's 17th digit."""
    if not isinstance(value, str | float):
        return value
    cell = WriteOnlyCell(sheet, value if isinstance(value, str) else repr(value).removesuffix(".0"))
    cell.data_type = "s" if isinstance(value, str) or abs(value) == inf else "n"
    if isinstance(value, str) and not value[:1].isalpha():
        cell.quotePrefix = True  # so that it stays text when the cell is edited
    return cell
