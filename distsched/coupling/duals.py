"""Multipliers that can pass between systems.

A system grows as broken limits are found, and each job finds its own. So these name their limits, and whoever takes
them up gets the rows too.
"""

from typing import NamedTuple

import numpy as np

from distsched.coupling.cuts import Cuts
from distsched.coupling.network.grid import LIMITS, places, watching
from distsched.coupling.system import System


class Duals(NamedTuple):
    own: np.ndarray  # [row, period], of the rows that a system has from the start
    limits: np.ndarray  # [limit, 3], as Grid.limits
    congestion: np.ndarray  # [limit, period]
    cuts: Cuts | None = None  # with their prices. Their `base` has the own rows first, and then these limits

    @classmethod
    def plain(cls, own: np.ndarray) -> "Duals":
        return cls(own, np.zeros((0, 3), np.int64), np.zeros((0, own.shape[1])))

    @classmethod
    def of(cls, system: System, prices: np.ndarray, cuts: Cuts | None = None) -> "Duals":
        own, found = _rows(system)
        limits = system.grid.limits if system.grid else np.zeros((0, 3), np.int64)
        cuts = cuts and cuts._replace(base=cuts.widened(len(system.rows))[:, np.r_[own, found]])
        prices = system.padded(prices)
        return cls(prices[own], limits, prices[found], cuts)

    def into(self, system: System) -> tuple[System, np.ndarray, Cuts | None]:
        """The system with these limits among its rows, and the prices and cuts in the order of those rows."""
        system = watching(system, self.limits) if len(self.limits) else system
        (own, found), prices = _rows(system), np.zeros(system.requirement.shape)
        place = places(self.limits, system.grid.limits) if len(self.limits) else np.zeros(0, np.int64)
        prices[own[: len(self.own)]] = self.own[: len(own)]
        prices[found[place[place >= 0]]] = self.congestion[place >= 0]
        if self.cuts is None:
            return system, prices, None
        base = np.zeros((len(self.cuts.rows), len(system.rows)))
        base[:, np.r_[own, found[place]]] = self.cuts.widened(len(own) + len(place))
        return system, prices, self.cuts._replace(base=base)

    def during(self, periods: slice = slice(None)) -> "Duals":
        """Without cuts, and with only the limits that have a price then."""
        priced = self.congestion[:, periods].any(axis=1)
        return Duals(self.own[:, periods].copy(), self.limits[priced], self.congestion[priced, periods].copy())

    def knowing(self, other: "Duals") -> "Duals":
        """With the other's limits too, at no price."""
        new = other.limits[places(other.limits, self.limits) < 0]
        congestion = np.pad(self.congestion, ((0, len(new)), (0, 0))) if len(new) else self.congestion
        return self._replace(limits=np.vstack([self.limits, new]), congestion=congestion)

    def overwritten(self, periods: slice, part: "Duals", rows: np.ndarray | None = None) -> "Duals":
        """With a part's in some periods, and in some own rows or all. The arrays are changed in place."""
        whole, rows = self.knowing(part), np.arange(len(self.own)) if rows is None else rows
        whole.own[rows, periods], whole.congestion[:, periods] = part.own[: len(rows)], 0.0
        whole.congestion[places(part.limits, whole.limits), periods] = part.congestion
        return whole


def _rows(system: System) -> tuple[np.ndarray, np.ndarray]:
    found = system.rows_of(LIMITS)
    return np.delete(np.arange(len(system.rows)), found), found
