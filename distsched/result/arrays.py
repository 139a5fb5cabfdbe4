"""A result's tables as NumPy arrays. A table or column that a result lacks reads as empty, or as NaN."""

import numpy as np
import pyarrow as pa

from distsched.errors import InputError


def numbers(table: pa.Table | None, name: str) -> np.ndarray:
    """One column as floats, NaN where null. It is read from the buffers, because `to_numpy` imports pandas."""
    if table is None or name not in table.column_names or not len(table):
        return np.full(0 if table is None else len(table), np.nan)
    column = pa.concat_arrays(table[name].chunks)
    kind, size = column.type, len(column)
    valid, data = column.buffers()[:2] if column.null_count < size else (None, None)
    if data is None:
        return np.full(size, np.nan)
    if pa.types.is_boolean(kind):
        values = _bits(data, size)
    elif pa.types.is_floating(kind) or pa.types.is_integer(kind):
        letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
        values = np.frombuffer(data, f"{letter}{kind.byte_width}", size)
    else:
        raise InputError(f"the column {name} holds {kind}, not numbers")
    return np.where(_bits(valid, size), values, np.nan) if column.null_count else values.astype(float, copy=False)


def _bits(buffer: pa.Buffer, size: int) -> np.ndarray:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), count=size, bitorder="little")


def labels(table: pa.Table | None, name: str, every: int = 1) -> np.ndarray:
    """One column as strings, or every so many of its rows."""
    if table is None:
        return np.array([], dtype=object)
    if name not in table.column_names:
        return np.full(len(table) // every, "", dtype=object)
    column = table[name]
    values = column.to_pylist() if every == 1 else [column[row].as_py() for row in range(0, len(table), every)]
    return np.array(["" if value is None else str(value) for value in values], dtype=object)


class Hourly:
    """A table with a row per name and period. Indexing by a column's name gives an array [name, hour]."""

    def __init__(self, table: pa.Table | None, key: str, hours: int) -> None:
        self.table, self.hours = table, hours
        if table is not None and not self._in_order():
            keys = [name for name in ("kind", key, "period") if name in table.column_names]
            self.table = table.sort_by([(name, "ascending") for name in keys]) if keys else table
            if not self._in_order():
                raise InputError(f"a table of the result does not have one row for each {key} and period")
        self.names: list[str] = self.labels(key).tolist()

    def _in_order(self) -> bool:
        period = numbers(self.table, "period")
        return period.size % self.hours == 0 and bool(
            np.all(period.reshape(-1, self.hours) == np.r_[1 : self.hours + 1])
        )

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, name: str) -> np.ndarray:
        return numbers(self.table, name).reshape(-1, self.hours)

    def labels(self, name: str) -> np.ndarray:
        """A column that is the same in all hours of a name, such as a unit's region."""
        return labels(self.table, name, self.hours)
