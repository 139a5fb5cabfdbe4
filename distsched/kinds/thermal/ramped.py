"""The exact thermal DP with ramps, on continuous output.

Each run in progress has a convex cost to date, as a function of its level. Runs from different starts soon differ
only by a constant. They then share one shape, each with its own offset, so the work is about linear in the horizon.
Shapes are kept oldest first, and each owns the starts from its `first` up to the next shape's.
"""

from math import inf, nan
from typing import Any

import numpy as np

from distsched.kernels import helper, inline
from distsched.kinds.thermal.arrays import MAY_RUN, MAY_STOP
from distsched.kinds.thermal.shapes import advance, first_period, lowest_point, previous_level, same_shape
from distsched.kinds.thermal.workspace import (
    ANYWHERE,
    BEFORE,
    EPSILON,
    Workspace,
    begin_waiting,
    best_level,
    both,
    cheapest_end_off,
    cheapest_start,
    first_limits,
    last_limits,
    may_stop_after,
    stop_cost,
    trips_after,
)


@inline
def ripen(periods: np.ndarray, shapes: np.ndarray, live: int, start: int) -> None:
    """The run from `start` has lasted its minimum up time."""
    j = live - 1
    while j >= 0 and shapes[j].first > start:
        j -= 1
    if j >= 0 and periods[start].opened < shapes[j].mature:
        shapes[j].mature, shapes[j].mature_start = periods[start].opened, start


@inline
def absorb(periods: np.ndarray, older: Any, younger: Any, owned_to: int) -> None:
    """Hand the younger shape's runs to the older, which has the same form."""
    shift = younger.value - older.value
    for start in range(younger.first, owned_to):
        periods[start].opened += shift
    older.lowest = min(older.lowest, younger.lowest + shift)
    if younger.mature + shift < older.mature:
        older.mature, older.mature_start = younger.mature + shift, younger.mature_start


@helper
def stop_anywhere(unit: Any, curve: np.ndarray, period: Any, pieces: np.ndarray, shape: Any) -> tuple[float, float]:
    out = len(pieces) // 4 * 3
    left, value, stop, _, _ = advance(unit, curve, period, pieces, shape, last_limits(unit, period), out)
    return lowest_point(pieces, out, stop, left, value, inf, 0.0)


@inline
def last_period(unit: Any, curve: np.ndarray, period: Any, pieces: np.ndarray, shape: Any) -> tuple[float, float]:
    """The best level and cost to date if the next period of this shape is its last."""
    limits = last_limits(unit, period)
    if limits[2] > 0:
        return stop_anywhere(unit, curve, period, pieces, shape)
    if shape.left > unit.ramp_down + EPSILON:
        return 0.0, inf
    reach = lowest_point(pieces, shape.begin, shape.stop, shape.left, shape.value, unit.ramp_down, 0.0)[1]
    return 0.0, reach + best_level(unit, curve, period, limits)[1]


@helper
def trace_back(unit: Any, work: Workspace, stop: int, horizon: int) -> None:
    periods = work.periods
    while stop > 0:
        start = periods[stop].run_start
        level = periods[stop].stop_level
        for t in range(stop - 1, start, -1):
            periods[t].on, periods[t].level = 1, level
            k = periods[t + 1].log_start - 1
            while work.log[k].first > start:
                k -= 1
            cap = min(periods[t].cap, last_limits(unit, periods[t])[2]) if t + 1 == stop < horizon else periods[t].cap
            level = previous_level(unit, level, cap, work.log[k].low, work.log[k].high)
        periods[start].on, periods[start].level = 1, level
        stop = periods[start].off_start


@helper
def solve_ramped(unit: Any, curve: np.ndarray, starts: np.ndarray, work: Workspace, horizon: int) -> float:
    """Fill in `on` and `level`, and return cost less earnings, or NaN if the workspace is too small."""
    periods, shapes, pieces, log = work.periods, work.shapes, work.pieces, work.log
    room = len(pieces) // 4
    count = begin_waiting(unit, periods, work.waiting)
    off_from = live = logged = 0
    for t in range(horizon):
        period, after = periods[t], periods[t + 1]
        start, count = cheapest_start(unit, starts, periods, work.waiting, count, t, off_from)
        if not period.allowed & MAY_STOP:
            count, off_from = 0, t + 1
        period.opened = after.stopped = inf
        period.on, after.log_start = 0, logged
        if not period.allowed & MAY_RUN:
            live = 0
            continue
        if unit.min_up > 1:
            ripen(periods, shapes, live, t - unit.min_up + 1)
        may_stop, trips = may_stop_after(periods, t, horizon), trips_after(unit, periods, t, horizon)
        if trips:
            for young in range(max(t - unit.min_up, 0), t):
                ripen(periods, shapes, live, young)
        starting, toll = first_limits(unit, period), stop_cost(unit, after)
        out = t % 2 * room
        limit = out + room - unit.segments - 4
        kept = 0
        for j in range(live):
            shape = shapes[j]
            if out + 3 * (shape.stop - shape.begin + 2) > limit or logged == len(log):
                return nan
            if shape.left <= 0 and starting[2] <= unit.ramp_up and shape.value + shape.lowest <= start:
                start = inf  # staying on at the minimum beats any start now
            if may_stop and shape.mature < inf:
                level, value = last_period(unit, curve, period, pieces, shape)
                value += shape.mature + toll
                if value < after.stopped:
                    after.stopped, after.run_start, after.stop_level = value, shape.mature_start, level
            step = log[logged]
            left, value, stop, step.low, step.high = advance(unit, curve, period, pieces, shape, ANYWHERE, out)
            step.first = shape.first
            logged += 1
            shape.left, shape.value, shape.begin, shape.stop = left, value, out, stop
            owned_to = shapes[j + 1].first if j + 1 < live else t
            if value == inf:
                for dead in range(shape.first, owned_to):
                    periods[dead].opened = inf
            elif kept > 0 and same_shape(pieces, shapes[kept - 1], shape):
                absorb(periods, shapes[kept - 1], shape, owned_to)
            else:
                if kept < j:
                    shapes[kept] = shape
                kept, out = kept + 1, stop
        live, after.log_start = kept, logged

        carried = t == 0 and unit.on_before > 0
        if carried:
            start, period.off_start, starting = 0.0, BEFORE, ANYWHERE
        if start == inf:
            continue
        if out > limit:
            return nan
        ripe = carried or unit.min_up == 1 or trips
        if ripe and may_stop:
            level, value = best_level(unit, curve, period, both(starting, last_limits(unit, period)))
            if start + value + toll < after.stopped:
                after.stopped, after.run_start, after.stop_level = start + value + toll, t, level
        shape = shapes[live]
        shape.left, shape.value, shape.stop = first_period(unit, curve, period, pieces, starting, out)
        if shape.value < inf:
            shape.first, shape.begin, shape.lowest, period.opened = t, out, start, start
            shape.mature, shape.mature_start = start if ripe else inf, t
            live += 1

    best, stop = cheapest_end_off(unit, starts, periods, horizon, off_from)
    for t in range(max(horizon - unit.min_up, 0), min(horizon, horizon + unit.periods_after - unit.min_up + 1)):
        ripen(periods, shapes, live, t)
    for j in range(live):
        shape = shapes[j]
        level, value = lowest_point(pieces, shape.begin, shape.stop, shape.left, shape.value, inf, 0.0)
        if value + shape.mature < best:
            best, stop = value + shape.mature, horizon
            periods[stop].run_start, periods[stop].stop_level = shape.mature_start, level
    if best < inf:
        trace_back(unit, work, stop, horizon)
    return best
