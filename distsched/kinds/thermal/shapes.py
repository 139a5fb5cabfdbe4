"""Convex piecewise-linear functions of the output level, and how one period changes them.

A function is where its domain begins, its value there, and a slice of `pieces`, each with its end and slope.
"""

from math import inf
from typing import Any

import numpy as np

from distsched.kernels import helper, inline
from distsched.kinds.thermal.workspace import EPSILON, fuel_cost


@inline
def put(pieces: np.ndarray, at: int, end: float, slope: float) -> int:
    pieces[at].end, pieces[at].slope = end, slope
    return at + 1


@inline
def lowest_point(
    pieces: np.ndarray, begin: int, stop: int, left: float, value: float, up_to: float, tilt: float
) -> tuple[float, float]:
    """Where f(x) − tilt·x is least, no further right than `up_to`, and f there."""
    for k in range(begin, stop):
        if pieces[k].slope >= tilt or left >= up_to:
            break
        end = min(pieces[k].end, up_to)
        value += pieces[k].slope * (end - left)
        left = end
    return left, value


@inline
def same_shape(pieces: np.ndarray, one: Any, other: Any) -> bool:
    """Whether two functions differ only by a constant."""
    if one.stop - one.begin != other.stop - other.begin or abs(one.left - other.left) > EPSILON:
        return False
    for k in range(one.stop - one.begin):
        a, b = pieces[one.begin + k], pieces[other.begin + k]
        if abs(a.end - b.end) > EPSILON or abs(a.slope - b.slope) > 1e-11 * (1 + abs(a.slope)):
            return False
    return True


@inline
def previous_level(unit: Any, level: float, cap: float, low: float, high: float) -> float:
    """The best level before `level`: within [low, high], as high as still adds reserve, then as the ramps allow."""
    useful = min(cap, level + unit.reserve_maximum) - unit.ramp_up
    return min(max(min(max(useful, low), high), level - unit.ramp_up), level + unit.ramp_down)


@inline
def ramp(
    unit: Any, pieces: np.ndarray, shape: Any, cap: float, reserve_price: float, out: int
) -> tuple[float, float, int, float, float]:
    """The least cost to date of reaching each level, less what its reserve earns.

    Reserve is min(cap, previous + ramp_up) − level. Its first term folds into the function of the previous level.
    Then the falling pieces move left by the ramp down, and the rising ones right by the ramp up.
    Returns the new left end, its value, the end of its pieces, and the range that `previous_level` needs.
    """
    knee = cap - unit.ramp_up
    low = high = x = shape.left
    falling = True
    k = shape.begin
    while k < shape.stop:
        end, slope = pieces[k].end, pieces[k].slope
        if slope < 0:
            low = end
        if slope < reserve_price:
            high = end
        if x < knee - EPSILON:
            slope -= reserve_price
            if end > knee + EPSILON and reserve_price > 0:
                end = knee
                k -= 1
        k += 1
        if falling and slope >= 0:
            falling = False
            out = put(pieces, out, x + unit.ramp_up, reserve_price)
        out = put(pieces, out, end - unit.ramp_down if falling else end + unit.ramp_up, slope + reserve_price)
        x = end
    if falling:
        out = put(pieces, out, x + unit.ramp_up, reserve_price)
    left = shape.left - unit.ramp_down
    return left, shape.value - reserve_price * (min(cap, shape.left + unit.ramp_up) - left), out, low, high


@helper
def ramp_with_capped_reserve(
    unit: Any, pieces: np.ndarray, shape: Any, cap: float, reserve_price: float, out: int
) -> tuple[float, float, int, float, float]:
    """`ramp` when reserve_maximum binds too, which does not fold in: evaluate every level where a kink can be."""
    low = lowest_point(pieces, shape.begin, shape.stop, shape.left, 0.0, inf, 0.0)[0]
    high = lowest_point(pieces, shape.begin, shape.stop, shape.left, 0.0, inf, reserve_price)[0]
    right = (pieces[shape.stop - 1].end if shape.stop > shape.begin else shape.left) + unit.ramp_up
    left = level = shape.left - unit.ramp_down
    first, behind, left_value, last_value = out, left, 0.0, 0.0
    while level < inf:
        before = previous_level(unit, level, cap, low, high)
        value = lowest_point(pieces, shape.begin, shape.stop, shape.left, shape.value, before, inf)[1]
        value -= reserve_price * min(unit.reserve_maximum, min(cap, before + unit.ramp_up) - level)
        if level == left:
            left_value = value
        else:
            slope = (value - last_value) / (level - behind)
            if out > first and slope <= pieces[out - 1].slope + 1e-9 * (1 + abs(slope)):
                pieces[out - 1].end = level
            else:
                out = put(pieces, out, level, slope)
        behind, last_value, level = level, value, inf
        for k in range(shape.begin - 2, shape.stop):
            kink = pieces[k].end if k >= shape.begin else shape.left if k < shape.begin - 1 else cap - unit.ramp_up
            for candidate in (kink - unit.ramp_down, kink + unit.ramp_up - unit.reserve_maximum, kink + unit.ramp_up):
                if behind + 1e-7 < candidate <= right:
                    level = min(level, candidate)
    return left, left_value, out, low, high


@inline
def add_period(
    unit: Any,
    curve: np.ndarray,
    period: Any,
    pieces: np.ndarray,
    source: tuple[float, float, int, int],
    low: float,
    top: float,
    out: int,
) -> tuple[float, float, int]:
    """Add fuel less energy earnings to a function, and cut it to the period's range. Its value is infinite if empty."""
    x, value, k, stop = source
    left = max(x, low, period.low)
    right = min(top, pieces[stop - 1].end if stop > k else x)
    if right < left - EPSILON:
        return left, inf, out
    while k < stop and pieces[k].end <= left + EPSILON:
        value += pieces[k].slope * (pieces[k].end - x)
        x = pieces[k].end
        k += 1
    if k < stop:
        value += pieces[k].slope * (left - x)
    value += (
        period.fuel * fuel_cost(unit, curve, period.curve, left)
        - period.price * (unit.minimum + left)
        - period.on_price
    )
    x, j = left, period.curve
    while x < right - EPSILON:
        while j + 1 < period.curve + unit.segments and curve[j].end <= x + EPSILON:
            j += 1
        while k + 1 < stop and pieces[k].end <= x + EPSILON:
            k += 1
        x = min(pieces[k].end, curve[j].end, right)
        out = put(pieces, out, x, pieces[k].slope + period.fuel * curve[j].slope - period.price)
    return left, value, out


@inline
def advance(
    unit: Any,
    curve: np.ndarray,
    period: Any,
    pieces: np.ndarray,
    shape: Any,
    limits: tuple[float, float, float],
    out: int,
) -> tuple[float, float, int, float, float]:
    """A shape one running period later: left end, value, end of its pieces, and the range of best previous levels."""
    scratch = len(pieces) // 2
    cap = min(limits[2], period.cap)
    if unit.reserve_maximum < cap and period.reserve_price > 0:
        left, value, stop, low, high = ramp_with_capped_reserve(unit, pieces, shape, cap, period.reserve_price, scratch)
    else:
        left, value, stop, low, high = ramp(unit, pieces, shape, cap, period.reserve_price, scratch)
    left, value, out = add_period(
        unit, curve, period, pieces, (left, value, scratch, stop), limits[0], min(limits[1], period.top, cap), out
    )
    return left, value, out, low, high


@inline
def first_period(
    unit: Any, curve: np.ndarray, period: Any, pieces: np.ndarray, limits: tuple[float, float, float], out: int
) -> tuple[float, float, int]:
    """The shape of a run in its first period, before the cost of getting there."""
    scratch = len(pieces) // 2
    cap = min(limits[2], period.cap)
    held = min(cap, unit.reserve_maximum)
    stop = put(pieces, put(pieces, scratch, cap - held, 0.0), cap, period.reserve_price)
    reserve = (0.0, -period.reserve_price * held, scratch, stop)
    return add_period(unit, curve, period, pieces, reserve, limits[0], min(period.top, cap), out)
