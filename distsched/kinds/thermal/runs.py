"""One commitment for several scenarios: a shortest path over runs, each at its expected cost.

`runs` [last period, first period] adds up what each run costs less what it earns, dispatched as well as it can be in
each scenario, and with all that its start and stop cost except the start's category.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import helper, inline, record
from distsched.kinds.thermal.arrays import MAY_RUN, MAY_STOP
from distsched.kinds.thermal.ramped import last_period
from distsched.kinds.thermal.shapes import advance, first_period, lowest_point, same_shape
from distsched.kinds.thermal.workspace import (
    ANYWHERE,
    BEFORE,
    Workspace,
    begin_waiting,
    best_level,
    binds,
    both,
    cheapest_end_off,
    cheapest_start,
    first_limits,
    last_limits,
    may_stop_after,
    start_surcharge,
    stop_cost,
    trips_after,
)

PLACE = record("middle first last only")  # a period's expected cost, by its place in a run


class RunCosts(NamedTuple):
    runs: np.ndarray
    places: np.ndarray  # PLACE [period], of the scenarios in which the unit's ramps cannot bind
    offsets: np.ndarray  # [first period]: what a run costs beyond its shape, in the scenario at hand


def run_costs(periods: int) -> RunCosts:
    return RunCosts(np.zeros((periods, periods)), np.zeros(periods, PLACE), np.zeros(periods))


@inline
def clear(costs: RunCosts) -> None:
    for t in range(len(costs.places)):
        place = costs.places[t]
        place.middle = place.first = place.last = place.only = 0.0
        for first in range(t + 1):
            costs.runs[t, first] = 0.0


@inline
def opening(unit: Any, period: Any, t: int) -> tuple[tuple[float, float, float], float]:
    """The limits and the cost of a run's first period. A run carried over from before has neither."""
    if t == 0 and unit.on_before:
        return ANYWHERE, 0.0
    return first_limits(unit, period), start_surcharge(unit, period) - period.start_price


@inline
def closing(unit: Any, periods: np.ndarray, t: int, horizon: int) -> tuple[tuple[float, float, float], float]:
    """Likewise of its last, unless the horizon ends there."""
    if t + 1 == horizon:
        return ANYWHERE, 0.0
    return last_limits(unit, periods[t]), stop_cost(unit, periods[t + 1])


@helper
def add_plain(unit: Any, curve: np.ndarray, periods: np.ndarray, weight: float, costs: RunCosts) -> None:
    """Add a scenario in which a period's cost depends only on whether it is a run's first or last."""
    horizon = len(costs.places)
    for t in range(horizon):
        period, place = periods[t], costs.places[t]
        if not period.allowed & MAY_RUN:
            continue
        (starting, start), (stopping, stop) = opening(unit, period, t), closing(unit, periods, t, horizon)
        middle = first = last = only = best_level(unit, curve, period, ANYWHERE)[1]
        if binds(starting, period):
            first = only = best_level(unit, curve, period, starting)[1]
        if binds(stopping, period):
            last = best_level(unit, curve, period, stopping)[1]
            only = best_level(unit, curve, period, both(starting, stopping))[1]
        place.middle += weight * middle
        place.first += weight * (first + start)
        place.last += weight * (last + stop)
        place.only += weight * (only + start + stop)


@inline
def add_owned(costs: RunCosts, t: int, first: int, stop: int, value: float, weight: float) -> None:
    for start in range(first, stop):
        costs.runs[t, start] += weight * (value + costs.offsets[start])


@helper
def add_ramped(unit: Any, curve: np.ndarray, work: Workspace, weight: float, costs: RunCosts) -> bool:
    """Add a scenario with ramps, where runs share shapes as in `solve_ramped`. False if the workspace is too small."""
    periods, shapes, pieces, offsets = work.periods, work.shapes, work.pieces, costs.offsets
    horizon, room, live = len(offsets), len(pieces) // 4, 0
    for t in range(horizon):
        period, offsets[t] = periods[t], inf
        if not period.allowed & MAY_RUN:
            live = 0
            continue
        (starting, start), (stopping, stop) = opening(unit, period, t), closing(unit, periods, t, horizon)
        at_end, may_stop = t + 1 == horizon, may_stop_after(periods, t, horizon)
        out, kept, trips = t % 2 * room, 0, trips_after(unit, periods, t, horizon)
        limit = out + room - unit.segments - 4
        add_owned(costs, t, 0, shapes[0].first if live else t, inf, weight)
        for j in range(live):
            shape, ended = shapes[j], inf
            owned_to = shapes[j + 1].first if j + 1 < live else t
            if out + 3 * (shape.stop - shape.begin + 2) > limit:
                return False
            if may_stop and (t + 1 - shape.first >= unit.min_up or shape.first == 0 or trips):
                ended = last_period(unit, curve, period, pieces, shape)[1] + stop
            shape.left, shape.value, shape.stop, _, _ = advance(unit, curve, period, pieces, shape, ANYWHERE, out)
            shape.begin = out
            if at_end:
                ended = lowest_point(pieces, shape.begin, shape.stop, shape.left, shape.value, inf, 0.0)[1]
            add_owned(costs, t, shape.first, owned_to, ended, weight)
            if shape.value == inf or (kept > 0 and same_shape(pieces, shapes[kept - 1], shape)):
                shift = inf if shape.value == inf else shape.value - shapes[kept - 1].value
                for first in range(shape.first, owned_to):
                    offsets[first] += shift
            else:
                if kept < j:
                    shapes[kept] = shape
                kept, out = kept + 1, shape.stop
        live = kept
        if t > 0 and (not periods[t - 1].allowed & MAY_STOP or (unit.on_before and t < unit.min_down)):
            continue
        if out > limit:
            return False
        costs.runs[t, t] += weight * (start + stop + best_level(unit, curve, period, both(starting, stopping))[1])
        shape = shapes[live]
        shape.left, shape.value, shape.stop = first_period(unit, curve, period, pieces, starting, out)
        if shape.value < inf:
            shape.first, shape.begin, offsets[t] = t, out, start
            live += 1
    return True


@helper
def cheapest_runs(unit: Any, starts: np.ndarray, work: Workspace, costs: RunCosts, stop_at_once: float) -> bool:
    """Fill in `on`, and return whether the unit has any commitment. `work.periods` still holds what is allowed."""
    periods, places, horizon = work.periods, costs.places, len(costs.places)
    count, off_from, on_from = begin_waiting(unit, periods, work.waiting), 0, 0
    periods[0].stopped = stop_at_once if unit.on_before else inf
    for t in range(horizon):
        period, after = periods[t], periods[t + 1]
        period.on, period.start_cost, period.start_price, after.stopped = 0, 0.0, 0.0, inf
        period.opened, count = cheapest_start(unit, starts, periods, work.waiting, count, t, off_from)
        if t == 0 and unit.on_before:
            period.opened, period.off_start = 0.0, BEFORE
        if not period.allowed & MAY_STOP:
            count, off_from = 0, t + 1
        if not period.allowed & MAY_RUN:
            on_from = t + 1
        if t + 1 < horizon and not may_stop_after(periods, t, horizon):
            continue
        rest, cut_short = places[t].last, t + 1 == horizon or trips_after(unit, periods, t, horizon)
        for first in range(t, on_from - 1, -1):
            value = periods[first].opened + costs.runs[t, first]
            value += places[t].only if first == t else places[first].first + rest
            rest += places[first].middle if first < t else 0.0
            ripe = t + 1 - first >= unit.min_up or cut_short or (first == 0 and unit.on_before)
            if ripe and value < after.stopped:
                after.stopped, after.run_start = value, first
    best, stop = cheapest_end_off(unit, starts, periods, horizon, off_from)
    if periods[horizon].stopped < best:
        best, stop = periods[horizon].stopped, horizon
    while stop > 0 and best < inf:
        first = periods[stop].run_start
        for t in range(first, stop):
            periods[t].on = 1
        stop = periods[first].off_start
    return best < inf
