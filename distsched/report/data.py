"""A result as the arrays that the charts draw."""

from collections.abc import Iterator

import numpy as np

from distsched.report.figures import KIND_COLOURS, MOST_VIEWS, Clock
from distsched.result import Record
from distsched.result.arrays import Hourly, numbers

SYSTEM = "Whole system"
Rows = slice  # of the regions: one of them, or all


class ResultData:
    def __init__(self, result: Record) -> None:
        self.result = result
        hours = result.summary.get("time_periods") or max(
            (int(np.nanmax(numbers(table, "period"), initial=1)) for table in result.tables.values()), default=1
        )
        self.clock = Clock(hours, result.timestamps)
        self.schedule, self.storage = Hourly(result.schedule, "unit", hours), Hourly(result.storage, "unit", hours)
        self.balance, self.prices = Hourly(result.balance, "region", hours), Hourly(result.prices, "region", hours)
        self.flows = Hourly(result.flows, "line", hours)
        self.kinds, self.homes = self.schedule.labels("kind"), self.schedule.labels("region")
        self.regions = self.balance.names or self.prices.names or list(dict.fromkeys(self.homes))
        self.power = self.schedule["power_mw"]

    def areas(self) -> Iterator[tuple[str, Rows]]:
        """The whole system, then each region if there are several."""
        yield SYSTEM, slice(None)
        if len(self.regions) > 1:
            for row, name in enumerate(self.regions[:MOST_VIEWS]):
                yield name, slice(row, row + 1)

    def by_region(self, homes: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.array([values[homes == name].sum(axis=0) for name in self.regions]).reshape(-1, self.clock.hours)

    def by_kind(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Sums [region, hour] of an array [unit, hour]."""
        chosen = {kind: self.kinds == kind for kind in KIND_COLOURS}
        return {kind: self.by_region(self.homes[rows], values[rows]) for kind, rows in chosen.items()}

    def regional(self, table: Hourly, column: str) -> np.ndarray:
        """A column of the balance or the prices as [region, hour], NaN where the result does not have it."""
        values = np.vstack([table[column], np.full(self.clock.hours, np.nan)])
        rows = {name: row for row, name in enumerate(table.names)}
        return values[[rows.get(name, -1) for name in self.regions]]

    def mean_price(self, column: str, rows: Rows = slice(None)) -> np.ndarray:
        """Each hour's price over these regions, weighted by their demand."""
        weight = np.fmax(self.regional(self.balance, "demand_mw")[rows], 1e-9)
        return (self.regional(self.prices, column)[rows] * weight).sum(axis=0) / np.fmax(weight.sum(axis=0), 1e-9)
