"""A result's table as CSV."""

import codecs
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO

import pyarrow as pa

from distsched.common.columns import text
from distsched.common.factored import Spread
from distsched.formats.files import write_back
from distsched.result.lazy import LazyTable, pieces_of
from distsched.result.periods import PeriodTable, Share

CSV_ROWS = 2**16  # turned into text at a time


def write_csv(
    table: pa.Table | LazyTable, file: BinaryIO, timestamps: list[str] | None = None, spread: Spread = map
) -> None:
    def of_pieces(function: Callable[[pa.Table], Any]) -> Iterator[Any]:
        if isinstance(table, PeriodTable):
            common, shares = table.shared_out()
            return spread(partial(_of_piece, function, common), shares)
        held = pieces_of(table, table.column_names)
        return (function(each.slice(first, CSV_ROWS)) for each in held for first in range(0, len(each), CSV_ROWS))

    if not all([*map(str.isascii, table.column_names), *of_pieces(_is_ascii)]):
        file.write(codecs.BOM_UTF8)  # without the mark, Excel assumes a Windows code page
    file.write(_lines(None, pa.Table.from_arrays([text([])] * len(table.column_names), table.column_names), True))
    for lines in of_pieces(partial(_lines, timestamps)):
        file.write(lines)
        if isinstance(table, LazyTable):
            write_back(file)


def _of_piece(function: Callable[[pa.Table], Any], common: PeriodTable, share: Share) -> Any:
    return function(common.piece(share))


def _names(rows: pa.Table) -> dict[str, pa.Array]:
    return {field.name: rows[field.name].unique() for field in rows.schema if pa.types.is_string(field.type)}


def _is_ascii(rows: pa.Table) -> bool:
    return all((name or "").isascii() for names in _names(rows).values() for name in names.to_pylist())


def _lines(timestamps: list[str] | None, rows: pa.Table, with_headings: bool = False) -> bytes:
    import pyarrow.compute as pc
    import pyarrow.csv

    from distsched.formats.tables.text import as_text

    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    for key, names in _names(rows).items():
        if (shown := [as_text(name or "") for name in names.to_pylist()]) != names.to_pylist():
            columns[key] = text(shown).take(pc.index_in(rows[key], names))
    if timestamps and "timestamp" in columns:
        columns["timestamp"] = text(["", *timestamps]).take(rows["period"])
    shown_rows = pa.Table.from_arrays(list(columns.values()), [as_text(name) for name in columns])
    pyarrow.csv.write_csv(shown_rows, lines := io.BytesIO(), pyarrow.csv.WriteOptions(include_header=with_headings))
    return lines.getvalue()
