"""A case's fuels and its price of carbon, turned into the costs and weights that the solver knows."""

from copy import copy
from typing import Any

import numpy as np

from distsched.case.model import Case
from distsched.case.scenario_changes import Scenario, differences, with_values
from distsched.case.scenarios import probabilities
from distsched.coupling.product_fields import EnergyLimit
from distsched.kinds.thermal import fuel_fields
from distsched.kinds.thermal.fields import Thermal
from distsched.kinds.thermal.fuel_fields import Rates
from distsched.schema.fields import Series

PLAIN = {"fuel_price": 1.0, "energy_cost": 0.0, "hourly_no_load_cost": 0.0}
REWRITTEN = ("thermal_generators", "energy_limits")


def uses_fuels(case: Case) -> bool:
    """Or counts CO2."""
    in_scenario = any(("carbon_price",) in each.changes for each in case.scenarios.values())
    is_priced = case.carbon_price is not None or in_scenario
    return bool(case.fuels) or is_priced or any(limit.co2 for limit in case.energy_limits.values())


def in_money(case: Case) -> Case:
    """The same problem, for a search only: it holds values that no file can, and so cannot be edited or stored.

    A slow unit starts at the same times in all scenarios, so in each it pays the expected price for that fuel.
    """
    if not uses_fuels(case):
        return case
    futures, shares = {name: case.scenario(name) for name in case.scenarios}, probabilities(case)
    expected = {
        name: shares @ [np.broadcast_to(_start_price(name, each), case.time_periods) for each in futures.values()]
        for name, unit in case.thermal_generators.items()
        if futures and unit.fuel and not unit.quick_start
    }
    plain = _plain(case, expected)
    for name, scenario in case.scenarios.items():
        own = _plain(futures[name], expected)
        changes = {
            at: new for at, new in scenario.changes.items() if at[0] not in (*REWRITTEN, "fuels", "carbon_price")
        }
        for group in REWRITTEN:
            for member, after in getattr(own, group).items():
                changed = differences(getattr(plain, group)[member], after)
                changes.update({(group, member, key): value for key, value in changed.items()})
        plain.scenarios[name] = Scenario(scenario.probability, changes, changes)
    return plain


def _plain(case: Case, start_prices: dict[str, Series]) -> Case:
    plain, thermal = copy(case), {name: _unit(name, case, start_prices) for name in case.thermal_generators}
    limits = {name: _limit(limit, case) for name, limit in case.energy_limits.items()}
    vars(plain).update(fuels={}, carbon_price=None, scenarios={}, thermal_generators=thermal, energy_limits=limits)
    return plain


def _carbon(name: str, case: Case) -> tuple[Series, ...]:
    """What a unit pays for it, as in `Rates`."""
    rates = case.thermal_generators[name].emission_rates(case.fuels) or Rates()
    return tuple(rate and rate * (0.0 if case.carbon_price is None else case.carbon_price) for rate in rates)


def _start_price(name: str, case: Case) -> Series:
    return case.fuels[case.thermal_generators[name].fuel or ""].price + _carbon(name, case)[0]


def _unit(name: str, case: Case, start_prices: dict[str, Series]) -> Thermal:
    unit, (per_fuel, per_mwh, per_hour) = case.thermal_generators[name], _carbon(name, case)
    values: dict[str, Any] = {
        "piecewise_production": unit.piecewise_production,
        "fuel_price": unit.fuel_price,
        "energy_cost": _steady(unit.energy_cost + per_mwh),
        "hourly_no_load_cost": _steady(unit.hourly_no_load_cost + per_hour + (unit.no_load_cost or 0.0)),
    }
    if unit.fuel is not None:
        starting = _steady(start_prices.get(name, _start_price(name, case)))
        values |= fuel_fields.in_money(vars(unit), float(np.min(starting)))
        values |= {
            "piecewise_production": unit.fuel_curve,
            "fuel_price": _steady(case.fuels[unit.fuel].price * unit.fuel_price + per_fuel),
            "start_fuel_price": starting - float(np.min(starting)) if unit.startup_fuel else 0.0,
            **dict.fromkeys(("fuel", "no_load_cost", "startup_cost")),
        }
    if not (unit.hourly_curves or any(np.ndim(values[key]) for key in PLAIN)):  # a lone curve is solved fastest
        factor, per_mwh, per_hour = (values[key] for key in PLAIN)
        curve = tuple((mw, cost * factor + mw * per_mwh + per_hour) for mw, cost in values["piecewise_production"])
        values |= {**PLAIN, "piecewise_production": curve}
    return with_values(unit, values)


def _steady(series: Series) -> Series:
    """One number, if it never changes."""
    return series if np.ptp(series) else float(np.min(series))


def _limit(limit: EnergyLimit, case: Case) -> EnergyLimit:
    """A straight curve of fuel is a weight on output and one on running."""
    weights, running, burning = dict(limit.weights), {}, {}
    for name, (per_fuel, per_mwh, per_hour) in limit.burners(case.thermal_generators, case.fuels).items():
        unit = case.thermal_generators[name]
        if per_fuel and len(unit.fuel_curve) <= 2:
            (low, least), (high, most) = unit.fuel_curve[0], unit.fuel_curve[-1]
            per_mwh = per_fuel * (most - least) / (high - low) if high > low else per_fuel * most / (high or np.inf)
            per_hour, unit = per_fuel * least - per_mwh * low, with_values(unit, {"fuel_curve": ()})
        weights[name], running[name] = weights.get(name, 0.0) + per_mwh, round(per_hour, 9)
        if per_fuel:
            burning[name] = per_fuel, unit
    return with_values(limit, {"weights": weights, "running": running, "burning": burning, "fuel": None, "co2": False})
