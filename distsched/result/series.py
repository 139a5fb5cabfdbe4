"""A table with a row for each name and period, as arrays [name, period], whether it is held, lazy or stored."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from distsched.common.factored import ALL, Matrix, Rows, pieces
from distsched.result.arrays import SeriesTable, count_periods, labels, numbers
from distsched.result.lazy import LazyTable
from distsched.result.model import Record
from distsched.result.periods import PeriodTable


class SlicedTable(LazyTable):
    """One from which any stretch of rows can be read."""

    @abstractmethod
    def slice(self, first: int, count: int, column: str) -> pa.Table: ...


def series_table(result: Record, name: str, key: str) -> SeriesTable:
    """A lazy table stays so, unless its rows have to be sorted."""
    table, periods = result.tables.data.get(name), count_periods(result)
    if isinstance(table, PeriodTable):
        return _Unmade(table, key)
    if isinstance(table, SlicedTable) and (stored := _Stored(table, key, periods)).in_order():
        return stored
    return SeriesTable(result.tables.get(name), key, periods)


class _Unmade(SeriesTable):
    def __init__(self, table: PeriodTable, key: str) -> None:
        self.table, self.key, self.periods = table, key, table.shape[1]

    def __contains__(self, name: str) -> bool:
        values = self.table.columns.get(name)
        if isinstance(values, np.ndarray):
            return bool((values == values).any())
        return values is not None and (not isinstance(values, list) or any(values))

    def matrix(self, name: str) -> Matrix:
        values = self.table.columns.get(name, np.array(np.nan))
        return np.broadcast_to(values, self.table.shape) if isinstance(values, np.ndarray) else values

    def labels(self, name: str, rows: Sequence[int] | np.ndarray | None = None) -> np.ndarray:
        every = np.array([label or "" for label in self.table.columns.get(name, [""] * len(self))], dtype=object)
        return every if rows is None else every[np.asarray(rows, int)]

    def texts(self, name: str, row: int) -> np.ndarray:
        return self.matrix(name)[row]


class _Stored(SeriesTable):
    def __init__(self, table: SlicedTable, key: str, periods: int) -> None:
        self.table, self.key, self.periods = table, key, periods
        self._labels: dict[str, np.ndarray] = {}

    def in_order(self) -> bool:
        first = 0
        for piece in self.table.pieces(["period"]):
            if not np.array_equal(numbers(piece, "period"), np.arange(first, first + len(piece)) % self.periods + 1):
                return False
            first += len(piece)
        return first == len(self.table) and not first % self.periods

    def __contains__(self, name: str) -> bool:
        there = name in self.table.column_names
        return there and any(piece[name].null_count < len(piece) for piece in self.table.pieces([name]))

    def matrix(self, name: str) -> Matrix:
        shape = len(self), self.periods
        return _Column(self.table, name, shape) if name in self.table.column_names else np.broadcast_to(np.nan, shape)

    def labels(self, name: str, rows: Sequence[int] | np.ndarray | None = None) -> np.ndarray:
        if name not in self._labels:
            first, found = 0, []
            for piece in self.table.pieces([name, "period"]):
                found.append(labels(piece, name, range(-first % self.periods, len(piece), self.periods)))
                first += len(piece)
            self._labels[name] = np.concatenate(found)
        return self._labels[name][ALL if rows is None else np.asarray(rows, int)]

    def texts(self, name: str, row: int) -> np.ndarray:
        return labels(self.table.slice(row * self.periods, self.periods, name), name)


class _Column:
    def __init__(self, table: SlicedTable, name: str, shape: tuple[int, int]) -> None:
        self.table, self.name, self.shape = table, name, shape

    def __getitem__(self, rows: Rows) -> np.ndarray:
        wanted, periods = np.arange(self.shape[0])[rows], self.shape[1]
        values = np.empty((len(wanted), periods))
        for some in pieces(*values.shape):
            places = np.arange(some.start, some.stop)
            for run in np.split(places, np.flatnonzero(np.diff(wanted[some]) != 1) + 1) if len(places) else ():
                stretch = self.table.slice(wanted[run[0]] * periods, len(run) * periods, self.name)
                values[run] = numbers(stretch, self.name).reshape(-1, periods)
        return values
