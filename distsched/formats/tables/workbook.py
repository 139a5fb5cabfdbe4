"""Reads the sheets of an Excel workbook as grids of cells.

openpyxl's `load_workbook` may parse every sheet, wanted or not, before one can be measured, and when it streams it
shows neither merged cells nor a formula beside its saved value. So its parsers are called here one by one.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.xml.functions import fromstring

from distsched.errors import InputError
from distsched.formats.files import open_zip, read_bytes
from distsched.formats.tables.grid import OF_ANY, Grid, Size, check_size
from distsched.formats.tables.numbers import CURRENCIES, Money, Percent

MOST_SHEET_COLUMNS, EXCEL_ROWS = 16_384, 1_048_576  # Excel's own
MOST_SHEET_ROWS, MOST_SHEET_CELLS = 200_000, 8_000_000  # with values; a sheet is far slower to read than CSV
MOST_TEXTS = 500_000
MOST_SIDE_BYTES = 2**23  # of the styles, and of each list of the workbook's parts
RECALCULATE = "open the workbook in a spreadsheet program, recalculate it and save it"

_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')  # how a script asks Excel to work out its formulas
_PREFIX = re.compile(rb"<(\w+:)?sheetData\b")
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].')  # parts of a number format that are shown as they are


def read_workbook(path: Path, wanted: Callable[[str], bool]) -> dict[str, Grid]:
    """The wanted sheets, by name."""
    book = Workbook(path)
    return {name: book.grid(name, []) for name in book.names if wanted(name)}


class Workbook:
    def __init__(self, path: Path) -> None:
        self.path = path
        raw = read_bytes(path)
        with self._reading():
            self._archive = open_zip(raw, path)
            for part in self._archive.infolist():
                is_side = re.search(r"(styles|workbook|_Types\])\.xml(\.rels)?$", part.filename)
                if (is_side and part.file_size > MOST_SIDE_BYTES) or self._texts(part.filename) > MOST_TEXTS:
                    raise InputError(f"{path}: has too many styles, sheets or texts; save its tables as CSV")
            self._reader: Any = ExcelReader(io.BytesIO(raw), read_only=True, keep_links=False)
            self._reader.read_manifest()
            self._reader.read_strings()
            self._reader.read_workbook()
            sheets = self._reader.parser.find_sheets()
            self._parts = {sheet.name: link.target for sheet, link in sheets if "chartsheet" not in link.Type}
            self._calculated = not _UNCALCULATED.search(self._archive.read(self._reader.parser.workbook_part_name))
            styled = "xl/styles.xml" in self._archive.namelist()
            self._styles: Any = Stylesheet.from_tree(
                fromstring(self._archive.read("xl/styles.xml") if styled else "<styleSheet/>")
            )
        self.names: list[str] = list(self._parts)

    def _texts(self, name: str) -> int:
        return self._archive.read(name).count(b"si>") // 2 if "sharedstrings" in name.lower() else 0

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which play no part
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML layers raise
            raise InputError(
                f"{self.path}: not a readable .xlsx workbook ({str(error)[:200]}); it may be damaged, protected by a "
                "password, or in an older format"
            ) from None

    def grid(self, name: str, notes: list[str], most: Size = OF_ANY) -> Grid:
        """A formula gives the value that was saved with it, and a merged cell's value holds wherever it reaches."""
        label = f"{self.path}: sheet {name}"
        with self._reading():
            most = Size(min(most.rows, MOST_SHEET_ROWS), min(most.columns, MOST_SHEET_COLUMNS))
            xml = _trimmed(self._archive.read(self._parts[name]), label, most)
            parser = _Parser(xml, self._reader, self._styles)
            rows = _rows(parser, label, most)
            if parser.unsaved:
                raise InputError(f"{label}, cell {parser.unsaved}: the formula has no saved value; {RECALCULATE}")
            if parser.zero and not self._calculated:
                raise InputError(f"{label}, cell {parser.zero}: the formula was never calculated; {RECALCULATE}")
            if parser.zero and not parser.other:
                notes.append(
                    f"sheet {name}, cell {parser.zero}: every formula gives 0; if that is wrong, {RECALCULATE}"
                )
            hidden = (int(row) for row, about in parser.row_dimensions.items() if about.get("hidden") in ("1", "true"))
            if row := next((row for row in hidden if row <= len(rows) and rows[row - 1]), None):
                notes.append(f"sheet {name}: hidden rows, such as row {row}, were read like the others")
            ranges = [each.ref for each in parser.merged_cells.mergeCell] if parser.merged_cells else []
            if merged := _fill_merged(rows, ranges, label):
                notes.append(f"sheet {name}: a number in merged cells, such as {merged}, counts for each of them")
        return Grid(f"sheet {name}", rows)


def _trimmed(xml: bytes, label: str, most: Size) -> bytes:
    """Without the formatted but empty rows at its end, and refused before it is parsed if it is too large."""
    found = _PREFIX.search(xml)
    prefix = (found and found[1]) or b""
    last = max(xml.rfind(b"</%s%s>" % (prefix, tag)) for tag in (b"v", b"is", b"f"))
    close = b"</%srow>" % prefix
    end = xml.rfind(b"</%ssheetData>" % prefix)
    if found and end > 0:
        start = xml.find(close, last) + len(close) if last > 0 else xml.find(b">", found.start()) + 1
        xml = xml[:start] + xml[end:]
    check_size(label, rows=xml.count(b"<%srow" % prefix), most=most)
    value, text = (b"</%s%s>" % (prefix, tag) for tag in (b"v", b"is"))
    check_size(label, columns=max(row.count(value) + row.count(text) for row in xml.split(close)), most=most)
    cells = sum(xml.count(b"<%sc%s" % (prefix, after)) for after in (b" ", b">", b"/"))
    for count, limit, what in (
        (cells, MOST_SHEET_CELLS, "cells"),
        (xml.count(b"<%smergeCell " % prefix), MOST_SHEET_ROWS // 4, "merged cells"),
    ):
        if count > limit:
            raise InputError(f"{label}: has more than {limit:,} {what}, which is the limit for a sheet")
    return xml


class _Parser(WorkSheetParser):  # type: ignore[misc]
    """Also notes the first formula with no saved value, the first saved as 0, and whether any gave something else."""

    def __init__(self, xml: bytes, reader: Any, styles: Any) -> None:
        formats = {"date_formats": styles.date_formats, "timedelta_formats": styles.timedelta_formats}
        super().__init__(io.BytesIO(xml), reader.shared_strings, data_only=True, epoch=reader.wb.epoch, **formats)
        self.shown_as = [_shown_as(style.numFmtId, styles.number_formats) for style in styles.cell_styles]
        self.unsaved = self.zero = ""
        self.other = False

    def parse_cell(self, element: Any) -> tuple[int, Any]:
        cell = super().parse_cell(element)
        value, style = cell["value"], cell["style_id"]
        if element.findtext(FORMULA_TAG) == "=":  # the text "==", which pandas saves as if it were a formula
            value = "=="
        elif element.find(FORMULA_TAG) is not None:
            place = f"{get_column_letter(cell['column'])}{cell['row']}"
            if value is None and cell["data_type"] != "str":
                self.unsaved = self.unsaved or place
            elif element.findtext("{*}v") == "0" and cell["data_type"] != "b":
                self.zero = self.zero or place
            else:
                self.other = True
        if style and type(value) in (int, float) and style < len(self.shown_as) and (kind := self.shown_as[style]):
            value = kind(value)
        return cell["column"], value


def _shown_as(number: int, custom: list[str]) -> type[float] | None:
    """Whether a number format shows per cent or money. openpyxl numbers a workbook's own formats from 164."""
    code = BUILTIN_FORMATS.get(number, "") if number < 164 else custom[number - 164]
    if "%" in _LITERAL.sub("", code):
        return Percent
    return Money if any(sign in re.sub(r"\[\$-[^\]]*\]", "", code) for sign in CURRENCIES) else None


def _rows(parser: _Parser, label: str, most: Size) -> list[Any]:
    rows: list[Any] = []
    count = 0
    for number, cells in parser.parse():
        values = {column: value for column, value in cells if value is not None}
        if not values:
            continue
        if not len(rows) < number <= EXCEL_ROWS or max(values) > MOST_SHEET_COLUMNS:
            raise ValueError(f"row {number} is out of order, or beyond the edge of a sheet")
        count += max(values)
        check_size(label, columns=max(values), cells=count, most=most)
        row = [None] * max(values)
        for column, value in values.items():
            row[column - 1] = value
        rows += [()] * (number - len(rows) - 1)
        rows.append(row)
    return rows


def _fill_merged(rows: list[Any], ranges: list[str], label: str) -> str | None:
    """Returns the first range that holds a number. A title, which has its row to itself, is left as one cell."""
    width, filled, numeric = max(map(len, rows), default=0), 0, None
    for cells in ranges:
        left, top, right, bottom = range_boundaries(cells)
        first = rows[top - 1] if top <= len(rows) else ()
        value = first[left - 1] if left <= len(first) else None
        if value is None or (right > left and len(first) - first.count(None) == 1):
            continue
        right = min(right, width)
        filled += (min(bottom, len(rows)) - top + 1) * width
        check_size(label, cells=filled)
        for row in filter(None, rows[top - 1 : bottom]):
            row += [None] * (right - len(row))
            row[left - 1 : right] = [value] * (right - left + 1)
        if isinstance(value, int | float):
            numeric = numeric or cells
    return numeric
