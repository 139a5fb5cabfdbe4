"""A thermal unit's best schedule at given prices, and the cost and reserve of a given schedule."""

from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import helper, inline, kernel
from distsched.problem.types import FOREVER, Thermals
from distsched.units.thermal_hours import Workspace, enlarged, fuel_cost, start_cost, workspace
from distsched.units.thermal_plain import solve_plain
from distsched.units.thermal_ramped import solve_ramped
from distsched.units.thermal_screens import run_hour_by_hour, stays_off


class Answers(NamedTuple):
    """Units' schedules, each array [unit, hour] but `value`."""

    on: np.ndarray
    power: np.ndarray
    reserve: np.ndarray
    value: np.ndarray  # cost less earnings; infinite if the unit's own rules conflict


def blank_answers(units: int, hours: int) -> Answers:
    return Answers(np.zeros((units, hours), bool), np.zeros((units, hours)), np.zeros((units, hours)), np.zeros(units))


@helper
def load_hours(thermals: Thermals, index: int, energy: np.ndarray, reserve: np.ndarray, hours: np.ndarray) -> None:
    """Copy a unit's hourly limits and its region's prices into the workspace."""
    unit, horizon = thermals.units[index], len(energy)
    for t in range(horizon):
        hour = hours[t]
        hour.low, hour.top, hour.cap, hour.fuel = 0.0, unit.span, unit.span, 1.0
        hour.price, hour.reserve_price, hour.allowed = energy[t], reserve[t], thermals.allowed[index, t]
    if unit.profile >= 0:
        for t in range(horizon):
            hour, profile = hours[t], thermals.profiles[unit.profile, t]
            hour.low, hour.top, hour.cap, hour.fuel = profile.low, profile.cap, profile.cap, profile.fuel
            hour.price -= profile.adder
    first, last = hours[0], hours[horizon - 1]
    first.low, first.cap = max(first.low, unit.first_low), min(first.cap, unit.first_cap)
    last.low, last.top, last.cap = (
        max(last.low, unit.last_low),
        min(last.top, unit.last_top),
        min(last.cap, unit.last_cap),
    )


@helper
def fill_output(unit: Any, hours: np.ndarray, horizon: int) -> None:
    """Turn `on` and `level` into power and reserve."""
    for t in range(horizon):
        hour = hours[t]
        hour.power = hour.reserve = 0.0
        if not hour.on:
            continue
        cap = min(hour.cap, hour.level + unit.reserve_maximum)
        if t + 1 < horizon and not hours[t + 1].on:
            cap = min(cap, unit.stop_cap)
        if t > 0 and hours[t - 1].on:
            cap = min(cap, hours[t - 1].level + unit.ramp_up)
        elif t > 0 or not unit.on_before:
            cap = min(cap, unit.start_cap)
        hour.power, hour.reserve = unit.minimum + hour.level, max(cap - hour.level, 0.0)


@inline
def best_schedule(unit: Any, curve: np.ndarray, starts: np.ndarray, work: Workspace, horizon: int) -> float:
    value = run_hour_by_hour(unit, curve, starts, work.hours, horizon)
    if value < inf:
        return value
    if not unit.ramped or not unit.on_before:
        value = solve_plain(unit, curve, starts, work.hours, work.waiting, horizon)
        runs = 0
        for t in range(horizon):
            runs += work.hours[t].on
        if not unit.ramped or not runs:  # what does not pay without ramps does not pay with them
            return value
    return solve_ramped(unit, curve, starts, work, horizon)


@helper
def solve_unit(thermals: Thermals, index: int, energy: np.ndarray, reserve: np.ndarray, work: Workspace) -> float:
    """One unit's best schedule, left in `work.hours`, at [region, hour] prices. NaN if the workspace is too small."""
    unit, curve, starts, hours = thermals.units[index], thermals.curves[index], thermals.starts[index], work.hours
    horizon = energy.shape[1]
    if stays_off(thermals, index, energy[unit.region], reserve[unit.region]):
        for t in range(horizon):
            hours[t].on, hours[t].power, hours[t].reserve = 0, 0.0, 0.0
        return 0.0
    load_hours(thermals, index, energy[unit.region], reserve[unit.region], hours)
    value = best_schedule(unit, curve, starts, work, horizon)
    fill_output(unit, hours, horizon)
    return value


@kernel
def solve_some(
    thermals: Thermals, which: np.ndarray, energy: np.ndarray, reserve: np.ndarray, out: Answers, work: Workspace
) -> bool:
    for index in which:
        out.value[index] = solve_unit(thermals, index, energy, reserve, work)
        if isnan(out.value[index]):
            return False
        for t in range(energy.shape[1]):
            hour = work.hours[t]
            out.on[index, t], out.power[index, t], out.reserve[index, t] = hour.on != 0, hour.power, hour.reserve
    return True


def solve(
    thermals: Thermals,
    energy: np.ndarray,
    reserve: np.ndarray,
    which: np.ndarray | None = None,
    out: Answers | None = None,
) -> Answers:
    """The best schedules at [region, hour] prices: of all units, or of some, written into `out`."""
    units, hours = thermals.allowed.shape
    out = out or blank_answers(units, hours)
    work = workspace(hours)
    while not solve_some(thermals, np.arange(units) if which is None else which, energy, reserve, out, work):
        work = enlarged(work)
    return out


@kernel
def _account(thermals: Thermals, out: Answers, no_prices: np.ndarray, hours: np.ndarray) -> None:
    horizon = len(no_prices)
    for index in range(len(thermals.units)):
        unit, curve, starts = thermals.units[index], thermals.curves[index], thermals.starts[index]
        load_hours(thermals, index, no_prices, no_prices, hours)
        cost, was_on, since = 0.0, unit.on_before > 0, -unit.hours_before
        for t in range(horizon):
            hour, on = hours[t], out.on[index, t]
            hour.on, hour.level = on, out.power[index, t] - unit.minimum
            if on:
                cost += hour.fuel * fuel_cost(unit, curve, hour.level) - hour.price * out.power[index, t]
            if on != was_on:
                cost += start_cost(unit, starts, t - since) if on else unit.shutdown_cost
                was_on, since = on, t
        if not was_on and unit.hours_after < FOREVER:
            cost += start_cost(unit, starts, horizon - since + unit.hours_after)
        fill_output(unit, hours, horizon)
        for t in range(horizon):
            out.reserve[index, t] = hours[t].reserve
        out.value[index] = cost


def account(thermals: Thermals, on: np.ndarray, power: np.ndarray) -> Answers:
    """A given schedule with its reserve, and each unit's cost as `value`."""
    out = Answers(on, power, np.empty_like(power), np.full(len(on), inf))
    _account(thermals, out, np.zeros(on.shape[1]), workspace(on.shape[1]).hours)
    return out
