"""UnitCommitment.jl's JSON, versions 0.2 to 0.4: one scenario, read as its default formulation reads it.

Its costs and ramps are per step, and a case's are per hour.
"""

from collections.abc import Collection, Mapping
from functools import cache
from math import inf
from typing import Any

import numpy as np

from distsched.formats.foreign import units
from distsched.formats.foreign.conversion import Conversion, Entry
from distsched.formats.foreign.network import Branch, connect
from distsched.formats.foreign.unitcommitment_jl.units import CURVE_COST, CURVE_MW, add_generator, add_storage
from distsched.schema.fields import AMOUNTS, FLAGS, LIMITS, NAME, WHOLE
from distsched.schema.problems import show, suggest

SHEDDING_COST = 1000.0  # the format's defaults
OVERLOAD_COST = 5000.0
OLD_RESERVE = "Spinning (MW)"  # before version 0.3, the one key of Reserves

TIME_KEYS = ("Time (h)", "Time horizon (h)", "Time horizon (min)", "Time step (min)")
PENALTY_KEYS = ("Power balance penalty ($/MW)", "Reserve shortfall penalty ($/MW)")
FLOW_KEYS = ("Normal flow limit (MW)", "Emergency flow limit (MW)", "Flow limit penalty ($/MW)")
KEYS = {
    "Parameters": ("Version", *TIME_KEYS, *PENALTY_KEYS, "Scenario name", "Scenario weight"),
    "Buses": ("Load (MW)", "Latitude", "Longitude"),
    "Generators": (
        "Bus",
        "Type",
        CURVE_MW,
        CURVE_COST,
        "Startup costs ($)",
        "Startup delays (h)",
        *(f"Minimum {way}time (h)" for way in ("up", "down")),
        *(f"{change} limit (MW)" for change in ("Ramp up", "Ramp down", "Startup", "Shutdown")),
        "Initial status (h)",
        "Initial power (MW)",
        "Must run?",
        "Commitment status",
        "Reserve eligibility",
        "Provides spinning reserves?",
        *(f"{end} power (MW)" for end in ("Minimum", "Maximum")),
        "Cost ($/MW)",
    ),
    "Storage units": (
        "Bus",
        *(f"{which} level (MWh)" for which in ("Minimum", "Maximum", "Initial")),
        *(f"Last period {end} level (MWh)" for end in ("minimum", "maximum")),
        "Allow simultaneous charging and discharging",
        *(f"{way} {what}" for what in ("cost ($/MW)", "efficiency") for way in ("Charge", "Discharge")),
        "Loss factor",
        *(f"{end} {way} rate (MW)" for way in ("charge", "discharge") for end in ("Minimum", "Maximum")),
    ),
    "Price-sensitive loads": ("Bus", "Revenue ($/MW)", "Demand (MW)"),
    "Transmission lines": ("Source bus", "Target bus", "Reactance (ohms)", "Susceptance (S)", *FLOW_KEYS),
    "Contingencies": ("Affected lines", "Affected units", "Affected generators"),
    "Reserves": ("Type", "Amount (MW)", "Shortfall penalty ($/MW)"),
}
POWERS = {  # no surplus is allowed, so no more flows than is drawn
    "Buses": ["Load (MW)"],
    "Generators": ["Minimum power (MW)"],
    "Storage units": ["Maximum charge rate (MW)"],
    "Price-sensitive loads": ["Demand (MW)"],
}


def convert_unitcommitment_jl(data: dict[str, Any], conversion: Conversion) -> None:
    with conversion.essential():
        parameters = conversion.entry("Parameters", "", data.get("Parameters"))
        sections = {**data, "Reserves": _current_reserves(data.get("Reserves"), parameters)}
        members = {name: conversion.entries(name, sections.get(name)) for name in KEYS if name != "Parameters"}
        _horizon(parameters, sum(len(members[name]) for name in members if name != "Contingencies"))
        shedding = parameters.constant("Power balance penalty ($/MW)", SHEDDING_COST, AMOUNTS)
        conversion.case["unserved_energy_cost"] = shedding / conversion.period_hours
        if not members["Buses"]:
            raise conversion.entry("Buses", "", {}).refuse("", "there is no bus")
    _unknown_keys(conversion.entry("", "", data), {*KEYS, "SOURCE", "LICENSE"})
    for section, entries in {"Parameters": [parameters], **members}.items():
        known = frozenset(KEYS[section])
        for entry in entries:
            if not known.issuperset(entry.values):
                _unknown_keys(entry, known)
    conversion.most_power = cache(lambda: sum(units.total_size(members[name], *keys) for name, keys in POWERS.items()))
    _network(conversion, members)
    conversion.each(members["Buses"], _load)
    reserves = [reserve for reserve, needed in conversion.each(members["Reserves"], _is_needed).items() if needed]
    providers: dict[str, list[str]] = {reserve.name: [] for reserve in reserves}
    products = [reserve.name for reserve in members["Reserves"]]
    conversion.each(members["Generators"], lambda unit: _generator(unit, products, providers))
    conversion.each(members["Price-sensitive loads"], _sensitive_load)
    conversion.each(members["Storage units"], add_storage)
    alone = len(providers) == 1 and not members["Storage units"]  # pumping would count towards the system's reserve
    conversion.each(reserves, lambda reserve: _reserve(reserve, providers[reserve.name], alone))


def _current_reserves(reserves: Any, parameters: Entry) -> Any:
    if not isinstance(reserves, dict) or OLD_RESERVE not in reserves:
        return reserves
    penalty = parameters.values.get("Reserve shortfall penalty ($/MW)")
    old = {OLD_RESERVE: {"Type": "spinning", "Shortfall penalty ($/MW)": penalty}}
    return {name: {"Type": name, "Amount (MW)": amount, **old.get(name, {})} for name, amount in reserves.items()}


def _horizon(parameters: Entry, members: int) -> None:
    step = parameters.number("Time step (min)", 60.0)
    if parameters.has("Time horizon (min)"):
        key, minutes = "Time horizon (min)", parameters.read("Time horizon (min)", WHOLE)
    else:
        key = "Time (h)" if parameters.has("Time (h)") else "Time horizon (h)"
        minutes = round(60 * parameters.number(key), 6)
    if step < 1 or minutes % step:
        raise parameters.refuse(key, f"is not a whole number of steps of {show(step)} minutes")
    parameters.conversion.set_periods(int(minutes // step), members, step)


def _unknown_keys(entry: Entry, known: Collection[str]) -> None:
    for key in entry.unread(known):
        if entry.values[key] not in ({}, []):
            near = suggest(key, known)
            entry.approximate(show(key), f"an unknown key ({near[2:]})" if "?" in near else "an unknown key")


def _network(conversion: Conversion, members: Mapping[str, list[Entry]]) -> None:
    buses = dict.fromkeys(bus.name for bus in members["Buses"])
    lines = members["Transmission lines"]
    lost: set[str] = set()
    if any(line.has("Emergency flow limit (MW)") for line in lines):
        names = {line.name for line in lines}
        conversion.each(members["Contingencies"], lambda each: lost.update(_lost(each, names)))
    branches = list(conversion.each(lines, lambda line: _line(line, buses, lost)).values())
    if not lines:  # the format has one balance for the whole system, which only line limits divide
        hub = next(iter(buses))
        branches = [Branch(bus, hub, bus.name, inf) for bus in members["Buses"]]
    located = [bus for bus in members["Buses"] if bus.has("Latitude") and bus.has("Longitude")]
    places = {bus.name: place for bus, place in conversion.each(located, _place).items()}
    if connect(conversion, buses, branches, fields=places):
        for contingency in members["Contingencies"]:
            contingency.approximated("", "is left out with the network")


def _place(bus: Entry) -> dict[str, float]:
    latitude, longitude = bus.number("Latitude"), bus.number("Longitude")
    return {"latitude": latitude, "longitude": longitude} if abs(latitude) <= 90 and abs(longitude) <= 360 else {}


def _lost(contingency: Entry, lines: set[str]) -> list[str]:
    contingency.leave_out(dict.fromkeys(("Affected units", "Affected generators"), "the loss of a unit"))
    key = "Affected lines"
    names = [contingency.among(key, name, lines, "line") for name in contingency.listed(key, NAME, [])]
    if len(names) > 1:
        contingency.approximate(key, "the loss of several lines at once", "only the first is lost")
    return names[:1]


def _line(line: Entry, buses: Collection[str], lost: set[str]) -> Branch:
    ends = line.one_of("Source bus", buses, "bus"), line.one_of("Target bus", buses, "bus")
    capacity = line.read("Normal flow limit (MW)", LIMITS, inf)
    emergency = line.read("Emergency flow limit (MW)", LIMITS, inf) if lost else inf
    fields: dict[str, Any] = {"contingency": line.name in lost, "emergency_capacity": emergency} if lost else {}
    if min(units.least(capacity), units.least(emergency)) < inf:
        penalty = line.constant("Flow limit penalty ($/MW)", OVERLOAD_COST, AMOUNTS)
        fields["overload_cost"] = penalty / line.conversion.period_hours
    susceptance = line.number("Susceptance (S)", 0.0)
    return Branch(line, *ends, capacity, reactance=1 / susceptance if susceptance else None, fields=fields)


def _load(bus: Entry) -> None:
    conversion, load = bus.conversion, bus.series("Load (MW)")
    conversion.add_demand(conversion.region_of[bus.name], load)
    conversion.add_demand(conversion.region_of[bus.name], np.maximum(load, 0.0), "unserved_maximum")


def _sensitive_load(load: Entry) -> None:
    demand, revenue = load.read("Demand (MW)", AMOUNTS), load.series("Revenue ($/MW)")
    units.add_dispatchable(load, load.region("Bus"), -demand, 0.0, revenue / load.conversion.period_hours)


def _is_needed(reserve: Entry) -> bool:
    if not np.any(reserve.read("Amount (MW)", AMOUNTS)):
        return False
    if (kind := reserve.read("Type", NAME)).casefold() != "spinning":
        reserve.approximate("Type", f"a reserve of type {show(kind)}")
    return bool(kind.casefold() == "spinning")


def _generator(unit: Entry, products: list[str], providers: Mapping[str, list[str]]) -> None:
    if OLD_RESERVE in providers:
        listed = [OLD_RESERVE] if unit.constant("Provides spinning reserves?", 1.0, FLAGS) >= 0.5 else []
    else:
        key = "Reserve eligibility"
        listed = [unit.among(key, name, products, "reserve") for name in unit.listed(key, NAME, [])]
    served = [name for name in providers if name in listed]
    add_generator(unit, holds_reserve=bool(served))
    if unit.added.get("reserve_maximum"):
        for name in served:
            providers[name].append(unit.trace.name)


def _reserve(reserve: Entry, providers: list[str], alone: bool) -> None:
    amount, penalty = reserve.read("Amount (MW)", AMOUNTS), reserve.constant("Shortfall penalty ($/MW)", -1.0)
    cost = None if penalty < 0 else penalty / reserve.conversion.period_hours
    if alone:
        reserve.conversion.case.update(reserves=amount, reserve_shortfall_cost=cost)
    else:
        uncapped = dict.fromkeys(providers, inf)
        reserve.add("reserve_products", requirement=amount, providers=uncapped, shortfall_cost=cost)
