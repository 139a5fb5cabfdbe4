"""Turns thermal units into arrays."""

from collections.abc import Sequence

import numpy as np

from distsched.common.horizon import Horizon
from distsched.kinds.base import ROUNDING
from distsched.kinds.thermal.arrays import (
    CATEGORY,
    FOREVER,
    FREE,
    MAY_RUN,
    MAY_STOP,
    PROFILE,
    SEGMENT,
    THERMAL,
    Thermals,
    carry_over,
)
from distsched.kinds.thermal.fields import Thermal
from distsched.schema.periods import periods_down, periods_up


def _snap(level: np.ndarray) -> np.ndarray:
    return np.where(np.abs(level) < ROUNDING, 0.0, level)


def build(fleet: list[Thermal], node: np.ndarray, horizon: Horizon) -> Thermals:
    def column(field: str) -> np.ndarray:
        return np.array([getattr(unit, field) for unit in fleet], dtype=float)

    units = np.zeros(len(fleet), THERMAL)
    minimum = units["minimum"] = column("power_output_minimum")
    span = units["span"] = column("power_output_maximum") - minimum
    up, down = column("ramp_up_limit") * horizon.hours, column("ramp_down_limit") * horizon.hours
    free = column("free_start_stop") > 0
    units["ramp_up"], units["ramp_down"] = np.minimum(up, span), np.minimum(down, span)
    units["ramped"] = np.minimum(up, down) < span
    start_cap = _snap(np.minimum(column("ramp_startup_limit") - minimum, np.where(free, np.inf, up)))
    stop_cap = _snap(column("ramp_shutdown_limit") - minimum)
    stop_top = np.minimum(stop_cap, np.where(free, np.inf, down))
    for field, limit in (("start_cap", start_cap), ("stop_cap", stop_cap), ("stop_top", stop_top)):
        units[field] = np.minimum(limit, span)
    units["reserve_maximum"], units["shutdown_cost"] = (
        column("reserve_maximum"),
        column("shutdown_cost") / horizon.hours,
    )
    units["node"] = node
    units["min_up"], units["min_down"] = (
        periods_up(column(f"time_{way}_minimum"), horizon.hours) for way in ("up", "down")
    )
    always = column("always_on") > 0
    on = units["on_before"] = (column("unit_on_t0") > 0) | always
    units["periods_before"] = periods_down(np.where(on, column("time_up_t0"), column("time_down_t0")), horizon.hours)
    before = np.where(on, column("power_output_t0") - minimum, np.nan)  # NaN: unknown, so it binds nothing
    units["first_low"], units["first_cap"] = np.fmax(before - down, 0), _snap(np.fmin(before + up, span))
    units["last_top"] = units["last_cap"] = span
    units["periods_after"] = FOREVER

    allowed = np.full((len(fleet), horizon.periods), FREE, np.uint8)
    allowed[(horizon.series(fleet, "must_run") > 0) | always[:, None]] &= MAY_RUN
    allowed[horizon.series(fleet, "must_not_run") > 0] &= MAY_STOP
    carry_over(units, allowed, ~(before > stop_top + ROUNDING))
    for field in ("min_up", "min_down"):
        units[field] = np.maximum(units[field], 1)
    return Thermals(
        units, _curves(fleet, units), _starts(fleet, units, horizon), _profiles(fleet, units, horizon), allowed
    )


def _padded(rows: Sequence[Sequence[tuple[float, float]]], least: int) -> np.ndarray:
    """[unit, entry, 2], each unit's last pair repeated to fill its row."""
    width = max([least, *map(len, rows)])
    return np.array([[*row, *[row[-1]] * (width - len(row))] for row in rows], float).reshape(len(rows), width, 2)


def _curves(fleet: list[Thermal], units: np.ndarray) -> np.ndarray:
    points = _padded([unit.piecewise_production for unit in fleet], 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        units["break_even"] = np.nan_to_num(np.fmin.reduce(points[..., 1] / points[..., 0], axis=1), neginf=-1e100)
    units["segments"] = [max(len(unit.piecewise_production) - 1, 1) for unit in fleet]
    level = np.clip(points[..., 0] - units["minimum"][:, None], 0, units["span"][:, None])
    level[:, 0] = 0
    level = np.where(np.arange(level.shape[1]) >= units["segments"][:, None], units["span"][:, None], level)
    curves = np.zeros((len(fleet), level.shape[1] - 1), SEGMENT)
    curves["begin"], curves["end"], curves["cost"] = level[:, :-1], level[:, 1:], points[:, :-1, 1]
    length = np.diff(level)
    slope = np.where(length > 0, np.diff(points[..., 1]) / np.maximum(length, 1e-300), -np.inf)
    slope = np.maximum.accumulate(slope, axis=1)  # segments of no length, and rounding, must not break convexity
    first = np.where(np.isfinite(slope), slope, np.inf).min(axis=1, keepdims=True)
    curves["slope"] = np.where(np.isfinite(slope), slope, np.where(np.isfinite(first), first, 0))
    return curves


def _starts(fleet: list[Thermal], units: np.ndarray, horizon: Horizon) -> np.ndarray:
    entries = _padded([unit.startup for unit in fleet], 1)
    starts = np.zeros(entries.shape[:2], CATEGORY)
    starts["lag"], starts["cost"] = periods_up(entries[..., 0], horizon.hours), entries[..., 1] / horizon.hours
    units["categories"] = [len(unit.startup) for unit in fleet]
    units["rising_starts"] = (np.diff(starts["cost"]) >= 0).all(axis=1)
    return starts


def _profiles(fleet: list[Thermal], units: np.ndarray, horizon: Horizon) -> np.ndarray:
    plain = {"hourly_minimum": 0.0, "hourly_maximum": np.inf, "fuel_price": 1.0, "energy_cost": 0.0}

    def varies(unit: Thermal) -> bool:
        values = ((getattr(unit, field), default) for field, default in plain.items())
        return any(isinstance(value, np.ndarray) or value != default for value, default in values)

    which = [index for index, unit in enumerate(fleet) if varies(unit)]
    low, cap, fuel, adder = (horizon.series((fleet[index] for index in which), field) for field in plain)
    minimum, span = units["minimum"][which, None], units["span"][which, None]
    profiles = np.zeros((len(which), horizon.periods), PROFILE)
    profiles["low"], profiles["cap"] = np.maximum(low - minimum, 0), _snap(np.minimum(cap - minimum, span))
    profiles["fuel"], profiles["adder"] = fuel, adder
    units["profile"] = -1
    units["profile"][which] = np.arange(len(which))
    return profiles
