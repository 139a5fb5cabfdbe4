"""Arrow columns straight from NumPy buffers. `pyarrow.array` would import pandas, which takes as long as a solve."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa

Values: TypeAlias = pa.Array | pa.ChunkedArray | np.ndarray | Sequence[str | None]


def text(values: Sequence[str | None], repeats: int | np.ndarray = 1) -> pa.Array:
    """Each string, repeated. None is null."""
    encoded = [(value or "").encode() for value in values]
    counts = np.broadcast_to(repeats, len(encoded))
    offsets = np.zeros(counts.sum() + 1, dtype=np.int64)
    np.cumsum(np.repeat(np.fromiter(map(len, encoded), np.int64), counts), out=offsets[1:])
    data = b"".join(value * count for value, count in zip(encoded, counts.tolist(), strict=True))
    kind, width = (pa.string(), np.int32) if len(data) < 2**31 else (pa.large_string(), np.int64)
    valid = _validity(np.repeat([value is None for value in values], counts)) if None in values else None
    buffers = [valid, pa.py_buffer(offsets.astype(width)), pa.py_buffer(data)]
    return pa.Array.from_buffers(kind, len(offsets) - 1, buffers)


def _validity(missing: np.ndarray) -> pa.Buffer | None:
    return pa.py_buffer(np.packbits(~missing, bitorder="little")) if missing.any() else None


def column(values: Values) -> pa.Array:
    """An array is flattened row by row, and its NaNs become nulls."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if not isinstance(values, np.ndarray):
        return text(values)
    flat = np.ascontiguousarray(values).reshape(-1)
    if flat.dtype.kind in "UO":
        return text(flat.tolist())
    valid = _validity(flat != flat)
    data = np.packbits(flat, bitorder="little") if flat.dtype == bool else flat
    return pa.Array.from_buffers(pa.from_numpy_dtype(flat.dtype), flat.size, [valid, pa.py_buffer(data)])


def table(columns: Mapping[str, Values]) -> pa.Table:
    return pa.Table.from_arrays([column(values) for values in columns.values()], names=list(columns))
