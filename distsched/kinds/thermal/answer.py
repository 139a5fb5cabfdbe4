"""A thermal unit's best schedule at given prices, and the cost and reserve of a given schedule."""

from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from distsched.coupling.rows import ON, POWER, RESERVE, START
from distsched.kernels import helper, inline, kernel
from distsched.kinds.base import MW
from distsched.kinds.thermal.arrays import FOREVER, Thermals
from distsched.kinds.thermal.plain import solve_plain
from distsched.kinds.thermal.ramped import solve_ramped
from distsched.kinds.thermal.screens import run_period_by_period, stays_off
from distsched.kinds.thermal.workspace import (
    Workspace,
    enlarged,
    first_limits,
    fuel_cost,
    last_limits,
    start_cost,
    start_surcharge,
    stop_cost,
    workspace,
)


class Answers(NamedTuple):
    """Units' schedules, each array [unit, period] but `value`."""

    on: np.ndarray
    power: np.ndarray
    reserve: np.ndarray
    value: np.ndarray  # cost less earnings; infinite if the unit's own rules conflict


def blank_answers(units: int, periods: int) -> Answers:
    shape = (units, periods)
    return Answers(np.zeros(shape, bool), np.zeros(shape), np.zeros(shape), np.zeros(units))


@inline
def load_extra(period: Any, extra: Any) -> None:
    period.start_low, period.start_cap, period.start_cost = extra.start_low, extra.start_cap, extra.start_cost
    period.stop_low, period.stop_top, period.stop_cap = extra.stop_low, extra.stop_top, extra.stop_cap
    period.stop_cost, period.curve, period.tripped = extra.stop_cost, extra.curve, extra.tripped
    period.on_price -= extra.no_load


@helper
def load_periods(thermals: Thermals, index: int, paid: np.ndarray, periods: np.ndarray) -> None:
    """Copy a unit's limits by period and its node's prices into the workspace."""
    unit, horizon = thermals.units[index], paid.shape[2]
    energy, reserve = paid[POWER, unit.node], paid[RESERVE, unit.node]
    for t in range(horizon):
        period = periods[t]
        period.low, period.top, period.cap, period.fuel = 0.0, unit.span, unit.span, 1.0
        period.price, period.reserve_price, period.allowed = energy[t], reserve[t], thermals.allowed[index, t]
        period.on_price, period.curve = paid[ON, unit.node, t] if len(paid) > ON else 0.0, 0
        period.start_price, period.start_fuel = paid[START, unit.node, t] if len(paid) > START else 0.0, 0.0
    for t in range(horizon if unit.extra >= 0 else 0):
        load_extra(periods[t], thermals.extras[unit.extra, t])
    if unit.profile >= 0:
        for t in range(horizon):
            period, profile = periods[t], thermals.profiles[unit.profile, t]
            period.low, period.top, period.cap, period.fuel = profile.low, profile.cap, profile.cap, profile.fuel
            period.price, period.start_fuel = period.price - profile.adder, profile.start_fuel
    first, last = periods[0], periods[horizon - 1]
    first.low, first.cap = max(first.low, unit.first_low), min(first.cap, unit.first_cap)
    last.low, last.top, last.cap = (
        max(last.low, unit.last_low),
        min(last.top, unit.last_top),
        min(last.cap, unit.last_cap),
    )


@helper
def fill_output(unit: Any, periods: np.ndarray, horizon: int) -> None:
    """Turn `on` and `level` into power and reserve."""
    for t in range(horizon):
        period = periods[t]
        period.power = period.reserve = 0.0
        if not period.on:
            continue
        cap = min(period.cap, period.level + unit.reserve_maximum)
        if t + 1 < horizon and not periods[t + 1].on:
            cap = min(cap, last_limits(unit, period)[2])
        if t > 0 and periods[t - 1].on:
            cap = min(cap, periods[t - 1].level + unit.ramp_up)
        elif t > 0 or not unit.on_before:
            cap = min(cap, first_limits(unit, period)[2])
        period.power, period.reserve = unit.minimum + period.level, max(cap - period.level, 0.0)


@inline
def best_schedule(unit: Any, curve: np.ndarray, starts: np.ndarray, work: Workspace, horizon: int) -> float:
    value = run_period_by_period(unit, curve, starts, work.periods, horizon)
    if value < inf:
        return value
    if not unit.ramped or not unit.on_before:
        value = solve_plain(unit, curve, starts, work.periods, work.waiting, horizon)
        runs = 0
        for t in range(horizon):
            runs += work.periods[t].on
        if not unit.ramped or not runs:  # what does not pay without ramps does not pay with them
            return value
    return solve_ramped(unit, curve, starts, work, horizon)


@helper
def solve_unit(thermals: Thermals, index: int, paid: np.ndarray, work: Workspace) -> float:
    """One unit's best schedule, left in `work.periods`. NaN if the workspace is too small."""
    unit, starts, periods = thermals.units[index], thermals.starts[index], work.periods
    curve = thermals.extra_curves if unit.extra >= 0 else thermals.curves[index]
    horizon = paid.shape[2]
    if stays_off(thermals, index, paid):
        for t in range(horizon):
            periods[t].on, periods[t].power, periods[t].reserve = 0, 0.0, 0.0
        return 0.0
    load_periods(thermals, index, paid, periods)
    value = best_schedule(unit, curve, starts, work, horizon)
    fill_output(unit, periods, horizon)
    return value


@kernel
def solve_some(thermals: Thermals, which: np.ndarray, paid: np.ndarray, out: Answers, work: Workspace) -> bool:
    for index in which:
        out.value[index] = solve_unit(thermals, index, paid, work)
        if isnan(out.value[index]):
            return False
        for t in range(paid.shape[2]):
            period = work.periods[t]
            out.on[index, t], out.power[index, t], out.reserve[index, t] = period.on != 0, period.power, period.reserve
    return True


def solve(thermals: Thermals, paid: np.ndarray, which: np.ndarray | None = None, out: Answers | None = None) -> Answers:
    """The best schedules: of all units, or of some, written into `out`."""
    units, periods = thermals.allowed.shape
    out = out or blank_answers(units, periods)
    work = workspace(periods)
    while not solve_some(thermals, np.arange(units) if which is None else which, paid, out, work):
        work = enlarged(work)
    return out


@kernel
def _add_up(thermals: Thermals, paid: np.ndarray, sums: np.ndarray, values: np.ndarray, work: Workspace) -> bool:
    for index in range(len(values)):
        values[index] = solve_unit(thermals, index, paid, work)
        if isnan(values[index]):
            return False
        node = thermals.units[index].node
        power, reserve = sums[POWER, node], sums[RESERVE, node]
        for t in range(len(power)):
            power[t] += int(work.periods[t].power * MW)
            reserve[t] += int(work.periods[t].reserve * MW)
        for t in range(len(power) if len(sums) > ON else 0):
            sums[ON, node, t] += int(work.periods[t].on * MW)
    return True


def add_up(thermals: Thermals, paid: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Add the units' best schedules to fixed-point sums without keeping them, and return their values."""
    values, work, before = np.empty(len(thermals.units)), workspace(paid.shape[2]), sums.copy()
    while not _add_up(thermals, paid, sums, values, work):
        sums[:], work = before, enlarged(work)
    return values


@kernel
def _account(thermals: Thermals, out: Answers, no_prices: np.ndarray, periods: np.ndarray) -> None:
    horizon = no_prices.shape[2]
    for index in range(len(thermals.units)):
        unit, starts = thermals.units[index], thermals.starts[index]
        curve = thermals.extra_curves if unit.extra >= 0 else thermals.curves[index]
        load_periods(thermals, index, no_prices, periods)
        cost, was_on, since = 0.0, unit.on_before > 0, -unit.periods_before
        for t in range(horizon):
            period, on = periods[t], out.on[index, t]
            period.on, period.level = on, out.power[index, t] - unit.minimum
            if on:
                cost += period.fuel * fuel_cost(unit, curve, period.curve, period.level)
                cost -= period.price * out.power[index, t] + period.on_price
            if on != was_on:
                cost += (
                    start_cost(unit, starts, t - since, period.start_fuel) + start_surcharge(unit, period)
                    if on
                    else stop_cost(unit, period)
                )
                was_on, since = on, t
        if not was_on and unit.periods_after < FOREVER:
            cost += start_cost(unit, starts, horizon - since + unit.periods_after, unit.start_fuel_after)
        fill_output(unit, periods, horizon)
        for t in range(horizon):
            held = periods[t].reserve
            if unit.falls_from_reserve and t + 1 < horizon and periods[t].on and periods[t + 1].on:
                held = min(held, max(periods[t + 1].level + unit.ramp_down - periods[t].level, 0.0))
            out.reserve[index, t] = held
        out.value[index] = cost


def no_prices(thermals: Thermals) -> np.ndarray:
    return np.zeros((RESERVE + 1, thermals.units["node"].max(initial=0) + 1, thermals.allowed.shape[1]))


def schedulable(thermals: Thermals, which: np.ndarray | None = None) -> np.ndarray:
    """Whether each unit has any schedule."""
    return np.isfinite(solve(thermals, no_prices(thermals), which).value)


def account(thermals: Thermals, on: np.ndarray, power: np.ndarray) -> Answers:
    """A given schedule with its reserve, and each unit's cost as `value`."""
    out = Answers(np.ascontiguousarray(on), np.ascontiguousarray(power), np.empty(power.shape), np.full(len(on), inf))
    _account(thermals, out, no_prices(thermals), workspace(on.shape[1]).periods)
    return out
