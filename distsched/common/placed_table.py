"""Reading a table that any program may have written."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distsched.common.columns import text
from distsched.errors import InputError


class PlacedTable:
    """The rows of one table, in any order, placed by name and period. A cell with no row is NaN."""

    def __init__(
        self, table: pa.Table | None, label: str, key: str, members: Iterable[str], periods: int, faults: list[str]
    ) -> None:
        names = list(members)
        self.table, self.label, self.names, self.faults = table, label, names, faults
        self.shape = (len(names), periods)
        row, period = self._codes(key, names), self._numbers("period")
        known = (row >= 0) & (period >= 1) & (period <= periods) & (period == np.floor(period))
        if table is not None and not known.all():
            first = int(np.argmin(known))
            example = f"{key} {table[key][first].as_py()!r}, period {table['period'][first].as_py()}"
            faults.append(f"{label} has {np.sum(~known)} rows that are not in the case, such as {example}")
        self.known = known
        self.cells = row[known] * periods + period[known].astype(int) - 1
        self.flag(np.bincount(self.cells, minlength=len(names) * periods).reshape(self.shape) > 1, "more than one row")

    def has(self, name: str) -> bool:
        return self.table is not None and name in self.table.column_names

    def _column(self, name: str, kind: pa.DataType) -> pa.ChunkedArray:
        if self.table is None or not len(self.table):
            return pa.chunked_array([], kind)
        if self.table.column_names.count(name) != 1:
            raise InputError(f"{self.label} needs one column named {name}")
        try:
            return self.table[name].cast(kind)
        except pa.ArrowException:
            raise InputError(f"{self.label}: the column {name} holds {self.table[name].type}, not {kind}") from None

    def _numbers(self, name: str) -> np.ndarray:
        return self._column(name, pa.float64()).to_numpy()

    def _codes(self, name: str, choices: Sequence[str]) -> np.ndarray:
        found = pc.index_in(self._column(name, pa.string()), value_set=text(choices))
        return np.nan_to_num(found.cast(pa.float64()).to_numpy(), nan=-1).astype(int)

    def _placed(self, values: np.ndarray) -> np.ndarray:
        placed = np.full(self.shape, np.nan)
        placed.reshape(-1)[self.cells] = values[self.known]
        return placed

    def __getitem__(self, name: str) -> np.ndarray:
        return self._placed(self._numbers(name))

    def choices(self, name: str, words: Sequence[str]) -> np.ndarray:
        """Each cell's place among the words: -1 for another word, and NaN where there is no such column."""
        return self._placed(self._codes(name, words)) if self.has(name) else np.full(self.shape, np.nan)

    def get(self, name: str, absent: float = np.nan) -> np.ndarray:
        """A column that the table need not have, with `absent` in each cell that has no value."""
        values = self[name] if self.has(name) else np.full(self.shape, np.nan)
        return np.where(np.isnan(values), absent, values)

    def flag(self, broken: np.ndarray, what: str) -> None:
        if broken.any():
            row, period = np.argwhere(broken)[0]
            more = f" ({broken.sum()} such rows)" if broken.sum() > 1 else ""
            self.faults.append(f"{self.label} has {what} for {self.names[row]!r} in period {period + 1}{more}")


def rows_where(table: pa.Table, label: str, name: str, value: str) -> pa.Table:
    if table.column_names.count(name) != 1:
        raise InputError(f"{label} needs one column named {name}")
    try:
        return table.filter(pc.equal(table[name].cast(pa.string()), text([value])[0]))
    except pa.ArrowException:
        raise InputError(f"{label}: the column {name} holds {table[name].type}, not text") from None
