"""One pumped-storage plant in terms of water w: the MWh that leave its pond in a period, negative when pumping."""

from typing import NamedTuple

import numpy as np

from distsched.kinds.storage.arrays import IDLE, PUMPING, Plants
from distsched.kinds.storage.rows import level_limits
from distsched.kinds.storage.states import blank_paths, cheapest_path, graph_of

ROUNDING = 1e-7  # MWh


class Operation(NamedTuple):
    """A plant's schedule on the true curve. Each array is [period]."""

    power: np.ndarray
    state: np.ndarray
    machines: np.ndarray


class Plant:
    """A kind is a state with its number of running machines. Limits that depend on it are [kind, period]."""

    def __init__(self, plants: Plants, index: int) -> None:
        unit, periods = self.unit, self.periods = plants.units[index], plants.periods[index]
        self.efficiency, self.node, self.graph = float(unit["efficiency"]), int(unit["node"]), graph_of(unit)
        state, count = self.graph.kinds.T[..., None]
        low, high = level_limits(Plants(plants.units[[index]], periods[None]), state, count)
        self.pumps = state >= PUMPING
        self.least, self.most = low[0] / self.efficiency - high[1], high[0] / self.efficiency - low[1]
        self.capacity = periods["generation_high"] - low[2]  # for generation and reserve together
        minimum = periods["generation_low"]
        self.has_minimum = minimum > 0
        spare = np.maximum(periods["generation_high"] / unit["machines"] - minimum, 0)
        self.reserve_slope = spare / np.where(self.has_minimum, minimum, 1)
        last = np.arange(len(periods)) == len(periods) - 1
        self.floor = np.where(last, unit["final_low"], unit["pond_minimum"])
        self.ceiling = np.where(last, unit["final_high"], unit["pond_maximum"])

    def pond(self, water: np.ndarray) -> np.ndarray:
        """The level after each period."""
        return np.asarray(self.unit["pond_before"] - water.cumsum())

    def power(self, water: np.ndarray) -> np.ndarray:
        return np.where(water > 0, self.efficiency * water, water)

    def reserve(self, power: np.ndarray) -> np.ndarray:
        """What each kind holds at this power."""
        held = np.minimum(self.capacity - power, self.unit["reserve_maximum"])
        held = np.where(self.has_minimum, np.minimum(held, self.reserve_slope * power), held)
        return np.where(self.pumps, -power, np.maximum(held, 0))

    def cheapest_kinds(self, cost: np.ndarray) -> tuple[float, np.ndarray]:
        """The DP over states at [kind, period] costs: its value with machine starts, and the kind of each period."""
        paths = blank_paths(self.graph, len(self.periods))
        paths.cost[:] = np.where(self.least > self.most + ROUNDING, np.inf, cost).T
        return cheapest_path(self.graph, self.periods, paths), paths.kind

    def kinds_for(self, water: np.ndarray, reserve_price: np.ndarray) -> np.ndarray | None:
        """The best states in which to move just this water, or None if the plant's rules allow none."""
        fits = (self.least - ROUNDING <= water) & (water <= self.most + ROUNDING)
        needless = (np.abs(water) <= ROUNDING) & (self.graph.kinds[:, :1] != IDLE)
        cost = 1e-6 * needless - reserve_price * self.reserve(self.power(water))
        value, kinds = self.cheapest_kinds(np.where(fits, cost, np.inf))
        return kinds if np.isfinite(value) else None
