"""Turns thermal units into arrays."""

from collections.abc import Callable, Sequence

import numpy as np

from distsched.common.horizon import Horizon
from distsched.kinds.base import ROUNDING
from distsched.kinds.thermal import arrays
from distsched.kinds.thermal.arrays import FOREVER, FREE, MAY_RUN, MAY_STOP, Thermals, carry_over
from distsched.kinds.thermal.curves import Curve
from distsched.kinds.thermal.fields import Thermal
from distsched.schema.draft import ever, value_at
from distsched.schema.periods import periods_down, periods_up

SELDOM_SERIES = ("ramp_startup_limit", "ramp_shutdown_limit", "shutdown_cost")
SELDOM_SET = ("hourly_startup_cost", "hourly_no_load_cost", "forced_outage")


def _snap(level: np.ndarray) -> np.ndarray:
    return np.where(np.abs(level) < ROUNDING, 0.0, level)


def build(fleet: list[Thermal], node: np.ndarray, horizon: Horizon) -> Thermals:
    def column(field: str) -> np.ndarray:
        return np.array([getattr(unit, field) for unit in fleet], dtype=float)

    assert not any(unit.fuel for unit in fleet), "a search takes a case in_money"
    units = np.zeros(len(fleet), arrays.THERMAL)
    minimum = units["minimum"] = column("power_output_minimum")
    span = units["span"] = column("power_output_maximum") - minimum
    up, down = column("ramp_up_limit") * horizon.hours, column("ramp_down_limit") * horizon.hours
    units["ramp_up"], units["ramp_down"] = np.minimum(up, span), np.minimum(down, span)
    units["ramped"] = np.minimum(up, down) < span
    units["falls_from_reserve"] = (column("reserve_in_ramp_down") > 0) & (down < span)
    units["reserve_maximum"] = column("reserve_maximum")
    at_first = _switching(fleet, horizon, lambda key: np.array([[value_at(getattr(unit, key), 0)] for unit in fleet]))
    for field, limit in at_first.items():
        units[field] = limit.ravel()
    units["node"] = node
    for way in ("up", "down"):
        units[f"min_{way}"] = periods_up(column(f"time_{way}_minimum"), horizon.hours)
    on = units["on_before"] = (column("unit_on_t0") > 0) | (column("always_on") > 0)
    units["periods_before"] = periods_down(np.where(on, column("time_up_t0"), column("time_down_t0")), horizon.hours)
    before = np.where(on, column("power_output_t0") - minimum, np.nan)  # NaN: unknown, so it binds nothing
    units["first_low"], units["first_cap"] = np.fmax(before - down, 0), _snap(np.fmin(before + up, span))
    units["last_top"] = units["last_cap"] = span
    units["periods_after"] = FOREVER

    allowed = np.full((len(fleet), horizon.periods), FREE, np.uint8)
    for row, unit in zip(allowed, fleet, strict=True):
        for flags, left in ((unit.required_on(*horizon), MAY_RUN), (unit.must_not_run + unit.forced_outage, MAY_STOP)):
            if ever(flags):
                row[np.asarray(flags > 0)] &= left
    units["segments"] = [max(*map(len, _all_curves(unit)), 2) - 1 for unit in fleet]
    points = _padded([unit.piecewise_production for unit in fleet], units["segments"].max(initial=1) + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        units["break_even"] = np.nan_to_num(np.fmin.reduce(points[..., 1] / points[..., 0], axis=1), neginf=-1e100)
    tables = _curves(points, units), _starts(fleet, units, horizon), _profiles(fleet, units, horizon)
    thermals = Thermals(units, *tables, allowed, *_extras(fleet, units, horizon))
    carry_over(thermals, ~((before > units["stop_top"] + ROUNDING) | (before < units["stop_low"] - ROUNDING)))
    for field in ("min_up", "min_down"):
        units[field] = np.maximum(units[field], 1)
    return thermals


def _switching(fleet: list[Thermal], horizon: Horizon, series: Callable[[str], np.ndarray]) -> dict[str, np.ndarray]:
    """The limits of a run's first and last period, and a stop's cost. `series` gives a field as [unit, period]."""

    def column(field: str) -> np.ndarray:
        return np.array([getattr(unit, field) for unit in fleet], dtype=float).reshape(-1, 1)

    minimum, free = column("power_output_minimum"), column("free_start_stop") > 0
    up, down = (np.where(free, np.inf, column(f"ramp_{way}_limit") * horizon.hours) for way in ("up", "down"))
    start, stop, cost = (series(field) if fleet else minimum for field in SELDOM_SERIES)
    stop_cap = np.minimum(stop - minimum, np.where(column("reserve_in_ramp_down") > 0, down, np.inf))
    stop_top = np.minimum(stop_cap, np.minimum(column("shutdown_output_maximum") - minimum, down))
    caps = {"start_cap": np.minimum(start - minimum, up), "stop_cap": stop_cap, "stop_top": stop_top}
    return {
        **{name: np.minimum(_snap(cap), column("power_output_maximum") - minimum) for name, cap in caps.items()},
        "start_low": np.maximum(_snap(column("startup_output_minimum") - minimum), 0),
        "stop_low": np.maximum(_snap(column("shutdown_output_minimum") - minimum), 0),
        "stop_cost": cost / horizon.hours,
    }


def _all_curves(unit: Thermal) -> list[Curve]:
    return [unit.piecewise_production, *(unit.curves_by_span.values() if unit.hourly_curves else ())]


def _extras(fleet: list[Thermal], units: np.ndarray, horizon: Horizon) -> tuple[np.ndarray, np.ndarray]:
    def has_any(unit: Thermal) -> bool:
        varies = any(isinstance(getattr(unit, field), np.ndarray) for field in SELDOM_SERIES)
        return varies or bool(unit.hourly_curves) or any(ever(getattr(unit, field)) for field in SELDOM_SET)

    which = [index for index, unit in enumerate(fleet) if has_any(unit)]
    own, width = [fleet[index] for index in which], int(units["segments"].max(initial=1))
    units["extra"] = -1
    units["extra"][which] = np.arange(len(which))
    extras = np.zeros((len(own), horizon.periods), arrays.EXTRA)
    extras["tripped"], span = horizon.series(own, "forced_outage"), units["span"][which, None]
    at_a_trip: dict[str, np.ndarray | float] = {"stop_low": 0.0, "stop_top": span, "stop_cap": span}
    for field, limit in _switching(own, horizon, lambda field: horizon.series(own, field)).items():
        if field in at_a_trip:  # a case counts a stop by its first period off
            limit = np.roll(np.where(extras["tripped"], at_a_trip[field], limit), -1, axis=1)
        extras[field] = limit
    extras["start_cost"] = horizon.series(own, "hourly_startup_cost") / horizon.hours
    extras["no_load"] = horizon.series(own, "hourly_no_load_cost")
    units["stop_cost"][which] = extras["stop_cost"].min(axis=1)
    curves: list[Curve] = []
    owners: list[int] = []
    for index, unit, row in zip(which, own, extras, strict=True):
        for (first, last), curve in [((1, horizon.periods), unit.piecewise_production), *unit.curves_by_span.items()]:
            row["curve"][first - 1 : last] = width * len(curves)
            curves.append(curve)
            owners.append(index)
    return extras, _curves(_padded(curves, width + 1), units[owners]).ravel()


def _padded(rows: Sequence[Sequence[tuple[float, float]]], least: int) -> np.ndarray:
    """[unit, entry, 2], each unit's last pair repeated to fill its row."""
    width = max([least, *map(len, rows)])
    return np.array([[*row, *[row[-1]] * (width - len(row))] for row in rows], float).reshape(len(rows), width, 2)


def _curves(points: np.ndarray, units: np.ndarray) -> np.ndarray:
    level = np.clip(points[..., 0] - units["minimum"][:, None], 0, units["span"][:, None])
    level = np.where(points[..., 0] == points[:, -1:, 0], units["span"][:, None], level)
    level[:, 0] = 0
    curves = np.zeros((len(points), level.shape[1] - 1), arrays.SEGMENT)
    curves["begin"], curves["end"], curves["cost"] = level[:, :-1], level[:, 1:], points[:, :-1, 1]
    length = np.diff(level)
    slope = np.where(length > 0, np.diff(points[..., 1]) / np.maximum(length, 1e-300), -np.inf)
    slope = np.maximum.accumulate(slope, axis=1)  # segments of no length, and rounding, must not break convexity
    first = np.where(np.isfinite(slope), slope, np.inf).min(axis=1, keepdims=True)
    curves["slope"] = np.where(np.isfinite(slope), slope, np.where(np.isfinite(first), first, 0))
    return curves


def _starts(fleet: list[Thermal], units: np.ndarray, horizon: Horizon) -> np.ndarray:
    entries = _padded([unit.startup for unit in fleet], 1)
    starts = np.zeros(entries.shape[:2], arrays.CATEGORY)
    starts["lag"], starts["cost"] = periods_up(entries[..., 0], horizon.hours), entries[..., 1] / horizon.hours
    for row, unit in zip(starts, fleet, strict=True):
        if ever(unit.start_fuel_price):  # its starts are those of its fuel
            row["fuel"] = _padded([unit.startup_fuel], len(row))[0, :, 1] / horizon.hours
    units["categories"] = [len(unit.startup) for unit in fleet]
    units["rising_starts"] = (np.diff(starts["cost"]) >= 0).all(axis=1)
    return starts


def _profiles(fleet: list[Thermal], units: np.ndarray, horizon: Horizon) -> np.ndarray:
    plain = {"hourly_minimum": 0.0, "hourly_maximum": np.inf, "fuel_price": 1.0, "energy_cost": 0.0}
    plain["start_fuel_price"] = 0.0

    def varies(unit: Thermal) -> bool:
        values = ((getattr(unit, field), default) for field, default in plain.items())
        return any(isinstance(value, np.ndarray) or value != default for value, default in values)

    which = [index for index, unit in enumerate(fleet) if varies(unit)]
    low, cap, fuel, adder, start_fuel = (horizon.series((fleet[index] for index in which), field) for field in plain)
    minimum, span = units["minimum"][which, None], units["span"][which, None]
    profiles = np.zeros((len(which), horizon.periods), arrays.PROFILE)
    profiles["low"], profiles["cap"] = np.maximum(low - minimum, 0), _snap(np.minimum(cap - minimum, span))
    profiles["fuel"], profiles["adder"], profiles["start_fuel"] = fuel, adder, start_fuel
    units["dearest_start_fuel"][which] = start_fuel.max(axis=1)
    units["profile"] = -1
    units["profile"][which] = np.arange(len(which))
    return profiles
