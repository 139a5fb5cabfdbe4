"""One step of the multipliers.

Each multiplier has its own step: its subgradient, with momentum, over its running root mean square. Ties and
curtailment answer a price with all or nothing, which would drown the subgradient. So they are solved within the
step (a proximal step): prices come out equal across a tie with room, and at a renewable's cost while it is curtailed.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from distsched.kernels import inline, kernel
from distsched.problem.legacy import Prices
from distsched.problem.types import SHORTFALL, SURPLUS, UNSERVED, Grid, record

MEMORY = record("momentum square gain")
MOMENTUM = 0.7  # the share of the last direction that is kept
SMOOTHING = 0.9  # likewise, of the mean square
GROWTH, SHRINKAGE, MOST_GAIN = 1.2, 0.6, 8.0  # of a multiplier's own step, as its subgradient keeps or changes sign
EXCHANGE_PASSES = 12  # over the ties, per step; flows are warm-started
QUIET = 1e-4  # MW: a subgradient's root mean square is taken to be at least this


class Ascent(NamedTuple):
    price: np.ndarray  # [2·regions + 1, hour]: λ of each region, μ of each region, and the system's μ
    memory: np.ndarray  # MEMORY, likewise
    paid: np.ndarray  # [region, hour]: what a unit's reserve earns, regional and system μ together
    flow: np.ndarray  # [line, hour]
    pool: np.ndarray  # [pool, hour]
    supply: np.ndarray  # [region, hour]: net imports and renewable output
    reach: np.ndarray  # [region, hour]: this step's change in λ per MW

    @property
    def energy(self) -> np.ndarray:
        return self.price[: len(self.paid)]

    def prices(self) -> Prices:
        return unstack(self.price.copy())


def stack(prices: Prices) -> np.ndarray:
    return np.vstack(prices)


def unstack(price: np.ndarray) -> Prices:
    regions = len(price) // 2
    return Prices(price[:regions], price[regions:-1], price[-1])


def paid_for_reserve(prices: Prices) -> np.ndarray:
    return np.asarray(prices.reserve + prices.system_reserve)


def admissible(grid: Grid, prices: Prices) -> Prices:
    """The nearest prices that give a bound: none above the price of missing its constraint."""
    limit = grid.penalty[SHORTFALL]
    return Prices(
        np.clip(prices.energy, -grid.penalty[SURPLUS], grid.penalty[UNSERVED]),
        np.clip(prices.reserve, 0, limit) * (grid.reserve > 0),
        np.clip(prices.system_reserve, 0, limit) * (grid.system_reserve > 0),
    )


def begin(grid: Grid, prices: Prices) -> Ascent:
    prices = admissible(grid, prices)
    price = stack(prices)
    supply = np.zeros_like(grid.demand)
    np.add.at(supply, grid.pool_region, grid.pool_high)
    memory = np.zeros(price.shape, MEMORY)
    flow, pool = np.zeros_like(grid.forward), grid.pool_high.copy()
    return Ascent(price, memory, paid_for_reserve(prices), flow, pool, supply, np.zeros_like(supply))


@inline
def remember(ascent: Ascent, row: int, t: int, gradient: float, residual: float) -> float:
    """Update a multiplier's history. Returns its step per MW, for a step size of 1."""
    memory = ascent.memory[row, t]
    if memory.gain == 0:
        memory.momentum, memory.square, memory.gain = gradient, residual * residual, 1.0
    else:
        kept = (memory.momentum - gradient + residual) * residual > 0
        memory.gain = min(memory.gain * GROWTH, MOST_GAIN) if kept else max(memory.gain * SHRINKAGE, 1.0)
        memory.momentum += (1 - MOMENTUM) * (gradient - memory.momentum)
        memory.square += (1 - SMOOTHING) * (residual * residual - memory.square)
    return memory.gain / (sqrt(memory.square) + QUIET)


@inline
def exchange(grid: Grid, ascent: Ascent, t: int) -> bool:
    """One pass of setting each tie and renewable pool to its best, given the others. Returns whether any moved."""
    price, reach, moved = ascent.price, ascent.reach, 0.0
    for n in range(len(grid.pool_region)):
        region = grid.pool_region[n]
        wanted = ascent.pool[n, t] + (price[region, t] - grid.pool_cost[n, t]) / reach[region, t]
        change = min(max(wanted, grid.pool_low[n, t]), grid.pool_high[n, t]) - ascent.pool[n, t]
        ascent.pool[n, t] += change
        ascent.supply[region, t] += change
        price[region, t] -= reach[region, t] * change
        moved = max(moved, abs(reach[region, t] * change))
    for line in range(len(grid.ties)):
        tie = grid.ties[line]
        both = reach[tie.source, t] + reach[tie.sink, t]
        spread = price[tie.sink, t] - price[tie.source, t] + both * ascent.flow[line, t]
        wanted = (max(spread - tie.cost, 0.0) + min(spread + tie.cost, 0.0)) / both
        change = min(max(wanted, -grid.reverse[line, t]), grid.forward[line, t]) - ascent.flow[line, t]
        ascent.flow[line, t] += change
        ascent.supply[tie.sink, t] += change
        ascent.supply[tie.source, t] -= change
        price[tie.sink, t] -= reach[tie.sink, t] * change
        price[tie.source, t] += reach[tie.source, t] * change
        moved = max(moved, abs(both * change))
    return moved > 1e-6 * grid.price_scale


@kernel
def step(grid: Grid, ascent: Ascent, power: np.ndarray, reserve: np.ndarray, size: float) -> None:
    """Move the multipliers, given the units' [region, hour] power and reserve. `size` is a share of the price."""
    regions, price = len(power), ascent.price
    for t in range(power.shape[1]):
        for r in range(regions):
            wanted = grid.demand[r, t] - power[r, t]
            reach = remember(ascent, r, t, wanted, wanted - ascent.supply[r, t])
            reach = ascent.reach[r, t] = reach * size * max(grid.price_scale, abs(price[r, t]))
            price[r, t] += reach * (ascent.memory[r, t].momentum - ascent.supply[r, t])
        for _ in range(EXCHANGE_PASSES):
            if not exchange(grid, ascent, t):
                break
        held = 0.0
        for r in range(regions + 1):
            row = regions + r
            required = grid.reserve[r, t] if r < regions else grid.system_reserve[t]
            lack = required - (reserve[r, t] if r < regions else held)
            if r < regions:
                held += reserve[r, t]
                price[r, t] = min(max(price[r, t], -grid.penalty[SURPLUS]), grid.penalty[UNSERVED])
            if required > 0:
                reach = remember(ascent, row, t, lack, lack) * size * max(grid.price_scale, price[row, t])
                price[row, t] += reach * ascent.memory[row, t].momentum
                price[row, t] = min(max(price[row, t], 0.0), grid.penalty[SHORTFALL])
        for r in range(regions):
            ascent.paid[r, t] = price[regions + r, t] + price[2 * regions, t]
