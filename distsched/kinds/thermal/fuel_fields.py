"""Fuels, and what follows for a thermal unit that names one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from distsched.kinds.thermal import costs, curves
from distsched.schema.component import Component
from distsched.schema.draft import MemberDraft, value_at
from distsched.schema.fields import AMOUNT, AMOUNTS, Hourly, declare
from distsched.schema.problems import Invalid, show

IN_MONEY = ("cost", "quadratic_cost", "piecewise_production")
HIGHEST_CO2 = 20  # t per unit of fuel. A tonne of carbon gives under 4, so a larger figure is in kg or lb


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fuel(Component):
    """What thermal units burn. It is counted in any one unit, such as MMBtu or GJ."""

    TITLE = "Fuels"

    price: Hourly = declare(AMOUNTS, "per fuel", "For running and for starts")
    co2: float | None = declare(AMOUNT, "t per fuel", "What burning it emits", default=None, fixed=True)

    @staticmethod
    def complete(fuel: MemberDraft) -> None:
        if (fuel.values["co2"] or 0.0) > HIGHEST_CO2:
            fuel.refuse("co2", f"{show(fuel.values['co2'])} looks like kg or lb; give tonnes, as 0.053 per MMBtu")


class Rates(NamedTuple):
    """A quantity, such as CO2, in terms of what a unit does."""

    per_fuel: float = 0.0
    per_mwh: float = 0.0
    per_hour: float = 0.0  # while it is on


class AtFullLoad(float):
    """A `co2_per_mwh` that was worked out from the fuel, and is only there to be read."""


def complete(unit: MemberDraft) -> None:
    """Works out the curve of fuel, and from it the costs in money that other programs look for."""
    values, fuel = unit.values, unit.groups["fuels"].get(unit.values["fuel"])
    if fuel is None or fuel.price is None:  # which has been reported
        return
    for key in ("cost", "quadratic_cost", "hourly_curves"):
        if values[key] not in (None, ()):
            unit.refuse(key, "is given together with a fuel; keep one (energy_cost adds a cost per MWh to the fuel's)")
    with unit.problems.catching(*unit.place, "fuel_curve" if values["fuel_curve"] else "heat_rate"):
        values["fuel_curve"] = _fuel_curve(unit)
        price = value_at(fuel.price, 0)
        before = in_money(values, price if values["priced_at"] is None else values["priced_at"])
        for key, derived in in_money(values, price).items():
            if values[key] and not _agree(values[key], before[key]):
                unit.refuse(key, f"is not what follows from the fuel {show(values['fuel'])}; remove one of them")
            values[key] = derived
        values["priced_at"] = price
        _at_full_load(values, fuel.co2 if values["co2_per_fuel"] is None else values["co2_per_fuel"], unit)


def in_money(values: Mapping[str, Any], price: float) -> dict[str, Any]:
    """The curve at one price of fuel, and the starts if they burn any."""
    idle, start = values["no_load_cost"] or 0.0, values["startup_cost"] or 0.0
    curve = {"piecewise_production": tuple((mw, burnt * price + idle) for mw, burnt in values["fuel_curve"])}
    starts = tuple((lag, burnt * price + start) for lag, burnt in values["startup_fuel"])
    return curve | {"startup": starts} if starts else curve


def _agree(given: Any, derived: Any) -> bool:
    return len(given) == len(derived) and bool(np.allclose(given, derived, 1e-9, curves.MW_ROUNDING))


def _fuel_curve(unit: MemberDraft) -> curves.Curve:
    given = unit.values["fuel_curve"]
    if unit.values["heat_rate"] is not None:
        line = costs.by_heat_rate(unit)
        if given and not _agree(given, line):
            raise Invalid("is given together with heat_rate; keep one")
        return line
    if not given:
        raise Invalid("is missing: a unit with a fuel needs it, or a fuel_curve (for a label, use technology)")
    if unit.values["no_load_fuel"] is not None:
        unit.refuse("no_load_fuel", "is given without heat_rate")
    return costs.convex(unit, given)


def _at_full_load(values: dict[str, Any], co2: float | None, unit: MemberDraft) -> None:
    if co2 is not None:
        (mw, burnt), given = values["fuel_curve"][-1], values["co2_per_mwh"]
        rate = AtFullLoad(co2 * burnt / mw if mw else 0.0)
        if given in (None, rate):
            values["co2_per_mwh"] = rate
        elif values["co2_per_fuel"] is not None:
            unit.refuse("co2_per_fuel", "takes the place of co2_per_mwh; keep one")
