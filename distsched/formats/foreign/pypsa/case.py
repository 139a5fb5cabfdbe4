"""A PyPSA network as a case, in the order in which its parts depend on each other."""

from collections.abc import Callable
from functools import cache
from itertools import filterfalse
from typing import Any, TypeVar

import numpy as np

from distsched.formats.foreign.conversion import Conversion, Entry
from distsched.formats.foreign.pypsa import attributes, branches, commodities, generators, limits, links, sizes, storage
from distsched.formats.foreign.pypsa.sources import PlainNetwork
from distsched.formats.foreign.pypsa.terms import Conventions, Members, Range, read_terms
from distsched.schema.fields import FLAG
from distsched.schema.problems import show

Read = TypeVar("Read")


def convert_pypsa(network: PlainNetwork, conversion: Conversion) -> Conventions:
    with conversion.essential():
        terms = read_terms(network, _weightings_used(network), conversion)
        members = {name: _active(conversion, name, network.members.get(name)) for name in attributes.COMPONENTS}
        if not members["buses"]:
            raise conversion.record("buses", "", {}).refuse("", "there is no bus")
    for process in members["processes"]:
        process.refuse("", "a process cannot be modelled")
    _drop_old_set_points(members, terms)

    loads = _each(members["loads"], _draw)
    units = _each(members["generators"], lambda unit: generators.injection_range(unit, terms))
    units |= _each([*members["storage_units"], *members["stores"]], lambda each: storage.injection_range(each, terms))
    flows = _each(members["links"], lambda link: links.flow_range(link, terms))
    passive, buses = branches.passive_branches(conversion, members, terms), {bus.name for bus in members["buses"]}
    with conversion.attempt():
        spans = sizes.sized(loads | units | flows, passive, members, terms)
        conversion.most_power = cache(lambda: sizes.most_power(spans))
        ties = _each(list(filter(links.is_tie, flows)), lambda link: links.as_tie(link, spans[link], buses, terms))
        branches.add_network(conversion, members, [*passive, *(tie.branch for tie in ties.values())])
        conversion.source.commodities = commodities.nodes(conversion, members)
        _each(list(loads), lambda load: conversion.add_demand(load.region("bus"), -loads[load].low))
        hourly_cost = _add_units({unit: spans[unit] for unit in units}, members, terms)
        hourly_cost += sum(links.add_base_flow(tie, spans[link]) for link, tie in ties.items())
        _each(list(filterfalse(links.is_tie, flows)), lambda link: links.add_as_units(link, spans[link], terms))
        _add_fixed_cost(conversion, hourly_cost)
        commodities.restate_units({unit: spans[unit] for unit in units if unit.is_added})
    return terms


def _each(records: list[Entry], read: Callable[[Entry], Read]) -> dict[Entry, Read]:
    """Without those that are refused."""
    found = {}
    for record in records:
        with record.conversion.attempt():
            found[record] = read(record)
    return found


def _weightings_used(network: PlainNetwork) -> list[str]:
    members = network.members
    stores = members.get("storage_units") or members.get("stores")
    limited = any("e_sum_min" in unit or "e_sum_max" in unit for unit in members.get("generators", {}).values())
    used = {"stores": stores, "objective": True, "generators": limited or members.get("global_constraints")}
    return [key for key, bears in used.items() if bears]


def _active(conversion: Conversion, component: str, members: Any) -> list[Entry]:
    active = []
    for record in conversion.records(component, members):
        with conversion.attempt():
            if component != "buses" and not record.read("active", FLAG, True):
                record.note("active", "is false, so it is left out")
            elif component in ("lines", "transformers") and branches.is_open(record):
                record.note("", "has no circuit or an infinite reactance, so it carries nothing and is left out")
                record.values["active"] = False
            else:
                active.append(record)
    if component in attributes.ASSETS and (unread := [key for record in active for key in _unread(record)]):
        conversion.note(f"{component}: these attributes were not read: {', '.join(map(show, dict.fromkeys(unread)))}")
    return active


def _unread(record: Entry) -> list[str]:
    """The user's own attributes."""
    keys = record.unread(attributes.RECOGNISED)
    for key in keys:
        if key.endswith(attributes.PIECEWISE):
            record.refuse(key.removesuffix(attributes.PIECEWISE), attributes.NO_PIECEWISE)
    return [key for key in keys if not attributes.is_output(key)]


def _drop_old_set_points(members: Members, terms: Conventions) -> None:
    """Before 1.0, `p_set` was for power flow, and only a generator's or a link's series bound the optimiser."""
    for component in ("generators", "links", "storage_units", "stores"):
        for record in members[component]:
            always_bound = component in ("generators", "links") and np.ndim(record.values.get("p_set"))
            if record.has("p_set") and not always_bound and terms.ignores(record, "p_set", (1, 0)):
                record.values = {key: value for key, value in record.values.items() if key != "p_set"}


def _draw(load: Entry) -> Range:
    power = load.number("sign", -1.0) * load.series("p_set", 0.0)
    return Range(power, power)


def _add_units(units: dict[Entry, Range], members: Members, terms: Conventions) -> float:
    """With the limits on their energy. Returns the part of their cost per hour that no schedule changes."""
    carriers = {each.name: each for each in members["carriers"]}

    def add(unit: Entry) -> float:
        if unit.section != "generators":
            return storage.add_storage(unit, units[unit], terms)
        if generators.add_generator(unit, units[unit], terms, limits.co2_rate(unit, carriers)):
            limits.add_energy_limit(unit, terms)
        return 0.0

    fixed_costs = _each(list(units), add)
    _each(members["global_constraints"], lambda each: limits.add_global_constraint(each, members, terms))
    return sum(fixed_costs.values())


def _add_fixed_cost(conversion: Conversion, per_hour: float) -> None:
    if np.isclose(per_hour, 0.0):
        return
    fields = {"power_output_maximum": 0.0, "always_on": True, "cost": 0.0, "no_load_cost": per_hour}
    name = conversion.add_helper(
        "thermal_generators", "fixed costs", {"region": next(iter(conversion.nodes)), **fields}, "0 MW"
    )
    conversion.note(f"in the case, the unit {show(name)} of 0 MW pays for links' fixed flows and for holding energy")
