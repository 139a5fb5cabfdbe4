"""Parquet files, however long: workers encode the pieces of a lazy table, and a long file is read in pieces."""

import inspect
import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distsched.common import factored
from distsched.common.factored import Spread
from distsched.errors import InputError
from distsched.formats.parquet_footer import Parsed, join_files, parsed
from distsched.result.lazy import LazyTable, pieces_of
from distsched.result.periods import PeriodTable, Share
from distsched.result.series import SlicedTable

MOST_BYTES_HELD = 2**26  # a longer file is kept open, and read as it is needed


def write_parquet(table: pa.Table | LazyTable, file: BinaryIO, spread: Spread = map) -> None:
    if isinstance(table, PeriodTable):
        common, shares = table.shared_out()
        join_files(_encoded(table.piece((slice(0, 0), {}))), spread(partial(_encoded_piece, common), shares), file)
    elif isinstance(table, StoredTable):
        join_files(_encoded(table.schema.empty_table()), map(_encoded, pieces_of(table, table.column_names)), file)
    else:
        _write(table, file)


def _write(table: pa.Table, file: Any, **settings: Any) -> None:
    repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(table, file, use_dictionary=repeating, write_statistics=False, write_page_index=False, **settings)


def _encoded(table: pa.Table) -> Parsed:
    """Zstandard on long pages finds what one member's year shares with another's, which Snappy cannot."""
    settings = {"compression": "zstd", "compression_level": 1, "data_page_size": 8 * factored.CELLS_PER_PIECE}
    if "max_rows_per_page" in inspect.signature(pq.write_table).parameters:  # an older Arrow has no such limit
        settings["max_rows_per_page"] = factored.CELLS_PER_PIECE
    _write(table, buffer := io.BytesIO(), **settings)
    return parsed(buffer.getvalue())


def _encoded_piece(common: PeriodTable, share: Share) -> Parsed:
    return _encoded(common.piece(share, coded=True))


def read_parquet(path: Path) -> pa.Table | LazyTable:
    with _reading(path):
        held = path.stat().st_size <= MOST_BYTES_HELD
        table = StoredTable(path, path.read_bytes() if held else pa.OSFile(bytes(path)))
    return table if len(table) > factored.CELLS_PER_PIECE else table.whole()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged ({str(error).strip()})"
        raise InputError(f"{path}: cannot be read: {reason}") from None


class StoredTable(SlicedTable):
    def __init__(self, path: Path, content: bytes | pa.NativeFile) -> None:
        self._path, self._content = path, pa.BufferReader(content) if isinstance(content, bytes) else content
        self._file = pq.ParquetFile(self._content, pre_buffer=False)
        self.schema = self._file.schema_arrow
        self.column_names, stated = self.schema.names, self._file.metadata
        self._firsts = np.cumsum([0, *(stated.row_group(group).num_rows for group in range(stated.num_row_groups))])

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredTable, (self._path, self._content.read_at(self._content.size(), 0))

    def __len__(self) -> int:
        return int(self._firsts[-1])

    def pieces(self, columns: Collection[str]) -> Iterator[pa.Table]:
        names = [name for name in self.column_names if name in columns]
        with _reading(self._path):
            for batch in self._file.iter_batches(factored.CELLS_PER_PIECE, columns=names, use_threads=False):
                yield _validated(pa.Table.from_batches([batch]))

    def whole(self) -> pa.Table:
        with _reading(self._path):
            return _validated(self._file.read())

    def slice(self, first: int, count: int, column: str) -> pa.Table:
        start, stop = np.searchsorted(self._firsts, first, "right") - 1, np.searchsorted(self._firsts, first + count)
        with _reading(self._path):
            groups = self._file.read_row_groups(range(start, stop), [column], use_threads=False)
            return _validated(groups.slice(first - self._firsts[start], count))


def _validated(table: pa.Table) -> pa.Table:
    table.validate(full=True)
    return table
