"""The one shape of everything priced.

Units give services at nodes. A coupling is some rows, each of which holds in every period where it has a requirement:

    Σ weight × service at a node + Σ weight × column  ≥ or =  requirement

A column is a level that the driver sets itself, between limits and at a cost: a flow, curtailment, shedding or an
offer. It may give and take services at nodes as a unit does, and may also stand in the coupling's own rows.

Every row is stated in MW, whatever unit the case gave it. A weight that varies by period names a profile.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distsched.kernels import record

# Net MW; upward room in MW; 1 for a thermal unit that runs; a storage plant's MW before pumping is taken off;
# 1 for a thermal unit in the first period of a run, which only cuts pay for.
POWER, RESERVE, ON, GENERATION, START = range(5)
OUTFLOW, VOLUME, DISCHARGE = GENERATION, 5, 6  # of a reservoir or a waterway, in m³/s; a volume in m³/s for one period

ROW = record(
    "floor ceiling "  # of its price: missing the row costs `ceiling`, and passing it costs −`floor`
    "priority "  # of a hard row over others, where one of them must be missed
    "size",  # what a MW of the row is in the case's own unit
    "hard_floor hard_ceiling "  # that side may not be missed, and its price limit only stands in for that
    "avoidable "  # its own columns can always meet it, so an LP need not let it be missed
    "group "  # rows of a group pay together, for the worst of them, in each period; -1 for none
    "summed "  # it holds for its sum over each of its SPANs, at one price
    "traded "  # missing or passing it is an ordinary cost, and no trouble to be repaired. Its floor may be above 0
    "forgets "  # its step ignores the times when it is slack and unpriced
    "coupling member",  # whose it is, and its place there
)
SPAN = record("size", "row first stop member")  # `size` and `member` take the place of the row's
COLUMN = record(
    "toll",  # paid on the level's size, either way
    "sheds "  # a level above zero is a priced shortage
    "coupling member "
    "first stop",  # its slice of System.links
)
# A row may take a term `lag` periods earlier. The weight is times a profile at the row's period; profile 0 is all 1.
TERM = record("weight", "index service node lag profile")  # of a row or a column
LINK = record("weight", "row column lag profile")

# Where a hard row must be missed, that should show on a line or a product, and not on a unit's room or fuel.
LINE_PRIORITY, ROOM_PRIORITY = 0.99, 1.5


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
    plain: dict[str, ArrayLike] = {"priority": 1.0, "size": 1.0, "group": -1}
    return table(ROW, ceiling=np.nan_to_num(cost), hard_ceiling=np.isnan(cost), **plain | fields)


class Rows(NamedTuple):
    table: np.ndarray  # ROW; a group is named by one of these rows
    requirement: np.ndarray  # [row, period]; −inf where the row does not hold
    terms: np.ndarray  # TERM
    shortfalls: Sequence[str]  # for each, what missing it means: "region 'north' is short of energy"
    excesses: Sequence[str] = ()  # likewise passing it, where that can be a fault
    spans: np.ndarray = np.zeros(0, SPAN)  # those of one row do not overlap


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
    profiles: Sequence[np.ndarray] = ()  # each [period], numbered from 1


class Weights:
    """Collects the terms and links of a coupling's rows. A weight is a number or a series."""

    def __init__(self) -> None:
        self.terms: list[tuple[float, ...]] = []
        self.links: list[tuple[float, ...]] = []
        self.profiles: list[np.ndarray] = []

    def term(self, weight: ArrayLike, holds: np.ndarray, row: int, service: int, node: int, lag: int = 0) -> None:
        self._add(self.terms, weight, holds, (row, service, node, lag))

    def link(self, weight: ArrayLike, holds: np.ndarray, row: int, column: int, lag: int = 0) -> None:
        self._add(self.links, weight, holds, (row, column, lag))

    def _add(self, to: list[tuple[float, ...]], weight: ArrayLike, holds: np.ndarray, place: tuple[int, ...]) -> None:
        series = np.asarray(weight, float)
        used = series[holds] if series.size > 1 else series.ravel()
        if not used.any():
            return
        if (used == used[0]).all():
            to.append((used[0], *place, 0))
        else:
            self.profiles.append(series * holds)
            to.append((1.0, *place, len(self.profiles)))

    def coupling(
        self, name: str, rows: np.ndarray, requirement: ArrayLike, faults: Sequence[str], columns: Columns | None = None
    ) -> Coupling:
        own = Rows(rows, np.asarray(requirement), listed(TERM, self.terms), faults)
        return Coupling(name, own, columns, listed(LINK, self.links), self.profiles)


def matches(wanted: np.ndarray, ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of places at which the two hold the same key."""
    first = np.searchsorted(ordered, wanted)
    count = np.searchsorted(ordered, wanted, "right") - first
    left = np.repeat(np.arange(len(wanted)), count)
    return left, np.arange(len(left)) + (first - count.cumsum() + count)[left]
