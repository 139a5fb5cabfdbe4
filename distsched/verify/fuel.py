"""What a thermal unit burns and emits, and what it pays for that."""

from typing import NamedTuple

import numpy as np

from distsched.case.model import Case
from distsched.kinds.thermal.fields import Thermal
from distsched.kinds.thermal.fuel_fields import Rates
from distsched.schema.periods import periods_down, periods_up
from distsched.verify.group import Account, Group


class Burn(NamedTuple):
    """Each is [period]."""

    fuel: np.ndarray  # NaN for a unit that names none
    co2: np.ndarray  # NaN for one that states no rate
    fuel_cost: np.ndarray
    carbon_cost: np.ndarray
    start_cost: np.ndarray  # the part of those two that starts cause


def burn(case: Case, unit: Thermal, on: np.ndarray, power: np.ndarray) -> Burn:
    hours, rates, unknown = case.period_hours, unit.emission_rates(case.fuels), np.full(len(on), np.nan)
    if rates is None and unit.fuel is None:
        return Burn(unknown, unknown, *np.zeros((3, len(on))))
    running, starting = burnt(unit, hours, on, power) if unit.fuel else np.zeros((2, len(on)))
    price = case.fuels[unit.fuel].price if unit.fuel else 0.0
    carbon = 0.0 if case.carbon_price is None else case.carbon_price
    co2 = counted(rates or Rates(), running + starting, hours, on, power)
    return Burn(
        running + starting if unit.fuel else unknown,
        unknown if rates is None else co2,
        price * (running * unit.fuel_price + starting),
        carbon * co2,
        starting * (price + carbon * (rates or Rates()).per_fuel),
    )


def charge(case: Case, group: Group, account: Account, power: np.ndarray) -> None:
    """Adds fuel and carbon to the thermal units' costs."""
    for row in np.flatnonzero(account.on.any(axis=1)) if case.fuels or case.carbon_price is not None else ():
        paid = burn(case, group.members[row], account.on[row], power[row])
        account.daily_cost[row] += group.by_day((paid.fuel_cost + paid.carbon_cost)[None])[0]
        account.switching_cost[row] += paid.start_cost.sum()


def counted(rates: Rates, fuel: np.ndarray, hours: float, on: np.ndarray, power: np.ndarray) -> np.ndarray:
    return np.asarray(rates.per_fuel * fuel + (rates.per_mwh * power + rates.per_hour) * on * hours)


def burnt(unit: Thermal, hours: float, on: np.ndarray, power: np.ndarray) -> np.ndarray:
    """[2, period]: the fuel for running, and for starts."""
    running, starting = both = np.zeros((2, len(on)))
    if unit.fuel_curve:
        running += on * np.interp(power, *np.transpose(unit.fuel_curve)) * hours
    if unit.startup_fuel:
        switches = np.flatnonzero(np.diff(on, prepend=unit.unit_on_t0))
        lasted = np.diff(switches, prepend=-periods_down(unit.time_down_t0, hours))
        lags, amounts = np.transpose(unit.startup_fuel)
        reached = np.searchsorted(periods_up(lags, hours), lasted, "right") - 1
        starting[switches] = amounts[reached.clip(0)] * on[switches]
    return both


def steepest(unit: Thermal) -> float:
    """The most fuel that another MWh takes."""
    mw, fuel = np.reshape(unit.fuel_curve, (-1, 2)).T
    return float(np.abs(np.diff(fuel) / np.diff(mw)).max(initial=0.0))
