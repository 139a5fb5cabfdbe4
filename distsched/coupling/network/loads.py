"""MW by bus and period, kept as shares of a few series: a year of a large grid is written out only a part at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distsched.common.horizon import add_up

CELLS = 1_500_000  # bus-periods that are written out at once


@dataclass(frozen=True)
class ByBus:
    """Each bus has two terms, each a weight times a series."""

    weight: np.ndarray  # [term, bus]
    row: np.ndarray  # likewise, of `series`
    series: np.ndarray  # [series, period]. The first is all 1

    @classmethod
    def of(cls, buses: Iterable[tuple[Any, float, Any]], periods: int) -> "ByBus":
        """From each bus's own MW, and its share of some other MW. Those are numbers or series."""
        series: dict[int, tuple[int, Any]] = {0: (0, np.ones(periods))}

        def term(share: float, mw: Any) -> tuple[float, int]:
            if not share or not isinstance(mw, np.ndarray):
                return share and share * mw, 0
            return share, series.setdefault(id(mw), (len(series), mw))[0]

        weight, row = np.array([(term(1.0, own), term(share, shared)) for own, share, shared in buses]).T
        return cls(weight, row.astype(np.int64), np.array([mw for _, mw in series.values()]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.weight.shape[1], self.series.shape[1]

    @cached_property
    def mw(self) -> np.ndarray:
        """[bus, period]"""
        own, shared = self.weight[..., None]
        return np.asarray(own * self.series[self.row[0]] + shared * self.series[self.row[1]])

    def during(self, periods: slice | np.ndarray) -> "ByBus":
        return ByBus(self.weight, self.row, self.series[:, periods].copy())

    def stretches(self) -> list[slice]:
        """The horizon, in parts that are small enough to write out."""
        buses, periods = self.shape
        length = max(CELLS // buses, 1)
        return [slice(first, min(first + length, periods)) for first in range(0, periods, length)]

    def parts(self) -> Iterator[np.ndarray]:
        return (self.during(periods).mw for periods in self.stretches())

    def weighted(self, factor: np.ndarray) -> np.ndarray:
        """[row, bus] factors times the MW."""
        terms = (self.weight[..., None] * factor.T).reshape(self.row.size, -1)
        return np.asarray(add_up(terms, self.row.ravel(), len(self.series)).T @ self.series)

    def added_up(self, group: np.ndarray) -> np.ndarray:
        """[group, period], given the group of each bus."""
        weights = np.zeros((group.max() + 1, len(self.series)))
        np.add.at(weights, (group, self.row), self.weight)
        return np.asarray(weights @ self.series)
