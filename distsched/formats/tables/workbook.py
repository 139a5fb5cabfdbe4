"""Reads the sheets of an Excel workbook as grids of cells.

openpyxl's `load_workbook` may parse every sheet, wanted or not, before one can be measured, and when it streams it
shows neither merged cells nor a formula beside its saved value. So it reads the texts and styles, and the cells are
read here.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml.functions import fromstring, iterparse

from distsched.errors import InputError
from distsched.formats.files import check_count, open_zip, read_bytes
from distsched.formats.spreadsheet import MOST_COLUMNS, MOST_ROWS
from distsched.formats.tables.grid import OF_ANY, CellGrid, Size, check_size
from distsched.formats.tables.numbers import CURRENCIES, Money, Percent

MOST_SHEET_ROWS, MOST_SHEET_CELLS = 200_000, 8_000_000  # with values; a sheet is far slower to read than CSV
MOST_TEXTS = 500_000
MOST_SIDE_BYTES = 2**23  # of the styles, and of each list of the workbook's parts
RECALCULATE = "open the workbook in a spreadsheet program, recalculate it and save it"

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ROW, _MERGE, _VALUE, _FORMULA = (_MAIN + tag for tag in ("row", "mergeCell", "v", "f"))
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')  # how a script asks Excel to work out its formulas
_PREFIX = re.compile(rb"<(\w+:)?sheetData\b")
_ESCAPED_UNDERSCORE = re.compile(r"_x005F_(?=x[0-9A-Fa-f]{4}_)")
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].')  # parts of a number format that are shown as they are


def read_workbook(path: Path, wanted: Callable[[str], bool]) -> dict[str, CellGrid]:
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
            markup = self._archive.read("xl/styles.xml") if styled else "<styleSheet/>"
            styles = Stylesheet.from_tree(fromstring(markup))
            self._shown_as = _number_types(styles, self._reader.wb.epoch)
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

    def grid(self, name: str, notes: list[str], most: Size = OF_ANY) -> CellGrid:
        """A formula gives the value that was saved with it, and a merged cell's value holds wherever it reaches."""
        label = f"{self.path}: sheet {name}"
        most = Size(min(most.rows, MOST_SHEET_ROWS), min(most.columns, MOST_COLUMNS))
        with self._reading():
            sheet = _SheetParser(self._reader.shared_strings, self._shown_as)
            sheet.parse(_trimmed(self._archive.read(self._parts[name]), label, most), label, most)
            merged = _fill_merged(sheet.rows, sheet.merged, label)
        if cell := sheet.formulas.get("unsaved"):
            raise InputError(f"{label}, cell {cell}: the formula has no saved value; {RECALCULATE}")
        if (cell := sheet.formulas.get("zero")) and not self._calculated:
            raise InputError(f"{label}, cell {cell}: the formula was never calculated; {RECALCULATE}")
        if cell and "other" not in sheet.formulas:
            notes.append(f"sheet {name}, cell {cell}: every formula gives 0; if that is wrong, {RECALCULATE}")
        if sheet.hidden:
            notes.append(f"sheet {name}: hidden rows, such as row {sheet.hidden}, were read like the others")
        if merged:
            notes.append(f"sheet {name}: a number in merged cells, such as {merged}, counts for each of them")
        return CellGrid(f"sheet {name}", sheet.rows)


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
    check_count(label, cells, MOST_SHEET_CELLS, "cells")
    check_count(label, xml.count(b"<%smergeCell " % prefix), MOST_SHEET_ROWS // 4, "merged cells")
    return xml


class _SheetParser:
    def __init__(self, texts: list[str], shown_as: dict[str, Callable[[float], Any]]) -> None:
        self.texts, self.shown_as = texts, shown_as
        self.rows: list[Any] = []
        self.merged: list[str] = []
        self.hidden = 0  # the first such row
        self.formulas: dict[str, str] = {}  # the first cell whose value is unsaved, is zero, or is any other

    def parse(self, xml: bytes, label: str, most: Size) -> None:
        number = count = 0
        for _, element in iterparse(io.BytesIO(xml)):
            if element.tag == _MERGE:
                self.merged.append(element.get("ref"))
            elif element.tag == _ROW:
                number = int(float(element.get("r", number + 1)))
                if values := dict(self._values(element, number)):
                    if not len(self.rows) < number <= MOST_ROWS or max(values) > MOST_COLUMNS:
                        raise ValueError(f"row {number} is out of order, or beyond the edge of a sheet")
                    count += max(values)
                    check_size(label, columns=max(values), cells=count, most=most)
                    self.rows += [()] * (number - len(self.rows) - 1)
                    self.rows.append(list(map(values.get, range(1, max(values) + 1))))
                    self.hidden = self.hidden or number * (element.get("hidden") in ("1", "true"))
                element.clear()

    def _values(self, row: Any, number: int) -> Iterator[tuple[int, Any]]:
        column = 0
        for cell in row:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            kind, saved, formula = cell.get("t", "n"), cell.findtext(_VALUE), cell.findtext(_FORMULA)
            if formula == "=":  # the text "==", which pandas saves as if it were a formula
                kind, saved = "str", "=="
            elif formula is not None:
                gave = "unsaved" if not saved and kind != "str" else "zero" if saved == "0" and kind != "b" else "other"
                self.formulas.setdefault(gave, f"{get_column_letter(column)}{number}")
            if kind == "inlineStr":  # whole, or in runs of one font each
                parts = (*cell.iterfind("{*}is/{*}t"), *cell.iterfind("{*}is/{*}r/{*}t"))
                saved = _ESCAPED_UNDERSCORE.sub("_", "".join(part.text or "" for part in parts))
            if saved:
                yield column, self._typed(saved, kind, cell.get("s", "0"))

    def _typed(self, saved: str, kind: str, style: str) -> Any:
        if kind == "n":
            number = int(saved) if saved.lstrip("-").isdecimal() else float(saved)
            return self.shown_as[style](number) if style in self.shown_as else number
        if kind == "s":
            return self.texts[int(saved)]
        return bool(int(saved)) if kind == "b" else from_ISO8601(saved) if kind == "d" else saved


def _number_types(styles: Any, epoch: datetime) -> dict[str, Callable[[float], Any]]:
    """For the styles that show a number as a time, in per cent or as money."""

    def moment(number: float, timedelta: bool) -> Any:
        try:
            return from_excel(number, epoch, timedelta)
        except (OverflowError, ValueError):
            return "#VALUE!"

    types: dict[str, Callable[[float], Any]] = {}
    for index, style in enumerate(styles.cell_styles):
        number = style.numFmtId  # a workbook's own formats are numbered from 164
        code = BUILTIN_FORMATS.get(number, "") if number < 164 else styles.number_formats[number - 164]
        if index in styles.date_formats:
            types[str(index)] = partial(moment, timedelta=index in styles.timedelta_formats)
        elif index and "%" in _LITERAL.sub("", code):
            types[str(index)] = Percent
        elif index and any(sign in re.sub(r"\[\$-[^\]]*\]", "", code) for sign in CURRENCIES):
            types[str(index)] = Money
    return types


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
