"""Other tools' CSV files and sheets, read with the same tolerance for how people save them as a case's own tables."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from datetime import datetime
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from distsched.formats.foreign.conversion import Conversion, Refused
from distsched.formats.tables.csv_files import read_csv
from distsched.formats.tables.grid import TITLE_ROWS, CellColumn, CellGrid, CellTable, Row, to_table
from distsched.formats.tables.numbers import Numbers, decimal_marks
from distsched.formats.tables.text import BLANKS, word
from distsched.formats.tables.times import read_hours
from distsched.schema.problems import Invalid, Problems, show

NO_VALUE = ("na", "nan", "n/a")
END_ROWS = 2 * TITLE_ROWS


class ForeignSheet:
    """One file. `headings` are those that the reader knows; they match in any letter case and spacing.

    With `head`, only the file's first and last rows are taken, until `select` chooses those in between.
    """

    def __init__(
        self, source: Path | CellGrid, headings: Iterable[str], conversion: Conversion, *, head: bool = False
    ) -> None:
        self.problems, self._options = conversion.problems, conversion.options
        self._exact = set(headings)
        self._known = {word(heading): heading for heading in sorted(self._exact)}
        if isinstance(source, Path):
            self._grid = read_csv(source, self._is_heading, self._options.encoding, self.problems.notes)
        else:
            rows = [[None if cell is None else str(cell) for cell in row] for row in source.rows]
            self._grid = replace(source, rows=rows)
        self.select(lambda row: not head)

    def select(self, wanted: Callable[[Row], bool]) -> None:
        rows = self._grid.rows
        inner = range(END_ROWS, len(rows) - END_ROWS)
        grid = replace(self._grid, rows=[row if i not in inner or wanted(row) else () for i, row in enumerate(rows)])
        self.table = to_table(grid, self._is_heading, self.problems) or CellTable(grid.label, ",", [], [])
        self.columns: dict[str, CellColumn] = {}
        written = [(column.heading or "").strip(BLANKS) for column in self.table.columns]
        taken = self._exact.intersection(written)
        for heading, column in zip(written, self.table.columns, strict=True):
            known = self._known.get(word(heading), heading)
            heading = heading if heading in taken or known in taken else known
            if self.columns.setdefault(heading, column) is not column:
                raise self.refuse(f"{self.table.label}, {column.label}", "the heading is used twice")
        self.numbers = Numbers(self._options.decimal or self._decimal_mark(), self.table.delimiter)

    def __len__(self) -> int:
        return len(self.table.row_numbers)

    def _is_heading(self, cell: Any) -> bool:
        """A member that is named by a number says nothing of which row is the header."""
        return isinstance(cell, str) and word(cell) in self._known and not word(cell).replace("_", "").isdigit()

    def _decimal_mark(self) -> str | None:
        if not self.table.delimiter:  # a workbook's numbers
            return "."
        if self.table.delimiter == ",":  # as the tools write it
            return None
        votes = decimal_marks({cell for column in self.table.columns[1:] for cell in column.cells})
        return votes.most_common(1)[0][0] if votes else None

    def refuse(self, where: str, message: str) -> Refused:
        self.problems.add_at(where, message)
        return Refused()

    def column(self, heading: str) -> CellColumn:
        if heading not in self.columns:
            raise self.refuse(self.table.label, f"has no column {show(heading)}")
        return self.columns[heading]

    def text(self, heading: str) -> list[str | None]:
        return [cell and cell.strip(BLANKS) for cell in self.column(heading).cells]

    def moments(self, heading: str) -> list[datetime] | None:
        """A column of dates and times; None if it holds numbers or other labels."""
        cells = [cell or "" for cell in self.text(heading)]
        if not cells or not cells[0][:1].isdigit() or all(map(str.isdigit, cells)):
            return None
        try:
            return [datetime.fromisoformat(cell) for cell in cells]
        except ValueError:  # as a spreadsheet program rewrites them
            columns = {"timestamp": self.column(heading)}
            order = self._options.date_order
            found = read_hours(self.table, columns, self.numbers, order, Problems(), minutes=None).moments
            return None if found is None else list(found)

    def values(self, heading: str, rows: range | None = None, *, flags: bool = False) -> np.ndarray:
        """A column of numbers, with NaN where there is none."""
        column, read = self.column(heading), self.numbers.flag if flags else self.numbers.number
        values = []
        for row in range(len(self)) if rows is None else rows:
            cell = column.cells[row]
            bare = "nan" if cell is None else cell.strip(BLANKS).casefold()
            try:
                values.append(nan if bare in NO_VALUE else -np.inf if bare == "-inf" else read(cell))
            except Invalid as fault:
                raise self.refuse(self.table.at(row, column), str(fault)) from None
        if self.numbers.assumed and (note := f"{self.table.label}: {self.numbers.assumed}") not in self.problems.notes:
            self.problems.notes.append(note)
        return np.array(values, dtype=float)

    def rows(self, numeric: Collection[str], flags: Collection[str] = ()) -> list[dict[str, Any]]:
        """Each row without its blanks. Columns that are neither `numeric` nor `flags` are text."""
        counted = {*numeric, *flags}
        columns = {
            key: self.values(key, flags=key in flags).tolist() if key in counted else self.text(key)
            for key in self.columns
        }
        return [
            {heading: cell for heading, cell in zip(columns, row, strict=True) if cell is not None and cell == cell}
            for row in zip(*columns.values(), strict=True)
        ]

    def by_name(self, key: str, numeric: Collection[str], flags: Collection[str] = ()) -> dict[str, dict[str, Any]]:
        column, named = self.column(key), {}
        for index, row in enumerate(self.rows(numeric, flags)):
            name = row.pop(key, None)
            if name is None or name in named:
                fault = "the name is blank" if name is None else f"the name {show(name)} is used twice"
                raise self.refuse(self.table.at(index, column), fault)
            named[name] = row
        return named
