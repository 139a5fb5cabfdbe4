"""One table as a Parquet file."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distsched.errors import InputError
from distsched.formats.files import MOST_BYTES, too_large
from distsched.formats.tables.grid import Grid, check_cells

PANDAS_INDEX = "__index_level_0__"
BATCH_ROWS = 256  # a dictionary lets one long text fill every row, so the size is checked as it grows


def read_parquet(path: Path) -> Grid:
    try:
        with pq.ParquetFile(path) as file:
            about, names = file.metadata, file.schema_arrow.names
            check_cells(about.num_rows * about.num_columns, path)
            if any(pa.types.is_nested(field.type) for field in file.schema_arrow):
                raise InputError(f"{path}: has a column of lists or records, but a cell holds one value")
            if sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)) > MOST_BYTES:
                raise too_large(path)
            order = sorted(range(len(names)), key=lambda index: names[index] != PANDAS_INDEX)
            rows: list[Any] = [[None if names[index] == PANDAS_INDEX else names[index] for index in order]]
            size = 0
            for batch in file.iter_batches(BATCH_ROWS, use_threads=False):
                size += batch.nbytes
                if size > MOST_BYTES:
                    raise too_large(path)
                rows += zip(*(_cells(batch.column(index)) for index in order), strict=True)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({str(error).strip()[:200]})") from None
    return Grid(path.name, rows, first_row=0)


def _cells(column: pa.Array) -> list[Any]:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
    elif pa.types.is_float32(column.type):  # by its shortest spelling, so that 0.74 stays 0.74
        column = column.cast(pa.string()).cast(pa.float64())
    return list(column.to_pylist())


def write_parquet(rows: list[list[Any]], path: Path) -> None:
    header, *body = rows
    pq.write_table(pa.table([[row[index] for row in body] for index in range(len(header))], names=header), path)
