"""The one shape of everything priced.

Units give services at nodes. A coupling is some rows, each of which holds in every period where it has a requirement:

    Σ weight × service at a node + Σ weight × column  ≥ or =  requirement

A column is a level that the driver sets itself, between limits and at a cost: a flow, curtailment, shedding or an
offer. It may give and take services at nodes as a unit does, and may also stand in the coupling's own rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distsched.kernels import record

# Net MW; upward room in MW; 1 for a thermal unit that runs; a storage plant's MW before pumping is taken off;
# 1 for a thermal unit in the first period of a run, which only cuts pay for.
POWER, RESERVE, ON, GENERATION, START = range(5)

ROW = record(
    "floor ceiling "  # of its price: missing the row costs `ceiling`, and passing it costs −`floor`
    "scale",  # what one unit of the row comes to in MW
    "hard_floor hard_ceiling "  # that side may not be missed, and its price limit only stands in for that
    "group "  # rows of a group pay together, for the worst of them, in each period; -1 for none
    "summed "  # it holds for the sum over its periods, at one price
    "forgets "  # its step ignores the times when it is slack and unpriced
    "ahead "  # if not 0, it holds only in a window's last period, for the row so far above it, so many periods later
    "coupling member",  # whose it is, and its place there
)
COLUMN = record(
    "toll",  # paid on the level's size, either way
    "sheds "  # a level above zero is a priced shortage
    "coupling member "
    "first stop",  # its slice of System.links
)
TERM = record("weight", "index service node lag")  # of a row or a column. A row may take it `lag` periods earlier
LINK = record("weight", "row column lag")


def table(dtype: np.dtype, **fields: ArrayLike) -> np.ndarray:
    """Records from fields that broadcast together. The others are 0."""
    values = np.broadcast_arrays(*fields.values())
    records = np.zeros(values[0].size, dtype)
    for name, value in zip(fields, values, strict=True):
        records[name] = value.ravel()
    return records


def listed(dtype: np.dtype, records: Sequence[tuple[float, ...]]) -> np.ndarray:
    """Records from tuples of their first fields. The others are 0."""
    fields = dict(zip(dtype.names or (), zip(*records, strict=True), strict=False))
    return table(dtype, **fields) if records else np.zeros(0, dtype)


def at_least(count: int, shortfall_cost: ArrayLike | None = None, **fields: ArrayLike) -> np.ndarray:
    """Rows that may be passed. One whose cost is None or NaN is hard."""
    cost = np.broadcast_to(np.array(shortfall_cost, float), count)
    plain: dict[str, ArrayLike] = {"scale": 1.0, "group": -1}
    return table(ROW, ceiling=np.nan_to_num(cost), hard_ceiling=np.isnan(cost), **plain | fields)


class Rows(NamedTuple):
    table: np.ndarray  # ROW; a group is named by one of these rows
    requirement: np.ndarray  # [row, period]; −inf where the row does not hold
    terms: np.ndarray  # TERM
    shortfalls: Sequence[str]  # for each, what missing it means: "region 'north' is short of energy"
    excesses: Sequence[str] = ()  # likewise passing it, where that can be a fault


class Columns(NamedTuple):
    table: np.ndarray  # COLUMN
    low: np.ndarray  # [column, period], finite
    high: np.ndarray
    cost: np.ndarray
    terms: np.ndarray  # TERM: what a level of 1 gives at nodes


class Coupling(NamedTuple):
    name: str
    rows: Rows | None = None
    columns: Columns | None = None
    links: np.ndarray = np.zeros(0, LINK)  # its columns in its own rows


def matches(wanted: np.ndarray, ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of places at which the two hold the same key."""
    first = np.searchsorted(ordered, wanted)
    count = np.searchsorted(ordered, wanted, "right") - first
    left = np.repeat(np.arange(len(wanted)), count)
    return left, np.arange(len(left)) + (first - count.cumsum() + count)[left]
