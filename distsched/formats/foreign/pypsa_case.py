"""A PyPSA network as a case: its snapshots, buses, branches and loads."""

import re
from collections import Counter, defaultdict
from math import inf
from typing import Any

import numpy as np

from distsched.formats.foreign import pypsa_attributes as attributes
from distsched.formats.foreign import pypsa_units
from distsched.formats.foreign.conversion import Conversion, Record, is_set
from distsched.formats.foreign.network import Branch, connect, limit_ties
from distsched.formats.foreign.pypsa_sources import Network
from distsched.formats.foreign.pypsa_units import StoreLinks, nominal, scaled
from distsched.schema.fields import AMOUNTS, FLAG, NAME
from distsched.schema.problems import show

BUS_KEYS = re.compile(r"bus\d*")
MORE_PORTS = re.compile(r"(bus|efficiency|delay|cyclic_delay)([2-9]|\d\d)")
LINK_FEATURES = {
    "committable": "the commitment of a link",
    "maintainable": "scheduled maintenance",
    "marginal_cost_quadratic": "a quadratic cost on a link",
    "delay": "a delay",
}


def convert_pypsa(network: Network, conversion: Conversion) -> None:
    with conversion.essential():
        _horizon(network, conversion)
        members = {name: _active(conversion, name, network.members.get(name)) for name in attributes.COMPONENTS}
        if not members["buses"]:
            raise conversion.record("buses", "", {}).refuse("", "there is no bus")
    for constraint in members["global_constraints"]:
        constraint.approximate("", "a global constraint")
    for process in members["processes"]:
        process.refuse("", "a process cannot be modelled")
    behind_links = _stores_behind_links(members)
    _network(conversion, members, behind_links)
    conversion.each(members["loads"], _load)
    conversion.each(members["storage_units"], pypsa_units.storage_unit)
    conversion.each(members["stores"], lambda store: pypsa_units.store(store, behind_links.get(store.name)))
    pypsa_units.generators(conversion, members["generators"])
    limit_ties(conversion)


def _horizon(network: Network, conversion: Conversion) -> None:
    conversion.set_hours(network.hours, sum(map(len, network.members.values())))
    conversion.case["timestamps"] = network.timestamps
    for key, weights in sorted(network.weightings.items(), key=lambda item: item[0] == "objective"):
        if (other := weights[weights != 1]).size:
            meaning = "scales the costs" if key == "objective" else f"is a step of {other[0] * 60:g} minutes"
            raise conversion.record("snapshot_weightings", "", {}).refuse(
                key, f"{show(other[0])} {meaning}, but only hourly steps of weight 1 can be scheduled"
            )


def _active(conversion: Conversion, component: str, members: Any) -> list[Record]:
    active = []
    for record in conversion.records(component, members):
        with conversion.attempt():
            if not record.read("active", FLAG, True):
                record.note("active", "is false, so it is left out")
                continue
            active.append(record)
            if component not in ("transformer_types", "global_constraints", "processes"):
                _unread(record)
    return active


def _unread(record: Record) -> None:
    for key in record.unread({*attributes.KNOWN, *attributes.NO_BEARING}):
        if key.endswith(attributes.PIECEWISE):
            record.refuse(key.removesuffix(attributes.PIECEWISE), attributes.NO_PIECEWISE)
        elif not attributes.is_output(key) and not MORE_PORTS.fullmatch(key):
            record.note(show(key), "is not one of the attributes that are read")


def _stores_behind_links(members: dict[str, list[Record]]) -> dict[str, StoreLinks]:
    """Finds each store that is alone on its bus, with one link in from the grid and one out to the same place."""
    uses = Counter(
        str(bus)
        for records in members.values()
        for record in records
        for key, bus in record.values.items()
        if BUS_KEYS.fullmatch(key)
    )
    leaving, arriving = defaultdict(list), defaultdict(list)
    for link in members["links"]:
        leaving[str(link.values.get("bus0"))].append(link)
        arriving[str(link.values.get("bus1"))].append(link)
    found = {}
    for store in members["stores"]:
        bus = str(store.values.get("bus"))
        if uses[bus] == 3 and len(arriving[bus]) == len(leaving[bus]) == 1:
            links = StoreLinks(arriving[bus][0], leaving[bus][0])
            one_way = not any(is_set(link.values.get("p_min_pu")) for link in links)
            if one_way and bus != str(links.charger.values.get("bus0")) == str(links.discharger.values.get("bus1")):
                found[store.name] = links
    return found


def _network(conversion: Conversion, members: dict[str, list[Record]], behind_links: dict[str, StoreLinks]) -> None:
    absorbed = {link.name for links in behind_links.values() for link in links}
    inner_buses = {str(links.charger.values.get("bus1")) for links in behind_links.values()}
    areas = {
        bus.name: str(bus.values.get("area", bus.values.get("country", ""))) or None
        for bus in members["buses"]
        if bus.name not in inner_buses
    }
    ratings = {kind.name: kind.values.get("s_nom") for kind in members["transformer_types"]}
    branches = []

    def ends(branch: Record) -> tuple[str, str]:
        return branch.one_of("bus0", areas, "bus"), branch.one_of("bus1", areas, "bus")

    def read_link(link: Record) -> None:
        _link_features(link)
        if link.name not in absorbed:
            branches.append(_link(link, *ends(link)))

    conversion.each(members["lines"], lambda line: branches.append(_line(line, *ends(line))))
    conversion.each(members["transformers"], lambda each: branches.append(_line(_rated(each, ratings), *ends(each))))
    conversion.each(members["links"], read_link)
    connect(conversion, areas, branches)


def _rated(transformer: Record, ratings: dict[str, Any]) -> Record:
    """A type overrides s_nom. Exports omit the standard types, whose names start with their rating."""
    if transformer.has("type"):
        kind = transformer.read("type", NAME)
        standard = re.match(r"(\d+(?:\.\d+)?) MVA ", kind)
        transformer.values["s_nom"] = ratings.get(kind) or (float(standard[1]) if standard else None)
        if not transformer.has("s_nom"):
            raise transformer.refuse("type", f"unknown type {show(kind)}")
    return transformer


def _line(line: Record, start: str, end: str) -> Branch:
    if line.values.get("v_ang_max", inf) != inf:
        line.approximate("v_ang_max", "a limit on the voltage angle")
    reactance = line.number("x", 0.0)
    known = line.section == "lines" and reactance > 0 and not line.has("type")
    capacity = scaled(line.read("s_max_pu", AMOUNTS, 1.0), nominal(line, "s_nom"))
    return Branch(line, start, end, capacity, susceptance=1 / reactance if known else None)


def _link_features(link: Record) -> None:
    link.leave_out(LINK_FEATURES)
    for key in ("ramp_limit_up", "ramp_limit_down"):
        if not np.isnan(pypsa_units.with_gaps(link, key)).all():
            link.approximate(key, "a ramp limit on a link")
    if not np.isnan(pypsa_units.with_gaps(link, "p_set")).all():
        raise link.refuse("p_set", "a fixed flow cannot be modelled; make it a load at each end")
    for key in link.values:
        if key.startswith("bus") and MORE_PORTS.fullmatch(key):
            raise link.refuse(key, "a link between more than two buses cannot be modelled")


def _link(link: Record, start: str, end: str) -> Branch:
    size = nominal(link, "p_nom")
    low, high = scaled(link.series("p_min_pu", 0.0), size), scaled(link.series("p_max_pu", 1.0), size)
    if np.any(low > 0) or np.any(high < 0):
        raise link.refuse("p_min_pu" if np.any(low > 0) else "p_max_pu", "a forced flow cannot be modelled")
    if np.any(link.series("efficiency", 1.0) != 1):
        link.approximate("efficiency", "a loss or conversion on a link", "the link is lossless")
    cost = link.constant("marginal_cost", 0.0)
    if cost < 0 or (cost and np.any(low < 0)):
        link.approximate("marginal_cost", "a flow that earns money", "the cost's size is charged in either direction")
    return Branch(link, start, end, high, -low, cost=abs(cost))


def _load(load: Record) -> None:
    load.conversion.add_demand(load.region("bus"), -load.number("sign", -1.0) * load.series("p_set", 0.0))
