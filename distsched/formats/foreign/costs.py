"""Cost curves that a source may give for each period, in the fewest of a case's fields."""

from typing import Any

import numpy as np

from distsched.formats.foreign.constraints import spans
from distsched.formats.foreign.conversion import Entry
from distsched.kinds.thermal.curves import MW_ROUNDING, Curve, resized, spanning
from distsched.schema.fields import Series
from distsched.schema.problems import Invalid


def checked_curve(entry: Entry, key: str, points: Curve) -> Curve:
    if not points:
        raise entry.refuse(key, "has no points")
    try:
        return spanning(points, points[0][0], points[-1][0])
    except Invalid as fault:
        raise entry.refuse(key, str(fault)) from None


def widened(curve: Curve, limits: dict[str, Any]) -> Curve:
    """The curve carried on to the ends of an `output_range`. No period can use what is added."""
    low, high = limits["power_output_minimum"], limits["power_output_maximum"]
    if abs(curve[0][0] - low) <= MW_ROUNDING and abs(curve[-1][0] - high) <= MW_ROUNDING:
        return curve
    return resized(curve, low, high) if len(curve) > 1 else ((low, curve[0][1]), (high, curve[0][1]))


def curve_fields(
    curves: list[Curve], limits: dict[str, Any], factor: Series = 1.0, no_load: Series = 0.0
) -> dict[str, Any]:
    """For costs of `factor` times the curve, plus `no_load`. There is one curve, or one for each period."""
    curves = [widened(curve, limits) for curve in curves]
    fields = {"piecewise_production": curves[0], "fuel_price": factor, "hourly_no_load_cost": no_load}
    if len(set(curves)) == 1:
        return fields
    if len({tuple(mw for mw, _ in curve) for curve in curves}) == 1:
        mw, cost = np.transpose(curves, (2, 0, 1))  # [period, point]
        sizes = np.abs(cost).sum(axis=1)
        scale = sizes / sizes.max()
        if np.allclose(np.outer(scale, cost[sizes.argmax()]), cost, rtol=1e-9, atol=0):
            return fields | {"piecewise_production": curves[sizes.argmax()], "fuel_price": factor * scale}
        if mw.shape[1] <= 2:
            slope = (cost[:, -1] - cost[:, 0]) / (np.ptp(mw[0]) or 1.0)
            fixed = cost[:, 0] - slope * mw[:, 0]
            return {"cost": 0.0, "energy_cost": factor * slope, "hourly_no_load_cost": factor * fixed + no_load}
    unusual = (span for span in spans(curves) if span[2] != curves[0])
    points = [(first, last, mw, cost) for first, last, curve in unusual for mw, cost in curve]
    return fields | {"hourly_curves": points}
