"""The factors by which a scenario scales a case: everywhere, or for named regions, units and lines."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distsched.case import Case
from distsched.case.components import GROUPS, UNIT_GROUPS
from distsched.schema.fields import AMOUNT, AMOUNTS, Series, Type, fields_of
from distsched.schema.problems import Invalid, show, suggest

WHOLE_SYSTEM = "system"  # in reserve_scale, the requirement that all units meet together


def per_member(case: Case, group: str, given: Any, kind: Type, also: Iterable[str] = ()) -> dict[str, Any]:
    """The value for each member of a group that `given` covers: one for all, or a table by name or region.

    A member's own name counts before its region. A line between two named regions takes the smaller value.
    The table may hold the names in `also` as well.
    """
    members = getattr(case, group)
    if not isinstance(given, Mapping):
        return dict.fromkeys(members, kind.read(given, case.time_periods))
    placed = any(key in fields_of(GROUPS[group]) for key in ("region", "from_bus"))
    known = dict.fromkeys([*members, *(case.regions if placed else ()), *also])
    table = {}
    for name, value in given.items():
        if name not in known:
            what = "no region" if group == "regions" else f"no region, and nothing in {group}," if placed else "none"
            raise Invalid(f"{what} is named {show(name)}{suggest(name, known)}")
        try:
            table[name] = kind.read(value, case.time_periods)
        except Invalid as fault:
            raise Invalid(f"{show(name)}: {fault}") from None
    found = {}
    for name, member in members.items():
        values = [table[name]] if name in table else [table[each] for each in _regions(case, member) if each in table]
        if values:
            found[name] = np.minimum(*values) if len(values) > 1 else values[0]
    return found


def _regions(case: Case, member: Any) -> list[str]:
    if hasattr(member, "from_bus") and case.buses:
        return [case.buses[bus].region for bus in (member.from_bus, member.to_bus)]
    return [getattr(member, key) for key in ("region", "from_region", "to_region") if hasattr(member, key)]


def _times(series: Series, factor: Series) -> Series:
    """No limit stays no limit, even at a factor of 0."""
    unlimited = np.isinf(series)
    return series * np.where(unlimited, 1.0, factor)[()] if np.any(unlimited) else series * factor


def _scaled_series(case: Case, factors: Mapping[str, Mapping[str, Series]], *fields: str) -> Case:
    """`factors` are by group and name."""
    changes = {
        group: {
            name: {field: _times(getattr(getattr(case, group)[name], field), factor) for field in fields}
            for name, factor in by_name.items()
        }
        for group, by_name in factors.items()
    }
    return case.with_units(changes)


def _series_scale(groups: Sequence[str], *fields: str) -> Callable[[Case, Any], Case]:
    def scale(case: Case, given: Any) -> Case:
        names = [name for group in groups for name in getattr(case, group)]
        return _scaled_series(case, {each: per_member(case, each, given, AMOUNTS, names) for each in groups}, *fields)

    return scale


def _demand(case: Case, given: Any) -> Case:
    return _series_scale(["buses" if case.buses else "regions"], "demand")(case, given)


def with_regional_demand_scaled(case: Case, factors: Mapping[str, Series]) -> Case:
    """By region alone, whatever the buses are named."""
    by_bus = {name: factors[bus.region] for name, bus in case.buses.items() if bus.region in factors}
    return _scaled_series(case, {"buses": by_bus} if case.buses else {"regions": factors}, "demand")


def _reserve(case: Case, given: Any) -> Case:
    def scaled(holder: Any, factor: Series) -> dict[str, Series]:
        key = "reserves" if holder.reserve_share is None else "reserve_share"  # a share goes on following the demand
        return {key: getattr(holder, key) * factor}

    names = [*case.regions, WHOLE_SYSTEM, *case.reserve_products]
    regional = per_member(case, "regions", given, AMOUNTS, names)
    if products := per_member(case, "reserve_products", given, AMOUNTS, names):
        case = _scaled_series(case, {"reserve_products": products}, "requirement")
    shared = given.get(WHOLE_SYSTEM, 1.0) if isinstance(given, Mapping) else given
    case = case.replace(**scaled(case, AMOUNTS.read(shared, case.time_periods)))
    return case.with_units({"regions": {name: scaled(case.regions[name], each) for name, each in regional.items()}})


def _energy_limits(case: Case, given: Any) -> Case:
    changes = {}
    for name, factor in per_member(case, "energy_limits", given, AMOUNT).items():
        sides = {key: getattr(case.energy_limits[name], key) for key in ("minimum", "maximum")}
        changes[name] = {key: side * factor for key, side in sides.items() if side is not None}
    return case.with_units({"energy_limits": changes})


def _hydro_energy(case: Case, given: Any) -> Case:
    changes = {}
    for name, factor in per_member(case, "hydro_generators", given, AMOUNT).items():
        budgets = [
            replace(each, energy_minimum=each.energy_minimum * factor, energy_maximum=each.energy_maximum * factor)
            for each in case.hydro_generators[name].energy_budgets
        ]
        changes[name] = {"energy_budgets": budgets}
    return case.with_units({"hydro_generators": changes})


def _fuel_cost(case: Case, given: Any) -> Case:
    """A constant factor goes into the curve itself, so that a case without optional fields stays without them."""
    changes: dict[str, dict[str, Any]] = {}
    for name, factor in per_member(case, "thermal_generators", given, AMOUNTS).items():
        unit = case.thermal_generators[name]
        if np.ndim(factor) or unit.heat_rate is not None:  # whose curve is in fuel
            changes[name] = {"fuel_price": unit.fuel_price * factor}
        else:
            changes[name] = {"piecewise_production": [(mw, cost * factor) for mw, cost in unit.piecewise_production]}
    return case.with_units({"thermal_generators": changes})


WITH_INFLOW = [group for group, kind in UNIT_GROUPS.items() if "inflow" in fields_of(kind)]
SCALES: dict[str, Callable[[Case, Any], Case]] = {
    "demand_scale": _demand,
    "reserve_scale": _reserve,
    "renewable_scale": _series_scale(["renewable_generators"], "power_output_minimum", "power_output_maximum"),
    "hydro_energy_scale": _hydro_energy,
    "inflow_scale": _series_scale(WITH_INFLOW, "inflow"),
    "fuel_cost_scale": _fuel_cost,
    "tie_capacity_scale": _series_scale(["tie_lines"], "capacity", "capacity_reverse"),
    "line_capacity_scale": _series_scale(["lines"], "capacity", "emergency_capacity"),
    "energy_limit_scale": _energy_limits,
}
