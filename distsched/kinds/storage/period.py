"""What a pumped-storage plant can do in one period, in each state."""

from math import inf
from typing import Any

import numpy as np

from distsched.coupling.rows import GENERATION, POWER, RESERVE
from distsched.kernels import helper, inline
from distsched.kinds.storage.arrays import GENERATING, IDLE, PUMPING

# What a MW of generation earns, of pumping costs, and of reserve earns while pumping and while not
Prices = tuple[float, float, float, float]


@inline
def level_price(plant: Any, period: Any, paid: np.ndarray, t: int, backing: float) -> float:
    """What a unit of level earns by backing reserve, when this share of the reserve price goes to the pond."""
    return backing * max(paid[RESERVE, plant.node, t], 0.0) * period.backs


@inline
def prices_at(plant: Any, period: Any, paid: np.ndarray, t: int, backing: float) -> Prices:
    energy, extra = paid[POWER, plant.node, t], paid[GENERATION, plant.node, t] if len(paid) > GENERATION else 0.0
    generation, pumping = energy + extra - period.generation_cost, energy + period.pumping_cost
    reserve = spare = paid[RESERVE, plant.node, t]
    if backing > 0:
        pumping += level_price(plant, period, paid, t, backing) * period.fresh
        spare -= backing * max(reserve, 0.0)
    return generation, pumping, reserve, spare


@inline
def limits_after(plant: Any, periods: np.ndarray, t: int) -> tuple[float, float]:
    """The pond's floor and ceiling."""
    if t + 1 == len(periods):
        return plant.final_low, plant.final_high
    return periods[t].pond_minimum, periods[t].pond_maximum


@inline
def level_range(plant: Any, period: Any, state: int, count: int) -> tuple[float, float]:
    """The MW generated or pumped in a state. The range is empty if the state is impossible in this period."""
    if state == IDLE:
        return 0.0, 0.0
    low, high = (
        (period.pumping_low, period.pumping_high)
        if state >= PUMPING
        else (period.generation_low, period.generation_high)
    )
    top = period.pumping_top if state >= PUMPING else period.generation_top
    if state != GENERATING and state != PUMPING:
        return 0.0, min(low, high, top)
    return (count * low, min(count * high / plant.machines, top)) if plant.by_machine else (low, min(high, top))


@inline
def reserve_slope(plant: Any, period: Any) -> float:
    """Reserve per MW generated while machines are still coming on."""
    return max(period.generation_high / plant.machines - period.generation_low, 0.0) / period.generation_low


@inline
def capacity(plant: Any, period: Any, state: int, count: int) -> float:
    """The most that generation and reserve can add up to."""
    by_count = plant.by_machine and state == GENERATING
    return count * period.generation_high / plant.machines if by_count else period.generation_high


@inline
def generating_reserve(plant: Any, period: Any, ceiling: float, level: float) -> float:
    held = min(ceiling - level, period.reserve_top)
    return max(min(held, level * reserve_slope(plant, period)) if period.generation_low > 0 else held, 0.0)


@inline
def reserve_kinks(plant: Any, period: Any, ceiling: float) -> tuple[float, float]:
    """The levels at which generating reserve stops rising, and begins to fall."""
    peak = 0.0
    if period.generation_low > 0 and reserve_slope(plant, period) > 0:
        slope = reserve_slope(plant, period)
        peak = min(ceiling / (1 + slope), period.reserve_top / slope)
    return peak, ceiling - generating_reserve(plant, period, ceiling, peak)


@helper
def best_in_state(plant: Any, period: Any, state: int, count: int, prices: Prices, water: float) -> tuple[float, float]:
    """A state's best power and its cost, at an end of the range or a kink."""
    generation, pumping, reserve, spare = prices
    low, high = level_range(plant, period, state, count)
    if low > high + 1e-9:
        return 0.0, inf
    if state >= PUMPING:
        per_mw = pumping - reserve - water * period.intake
        return (-high, per_mw * high) if per_mw < 0 else (-low, per_mw * low)
    ceiling = capacity(plant, period, state, count)
    peak, fall = reserve_kinks(plant, period, ceiling)
    best, least = low, inf
    for candidate in (low, peak, fall, high):
        level = min(max(candidate, low), high)
        cost = (water / period.output - generation) * level - spare * generating_reserve(plant, period, ceiling, level)
        if cost < least:
            best, least = level, cost
    return best, least
