"""Quick proofs of a thermal unit's best schedule, for the many units that prices cannot move."""

from math import inf
from typing import Any

import numpy as np

from distsched.kernels import inline
from distsched.problem.types import FOREVER, MAY_RUN, MAY_STOP, Thermals
from distsched.units.thermal_hours import best_level, fuel_cost, level_at


@inline
def stays_off(thermals: Thermals, index: int, energy: np.ndarray, reserve: np.ndarray) -> bool:
    """Whether a unit that is off would lose by any start, even with no limit but its capacity."""
    unit, curve = thermals.units[index], thermals.curves[index]
    if unit.on_before or unit.profile >= 0 or unit.hours_after < FOREVER or not unit.rising_starts:
        return False
    toll = thermals.starts[index, 0].cost + min(unit.shutdown_cost, 0.0)
    gain = 0.0
    for t in range(len(energy)):
        margin = energy[t] - unit.break_even
        if gain > 0 or margin * unit.minimum + max(margin, reserve[t]) * unit.span > 0:
            level = level_at(unit, curve, 1.0, energy[t] - reserve[t])
            earned = energy[t] * (unit.minimum + level) + reserve[t] * (unit.span - level)
            gain = max(gain + earned - fuel_cost(unit, curve, level), 0.0)
        if gain > toll or not thermals.allowed[index, t] & MAY_STOP:
            return False
    return True


@inline
def run_hour_by_hour(unit: Any, curve: np.ndarray, starts: np.ndarray, hours: np.ndarray, horizon: int) -> float:
    """Cost less earnings of a unit that is on, if its best schedule is each hour's best level. Else infinite.

    That holds if those levels keep the ramps, and no span of hours loses more than a stop and a start would cost.
    """
    if not unit.on_before or not unit.rising_starts or unit.shutdown_cost < 0 or starts[0].cost < 0:
        return inf
    total = loss = before = 0.0
    for t in range(horizon):
        hour = hours[t]
        level, value = best_level(unit, curve, hour, inf, inf)
        loss = max(loss + value, 0.0) if hour.allowed & MAY_STOP else 0.0
        if loss > starts[0].cost or not hour.allowed & MAY_RUN:
            return inf
        reach = min(hour.cap, level + unit.reserve_maximum) if hour.reserve_price > 0 else level
        if t > 0 and (reach > before + unit.ramp_up or level < before - unit.ramp_down):
            return inf
        hour.on, hour.level, before, total = 1, level, level, total + value
    return total if loss == 0 else inf
