"""The thermal DP without ramps between running hours: exact for a unit whose ramps do not bind."""

from math import inf
from typing import Any

import numpy as np

from distsched.kernels import helper
from distsched.problem.types import MAY_RUN, MAY_STOP
from distsched.units.thermal_hours import (
    BEFORE,
    begin_waiting,
    best_level,
    cheapest_end_off,
    cheapest_start,
    may_stop_after,
)


@helper
def solve_plain(
    unit: Any, curve: np.ndarray, starts: np.ndarray, hours: np.ndarray, waiting: np.ndarray, horizon: int
) -> float:
    """Fill in `on` and `level`, and return cost less earnings.

    Running hours cost the same in any run, so a run's cost is a difference of the running total `through`.
    """
    count = begin_waiting(unit, hours, waiting)
    off_from = on_from = 0
    through, mature, mature_start = 0.0, inf, 0
    for t in range(horizon):
        hour = hours[t]
        start, count = cheapest_start(unit, starts, hours, waiting, count, t, off_from)
        if not hour.allowed & MAY_STOP:
            count, off_from = 0, t + 1
        hour.opened = hours[t + 1].stopped = middle = inf
        hour.on = 0
        if hour.allowed & MAY_RUN:
            hour.level, middle = best_level(unit, curve, hour, inf, inf)
        if middle == inf:
            mature, on_from = inf, t + 1
            continue
        carried = t == 0 and unit.on_before > 0
        start_cap = inf if carried else unit.start_cap
        if carried:
            start, hour.off_start = 0.0, BEFORE
        if start < inf:
            first = middle if start_cap >= hour.cap else best_level(unit, curve, hour, inf, start_cap)[1]
            hour.opened = start + first - (through + middle)
        ripe = t - max(unit.min_up - 1, 1)
        if ripe >= on_from and hours[ripe].opened < mature:
            mature, mature_start = hours[ripe].opened, ripe
        if may_stop_after(hours, t, horizon):
            after = hours[t + 1]
            level, last = hour.level, middle
            if unit.stop_top < hour.cap:
                level, last = best_level(unit, curve, hour, unit.stop_top, unit.stop_cap)
            after.stopped = mature + through + last + unit.shutdown_cost
            after.run_start, after.stop_level = mature_start, level
            if start < inf and (unit.min_up == 1 or carried):
                if start_cap < min(unit.stop_cap, hour.cap):
                    level, last = best_level(unit, curve, hour, unit.stop_top, start_cap)
                if start + last + unit.shutdown_cost < after.stopped:
                    after.stopped, after.run_start, after.stop_level = start + last + unit.shutdown_cost, t, level
        if carried:
            mature, mature_start = hour.opened, 0
        through += middle

    best, stop = cheapest_end_off(unit, starts, hours, horizon, off_from)
    for t in range(max(on_from, horizon - unit.min_up - 1), min(horizon, horizon + unit.hours_after - unit.min_up + 1)):
        if hours[t].opened < mature:
            mature, mature_start = hours[t].opened, t
    if mature + through < best:
        best, stop = mature + through, horizon
        hours[stop].run_start, hours[stop].stop_level = mature_start, hours[stop - 1].level
    while stop > 0 and best < inf:
        first_hour = hours[stop].run_start
        for t in range(first_hour, stop):
            hours[t].on = 1
        if first_hour > 0 or not unit.on_before:
            hours[first_hour].level = best_level(unit, curve, hours[first_hour], inf, unit.start_cap)[0]
        if stop < horizon or first_hour < stop - 1:
            hours[stop - 1].level = hours[stop].stop_level
        stop = hours[first_hour].off_start
    return best
