"""All tables as the sheets of one Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from distsched.errors import InputError
from distsched.formats.files import MOST_BYTES, read_bytes, replacing, too_large
from distsched.formats.tables.grid import Grid, check_cells

MOST_COLUMNS, MOST_ROWS = 16_384, 1_048_576  # Excel's own
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def read_workbook(path: Path, wanted: Callable[[str], bool]) -> dict[str, Grid]:
    """The wanted sheets, by name. A formula gives the value that was saved with it."""
    raw = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
                raise too_large(path)
            values = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: _cells(sheet, path) for sheet in values.worksheets if wanted(sheet.title)}
            if any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name):
                formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
                for name, rows in sheets.items():
                    _check_formulas(rows, _cells(formulas[name], path), f"{path}: sheet {name}")
            return {
                name: Grid(f"sheet {name}", [[c.value for c in row] for row in rows]) for name, rows in sheets.items()
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML layers raise
        raise InputError(
            f"{path}: not a readable .xlsx workbook ({str(error)[:200]}); it may be damaged, protected by a password, "
            "or in an older format"
        ) from None


def _cells(sheet: Any, path: Path) -> list[Any]:
    sheet.reset_dimensions()  # some programs record a wrong size
    rows, count = [], 0
    for row in sheet.iter_rows():
        count += len(row) + 1
        check_cells(count, f"{path}: sheet {sheet.title}")
        rows.append(row)
        if len(rows) > MOST_ROWS:
            raise ValueError("too many rows")
    return rows


def _check_formulas(values: list[Any], formulas: list[Any], label: str) -> None:
    """A formula that was never calculated would read as a blank, and so as a default."""
    for value_row, formula_row in zip(values, formulas, strict=True):
        for value, formula in zip(value_row, formula_row, strict=True):
            if formula.data_type == "f" and value.value is None and value.data_type != "str":
                raise InputError(
                    f"{label}, cell {formula.coordinate}: the formula has no saved value; open the workbook in a "
                    "spreadsheet program and save it"
                )


def write_workbook(tables: dict[str, list[list[Any]]], target: Path) -> None:
    for name, rows in tables.items():
        if len(rows[0]) > MOST_COLUMNS or len(rows) > MOST_ROWS:
            raise InputError(f"{target}: the table {name} is larger than a sheet can be; write a folder instead")
    with replacing(target) as scratch, scratch.open("wb") as file:
        book, bold = openpyxl.Workbook(write_only=True), Font(bold=True)
        for name, (header, *body) in tables.items():
            sheet = book.create_sheet(name)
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
        book.save(file)


def _cell(sheet: Any, value: Any) -> Any:
    """Left to itself, openpyxl makes a formula of text that starts with '=', and drops a number's 17th digit."""
    if not isinstance(value, str | float):
        return value
    cell = WriteOnlyCell(sheet, value if isinstance(value, str) else repr(value).removesuffix(".0"))
    cell.data_type = "s" if isinstance(value, str) or value == inf else "n"
    if isinstance(value, str) and not value[:1].isalpha():
        cell.quotePrefix = True  # so that it stays text when the cell is edited
    return cell
