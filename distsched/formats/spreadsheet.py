"""Large workbooks, written quickly.

openpyxl makes the workbook with its styles and empty sheets. It takes minutes over the millions of cells of a year, so
the rows are written here, straight into each sheet's XML.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from html import escape
from typing import Any, NamedTuple

import numpy as np

MOST_COLUMNS, MOST_ROWS, MOST_CHARACTERS = 16_384, 1_048_576, 32_767  # Excel's own
DECIMALS = 6
DAY_ZERO = datetime(1899, 12, 30)
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_NO_ROWS = re.compile(r"<sheetData\s*/>|<sheetData>\s*</sheetData>")

Cell = str | float | datetime | None


class Worksheet(NamedTuple):
    name: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    numbers: np.ndarray | None = None  # [column, row]: more columns, to the right of `rows`
    widths: Sequence[float] = ()  # of the first columns, in characters


class _Styles(NamedTuple):
    heading: int
    text: int
    moment: int


def _styles(sheet: Any) -> _Styles:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font

    heading, text, moment = (WriteOnlyCell(sheet) for _ in _Styles._fields)
    heading.font, moment.number_format = Font(bold=True), "yyyy-mm-dd hh:mm"
    heading.alignment = Alignment(wrap_text=True, vertical="bottom")
    heading.quotePrefix = text.quotePrefix = True  # so that text stays text when its cell is edited
    return _Styles(heading.style_id, text.style_id, moment.style_id)


def _text(value: str, style: int) -> str:
    plain = _NOT_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", escape(value[:MOST_CHARACTERS], quote=False))
    return f'<c t="inlineStr" s="{style}"><is><t xml:space="preserve">{plain}</t></is></c>'


def _cell(value: Cell, styles: _Styles) -> str:
    if isinstance(value, str):
        return _text(value, styles.text) if value else "<c/>"
    if isinstance(value, datetime):
        return f'<c s="{styles.moment}"><v>{(value - DAY_ZERO) / timedelta(days=1)!r}</v></c>'
    return f'<c t="b"><v>{value:d}</v></c>' if isinstance(value, bool) else _number(value)


def _number(value: float | None) -> str:
    return f"<c><v>{str(value).removesuffix('.0')}</v></c>" if value is not None and math.isfinite(value) else "<c/>"


def _numbers(values: np.ndarray) -> str:
    """One row. Most of its values are alike, such as 0, and each is spelt once."""
    distinct, place = np.unique(np.round(values.astype(float), DECIMALS) + 0.0, return_inverse=True)
    return "".join(np.array(list(map(_number, distinct.tolist())), dtype=object)[place].tolist())


def _rows(sheet: Worksheet, styles: _Styles) -> Iterable[str]:
    yield "".join(_text(heading, styles.heading) for heading in sheet.headings)
    for index, row in enumerate(sheet.rows):
        more = "" if sheet.numbers is None else _numbers(sheet.numbers[:, index])
        yield "".join(_cell(value, styles) for value in row) + more


def workbook_bytes(sheets: Sequence[Worksheet]) -> bytes:
    """Each sheet must be within Excel's limits. Text is never read as a formula."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book, empty, filled = Workbook(write_only=True), io.BytesIO(), io.BytesIO()
    for sheet in sheets:
        page = book.create_sheet(sheet.name)
        page.freeze_panes, page.sheet_format.defaultColWidth = "B2", 15
        for index, width in enumerate(sheet.widths):
            page.column_dimensions[get_column_letter(index + 1)].width = width
    styles = _styles(page)
    book.save(empty)
    by_part = {page.path.lstrip("/"): sheet for page, sheet in zip(book.worksheets, sheets, strict=True)}
    with zipfile.ZipFile(empty) as parts, zipfile.ZipFile(filled, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in parts.namelist():
            if name not in by_part:
                target.writestr(name, parts.read(name))
                continue
            before, after = _NO_ROWS.split(parts.read(name).decode())
            with io.TextIOWrapper(target.open(name, "w"), "utf-8", newline="") as part:
                part.write(f"{before}<sheetData>")
                part.writelines(f'<row r="{at}">{row}</row>' for at, row in enumerate(_rows(by_part[name], styles), 1))
                part.write(f"</sheetData>{after}")
    return filled.getvalue()
