"""Renewable units and markets, as columns that the driver sets. Those of one node and cost are one pool."""

from collections.abc import Collection

import numpy as np

from distsched.common.horizon import Horizon, add_up
from distsched.coupling.rows import COLUMN, POWER, TERM, Columns, Coupling, table
from distsched.kinds.market.fields import Market
from distsched.kinds.renewable.fields import Renewable


class Pools:
    def __init__(self, units: Collection[Renewable | Market], node: np.ndarray, horizon: Horizon) -> None:
        pools: dict[tuple[int, bytes], int] = {}
        keys = zip(node.tolist(), (np.asarray(unit.cost, float).tobytes() for unit in units), strict=True)
        self._pool = np.array([pools.setdefault(key, len(pools)) for key in keys], dtype=np.int64)
        self.low, self.high = (horizon.series(units, f"power_output_{end}") for end in ("minimum", "maximum"))
        leaders = np.unique(self._pool, return_index=True)[1]
        terms = table(TERM, weight=1.0, index=np.arange(len(pools)), service=POWER, node=node[leaders])
        limits = (add_up(limit, self._pool, len(pools)) for limit in (self.low, self.high))
        cost = horizon.series(units, "cost")[leaders]
        self._columns = Columns._make([np.zeros(len(pools), COLUMN), *limits, cost, terms])

    def coupling(self, name: str) -> Coupling:
        return Coupling(name, columns=self._columns)

    def power(self, levels: np.ndarray) -> np.ndarray:
        """Each unit's share of its pool's output."""
        share = (levels - self._columns.low) / np.maximum(self._columns.high - self._columns.low, 1e-300)
        return np.asarray(self.low + share.clip(0, 1)[self._pool] * (self.high - self.low))

    def profits(self, margins: np.ndarray) -> np.ndarray:
        margin = margins[self._pool]
        return np.asarray(margin * np.where(margin > 0, self.high, self.low)).sum(axis=1)
