"""The factors by which a scenario scales a case: everywhere, or for named regions and units."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distsched.case import Case
from distsched.schema.fields import AMOUNT, AMOUNTS, Series, Type
from distsched.schema.problems import Invalid, show, suggest

WHOLE_SYSTEM = "system"  # in reserve_scale, the requirement that all units meet together


def per_member(case: Case, group: str, given: Any, kind: Type, also: Iterable[str] = ()) -> dict[str, Any]:
    """The value for each member of a group that `given` covers: one for all, or a table by name or region.

    A member's own name counts before its region. A line between two named regions takes the smaller value.
    """
    members = getattr(case, group)
    if not isinstance(given, Mapping):
        return dict.fromkeys([*members, *also], kind.read(given, case.time_periods))
    known = dict.fromkeys([*members, *case.regions, *also])
    table = {}
    for name, value in given.items():
        if name not in known:
            what = "region" if group == "regions" else f"region, and nothing in {group},"
            raise Invalid(f"no {what} is named {show(name)}{suggest(name, known)}")
        try:
            table[name] = kind.read(value, case.time_periods)
        except Invalid as fault:
            raise Invalid(f"{show(name)}: {fault}") from None
    found = {name: table[name] for name in also if name in table}
    for name, member in members.items():
        places = [getattr(member, key, None) for key in ("region", "from_region", "to_region")]
        values = [table[name]] if name in table else [table[place] for place in places if place in table]
        if values:
            found[name] = np.minimum(*values) if len(values) > 1 else values[0]
    return found


def _scaled_series(case: Case, group: str, factors: Mapping[str, Series], *fields: str) -> Case:
    members = getattr(case, group)
    changes = {
        name: {field: getattr(members[name], field) * factor for field in fields} for name, factor in factors.items()
    }
    return case.with_units({group: changes})


def _series_scale(group: str, *fields: str) -> Callable[[Case, Any], Case]:
    return lambda case, given: _scaled_series(case, group, per_member(case, group, given, AMOUNTS), *fields)


def _reserve(case: Case, given: Any) -> Case:
    factors = per_member(case, "regions", given, AMOUNTS, also=[WHOLE_SYSTEM])
    regional = {name: factor for name, factor in factors.items() if name in case.regions}
    case = case.replace(reserves=case.reserves * factors.get(WHOLE_SYSTEM, 1.0))
    return _scaled_series(case, "regions", regional, "reserves")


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
        if np.ndim(factor):
            changes[name] = {"fuel_price": unit.fuel_price * factor}
        else:
            changes[name] = {"piecewise_production": [(mw, cost * factor) for mw, cost in unit.piecewise_production]}
    return case.with_units({"thermal_generators": changes})


SCALES: dict[str, Callable[[Case, Any], Case]] = {
    "demand_scale": _series_scale("regions", "demand"),
    "reserve_scale": _reserve,
    "renewable_scale": _series_scale("renewable_generators", "power_output_minimum", "power_output_maximum"),
    "hydro_energy_scale": _hydro_energy,
    "fuel_cost_scale": _fuel_cost,
    "tie_capacity_scale": _series_scale("tie_lines", "capacity", "capacity_reverse"),
}
