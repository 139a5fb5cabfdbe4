"""Shapes of unit that several tools share, each put exactly in a case's terms."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from math import nan
from typing import Any

import numpy as np

from distsched.formats.foreign.conversion import Entry, plain
from distsched.kinds.thermal.curves import MW_ROUNDING
from distsched.schema.fields import AMOUNTS, Series, Type
from distsched.schema.periods import periods_up
from distsched.schema.problems import Invalid, show

LONGEST = 1e6  # hours; any longer time means the same


def least(values: Series) -> float:
    return float(values.min() if isinstance(values, np.ndarray) else values)


def most(values: Series) -> float:
    return float(values.max() if isinstance(values, np.ndarray) else values)


def total_size(entries: Iterable[Entry], *keys: str) -> float:
    """The sum of the largest figure under each of these keys. A fault in one is listed when it is read for its use."""
    total = 0.0
    for entry, key in product(entries, keys):
        with suppress(TypeError, ValueError, OverflowError):
            value = entry.values.get(key) or 0.0
            figures = value if isinstance(value, list) else [value]
            total += max(np.abs(np.array(each, float)).max() for each in figures)
    return float(total)


def output_range(low: Series, high: Series, initial: float | None) -> dict[str, Any]:
    """The fixed range spans every hour's own, and the output before hour 1; hourly limits then narrow it."""
    before = [] if initial is None else [initial]
    top = max([most(high), *before])
    bottom = min([least(low), top, *before])
    return {
        "power_output_minimum": bottom,
        "power_output_maximum": top,
        "power_output_t0": initial,
        "hourly_minimum": low if most(low) > bottom else None,
        "hourly_maximum": high if least(high) < top else None,
    }


def check_order(entry: Entry, low_key: str, low: Series, high_key: str, high: Series, unit: str = "MW") -> None:
    if most(low) <= least(high):
        return
    lows, highs = np.broadcast_arrays(np.atleast_1d(low), np.atleast_1d(high))
    if (broken := np.flatnonzero(lows > highs + MW_ROUNDING)).size:
        hour = broken[0]
        when = f" in period {hour + 1}" if lows.size > 1 else ""
        message = f"{show(lows[hour])} {unit} is above the {show(highs[hour])} {unit} of {high_key}{when}"
        raise entry.refuse(low_key, message)


def _choices(value: Any, periods: int) -> Series:
    """On (1), off (0) or left free (NaN), by the period."""
    items = value if isinstance(value, list) else [value]
    if isinstance(value, list) and len(value) != periods:
        raise Invalid(f"has {len(value)} values, but the case has {periods} periods")
    for item in items:
        if item is not None and (not isinstance(item, int | float) or item not in (0, 1)):
            raise Invalid(f"{show(item)} is not on, off or null")
    return np.array(value, dtype=float)


def commitment(entry: Entry, key: str) -> dict[str, Series]:
    fixed = entry.read(key, Type("series of 1, 0 and null", _choices, hourly=True), nan)
    return {"must_run": np.equal(fixed, 1).astype(float), "must_not_run": np.equal(fixed, 0).astype(float)}


def signed_history(entry: Entry, key: str, up: float, down: float, categories: int) -> dict[str, Any]:
    """Minimum times, and the state before period 1 from hours on (positive) or off (negative).

    What is left of a minimum time rounds up to whole periods, and the time off that prices a start rounds to nearest.
    """
    status, hours = entry.number(key), entry.conversion.period_hours
    if status == 0:
        raise entry.refuse(key, "is 0, which says neither on (positive hours) nor off (negative hours)")
    minimum = min(up if status > 0 else down, LONGEST)
    whole, nearest = periods_up(minimum, hours), round(min(abs(status), LONGEST) / hours)
    still_held = periods_up(max(minimum - abs(status), 0), hours)
    spent = whole - still_held if still_held else max(whole, nearest, 1)
    if status < 0 and categories > 1 and spent != nearest:
        entry.approximated(key, "is rounded to whole periods, which may change what a first start costs")
    return {
        "time_up_minimum": max(periods_up(min(up, LONGEST), hours), 1) * hours,
        "time_down_minimum": max(periods_up(min(down, LONGEST), hours), 1) * hours,
        "unit_on_t0": status > 0,
        "time_up_t0" if status > 0 else "time_down_t0": spent * hours,
    }


def add_dispatchable(entry: Entry, region: str, low: Series, high: Series, cost: Series) -> None:
    """Output that is free between two series at a cost per MWh.

    A range that reaches below zero, such as a load that pays to be served, becomes demand at its full draw and a unit
    that takes that draw back. The unit's fixed cost restores the payment, so the total is the source's own.
    """
    if np.all(low >= 0):
        entry.add("renewable_generators", region=region, power_output_minimum=low, power_output_maximum=high, cost=cost)
        return
    output = output_range(0.0, np.maximum(high - low, 0.0), None)
    costs: dict[str, Any] = {"cost": 0.0, "energy_cost": cost, "hourly_no_load_cost": low * cost}
    entry.add("thermal_generators", region=region, **output, always_on=True, reserve_maximum=0.0, **costs)
    entry.shift(-low, (low, high))


def efficiency(entry: Entry, key: str) -> Series:
    values = plain(entry.read(key, AMOUNTS, 1.0))
    for value in (np.min(values), np.max(values)):
        if not 1e-6 <= value <= 1:
            raise entry.refuse(key, f"{show(value)} is not a fraction above 0 and at most 1")
    return values


def efficiencies(charging: Series, discharging: Series) -> dict[str, Series]:
    """A pond is measured before the charging loss, so stored energy is divided by that efficiency, at its highest."""
    shares = {"pumping_efficiency": charging / most(charging), "generation_efficiency": discharging / most(discharging)}
    return {"efficiency": most(charging) * most(discharging), **shares, "fringe": False, "reserve_maximum": 0.0}


def add_storage(entry: Entry, levels: tuple[Any, ...], charging: Series, discharging: Series, **fields: Any) -> None:
    """`levels` are in stored MWh: the lowest, the highest, the initial one, and the lowest and highest final one."""
    lowest, highest, initial, floor, ceiling = map(plain, levels)
    check_order(entry, "the lowest level", lowest, "the highest level", highest, "MWh")
    last_lowest, last_highest = float(np.ravel(lowest)[-1]), float(np.ravel(highest)[-1])
    final_lowest, final_highest = max(floor, last_lowest), min(ceiling, last_highest)
    check_order(entry, "the final level", final_lowest, "the most that it may then hold", final_highest, "MWh")
    if not np.ndim(highest) and initial > highest:  # a fixed limit must admit it, and the final range binds there
        highest = np.append(np.full(entry.conversion.periods - 1, highest), initial)
    stored = most(charging)
    pond = {"pond_minimum": lowest, "pond_maximum": highest, "pond_t0": initial}
    pond |= {"pond_final_minimum": final_lowest, "pond_final_maximum": final_highest}
    pond = {key: level / stored for key, level in pond.items()}
    entry.add("pumped_storage", **efficiencies(charging, discharging), **pond, **fields)
