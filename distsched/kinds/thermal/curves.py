"""Cost curves: lists of (MW, cost per hour) points."""

from itertools import pairwise
from math import ceil, sqrt

import numpy as np

from distsched.schema.problems import Invalid, show

Curve = tuple[tuple[float, float], ...]

MW_ROUNDING = 1e-6  # points and limits this close are the same
COST_ROUNDING = 1e-7  # published curves bulge by about 1e-9 of their cost, from rounding alone
QUADRATIC_ERROR = 1e-4  # of the full-load cost: a tenth of the default gap
DEFAULT_SEGMENTS_AT_MOST = 20  # each segment costs time in every sweep
MOST_POINTS = 1000


def polynomial(low: float, high: float, fixed: float, linear: float, square: float = 0.0, segments: int = 1) -> Curve:
    levels = [low] if low == high else [low + (high - low) * k / segments for k in range(segments)] + [high]
    return tuple((mw, fixed + linear * mw + square * mw * mw) for mw in levels)


def chord_error(low: float, high: float, square: float, segments: int) -> float:
    """The most by which equal chords lie above a quadratic, per hour."""
    return square * ((high - low) / segments) ** 2 / 4


def segments_for(low: float, high: float, square: float, full_load_cost: float) -> int:
    allowed = max(QUADRATIC_ERROR * abs(full_load_cost), 1e-12)
    return max(1, min(DEFAULT_SEGMENTS_AT_MOST, ceil(sqrt(chord_error(low, high, square, 1) / allowed))))


def spanning(points: Curve, low: float, high: float) -> Curve:
    """The curve with its ends exactly on the unit's limits, and without repeated points."""
    if len(points) > MOST_POINTS:
        raise Invalid(f"has {len(points)} points; the limit is {MOST_POINTS}")
    kept = [points[0]]
    for mw, cost in points[1:]:
        last_mw, last_cost = kept[-1]
        if mw > last_mw + MW_ROUNDING:
            kept.append((mw, cost))
        elif mw < last_mw - MW_ROUNDING:
            raise Invalid(f"mw must rise from point to point, but {show(mw)} follows {show(last_mw)}")
        elif abs(cost - last_cost) > COST_ROUNDING * max(abs(cost), 1.0):
            raise Invalid(f"has two costs at {show(mw)} MW: {show(last_cost)} and {show(cost)}")
    if abs(kept[0][0] - low) > MW_ROUNDING or abs(kept[-1][0] - high) > MW_ROUNDING:
        raise Invalid(
            f"runs from {show(kept[0][0])} to {show(kept[-1][0])} MW, but must run from "
            f"power_output_minimum {show(low)} to power_output_maximum {show(high)}"
        )
    if low == high:
        return ((low, kept[0][1]),)
    return ((low, kept[0][1]), *kept[1:-1], (high, kept[-1][1]))


def lower_hull(points: Curve) -> Curve:
    hull: list[tuple[float, float]] = []
    for mw, cost in points:
        while len(hull) > 1:
            (mw_a, cost_a), (mw_b, cost_b) = hull[-2:]
            if (cost_b - cost_a) * (mw - mw_b) <= (cost - cost_b) * (mw_b - mw_a):
                break
            hull.pop()
        hull.append((mw, cost))
    return tuple(hull)


def bulge(points: Curve, hull: Curve) -> float:
    """The most by which the curve lies above its hull, per hour; 0 if rounding explains it."""
    if len(hull) == len(points):
        return 0.0
    mw, cost = np.transpose(points)
    height = float(np.max(cost - np.interp(mw, *np.transpose(hull))))
    return height if height > COST_ROUNDING * max(np.abs(cost).max(), 1.0) else 0.0


def steepest_fall(points: Curve) -> str:
    slopes = [(cost_b - cost_a) / (mw_b - mw_a) for (mw_a, cost_a), (mw_b, cost_b) in pairwise(points)]
    k = int(np.argmin(np.diff(slopes)))
    return f"the cost per MWh falls from {slopes[k]:.8g} to {slopes[k + 1]:.8g} at {show(points[k + 1][0])} MW"


def resized(points: Curve, low: float, high: float) -> Curve:
    """The curve cut to a new range, or carried on along its end segments. One point has no slope to carry on."""
    if len(points) < 2:
        return points

    def cost_at(level: float) -> float:
        (mw_a, cost_a), (mw_b, cost_b) = next((pair for pair in pairwise(points) if level <= pair[1][0]), points[-2:])
        return cost_b if level == mw_b else cost_a + (cost_b - cost_a) * (level - mw_a) / (mw_b - mw_a)

    inner = [point for point in points[1:-1] if low + MW_ROUNDING < point[0] < high - MW_ROUNDING]
    return ((low, cost_at(low)), *inner, (high, cost_at(high)))
