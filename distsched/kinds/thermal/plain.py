"""The thermal DP without ramps between running periods: exact for a unit whose ramps do not bind."""

from math import inf
from typing import Any

import numpy as np

from distsched.kernels import helper
from distsched.kinds.thermal.arrays import MAY_RUN, MAY_STOP
from distsched.kinds.thermal.workspace import (
    ANYWHERE,
    BEFORE,
    begin_waiting,
    best_level,
    binds,
    both,
    cheapest_end_off,
    cheapest_start,
    first_limits,
    last_limits,
    may_stop_after,
    stop_cost,
    trips_after,
)


@helper
def solve_plain(
    unit: Any, curve: np.ndarray, starts: np.ndarray, periods: np.ndarray, waiting: np.ndarray, horizon: int
) -> float:
    """Fill in `on` and `level`, and return cost less earnings.

    Running periods cost the same in any run, so a run's cost is a difference of the running total `through`.
    """
    count = begin_waiting(unit, periods, waiting)
    off_from = on_from = 0
    through, mature, mature_start = 0.0, inf, 0
    for t in range(horizon):
        period = periods[t]
        start, count = cheapest_start(unit, starts, periods, waiting, count, t, off_from)
        if not period.allowed & MAY_STOP:
            count, off_from = 0, t + 1
        period.opened = periods[t + 1].stopped = middle = inf
        period.on = 0
        if period.allowed & MAY_RUN:
            period.level, middle = best_level(unit, curve, period, ANYWHERE)
        if middle == inf:
            mature, on_from = inf, t + 1
            continue
        carried = t == 0 and unit.on_before > 0
        starting = ANYWHERE if carried else first_limits(unit, period)
        if carried:
            start, period.off_start = 0.0, BEFORE
        if start < inf:
            first = best_level(unit, curve, period, starting)[1] if binds(starting, period) else middle
            period.opened = start + first - (through + middle)
        ripe, trips = t - max(unit.min_up - 1, 1), trips_after(unit, periods, t, horizon)
        if ripe >= on_from and periods[ripe].opened < mature:
            mature, mature_start = periods[ripe].opened, ripe
        if trips:
            for young in range(max(ripe, on_from), t):
                if periods[young].opened < mature:
                    mature, mature_start = periods[young].opened, young
        if may_stop_after(periods, t, horizon):
            after, stopping = periods[t + 1], last_limits(unit, period)
            level, last, toll = period.level, middle, stop_cost(unit, after)
            if binds(stopping, period):
                level, last = best_level(unit, curve, period, stopping)
            after.stopped = mature + through + last + toll
            after.run_start, after.stop_level = mature_start, level
            if start < inf and (unit.min_up == 1 or carried or trips):
                if starting[2] < min(stopping[2], period.cap) or starting[0] > stopping[0]:
                    level, last = best_level(unit, curve, period, both(starting, stopping))
                if start + last + toll < after.stopped:
                    after.stopped, after.run_start, after.stop_level = start + last + toll, t, level
        if carried:
            mature, mature_start = period.opened, 0
        through += middle

    best, stop = cheapest_end_off(unit, starts, periods, horizon, off_from)
    for t in range(
        max(on_from, horizon - unit.min_up - 1), min(horizon, horizon + unit.periods_after - unit.min_up + 1)
    ):
        if periods[t].opened < mature:
            mature, mature_start = periods[t].opened, t
    if mature + through < best:
        best, stop = mature + through, horizon
        periods[stop].run_start, periods[stop].stop_level = mature_start, periods[stop - 1].level
    while stop > 0 and best < inf:
        first_period = periods[stop].run_start
        for t in range(first_period, stop):
            periods[t].on = 1
        if first_period > 0 or not unit.on_before:
            period = periods[first_period]
            period.level = best_level(unit, curve, period, first_limits(unit, period))[0]
        if stop < horizon or first_period < stop - 1:
            periods[stop - 1].level = periods[stop].stop_level
        stop = periods[first_period].off_start
    return best
