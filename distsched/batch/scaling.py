"""The factors by which a scenario scales a case: everywhere, or for named regions, units and lines."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distsched.case import Case
from distsched.case.components import GROUPS, UNIT_GROUPS
from distsched.schema.fields import AMOUNT, AMOUNTS, Series, Type, fields_of
from distsched.schema.problems import Invalid, blaming, show, suggest

Change = Callable[[Any, Series], dict[str, Any]]  # a member and its factor -> new values for its fields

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
        with blaming(show(name)):
            table[name] = kind.read(value, case.time_periods)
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


def _scaled(case: Case, factors: Mapping[str, Mapping[str, Series]], change: Change) -> Case:
    """`factors` are by group and name."""
    changes = {
        group: {name: change(getattr(case, group)[name], factor) for name, factor in by_name.items()}
        for group, by_name in factors.items()
    }
    return case.with_units(changes) if any(changes.values()) else case


def _scale(groups: Sequence[str], change: Change, kind: Type = AMOUNTS) -> Callable[[Case, Any], Case]:
    def scale(case: Case, given: Any) -> Case:
        names = [name for group in groups for name in getattr(case, group)]
        return _scaled(case, {group: per_member(case, group, given, kind, names) for group in groups}, change)

    return scale


def _times(*keys: str) -> Change:
    """No limit stays no limit, even at a factor of 0."""

    def change(member: Any, factor: Series) -> dict[str, Any]:
        values = {key: value for key in keys if (value := getattr(member, key)) is not None}
        return {key: value * np.where(np.isinf(value), 1.0, factor) for key, value in values.items()}

    return change


def with_regional_demand_scaled(case: Case, factors: Mapping[str, Series]) -> Case:
    """By region alone, whatever the buses are named."""
    by_bus = {name: factors[bus.region] for name, bus in case.buses.items() if bus.region in factors}
    return _with_demand_scaled(case, factors, by_bus)


def _demand(case: Case, given: Any) -> Case:
    by_bus = per_member(case, "buses", given, AMOUNTS) if case.buses else {}
    return _with_demand_scaled(case, per_member(case, "regions", given, AMOUNTS, case.buses), by_bus)


def _with_demand_scaled(case: Case, by_region: Mapping[str, Series], by_bus: Mapping[str, Series]) -> Case:
    """Where a bus's factor is not its region's, its own demand makes up for the difference on its share."""
    buses = {}
    for name, factor in by_bus.items():
        bus = case.buses[name]
        own = bus.demand * factor if np.any(bus.demand) else 0.0
        if bus.demand_share and np.any(beyond := factor - by_region.get(bus.region, 1.0)):
            own = own + beyond * bus.demand_share * case.regions[bus.region].demand
        buses[name] = {"demand": own}
    regions = {name: {"demand": case.regions[name].demand * factor} for name, factor in by_region.items()}
    return case.with_units({"buses": buses, "regions": regions}) if buses or regions else case


def _spinning(holder: Any, factor: Series) -> dict[str, Any]:
    """A share goes on following the demand."""
    return _times("reserves" if holder.reserve_share is None else "reserve_share")(holder, factor)


def _reserve(case: Case, given: Any) -> Case:
    names = [*case.regions, WHOLE_SYSTEM, *case.reserve_products]
    for group, change in (("regions", _spinning), ("reserve_products", _times("requirement"))):
        case = _scaled(case, {group: per_member(case, group, given, AMOUNTS, names)}, change)
    shared = given.get(WHOLE_SYSTEM, 1.0) if isinstance(given, Mapping) else given
    return case.replace(**_spinning(case, AMOUNTS.read(shared, case.time_periods)))


def _budgets(unit: Any, factor: Series) -> dict[str, Any]:
    ends = _times("energy_minimum", "energy_maximum")
    return {"energy_budgets": [replace(budget, **ends(budget, factor)) for budget in unit.energy_budgets]}


def _fuel_cost(unit: Any, factor: Series) -> dict[str, Any]:
    """A constant factor goes into the curve itself, so that a case without optional fields stays without them."""
    if np.ndim(factor) or unit.heat_rate is not None or unit.fuel is not None:  # whose curve is in fuel
        return {"fuel_price": unit.fuel_price * factor}
    return {"piecewise_production": [(mw, cost * factor) for mw, cost in unit.piecewise_production]}


WITH_INFLOW = [group for group, kind in UNIT_GROUPS.items() if "inflow" in fields_of(kind)]
SCALES: dict[str, Callable[[Case, Any], Case]] = {
    "demand_scale": _demand,
    "reserve_scale": _reserve,
    "renewable_scale": _scale(["renewable_generators"], _times("power_output_minimum", "power_output_maximum")),
    "hydro_energy_scale": _scale(["hydro_generators"], _budgets, AMOUNT),
    "inflow_scale": _scale(WITH_INFLOW, _times("inflow")),
    "fuel_cost_scale": _scale(["thermal_generators"], _fuel_cost),
    "tie_capacity_scale": _scale(["tie_lines"], _times("capacity", "capacity_reverse")),
    "line_capacity_scale": _scale(["lines"], _times("capacity", "emergency_capacity")),
    "energy_limit_scale": _scale(["energy_limits"], _times("minimum", "maximum"), AMOUNT),
}
