"""Shapes of unit that several tools share, each put exactly in a case's terms."""

from math import ceil
from typing import Any, NamedTuple

import numpy as np

from distsched.formats.foreign.conversion import Record
from distsched.kinds.thermal.curves import MW_ROUNDING, Curve, resized, spanning
from distsched.schema.fields import AMOUNTS, Series
from distsched.schema.problems import Invalid, show


class Levels(NamedTuple):
    """Of a store, in stored MWh."""

    lowest: float
    highest: float
    initial: float
    final_lowest: float
    final_highest: float


def output_range(low: Series, high: Series, initial: float | None) -> dict[str, Any]:
    """The fixed range spans every hour's own, and the output before hour 1; hourly limits then narrow it."""
    before = [] if initial is None else [initial]
    top = max([float(np.max(high)), *before])
    bottom = min([float(np.min(low)), top, *before])
    return {
        "power_output_minimum": bottom,
        "power_output_maximum": top,
        "power_output_t0": initial,
        "hourly_minimum": low if np.any(low > bottom) else None,
        "hourly_maximum": high if np.any(high < top) else None,
    }


def widened(curve: Curve, limits: dict[str, Any]) -> Curve:
    """The curve carried on to the ends of an `output_range`. No hour can use what is added."""
    low, high = limits["power_output_minimum"], limits["power_output_maximum"]
    if abs(curve[0][0] - low) <= MW_ROUNDING and abs(curve[-1][0] - high) <= MW_ROUNDING:
        return curve
    return resized(curve, low, high) if len(curve) > 1 else ((low, curve[0][1]), (high, curve[0][1]))


def checked_curve(record: Record, key: str, points: Curve) -> Curve:
    if not points:
        raise record.refuse(key, "has no points")
    try:
        return spanning(points, points[0][0], points[-1][0])
    except Invalid as fault:
        raise record.refuse(key, str(fault)) from None


def check_order(record: Record, low_key: str, low: Series, high_key: str, high: Series) -> None:
    lows, highs = np.broadcast_arrays(np.atleast_1d(low), np.atleast_1d(high))
    if (broken := np.flatnonzero(lows > highs + MW_ROUNDING)).size:
        hour = broken[0]
        when = f" in period {hour + 1}" if lows.size > 1 else ""
        raise record.refuse(low_key, f"{show(lows[hour])} MW is above the {show(highs[hour])} MW of {high_key}{when}")


def switching_limit(record: Record, key: str, limit: float, low: Series, verb: str) -> float:
    least = float(np.min(low))
    if limit < least - MW_ROUNDING:
        raise record.refuse(
            key, f"{show(limit)} MW is below the minimum output of {show(least)} MW, so the unit could never {verb}"
        )
    return max(limit, least)


def signed_history(record: Record, key: str, up: float, down: float) -> dict[str, Any]:
    """Minimum times, and the state before hour 1 from hours on (positive) or off (negative). Fractions round up."""
    status = record.number(key)
    if status == 0:
        raise record.refuse(key, "is 0, which says neither on (positive hours) nor off (negative hours)")
    minimum = up if status > 0 else down
    still_held = ceil(max(minimum - abs(status), 0))
    hours = ceil(minimum) - still_held if still_held else max(ceil(minimum), round(abs(status)))
    if status % 1:
        record.note(key, "is rounded to whole hours, which may change what a first start costs")
    return {
        "time_up_minimum": max(ceil(up), 1),
        "time_down_minimum": max(ceil(down), 1),
        "unit_on_t0": status > 0,
        "time_up_t0" if status > 0 else "time_down_t0": min(hours if still_held else max(hours, 1), 10**6),
    }


def add_dispatchable(record: Record, region: str, low: Series, high: Series, cost: Series) -> None:
    """Output that is free between two series at a cost per MWh.

    A range that reaches below zero, such as a load that pays to be served, becomes demand at its full draw and a unit
    that takes that draw back. The unit's fixed cost restores the payment, so the total is the source's own.
    """
    if np.all(low >= 0):
        record.add(
            "renewable_generators", region=region, power_output_minimum=low, power_output_maximum=high, cost=cost
        )
        return
    record.note("", "its largest draw is part of demand, and the unit of this name is what is not drawn")
    record.conversion.add_demand(region, -low)
    record.add(
        "thermal_generators",
        region=region,
        **output_range(0.0, np.maximum(high - low, 0.0), None),
        always_on=True,
        reserve_maximum=0.0,
        cost=0.0,
        energy_cost=cost,
        no_load_cost=float(np.mean(low * cost)),
    )
    record.retrace(offset=low)


def efficiency(record: Record, key: str) -> float:
    value = record.constant(key, 1.0, AMOUNTS)
    if not 1e-6 <= value <= 1:
        raise record.refuse(key, f"{show(value)} is not a fraction above 0 and at most 1")
    return value


def add_storage(record: Record, levels: Levels, charging: float, discharging: float, **fields: Any) -> None:
    """A pond is measured before the charging loss, so stored energy is divided by that efficiency."""
    for label, level in (("initial", levels.initial), ("final", levels.final_lowest), ("lowest", levels.lowest)):
        if level > levels.highest:
            raise record.refuse(
                "", f"the {label} level, {show(level)} MWh, is above the {show(levels.highest)} it holds"
            )
    if levels.initial < levels.lowest:
        raise record.refuse("", f"the initial level, {show(levels.initial)} MWh, is below {show(levels.lowest)}")
    if np.any(record.conversion.case.get("reserves", 0.0) > 0):
        record.approximate("", "storage that gives no reserve", "its pumping counts as reserve")
    record.add(
        "pumped_storage",
        efficiency=charging * discharging,
        pond_minimum=levels.lowest / charging,
        pond_maximum=levels.highest / charging,
        pond_t0=levels.initial / charging,
        pond_final_minimum=max(levels.final_lowest, levels.lowest) / charging,
        pond_final_maximum=min(levels.final_highest, levels.highest) / charging,
        fringe=False,
        reserve_maximum=0.0,
        **fields,
    )
    record.retrace(stored=charging)
