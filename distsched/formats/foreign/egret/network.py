"""Egret's buses, branches, interfaces and contingencies."""

from collections.abc import Iterable, Mapping
from functools import cache
from math import inf, radians
from typing import Any

import numpy as np

from distsched.case.model import Case, rows_of
from distsched.formats.foreign.conversion import Entry
from distsched.formats.foreign.network import STAND_IN, Branch, connect, is_reachable, most_flow
from distsched.formats.foreign.units import most
from distsched.result.source import Trace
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
    keep = bool(members["interface"] or ratings or outages)
    if connect(conversion, areas, [*branches.values(), *links], keep=keep):
        for name in outages:
            branches[name].entry.approximated("planned_outage", "is left out with the network")
        for member in (*members["interface"], *members["contingency"]):
            member.approximated("", "is left out with the network")
        return
    flows = {name: {branch.entry.trace.name: 1.0} for name, branch in branches.items() if branch.entry.is_added}
    for name in (name for name in outages if name in flows):
        if ratings:
            what = "a network that changes over time, together with contingencies,"
            branches[name].entry.approximate("planned_outage", what, "the branch stays in service")
        else:
            flows[name] = _bypass(branches[name], outages[name], _widest_angle(branches.values(), reach()))
    conversion.each(members["interface"], lambda each: _interface(each, names, flows))
    with conversion.attempt():
        if ratings and by_pairs:
            _contingency_interfaces(system, branches, lost, ratings)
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


def _widest_angle(branches: Iterable[Branch], reach: float) -> float:
    """No two buses are further apart than the angles across all branches together, each at the most that it carries."""
    angle = 0.0
    for branch in branches:
        flow = min(reach, most(branch.capacity) if branch.fields["overload_cost"] is None else inf)
        if flow == inf:
            flow = STAND_IN * branch.entry.conversion.most_power()
            branch.entry.approximated("", f"has no hard limit; in a planned outage it may be held to {show(flow)} MW")
        angle += abs(branch.reactance or 1.0) * (flow + abs(branch.fields["phase_shift_mw"]))
    return angle


def _bypass(branch: Branch, out: Series, angle: float) -> dict[str, float]:
    """Takes a line out in some periods, and returns the weights that then give its true flow.

    A case's network never changes. But to the rest of it, a line is out if a tie line beside it takes its flow back.
    That flow is the one that the line would have at the `angle` across it, which can be many times the load.
    """
    line, conversion = branch.entry, branch.entry.conversion
    line.added["capacity"] = np.where(out, inf, line.added["capacity"])
    ends = {"from_region": branch.start, "to_region": branch.end}
    capacity = out * (angle / abs(branch.reactance or 1.0) + abs(branch.fields["phase_shift_mw"]))
    tie = conversion.add("tie_lines", f"{line.name} outage", ends | {"capacity": capacity}, "bypass")
    weights = {line.trace.name: 1.0, tie: 1.0}
    sides = {"minimum": np.where(out, 0.0, -inf), "maximum": np.where(out, 0.0, inf)}
    conversion.add_helper("interfaces", f"{line.name} outage", {"weights": weights, **sides}, "bypass")
    line.note("planned_outage", "in the case, a tie line named '... outage' cancels the branch's flow while it is out")
    rating = np.where(out, 0.0, branch.capacity)
    line.restate("line", (branch.start, branch.end), (-rating, rating), parts=[line.trace, Trace("tie_lines", tie)])
    return weights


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


def _interface(interface: Entry, known: set[str], flows: Mapping[str, Mapping[str, float]]) -> None:
    names, signs = interface.listed("lines", NAME), interface.listed("line_orientation", NUMBER)
    weights: dict[str, float] = {}
    for name, sign in interface.paired("line_orientation", names, signs):
        for line, weight in flows.get(interface.among("lines", name, known, "branch"), {}).items():
            weights[line] = weights.get(line, 0.0) + sign * weight
    low = interface.read("minimum_limit", SIGNED_LIMITS, -inf)
    high = interface.read("maximum_limit", SIGNED_LIMITS, inf)
    penalty = interface.read("violation_penalty", AMOUNT, None)
    interface.add("interfaces", weights=weights, minimum=low, maximum=high, overload_cost=penalty)


def _contingency_interfaces(
    system: Entry, branches: Mapping[str, Branch], lost: Mapping[str, str], ratings: Mapping[str, Any]
) -> None:
    """Egret pays for each contingency's excess separately, and at a price of its own.

    After a loss, a branch carries its own flow and a fixed share of the lost one's: that sum is an interface.
    """
    from distsched.verify.network import PowerFlow  # it needs SciPy

    conversion = system.conversion
    conversion.stop_if_refused()
    price = system.read("contingency_flow_violation_cost", AMOUNT, conversion.case["unserved_energy_cost"] / 2)
    lines = {name: branch.entry.trace.name for name, branch in branches.items() if branch.entry.is_added}
    nodes: dict[str, Any] = {bus: {} for bus in conversion.nodes}
    grid = Case(time_periods=conversion.periods, buses=nodes, lines=conversion.case["lines"])
    power_flow, row = PowerFlow(grid), rows_of(lines)
    for contingency, out in (loss for loss in lost.items() if loss[1] in lines):
        shares, exists = power_flow.shares(np.array([row[out]]))
        if power_flow.splits[row[out]] or not exists[0]:
            conversion.entry("contingency", contingency, {}).note("", "would split the network, so it is left out")
            continue
        for name in (name for name in ratings if name != out and name in lines):
            share = float(shares[row[name], 0])
            weights = {lines[name]: 1.0} | ({lines[out]: share} if abs(share) > NO_SHARE else {})
            fields = {"weights": weights, "minimum": -ratings[name], "maximum": ratings[name], "overload_cost": price}
            conversion.add("interfaces", f"{name} in {contingency}", fields, "contingency")
    conversion.note(f"the limit of each branch in each contingency is an interface, priced at {show(price)}")
