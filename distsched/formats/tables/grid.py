"""From a grid of cells, as any of the file types gives it, to a table with a header."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple

from distsched.case.validation import MOST_COMPONENTS, MOST_HOURS
from distsched.errors import InputError
from distsched.formats.files import MOST_VALUES, check_count
from distsched.formats.tables.text import BLANKS, is_blank
from distsched.schema.problems import Problems, show

TITLE_ROWS = 30  # how far down the header is looked for
SCORED_CELLS = 1000  # of a row, when the header is looked for

Row = Sequence[Any]
IsHeading = Callable[[Any], bool]


class Size(NamedTuple):
    """The most that a table may have. Its rows are what a case can hold, with room for a title and a header."""

    rows: int
    columns: int


OF_PERIODS = Size(MOST_HOURS + TITLE_ROWS, 100_000)
OF_MEMBERS = Size(MOST_COMPONENTS + TITLE_ROWS, 1000)
OF_ANY = Size(OF_MEMBERS.rows, OF_PERIODS.columns)


@dataclass(frozen=True)
class CellGrid:
    label: str  # as messages name it: "thermal.csv", "sheet thermal"
    rows: Sequence[Row]
    delimiter: str = ""  # of a text file
    first_row: int = 1  # Parquet's header is not a row


@dataclass(frozen=True)
class CellColumn:
    heading: Any  # None if blank
    position: int
    cells: list[Any]  # None where blank
    unit: str = ""

    @property
    def label(self) -> str:
        return f"column {self.position + 1 if self.heading is None else show(self.heading)}"


@dataclass(frozen=True)
class CellTable:
    label: str
    delimiter: str
    columns: list[CellColumn]
    row_numbers: list[int]
    above: Row = ()  # the row over the header
    title: str = ""  # all the text over the header

    def without(self, indices: set[int]) -> "CellTable":
        def kept(items: list[Any]) -> list[Any]:
            return [item for index, item in enumerate(items) if index not in indices]

        columns = [replace(column, cells=kept(column.cells)) for column in self.columns]
        return replace(self, columns=columns, row_numbers=kept(self.row_numbers))

    def at(self, index: int, column: CellColumn | None = None) -> str:
        return f"{self.label}, row {self.row_numbers[index]}" + (f", {column.label}" if column else "")


def check_size(label: object, *, rows: int = 0, columns: int = 0, cells: int = 0, most: Size = OF_ANY) -> None:
    if rows > most.rows:
        raise InputError(f"{label}: has more than {round(most.rows, -2):,} rows, which is the limit for this table")
    check_count(label, columns, most.columns, "columns")
    check_count(label, cells, MOST_VALUES, "cells")


def header_score(row: Row, is_heading: IsHeading) -> tuple[int, int]:
    row = row[:SCORED_CELLS]
    return sum(map(is_heading, row)), sum(not is_blank(cell) for cell in row)


def to_table(grid: CellGrid, is_heading: IsHeading, problems: Problems) -> CellTable | None:
    """Drops titles, comment lines, and empty rows and columns. None if nothing is left."""
    rows = [(number, row) for number, row in enumerate(grid.rows, grid.first_row) if row and _has_content(row)]
    if not rows:
        return None
    top = _header_index([row for _, row in rows[:TITLE_ROWS]], is_heading)
    header, body = rows[top][1], rows[top + 1 :]
    width = max(len(row) for _, row in rows[top:])
    check_size(f"{problems.source}: {grid.label}", cells=width * len(body))
    if grid.delimiter:
        body = _aligned(grid.label, header, body, problems)
    columns = []
    for position, column in enumerate(zip_longest(header, *(row for _, row in body))):
        if column.count(None) + column.count("") < len(column):
            heading, *cells = [None if type(cell) is str and not cell.strip(BLANKS) else cell for cell in column]
            if heading is not None or cells.count(None) < len(cells):
                columns.append(CellColumn(heading, position, cells))
    over = grid.rows[: rows[top][0] - grid.first_row]
    title = "\n".join(cell for row in over[:TITLE_ROWS] for cell in row[:SCORED_CELLS] if isinstance(cell, str))
    row_numbers = [number for number, _ in body]
    return CellTable(grid.label, grid.delimiter, columns, row_numbers, over[-1] if over else (), title)


def _has_content(row: Row) -> bool:
    filled = (cell for cell in row if not is_blank(cell))
    first = next(filled, None)
    is_remark = isinstance(first, str) and first.lstrip(BLANKS).startswith("#") and next(filled, None) is None
    return first is not None and not is_remark


def _header_index(rows: list[Row], is_heading: IsHeading) -> int:
    """The first of the rows with most known headings; failing any, the first that is about as wide as the data."""
    scores = [header_score(row, is_heading) for row in rows]
    known = max(count for count, _ in scores)
    if not known:
        return next((index for index, (_, filled) in enumerate(scores) if filled >= max(scores)[1] - 1 > 0), 0)
    ranks = [(count, filled > 1, _all_text(row), filled) for row, (count, filled) in zip(rows, scores, strict=True)]
    return ranks.index(max(ranks))


def _all_text(row: Row) -> bool:
    """A header rather than a line of the title such as 'Date, 2030-01-07'."""
    return not any(not is_blank(cell) and str(cell)[:1].isdigit() and not str(cell).isalnum() for cell in row)


def _aligned(label: str, header: Row, body: list[tuple[int, Row]], problems: Problems) -> list[tuple[int, Row]]:
    """A separator too many or too few shifts values into other columns, so neither passes unremarked."""
    named = max(position for position, cell in enumerate(header) if not is_blank(cell)) + 1
    usual = max(len(header), min((len(row) for _, row in body), default=0))
    for number, row in body:
        if len(row) > usual or (len(row) > len(header) and not all(map(is_blank, row[len(header) :]))):
            fault = f"has {len(row)} cells, but the header has {len(header)}"
            problems.add_at(f"{label}, row {number}", f"{fault}; put quotes round a value that holds the separator")
    short = [number for number, row in body if len(row) < named]
    if short:
        more = f" and {len(short) - 1} more" if len(short) > 1 else ""
        where = f"{label}, row {short[0]}{more}"
        problems.notes.append(f"{where}: fewer cells than the header; the last are taken as blank")
    return [(number, row[: len(header)]) for number, row in body]
