"""Tables with a row for each member and period. A member's periods are together, and members in the case's order."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from distsched.case import Case
from distsched.common.columns import column, table, text

# From this many periods on, each member's labels are a chunk of their column, and equal chunks share their memory.
LONG_HORIZON = 1000

Labels = Iterable[str | None]


def by_period(case: Case, keys: Mapping[str, Labels], **values: Any) -> pa.Table:
    """A value is an array that broadcasts to [member, period], a list with a label for each member, or a column."""
    periods, labels = case.time_periods, {name: list(each) for name, each in keys.items()}
    count = len(next(iter(labels.values())))
    columns = {name: _repeated(each, periods) for name, each in labels.items()}
    if periods < LONG_HORIZON:
        columns |= clock(case, np.tile(np.arange(periods), count))
    else:
        columns |= {name: _chunks([one] * count, one.type) for name, one in clock(case, np.arange(periods)).items()}
    for name, value in values.items():
        if isinstance(value, list):
            value = _repeated(value, periods)
        columns[name] = np.broadcast_to(value, (count, periods)) if isinstance(value, np.ndarray) else value
    return table(columns)


def joined(parts: Iterable[np.ndarray]) -> pa.ChunkedArray:
    """Arrays [member, period] as one column, without a copy."""
    chunks = [column(part) for part in parts]
    return _chunks(chunks, chunks[0].type)


def clock(case: Case, periods: np.ndarray) -> dict[str, pa.Array]:
    """The columns that say when, for these periods counted from 0."""
    numbered = {"period": column((periods + 1).astype(np.int32))}
    return numbered if case.timestamps is None else numbered | {"timestamp": _timestamps(case.timestamps, periods)}


def _chunks(chunks: list[pa.Array], kind: pa.DataType) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for chunk in chunks if len(chunk)], kind)


def _repeated(labels: list[str | None], periods: int) -> pa.Array | pa.ChunkedArray:
    if periods < LONG_HORIZON:
        return text(labels, periods)
    chunk = cache(lambda label: text([label], periods))
    return _chunks([chunk(label) for label in labels], pa.string())


def _timestamps(stamps: Sequence[str], periods: np.ndarray) -> pa.Array:
    """Clock times stay as they are. Times with an offset keep it, or are in UTC if it changes on the way."""
    moments = [datetime.fromisoformat(stamp) for stamp in stamps]
    offsets = {moment.strftime("%z") for moment in moments}
    offset = offsets.pop() if len(offsets) == 1 else "+0000"
    zone = None if not offset else "UTC" if offset == "+0000" or len(offset) > 5 else f"{offset[:3]}:{offset[3:]}"
    ticks = [round(1000 * moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) for moment in moments]
    return column(np.array(ticks, dtype=np.int64)[periods]).view(pa.timestamp("ms", zone))
