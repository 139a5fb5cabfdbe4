"""A result as the arrays that the charts draw."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from distsched.common.factored import ALL, Matrix
from distsched.report import figures as f
from distsched.report.clock import Clock
from distsched.report.colours import colours
from distsched.result import Record
from distsched.result.arrays import SeriesTable, by_unit, count_periods, counted_hours, labels, places, summed
from distsched.result.headline import weighted_price
from distsched.result.price_kinds import PriceKind, leading_kind
from distsched.result.series import series_table
from distsched.result.source import COMMODITY
from distsched.result.technology import classify

SYSTEM = "Whole system"
MOST_LAYERS = 16  # of a stack; with more technologies, those of one family are drawn together
Rows = slice  # of the regions: one of them, or all
Layer = tuple[str, np.ndarray, str]  # a name, its values and a colour


class ResultData:
    def __init__(self, result: Record) -> None:
        self.result, self._series = result, dict[str, SeriesTable]()
        self.clock = Clock(count_periods(result), result.period_minutes, result.timestamps, counted_hours(result))
        self.schedule, self.storage = self.series("schedule", "unit"), self.series("storage", "unit")
        self.balance, self.prices = self.series("balance", "region"), self.series("prices", "region")
        self.flows, self.buses = self.series("flows", "line"), self.series("buses", "bus")
        self.kinds, self.homes = self.schedule.labels("kind"), self.schedule.labels("region")
        self.regions = self.balance.names or self.prices.names or list(dict.fromkeys(self.homes))
        self.power = self.schedule.matrix("power_mw")
        if COMMODITY in self.kinds:  # fuel and CO2 are no part of what is generated or consumed
            self.power = np.where((self.kinds == COMMODITY)[:, None], 0.0, self.power[ALL])

        stated = by_unit(result, labels(result.units, "technology"))
        texts = np.array([stated.get(key, "") for key in zip(self.kinds, self.schedule.names, strict=True)], object)
        self.technologies, self.technology = classify(self.kinds, texts)
        self.colours = colours(self.technologies)

    def series(self, table: str, key: str) -> SeriesTable:
        if table not in self._series:
            self._series[table] = series_table(self.result, table, key)
        return self._series[table]

    def views(self, view: Callable[[Rows], f.Figure]) -> list[tuple[str, f.Figure]]:
        """Of the whole system, then of each region if there are several."""
        listed = self.regions[: self.clock.most_views] if len(self.regions) > 1 else []
        return [(SYSTEM, view(ALL)), *((name, view(slice(row, row + 1))) for row, name in enumerate(listed))]

    def by_region(self, homes: Sequence[str] | np.ndarray, values: np.ndarray) -> np.ndarray:
        return summed(values, places(homes, self.regions), len(self.regions))

    def of_kind(self, kind: str) -> np.ndarray:
        """The power of one kind of unit, as [region, period]."""
        rows = self.kinds == kind
        return self.by_region(self.homes[rows], self.power[rows])

    def by_technology(self, values: Matrix, units: np.ndarray | slice = ALL) -> np.ndarray:
        """Sums [technology, region, period] of an array [unit, period], which has all units or these."""
        shape = (len(self.technologies), len(self.regions))
        home = places(self.homes[units], self.regions)
        groups = np.where(home < 0, -1, self.technology[units] * shape[1] + home)
        return summed(values, groups, shape[0] * shape[1]).reshape(*shape, self.clock.periods)

    def layers(self, sums: np.ndarray) -> list[Layer]:
        """For a stack, from an array [technology, period]."""
        if len(self.technologies) <= MOST_LAYERS:
            return list(zip((f.label(each.name) for each in self.technologies), sums, self.colours, strict=True))
        families = np.array([each.family for each in self.technologies])
        return [
            (family.capitalize(), sums[families == family].sum(axis=0), self.colours[np.argmax(families == family)])
            for family in dict.fromkeys(families.tolist())
        ]

    @cached_property
    def demand(self) -> np.ndarray:
        return self.balance.of(self.regions, "demand_mw")

    @cached_property
    def is_tie(self) -> np.ndarray:
        """Which rows of the flows are tie lines, and not lines of the network."""
        return self.flows.labels("kind") != "line"

    @cached_property
    def price_kind(self) -> PriceKind:
        return leading_kind(self.result)

    def system_price(self, kind: PriceKind) -> np.ndarray:
        return self.mean_price(self.prices.of(self.regions, f"{kind.prefix}energy_price"))

    def mean_price(self, regional: np.ndarray, rows: Rows = ALL) -> np.ndarray:
        """Each period's price over these regions, weighted by their demand."""
        return weighted_price(regional[rows], self.demand[rows], axis=0)
