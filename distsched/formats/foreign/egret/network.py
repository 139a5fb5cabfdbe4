"""Egret's buses, branches, interfaces and contingencies."""

from collections.abc import Mapping
from functools import cache
from math import inf, radians
from typing import Any

import numpy as np

from distsched.case.model import Case, rows_of
from distsched.formats.foreign.conversion import Entry
from distsched.formats.foreign.network import Branch, connect, is_reachable, most_flow
from distsched.schema.fields import AMOUNT, FLAGS, LIMITS, NAME, NUMBER, SIGNED_LIMITS, Series
from distsched.schema.problems import show

MOST_PAIRS = 20_000  # of a contingency and a rated branch, up to which each is an interface of its own
NO_SHARE = 1e-9  # of a lost branch's flow


def add_network(system: Entry, members: Mapping[str, list[Entry]]) -> None:
    conversion = system.conversion
    areas = {bus.name: str(bus.values["area"]) if bus.has("area") else None for bus in members["bus"]}
    read = conversion.each(members["branch"], lambda line: _branch(line, areas, system))
    out = conversion.each(read, _outage)
    branches = {line.name: branch for line, branch in read.items() if line in out and not np.all(out[line])}
    links = conversion.each(members["dc_branch"], lambda link: _link(link, areas)).values()
    names = {line.name for line in members["branch"]}
    losses = conversion.each(members["contingency"], lambda each: _lost(each, names))
    lost = {contingency.name: line for contingency, line in losses.items() if line in branches}
    reach = cache(lambda: most_flow(conversion, [*branches.values(), *links]))
    rated = conversion.each(read if lost else (), lambda line: line.read("rating_emergency", LIMITS, inf))
    ratings = {line.name: mw for line, mw in rated.items() if line.name in branches and is_reachable(mw, reach)}
    by_pairs = len(lost) * len(ratings) <= MOST_PAIRS and not conversion.options.merge_buses
    if ratings and not by_pairs:
        losable = set(lost.values())
        for name, branch in branches.items():
            branch.fields |= {"contingency": name in losable, "emergency_capacity": ratings.get(name, inf)}
    outages = {name: out[branch.entry] for name, branch in branches.items() if np.any(out[branch.entry])}
    for name, flags in outages.items():
        branches[name].fields["out_of_service"] = flags
    keep = bool(members["interface"] or ratings or outages)
    if connect(conversion, areas, [*branches.values(), *links], keep=keep):
        for name in outages:
            branches[name].entry.approximated("planned_outage", "is left out with the network")
        for member in (*members["interface"], *members["contingency"]):
            member.approximated("", "is left out with the network")
        return
    lines = {name: branch.entry.trace.name for name, branch in branches.items() if branch.entry.is_added}
    conversion.each(members["interface"], lambda each: _interface(each, names, lines))
    with conversion.attempt():
        if ratings and by_pairs:
            _contingency_interfaces(system, lines, lost, ratings)
        elif ratings:
            system.approximated(
                "contingency_flow_violation_cost",
                "is not used: rating_emergency is hard, or priced by the branch's violation_penalty for its largest "
                "excess alone. That is Egret's problem wherever Egret exceeds no rating_emergency",
            )


def _outage(line: Entry) -> Series:
    return line.read("planned_outage", FLAGS, 0.0)


def _link(link: Entry, buses: Mapping[str, Any]) -> Branch:
    capacity = np.where(_outage(link), 0.0, link.read("rating_long_term", LIMITS, inf))
    return Branch(link, link.one_of("from_bus", buses, "bus"), link.one_of("to_bus", buses, "bus"), capacity, capacity)


def _branch(line: Entry, buses: Mapping[str, Any], system: Entry) -> Branch:
    ends = line.one_of("from_bus", buses, "bus"), line.one_of("to_bus", buses, "bus")
    capacity, reactance = line.read("rating_long_term", LIMITS, inf), line.number("reactance", 0.0)
    fields = {"overload_cost": line.read("violation_penalty", AMOUNT, None), "phase_shift_mw": 0.0}
    if line.values.get("branch_type") == "transformer":
        reactance *= line.number("transformer_tap_ratio", 1.0)
        if reactance and (shift := line.number("transformer_phase_shift", 0.0)):
            fields["phase_shift_mw"] = -system.number("baseMVA") * radians(shift) / reactance
    return Branch(line, *ends, capacity, reactance=reactance or None, fields=fields)


def _lost(contingency: Entry, branches: set[str]) -> str:
    key = "branch_contingency"
    given = contingency.values.get(key)
    listed = given if isinstance(given, list) else [] if given is None else [given]
    if not listed:
        contingency.note(key, "names no branch, so the contingency is ignored, as in Egret")
    elif len(listed) > 1:
        contingency.approximate(key, "the loss of several branches at once")
    else:
        return contingency.among(key, listed[0], branches, "branch")
    return ""


def _interface(interface: Entry, known: set[str], lines: Mapping[str, str]) -> None:
    names, signs = interface.listed("lines", NAME), interface.listed("line_orientation", NUMBER)
    weights: dict[str, float] = {}
    for name, sign in interface.paired("line_orientation", names, signs):
        if line := lines.get(interface.among("lines", name, known, "branch")):
            weights[line] = weights.get(line, 0.0) + sign
    low = interface.read("minimum_limit", SIGNED_LIMITS, -inf)
    high = interface.read("maximum_limit", SIGNED_LIMITS, inf)
    penalty = interface.read("violation_penalty", AMOUNT, None)
    interface.add("interfaces", weights=weights, minimum=low, maximum=high, overload_cost=penalty)


def _contingency_interfaces(
    system: Entry, lines: Mapping[str, str], lost: Mapping[str, str], ratings: Mapping[str, Any]
) -> None:
    """Egret pays for each contingency's excess separately, and at a price of its own.

    After a loss, a branch carries its own flow and a fixed share of the lost one's: that sum is an interface.
    The shares change with the planned outages, so each set of those has interfaces of its own.
    """
    from distsched.verify.power_flow import PowerFlow, lines_out  # it needs SciPy

    conversion = system.conversion
    conversion.stop_if_refused()
    price = system.read("contingency_flow_violation_cost", AMOUNT, conversion.case["unserved_energy_cost"] / 2)
    nodes: dict[str, Any] = {bus: {} for bus in conversion.nodes}
    grid, row = Case(time_periods=conversion.periods, buses=nodes, lines=conversion.case["lines"]), rows_of(lines)
    states: dict[tuple[int, ...], np.ndarray] = {}
    for periods, planned in lines_out(grid):
        states.setdefault(planned, np.zeros(conversion.periods, bool))[periods] = True
    for planned, holds in states.items():
        power_flow, since = PowerFlow(grid, planned), f" from period {holds.argmax() + 1}" * (not holds[0])
        there = {name for name in lines if row[name] not in planned}
        for contingency, out in (loss for loss in lost.items() if loss[1] in there):
            shares, exists = power_flow.shares(np.array([row[out]]))
            if power_flow.splits[row[out]] or not exists[0]:
                entry = conversion.entry("contingency", contingency, {})
                entry.note("", "would split the network, so it is left out" + " in some periods" * (not holds.all()))
                continue
            for name in (name for name in ratings if name != out and name in there):
                share, most = float(shares[row[name], 0]), np.where(holds, ratings[name], inf)
                weights = {lines[name]: 1.0} | ({lines[out]: share} if abs(share) > NO_SHARE else {})
                fields = {"weights": weights, "minimum": -most, "maximum": most, "overload_cost": price}
                conversion.add("interfaces", f"{name} in {contingency}{since}", fields, "contingency")
    conversion.note(f"the limit of each branch in each contingency is an interface, priced at {show(price)}")
