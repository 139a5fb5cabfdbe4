"""Other tools' CSV files, read with the same tolerance for how people save them as a case's own tables."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from distsched.formats.foreign.conversion import Conversion, Refused
from distsched.formats.tables.csv_files import read_csv
from distsched.formats.tables.grid import TITLE_ROWS, Column, Row, Table, to_table
from distsched.formats.tables.numbers import Numbers, decimal_marks
from distsched.formats.tables.text import BLANKS, word
from distsched.schema.problems import Invalid, show

NO_VALUE = ("na", "nan", "n/a")
END_ROWS = 2 * TITLE_ROWS


class Sheet:
    """One file. `headings` are those that the reader knows; they match in any letter case and spacing.

    With `head`, only the file's first and last rows are taken, until `select` chooses those in between.
    """

    def __init__(self, path: Path, headings: Iterable[str], conversion: Conversion, *, head: bool = False) -> None:
        self.problems, self._decimal = conversion.problems, conversion.options.decimal
        self._exact = set(headings)
        self._known = {word(heading): heading for heading in sorted(self._exact)}
        self._grid = read_csv(path, self._is_heading, conversion.options.encoding, self.problems.notes)
        self.select(lambda row: not head)

    def select(self, wanted: Callable[[Row], bool]) -> None:
        rows = self._grid.rows
        inner = range(END_ROWS, len(rows) - END_ROWS)
        grid = replace(self._grid, rows=[row if i not in inner or wanted(row) else () for i, row in enumerate(rows)])
        self.table = to_table(grid, self._is_heading, self.problems) or Table(grid.label, ",", [], [])
        self.columns: dict[str, Column] = {}
        for column in self.table.columns:
            heading = (column.heading or "").strip(BLANKS)
            heading = heading if heading in self._exact else self._known.get(word(heading), heading)
            if self.columns.setdefault(heading, column) is not column:
                raise self.refuse(f"{self.table.label}, {column.label}", "the heading is used twice")
        self.numbers = Numbers(self._decimal or self._decimal_mark(), self.table.delimiter)

    def __len__(self) -> int:
        return len(self.table.row_numbers)

    def _is_heading(self, cell: Any) -> bool:
        return isinstance(cell, str) and word(cell) in self._known

    def _decimal_mark(self) -> str | None:
        if self.table.delimiter == ",":  # as the tools write it
            return None
        votes = decimal_marks({cell for column in self.table.columns[1:] for cell in column.cells})
        return votes.most_common(1)[0][0] if votes else None

    def refuse(self, where: str, message: str) -> Refused:
        self.problems.add_at(where, message)
        return Refused()

    def column(self, heading: str) -> Column:
        if heading not in self.columns:
            raise self.refuse(self.table.label, f"has no column {show(heading)}")
        return self.columns[heading]

    def text(self, heading: str) -> list[str | None]:
        return [cell and cell.strip(BLANKS) for cell in self.column(heading).cells]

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
        columns = {
            heading: self.values(heading, flags=heading in flags).tolist()
            if heading in numeric or heading in flags
            else self.text(heading)
            for heading in self.columns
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
