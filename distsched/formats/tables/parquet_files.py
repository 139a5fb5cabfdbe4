"""One table as a Parquet file."""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distsched.errors import InputError
from distsched.formats.files import MOST_BYTES, File, read_bytes, too_large
from distsched.formats.tables.grid import CellGrid, Size, check_size

PANDAS_INDEX = "__index_level_0__"
MOST_FOOTER_BYTES = 2**26  # the description of the columns, which is decoded before they can be counted


def read_parquet(path: File, most: Size) -> CellGrid:
    raw = read_bytes(path)
    if raw.endswith(b"PAR1") and int.from_bytes(raw[-8:-4], "little") > MOST_FOOTER_BYTES:
        raise InputError(f"{path}: has too many columns or row groups to be read")
    try:
        about = pq.read_metadata(pa.BufferReader(raw))
        rows, columns = about.num_rows, about.num_columns
        check_size(path, rows=rows, columns=columns, cells=rows * columns, most=most)
        schema = about.schema.to_arrow_schema()
        for field in schema:
            if pa.types.is_nested(field.type) or pa.types.is_fixed_size_binary(field.type):
                raise InputError(f"{path}: has a column of lists, records or bytes, but a cell holds one value")
        if sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)) > MOST_BYTES:
            raise too_large(path)
        # One long text may fill every row. Read as a dictionary, it is held once.
        texts = [each.path for each in about.schema if each.physical_type == "BYTE_ARRAY"]
        table = pq.ParquetFile(pa.BufferReader(raw), metadata=about, read_dictionary=texts).read(use_threads=False)
        names, size, cells = schema.names, 0, []
        order = sorted(range(columns), key=lambda index: names[index] != PANDAS_INDEX)
        for index in order:
            cells.append([cell for chunk in table.column(index).chunks for cell in _cells(chunk)])
            if pa.types.is_dictionary(table.column(index).type):
                size += sum(len(cell) for cell in cells[-1] if isinstance(cell, str | bytes))
        if size > MOST_BYTES:
            raise too_large(path)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({str(error).strip()[:200]})") from None
    header = [None if names[index] == PANDAS_INDEX else names[index] for index in order]
    return CellGrid(path.name, [header, *zip(*cells, strict=True)], first_row=0)


def _cells(column: pa.Array) -> list[Any]:
    if pa.types.is_dictionary(column.type):
        values = _cells(column.dictionary)
        return [None if index is None else values[index] for index in column.indices.to_pylist()]
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
    elif pa.types.is_float32(column.type):  # by its shortest spelling, so that 0.74 stays 0.74
        column = column.cast(pa.string()).cast(pa.float64())
    return list(column.to_pylist())


def parquet_bytes(rows: list[list[Any]]) -> bytes:
    header, *body = rows
    columns = [list(column) for column in zip(*body, strict=True)] or [[] for _ in header]
    pq.write_table(pa.table(columns, names=header), file := pa.BufferOutputStream())
    return bytes(file.getvalue())
