"""The Lagrangian at one set of prices: a lower bound on the cost of any schedule."""

from typing import NamedTuple

import numpy as np

from distsched.dual.shards import Sweep
from distsched.problem.legacy import Prices
from distsched.problem.types import Grid


class Bound(NamedTuple):
    value: float
    prices: Prices
    unit_values: np.ndarray  # as Sweep.values
    water_value: np.ndarray


def line_profits(grid: Grid, energy: np.ndarray) -> np.ndarray:
    spread, cost = energy[grid.ties["sink"]] - energy[grid.ties["source"]], grid.ties["cost"][:, None]
    return np.asarray(np.maximum(spread - cost, 0) * grid.forward + np.maximum(-spread - cost, 0) * grid.reverse).sum(1)


def renewable_profits(margin: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.asarray(margin * np.where(margin > 0, high, low)).sum(axis=1)


def system_value(grid: Grid, prices: Prices) -> float:
    """The Lagrangian less the units' values. `prices` must be admissible, so that missing a constraint never pays."""
    paid = (prices.energy * grid.demand).sum() + (prices.reserve * grid.reserve).sum()
    paid += (prices.system_reserve * grid.system_reserve).sum()
    margin = prices.energy[grid.pool_region] - grid.pool_cost
    profit = line_profits(grid, prices.energy).sum() + renewable_profits(margin, grid.pool_low, grid.pool_high).sum()
    return float(paid - profit)


def bound_at(grid: Grid, prices: Prices, sweep: Sweep) -> Bound:
    return Bound(system_value(grid, prices) + float(sweep.values.sum()), prices, sweep.values, sweep.water_value)
