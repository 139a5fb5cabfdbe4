"""Egret's JSON, read as the default unit-commitment model of Egret 0.6 reads it."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from distsched.formats.foreign import units
from distsched.formats.foreign.conversion import Conversion, Entry
from distsched.formats.foreign.egret.constraints import add_fuel_supplies, add_security_constraint, add_storage_ramps
from distsched.formats.foreign.egret.network import add_network
from distsched.formats.foreign.egret.reserves import add_reserves
from distsched.formats.foreign.egret.units import add_generator, add_storage, unwrapped
from distsched.schema.fields import AMOUNT, AMOUNTS, Series
from distsched.schema.problems import show

MISMATCH_COST = 1e6  # Egret's default, from which its other penalties follow
SECTIONS = (
    *("bus", "branch", "dc_branch", "interface", "contingency", "shunt", "area", "zone"),
    *("load", "generator", "storage", "fuel_supply", "security_constraint"),
)
POWERS = {
    "load": ["p_load"],
    "shunt": ["gs"],
    "generator": ["p_min", "p_max"],
    "storage": ["max_charge_rate", "max_discharge_rate"],
}


def convert_egret(data: dict[str, Any], conversion: Conversion) -> None:
    with conversion.essential():
        system = _unwrapped(conversion.entry("system", "", data.get("system")))
        elements = conversion.entry("elements", "", data["elements"])
        members = {name: _in_service(conversion, name, elements.values.get(name)) for name in SECTIONS}
        _horizon(system, sum(map(len, members.values())))
        mismatch = system.read("load_mismatch_cost", AMOUNT, MISMATCH_COST)
        conversion.case.update(unserved_energy_cost=mismatch, surplus_energy_cost=mismatch)
        if not members["bus"]:
            raise elements.refuse("bus", "there is no bus")
    conversion.most_power = cache(lambda: sum(units.total_size(members[name], *keys) for name, keys in POWERS.items()))
    add_network(system, members)
    loads: dict[str, Series] = defaultdict(float)
    conversion.each(members["load"], lambda load: _load(load, loads))
    shunts = conversion.each(members["shunt"], _shunt).values()
    conversion.each(members["generator"], add_generator)
    conversion.each(members["storage"], add_storage)
    for section in elements.unread(SECTIONS):
        for member in _in_service(conversion, str(section), elements.values[section]):
            member.approximate("", "this kind of element")
    added = {name: [each for each in entries if each.is_added] for name, entries in members.items()}
    _limit_mismatch(conversion, added, loads)
    with conversion.attempt():
        add_reserves(system, added, [*members["area"], *members["zone"]], sum(shunts))
    conversion.each(added["storage"], add_storage_ramps)
    add_fuel_supplies(conversion, members["fuel_supply"], added["generator"])
    conversion.each(members["security_constraint"], lambda each: add_security_constraint(each, members))


def _unwrapped(entry: Entry) -> Entry:
    """With each time series as a plain list."""
    entry.values = {key: unwrapped(value) for key, value in entry.values.items()}
    return entry


def _in_service(conversion: Conversion, section: str, members: Any) -> list[Entry]:
    return [_unwrapped(entry) for entry in conversion.in_use(section, members, "in_service")]


def _horizon(system: Entry, members: int) -> None:
    keys = system.values.get("time_keys")
    if not isinstance(keys, list):
        raise system.refuse("time_keys", f"must list the periods, not {show(keys)}")
    minutes = system.number("time_period_length_minutes", 60.0)
    system.conversion.set_periods(len(keys), members, minutes)
    if _are_timestamps(keys, minutes):
        system.conversion.case["timestamps"] = keys


def _are_timestamps(keys: list[Any], minutes: float) -> bool:
    """To Egret the keys are only labels, so they need not be a step apart."""
    try:
        moments = [datetime.fromisoformat(key) for key in keys]
        steps = {(later - moment).total_seconds() for moment, later in pairwise(moments)}
    except (TypeError, ValueError):
        return False
    return steps <= {60 * minutes} and all(":" in key for key in keys)


def _load(load: Entry, by_bus: dict[str, Series]) -> None:
    if load.has("p_price"):
        draw, price = load.read("p_load", AMOUNTS), load.series("p_price")
        units.add_dispatchable(load, load.region("bus"), -draw, 0.0, price)
        return
    power, buses = load.series("p_load"), load.values.get("bus")
    spread = isinstance(buses, dict) and isinstance(buses.get("values"), dict)
    for bus, share in buses["values"].items() if spread else [(buses, 1.0)]:
        part = load.conversion.entry(load.section, load.name, {"bus": bus, "distribution factor": share})
        taken = power * part.number("distribution factor")
        load.conversion.add_demand(part.region("bus"), taken)
        by_bus[part.bus("bus")] = by_bus[part.bus("bus")] + taken


def _shunt(shunt: Entry) -> float:
    """Returns the MW that it draws."""
    if shunt.values.get("shunt_type", "fixed") != "fixed" or not (draw := shunt.number("gs", 0.0)):
        return 0.0
    shunt.conversion.add_demand(shunt.region("bus"), draw)
    return draw


def _limit_mismatch(conversion: Conversion, added: Mapping[str, list[Entry]], loads: Mapping[str, Series]) -> None:
    """A bus may shed what its fixed load, storage and generators can draw, and dump what they can inject."""

    def allow(bus: str, low: Series, high: Series) -> None:
        node = conversion.region_of[bus]
        conversion.add_demand(node, np.maximum(-low, 0.0), "unserved_maximum")
        if conversion.has_buses:  # elsewhere a surplus is dumped where it arises, at the same price
            conversion.add_demand(node, np.maximum(high, 0.0), "surplus_maximum")

    for bus in conversion.region_of:
        allow(bus, -loads.get(bus, 0.0), -loads.get(bus, 0.0))
    for unit in added["generator"]:
        allow(unit.bus("bus"), unit.series("p_min", 0.0), unit.series("p_max"))
    for plant in added["storage"]:
        allow(plant.bus("bus"), -plant.number("max_charge_rate", 0.0), plant.number("max_discharge_rate", 0.0))
