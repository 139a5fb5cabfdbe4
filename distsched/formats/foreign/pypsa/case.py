"""A PyPSA network as a case, in the order in which its parts depend on each other."""

from functools import cache
from itertools import filterfalse
from typing import Any

import numpy as np

from distsched.formats.foreign.conversion import Conversion, Entry
from distsched.formats.foreign.pypsa import attributes, branches, commodities, generators, limits, links, sizes, storage
from distsched.formats.foreign.pypsa.sources import PlainNetwork
from distsched.formats.foreign.pypsa.terms import Conventions, Members, Range, read_terms
from distsched.schema.problems import show


def convert_pypsa(network: PlainNetwork, conversion: Conversion) -> Conventions:
    with conversion.essential():
        terms = read_terms(network, _weightings_used(network), conversion)
        members = {name: _active(conversion, name, network.members.get(name)) for name in attributes.COMPONENTS}
        if not members["buses"]:
            raise conversion.entry("buses", "", {}).refuse("", "there is no bus")
    for process in members["processes"]:
        process.refuse("", "a process cannot be modelled")
    _drop_old_set_points(members, terms)

    each = conversion.each
    loads = each(members["loads"], _draw)
    units = each(members["generators"], lambda unit: generators.injection_range(unit, terms))
    units |= each([*members["storage_units"], *members["stores"]], lambda unit: storage.injection_range(unit, terms))
    flows = each(members["links"], lambda link: links.flow_range(link, terms))
    passive, buses = branches.passive_branches(conversion, members, terms), {bus.name for bus in members["buses"]}
    with conversion.attempt():
        spans = sizes.sized(loads | units | flows, passive, members, terms)
        conversion.most_power = cache(lambda: sizes.most_power(spans))
        ties = each(filter(links.is_tie, flows), lambda link: links.as_tie(link, spans[link], buses, terms))
        branches.add_network(conversion, members, [*passive, *(tie.branch for tie in ties.values())])
        conversion.source.commodities = commodities.nodes(conversion, members)
        each(loads, lambda load: conversion.add_demand(load.region("bus"), -loads[load].low))
        hourly_cost = _add_units(conversion, {unit: spans[unit] for unit in units}, members, terms)
        hourly_cost += sum(links.add_base_flow(tie, spans[link]) for link, tie in ties.items())
        each(filterfalse(links.is_tie, flows), lambda link: links.add_as_units(link, spans[link], terms))
        _add_fixed_cost(conversion, hourly_cost)
        commodities.restate_units({unit: spans[unit] for unit in units if unit.is_added})
    return terms


def _weightings_used(network: PlainNetwork) -> list[str]:
    members = network.members
    stores = members.get("storage_units") or members.get("stores")
    limited = any("e_sum_min" in unit or "e_sum_max" in unit for unit in members.get("generators", {}).values())
    used = {"stores": stores, "objective": True, "generators": limited or members.get("global_constraints")}
    return [key for key, bears in used.items() if bears]


def _active(conversion: Conversion, component: str, members: Any) -> list[Entry]:
    active = conversion.in_use(component, members, "" if component == "buses" else "active")
    for entry in list(filter(branches.is_open, active if component in ("lines", "transformers") else ())):
        entry.note("", "has no circuit or an infinite reactance, so it carries nothing and is left out")
        entry.values["active"] = False
        active.remove(entry)
    if component in attributes.ASSETS and (unread := [key for entry in active for key in _unread(entry)]):
        conversion.note(f"{component}: these attributes were not read: {', '.join(map(show, dict.fromkeys(unread)))}")
    return active


def _unread(entry: Entry) -> list[str]:
    """The user's own attributes."""
    keys = entry.unread(attributes.RECOGNISED)
    for key in keys:
        if key.endswith(attributes.PIECEWISE):
            entry.refuse(key.removesuffix(attributes.PIECEWISE), attributes.NO_PIECEWISE)
    return [key for key in keys if not attributes.is_output(key)]


def _drop_old_set_points(members: Members, terms: Conventions) -> None:
    """Before 1.0, `p_set` was for power flow, and only a generator's or a link's series bound the optimiser."""
    for component in ("generators", "links", "storage_units", "stores"):
        for entry in members[component]:
            always_bound = component in ("generators", "links") and np.ndim(entry.values.get("p_set"))
            if entry.has("p_set") and not always_bound and terms.ignores(entry, "p_set", (1, 0)):
                entry.values = {key: value for key, value in entry.values.items() if key != "p_set"}


def _draw(load: Entry) -> Range:
    power = load.number("sign", -1.0) * load.series("p_set", 0.0)
    return Range(power, power)


def _add_units(conversion: Conversion, units: dict[Entry, Range], members: Members, terms: Conventions) -> float:
    """With the limits on their energy. Returns the part of their cost per hour that no schedule changes."""
    carriers = {each.name: each for each in members["carriers"]}

    def add(unit: Entry) -> float:
        if unit.section != "generators":
            return storage.add_storage(unit, units[unit], terms)
        if generators.add_generator(unit, units[unit], terms, limits.co2_rate(unit, carriers)):
            limits.add_energy_limit(unit, terms)
        return 0.0

    fixed_costs = conversion.each(units, add)
    conversion.each(members["global_constraints"], lambda each: limits.add_global_constraint(each, members, terms))
    return sum(fixed_costs.values())


def _add_fixed_cost(conversion: Conversion, per_hour: float) -> None:
    if np.isclose(per_hour, 0.0):
        return
    fields = {"power_output_maximum": 0.0, "always_on": True, "cost": 0.0, "no_load_cost": per_hour}
    anywhere = next(iter(conversion.nodes))
    name = conversion.add_helper("thermal_generators", "fixed costs", {"region": anywhere, **fields}, "0 MW")
    conversion.note(f"in the case, the unit {show(name)} of 0 MW pays for links' fixed flows and for holding energy")
