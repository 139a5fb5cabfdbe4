"""Tables with a row for each member and period. A member's periods are together, and members in the case's order."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.common.columns import column, table, text
from distsched.common.factored import is_held, pieces
from distsched.result.lazy import LazyTable

# From this many periods on, each member's labels are a chunk of their column, and equal chunks share their memory.
LONG_HORIZON = 1000

Labels = Iterable[str | None]
Share = tuple[slice, dict[str, np.ndarray]]  # some members, and their rows of the columns that are held in memory


def by_period(case: Case, keys: Mapping[str, Labels], **values: Any) -> "pa.Table | PeriodTable":
    """A value is a list with a label for each member, or a `Matrix` that broadcasts to [member, period]."""
    labels = {name: list(each) for name, each in keys.items()}
    values = {name: np.atleast_2d(each) if isinstance(each, np.ndarray) else each for name, each in values.items()}
    shape = len(next(iter(labels.values()))), case.time_periods
    lazy = PeriodTable(labels | clock(case, np.arange(case.time_periods)) | values, shape)
    return lazy if len(pieces(*shape)) > 1 else lazy.whole()


class PeriodTable(LazyTable):
    """A column is a list by member, an Arrow array by period, or a matrix."""

    def __init__(self, columns: dict[str, Any], shape: tuple[int, int]) -> None:
        self.columns, self.column_names, self.shape = columns, list(columns), shape

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    def pieces(self, columns: Collection[str]) -> Iterator[pa.Table]:
        some = PeriodTable({name: each for name, each in self.columns.items() if name in columns}, self.shape)
        return (some.piece((rows, {})) for rows in pieces(*self.shape))

    def shared_out(self) -> tuple["PeriodTable", Iterator[Share]]:
        """What every piece needs, and what each of them needs besides."""
        held = {name: each for name, each in self.columns.items() if is_held(each) and each.shape[0] > 1}
        common = copy(self)
        common.columns = self.columns | dict.fromkeys(held)
        return common, ((rows, {name: each[rows] for name, each in held.items()}) for rows in pieces(*self.shape))

    def piece(self, share: Share, coded: bool = False) -> pa.Table:
        """With `coded`, labels are dictionary arrays, which are quicker to write."""
        (rows, own), periods, columns = share, self.shape[1], {}
        count = rows.stop - rows.start
        for name, values in self.columns.items():
            if isinstance(values, list):
                columns[name] = (_coded if coded else _repeated)(values[rows], periods)
            elif isinstance(values, pa.Array):
                columns[name] = _tiled(values, count)
            else:
                part = own[name] if name in own else values[rows if values.shape[0] > 1 else slice(1)]
                part = part + 0.0 if part.dtype.kind == "f" else part  # -0.0 becomes 0.0
                columns[name] = np.broadcast_to(part, (count, periods))
        return table(columns)


def clock(case: Case, periods: np.ndarray) -> dict[str, pa.Array]:
    """The columns that say when, for these periods counted from 0."""
    numbered = {"period": column((periods + 1).astype(np.int32))}
    return numbered if case.timestamps is None else numbered | {"timestamp": _timestamps(case.timestamps, periods)}


def _tiled(values: pa.Array, count: int) -> pa.Array | pa.ChunkedArray:
    if len(values) < LONG_HORIZON and count:
        return pa.concat_arrays([values] * count)
    return pa.chunked_array([values] * count, values.type)


def _repeated(labels: list[str | None], periods: int) -> pa.Array | pa.ChunkedArray:
    if periods < LONG_HORIZON:
        return text(labels, periods)
    chunk = cache(lambda label: text([label], periods))
    return pa.chunked_array([chunk(label) for label in labels], pa.string())


def _coded(labels: list[str | None], periods: int) -> pa.Array:
    if None in labels:
        return text(labels, periods)
    code = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    codes = np.array([code[label] for label in labels], np.int32).repeat(periods)
    return pa.DictionaryArray.from_arrays(column(codes), text(list(code)), safe=False)


def _timestamps(stamps: Sequence[str], periods: np.ndarray) -> pa.Array:
    """Clock times stay as they are. Times with an offset keep it, or are in UTC if it changes on the way."""
    moments = [datetime.fromisoformat(stamp) for stamp in stamps]
    offsets = {moment.strftime("%z") for moment in moments}
    offset = offsets.pop() if len(offsets) == 1 else "+0000"
    zone = None if not offset else "UTC" if offset == "+0000" or len(offset) > 5 else f"{offset[:3]}:{offset[3:]}"
    ticks = [round(1000 * moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) for moment in moments]
    return column(np.array(ticks, dtype=np.int64)[periods]).view(pa.timestamp("ms", zone))
