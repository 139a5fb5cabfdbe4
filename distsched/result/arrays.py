"""A result's tables as NumPy arrays. A table or column that a result lacks reads as empty, or as NaN."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.common.factored import ALL, Matrix, Rows, pieces
from distsched.errors import InputError
from distsched.result.model import Record


def numbers(table: pa.Table | None, name: str) -> np.ndarray:
    """One column as floats, NaN where null. It may share the table's memory, so do not write to it."""
    return _values(table, name).astype(float, copy=False)


def _values(table: pa.Table | None, name: str) -> np.ndarray:
    if table is None or name not in table.column_names or not len(table):
        return np.full(0 if table is None else len(table), np.nan)
    parts = [_from_buffers(chunk, name) for chunk in table[name].chunks]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _from_buffers(chunk: pa.Array, name: str) -> np.ndarray:
    """Arrow's own `to_numpy` imports pandas."""
    kind, start, end = chunk.type, chunk.offset, chunk.offset + len(chunk)
    if chunk.null_count == len(chunk):
        return np.full(len(chunk), np.nan)
    if pa.types.is_boolean(kind):
        values = _bits(chunk.buffers()[1], end)
    elif pa.types.is_floating(kind) or pa.types.is_integer(kind):
        letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
        values = np.frombuffer(chunk.buffers()[1], f"{letter}{kind.byte_width}", end)
    else:
        raise InputError(f"the column {name} holds {kind}, not numbers")
    return (np.where(_bits(chunk.buffers()[0], end), values, np.nan) if chunk.null_count else values)[start:]


def _bits(buffer: pa.Buffer, size: int) -> np.ndarray:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), count=size, bitorder="little")


def labels(table: pa.Table | None, name: str, rows: Sequence[int] | np.ndarray | None = None) -> np.ndarray:
    """One column as strings, or some of its rows."""
    if table is None:
        return np.array([], dtype=object)
    if name not in table.column_names:
        return np.full(len(table if rows is None else rows), "", dtype=object)
    column = table[name]
    values = column.to_pylist() if rows is None else [column[row].as_py() for row in rows]
    return np.array(["" if value is None else str(value) for value in values], dtype=object)


def coded(table: pa.Table | None, name: str) -> tuple[np.ndarray, np.ndarray]:
    """A long column of few strings as those strings, and each row's place among them.

    It loads Arrow's compute functions, which takes longer than a small report.
    """
    if table is None or name not in table.column_names or not len(table):
        return np.array([""], dtype=object), np.zeros(0 if table is None else len(table), dtype=int)
    column = table[name].cast(pa.large_string()).combine_chunks().dictionary_encode(null_encoding="encode")
    strings = np.array([value or "" for value in column.dictionary.to_pylist()], dtype=object)
    return strings, _from_buffers(column.indices, name).astype(int)


def places(names: Sequence[str] | np.ndarray, among: Sequence[str] | np.ndarray) -> np.ndarray:
    """Where each name stands among others, or -1."""
    index = {name: place for place, name in enumerate(among)}
    return np.array([index.get(name, -1) for name in names], dtype=int)


def summed(values: Matrix, groups: np.ndarray, count: int) -> np.ndarray:
    """The rows of [row, period] added up as [group, period]. A row of a negative group is left out."""
    sums = np.zeros((count, values.shape[1]))
    for some in pieces(*values.shape):
        part, own = values[some], groups[some]
        for group in np.unique(own[own >= 0]):
            sums[group] += part[own == group].sum(axis=0)
    return sums


def count_periods(result: Record) -> int:
    ends = (int(np.nanmax(numbers(table, "period"), initial=1)) for table in result.tables.values())
    return result.summary.get("time_periods") or max(ends, default=1)


def by_unit(result: Record, values: np.ndarray) -> dict[tuple[str, str], Any]:
    """A column of the table of units, by kind and name."""
    return dict(zip(zip(labels(result.units, "kind"), labels(result.units, "unit"), strict=True), values, strict=True))


def counted_hours(result: Record) -> float:
    """The hours that a period stands for in totals: more than its length where it is one of a typical day."""
    return result.period_minutes / 60 * float(result.summary.get("period_weight") or 1)


class SeriesTable:
    """A table with a row per name and period. Indexing by a column's name gives an array [name, period]."""

    table: Any

    def __init__(self, table: pa.Table | None, key: str, periods: int) -> None:
        self.table, self.key, self.periods = table, key, periods
        if table is not None and not self._in_order():
            keys = [name for name in ("kind", key, "period") if name in table.column_names]
            self.table = table.sort_by([(name, "ascending") for name in keys]) if keys else table
            if not self._in_order():
                raise InputError(f"a table of the result does not have one row for each {key} and period")

    def _in_order(self) -> bool:
        period, wanted = _values(self.table, "period"), np.arange(1, self.periods + 1, dtype=np.int32)
        return period.size % self.periods == 0 and bool(np.all(period.reshape(-1, self.periods) == wanted))

    def __len__(self) -> int:
        return 0 if self.table is None else len(self.table) // self.periods

    def __contains__(self, name: str) -> bool:
        """Whether the column is there and has a value."""
        table = self.table
        return table is not None and name in table.column_names and table[name].null_count < len(table)

    def matrix(self, name: str) -> Matrix:
        """A column, of which only the rows that are asked for need be in memory."""
        return numbers(self.table, name).reshape(-1, self.periods)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.matrix(name)[ALL]

    def constants(self, name: str) -> np.ndarray:
        """A column of numbers that is the same in all periods of a name."""
        values = self.matrix(name)
        return np.concatenate([values[some][:, 0].copy() for some in pieces(*values.shape)])

    def flags(self, name: str, rows: Rows = ALL) -> np.ndarray:
        values, wanted = self.matrix(name), np.arange(len(self))[rows]
        return np.vstack([values[wanted[some]] > 0 for some in pieces(len(wanted), self.periods)])

    @cached_property
    def names(self) -> list[str]:
        return self.labels(self.key).tolist()

    def labels(self, name: str, rows: Sequence[int] | np.ndarray | None = None) -> np.ndarray:
        """A column that is the same in all periods of a name, such as a unit's region, for all names or some."""
        return labels(self.table, name, [row * self.periods for row in (range(len(self)) if rows is None else rows)])

    def texts(self, name: str, row: int) -> np.ndarray:
        """A column of strings for one name, by period."""
        return labels(self.table and self.table.slice(row * self.periods, self.periods), name)

    def of(self, names: Sequence[str], column: str) -> np.ndarray:
        """A column in the order of these names, NaN for a name that the table lacks."""
        return np.vstack([self[column], np.full(self.periods, np.nan)])[places(names, self.names)]
