"""Quick proofs of a thermal unit's best schedule, for the many units that prices cannot move."""

from math import inf
from typing import Any

import numpy as np

from distsched.coupling.rows import ON, POWER, RESERVE, START
from distsched.kernels import inline
from distsched.kinds.thermal.arrays import FOREVER, MAY_RUN, MAY_STOP, Thermals
from distsched.kinds.thermal.workspace import ANYWHERE, best_level, fuel_cost, level_at


@inline
def stays_off(thermals: Thermals, index: int, paid: np.ndarray) -> bool:
    """Whether a unit that is off would lose by any start, even with no limit but its capacity."""
    unit, curve = thermals.units[index], thermals.curves[index]
    if unit.on_before or max(unit.profile, unit.extra) >= 0 or unit.periods_after < FOREVER or not unit.rising_starts:
        return False
    toll = thermals.starts[index, 0].cost + min(unit.stop_cost, 0.0)
    gain, energy, reserve = 0.0, paid[POWER, unit.node], paid[RESERVE, unit.node]
    for t in range(len(energy)):
        margin, on_price = energy[t] - unit.break_even, paid[ON, unit.node, t] if len(paid) > ON else 0.0
        if len(paid) > START:
            on_price += max(paid[START, unit.node, t], 0.0)
        if gain > 0 or margin * unit.minimum + max(margin, reserve[t]) * unit.span + on_price > 0:
            level = level_at(unit, curve, 0, 1.0, energy[t] - reserve[t])
            earned = energy[t] * (unit.minimum + level) + reserve[t] * (unit.span - level) + on_price
            gain = max(gain + earned - fuel_cost(unit, curve, 0, level), 0.0)
        if gain > toll or not thermals.allowed[index, t] & MAY_STOP:
            return False
    return True


@inline
def run_period_by_period(unit: Any, curve: np.ndarray, starts: np.ndarray, periods: np.ndarray, horizon: int) -> float:
    """Cost less earnings of a unit that is on, if its best schedule is each period's best level. Else infinite.

    That holds if those levels keep the ramps, and no span of periods loses more than a stop and a start would cost.
    """
    if not unit.on_before or not unit.rising_starts or unit.stop_cost < 0 or starts[0].cost < 0:
        return inf
    total = loss = before = 0.0
    for t in range(horizon):
        period = periods[t]
        level, value = best_level(unit, curve, period, ANYWHERE)
        loss = max(loss + value, 0.0) if period.allowed & MAY_STOP else 0.0
        if loss > starts[0].cost or period.start_price > 0 or not period.allowed & MAY_RUN:
            return inf
        reach = min(period.cap, level + unit.reserve_maximum) if period.reserve_price > 0 else level
        if t > 0 and (reach > before + unit.ramp_up or level < before - unit.ramp_down):
            return inf
        period.on, period.level, before, total = 1, level, level, total + value
    return total if loss == 0 else inf
