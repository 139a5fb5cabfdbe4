"""What a pumped-storage plant can do in one hour, in each state."""

from math import inf
from typing import Any

from distsched.kernels import helper, inline
from distsched.problem.types import GENERATING, IDLE, PUMPING


@inline
def level_range(plant: Any, hour: Any, state: int, count: int) -> tuple[float, float]:
    """The MW generated or pumped in a state. The range is empty if the state is impossible in this hour."""
    if state == IDLE:
        return 0.0, 0.0
    low, high = (
        (hour.pumping_low, hour.pumping_high) if state >= PUMPING else (hour.generation_low, hour.generation_high)
    )
    top = hour.pumping_top if state >= PUMPING else hour.generation_top
    if state != GENERATING and state != PUMPING:
        return 0.0, min(low, high, top)
    return (count * low, min(count * high / plant.machines, top)) if plant.by_machine else (low, min(high, top))


@inline
def reserve_slope(plant: Any, hour: Any) -> float:
    """Reserve per MW generated while machines are still coming on."""
    return max(hour.generation_high / plant.machines - hour.generation_low, 0.0) / hour.generation_low


@inline
def capacity(plant: Any, hour: Any, state: int, count: int) -> float:
    """The most that generation and reserve can add up to."""
    by_count = plant.by_machine and state == GENERATING
    return count * hour.generation_high / plant.machines if by_count else hour.generation_high


@inline
def generating_reserve(plant: Any, hour: Any, ceiling: float, level: float) -> float:
    held = min(ceiling - level, plant.reserve_maximum)
    return max(min(held, level * reserve_slope(plant, hour)) if hour.generation_low > 0 else held, 0.0)


@inline
def reserve_kinks(plant: Any, hour: Any, ceiling: float) -> tuple[float, float]:
    """The levels at which generating reserve stops rising, and begins to fall."""
    peak = 0.0
    if hour.generation_low > 0 and reserve_slope(plant, hour) > 0:
        slope = reserve_slope(plant, hour)
        peak = min(ceiling / (1 + slope), plant.reserve_maximum / slope)
    return peak, ceiling - generating_reserve(plant, hour, ceiling, peak)


@helper
def best_in_state(
    plant: Any, hour: Any, state: int, count: int, prices: tuple[float, float, float]
) -> tuple[float, float]:
    """A state's best power at λ, μ and a water value, and its cost. The best is at an end of the range or a kink."""
    energy, reserve, water = prices
    low, high = level_range(plant, hour, state, count)
    if low > high + 1e-9:
        return 0.0, inf
    if state >= PUMPING:
        per_mw = energy - reserve - water
        return (-high, per_mw * high) if per_mw < 0 else (-low, per_mw * low)
    ceiling = capacity(plant, hour, state, count)
    peak, fall = reserve_kinks(plant, hour, ceiling)
    best, least = low, inf
    for candidate in (low, peak, fall, high):
        level = min(max(candidate, low), high)
        cost = (water / plant.efficiency - energy) * level - reserve * generating_reserve(plant, hour, ceiling, level)
        if cost < least:
            best, least = level, cost
    return best, least
