"""One table as delimited text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from distsched.errors import InputError
from distsched.formats.files import File, read_text
from distsched.formats.tables.grid import OF_ANY, TITLE_ROWS, CellGrid, IsHeading, Row, Size, check_size, header_score

DELIMITERS = ",;\t|"
SAMPLE = 2**20  # characters in which the header is looked for


def read_csv(
    path: File, is_heading: IsHeading, encoding: str | None, notes: list[str], most: Size = OF_ANY
) -> CellGrid:
    text = read_text(path, encoding, notes).rstrip("\x1a\0")
    if declared := re.match(r'"?sep=([,;\t|])"?(?=[\r\n])', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda each: _fit(text[:SAMPLE], each, is_heading))
    lines = max(text.count("\n"), text.count("\r"))
    check_size(path, rows=lines if lines > 2 * OF_ANY.rows else 0, cells=text.count(delimiter) + lines, most=most)
    rows: list[Row] = []
    filled = 0  # a spreadsheet may save a million empty rows below the data
    try:
        for row in _rows(text, delimiter, strict=True):
            if any(row):
                filled += 1
                if filled > most.rows or any(row[most.columns :]):
                    check_size(path, rows=filled, columns=len(row), most=most)
                rows.append(row)
            else:
                rows.append(())
    except csv.Error as error:
        raise InputError(f"{path}, row {len(rows) + 1}: a quotation mark is unclosed or misplaced ({error})") from None
    return CellGrid(path.name, rows, delimiter)


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _fit(text: str, delimiter: str, is_heading: IsHeading) -> tuple[int, int, int]:
    """The right delimiter sets known headings apart, or at least splits every row alike."""
    try:
        rows = list(islice(filter(any, _rows(text, delimiter, strict=False)), TITLE_ROWS))
    except csv.Error:
        return 0, 0, 0
    alike = sum(len(row) == len(rows[-1]) > 1 for row in rows)
    known, width = max((header_score(row, is_heading) for row in rows), default=(0, 0))
    return (known, width, alike) if known else (0, 0, alike)


def csv_bytes(rows: list[list[Any]]) -> bytes:
    """Excel needs a byte-order mark to recognise UTF-8; other readers prefer none, so plain ASCII goes without."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_spelt(cell) for cell in row] for row in rows)
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _spelt(cell: Any) -> Any:
    if isinstance(cell, bool):
        return int(cell)
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else cell
