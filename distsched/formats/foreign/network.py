"""From buses and branches to a case's network.

A tie line is freely controllable, whereas AC branches share flow by their reactances. The two agree wherever the
branches form no loop, and a part whose limits can never bind is exactly one region. Any other network keeps its buses.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from math import inf
from typing import Any

import numpy as np

from distsched.case.validation import ONLY_REGION
from distsched.formats.foreign.conversion import Conversion, Entry, Trace, is_set
from distsched.formats.foreign.units import least, most
from distsched.schema.fields import Series
from distsched.schema.problems import show

LARGE_MW = 1e6  # what other tools write for "no limit" starts here. It is a limit wherever it can be reached
STAND_IN = 100  # times all of a case's other MW: what takes the place of no limit, where a case needs a number

Pair = tuple[str, str]
Areas = Mapping[str, str | None]  # of each bus, if it has one
BusFields = Mapping[str, Mapping[str, Any]]  # further fields of each bus


@dataclass
class Branch:
    entry: Entry
    start: str
    end: str
    capacity: Series
    reverse: Series | None = None  # given only for a controllable branch, such as a DC link
    reactance: float | None = None  # in one unit for all branches; needed only on a loop, where 0 is a bus coupler
    cost: float = 0.0
    fields: dict[str, Any] = field(default_factory=dict)  # further fields of the case's line or tie line

    @property
    def pair(self) -> Pair:
        return (self.start, self.end) if self.start < self.end else (self.end, self.start)

    @property
    def unlimited(self) -> bool:
        return least(self.capacity) == inf == least(self.fields.get("emergency_capacity", inf))


def most_flow(conversion: Conversion, branches: list[Branch]) -> float:
    """No AC branch carries more than is injected, unless a negative reactance lets more circulate."""
    if any((branch.reactance or 0.0) < 0 for branch in branches):
        return inf
    links = (most(np.maximum(each.capacity, each.reverse)) for each in branches if each.reverse is not None)
    shifts = (2 * abs(each.fields.get("phase_shift_mw", 0.0)) for each in branches)
    return conversion.most_power() + sum(links) + sum(shifts)


def is_reachable(limit: Series, reach: Callable[[], float]) -> bool:
    return least(limit) < LARGE_MW or (least(limit) < inf and least(limit) < reach())


class Groups:
    """Buses in sets that can be joined. Each set goes by its earliest bus."""

    def __init__(self, buses: Iterable[str]) -> None:
        self._rank = {bus: rank for rank, bus in enumerate(buses)}
        self._parent = {bus: bus for bus in self._rank}

    def find(self, bus: str) -> str:
        while self._parent[bus] != bus:
            self._parent[bus] = self._parent[self._parent[bus]]
            bus = self._parent[bus]
        return bus

    def join(self, one: str, other: str) -> None:
        first, second = sorted((self.find(one), self.find(other)), key=self._rank.__getitem__)
        self._parent[second] = first


def connect(
    conversion: Conversion, areas: Areas, branches: list[Branch], *, keep: bool = False, fields: BusFields | None = None
) -> bool:
    """Sets up the nodes and lines for buses, each with its area if it has one. True if buses were merged on request.

    `keep` asks for buses and lines even where regions and ties would say the same of these branches.
    """
    reach = cache(lambda: most_flow(conversion, branches))
    corridors: dict[Pair, list[Branch]] = defaultdict(list)
    for branch in branches:
        if branch.reverse is None and branch.start != branch.end:
            corridors[branch.pair].append(branch)
            for limits, key in ((vars(branch), "capacity"), (branch.fields, "emergency_capacity")):
                if key in limits and not is_reachable(limits[key], reach):
                    limits[key] = inf
    meshes = _meshes(areas, corridors)
    inner = [branch for pair in corridors if meshes.find(pair[0]) == meshes.find(pair[1]) for branch in corridors[pair]]
    binding = [branch for branch in inner if not branch.unlimited]
    merging = bool(binding) and conversion.options.merge_buses
    if merging and all(areas.values()):
        merge_into_areas(conversion, {bus: str(area) for bus, area in areas.items()}, branches)
        return True
    for pair, parallel in corridors.items():
        if all(branch.unlimited for branch in parallel):
            meshes.join(*pair)
    if not merging and (keep or binding or _needs_buses(corridors, branches, meshes)):
        _keep_buses(conversion, areas, branches, inner, fields or {})
        return False

    _set_regions(conversion, _region_names({bus: meshes.find(bus) for bus in areas}))
    merged = f"{len(areas)} buses became {_count(len(conversion.nodes), 'region')}"
    if merging:
        left_out = f"the limits of {_count(len(binding), 'branch')} are left out, and any others are hard"
        conversion.approximated(f"{merged}, one for each mesh; {left_out}")
    elif len(conversion.nodes) < len(areas):
        conversion.note(f"{merged}, which is exact because the branches within them have no limit")
    for (one, other), parallel in corridors.items():
        if conversion.region_of[one] != conversion.region_of[other]:
            _add_corridor(conversion, parallel)
    for branch in branches:
        if branch.reverse is not None:
            _add_tie(conversion, branch)
    return merging


def _needs_buses(corridors: Mapping[Pair, list[Branch]], branches: list[Branch], regions: Groups) -> bool:
    """Whether a network with no limit on a loop is still more than regions and ties can say."""
    for parallel in corridors.values():
        given = {key for each in parallel for key, value in each.fields.items() if is_set(value)}
        has_own_rule = given & {"contingency", "phase_shift_mw"}
        if len(parallel) > 1 and has_own_rule and not all(each.unlimited for each in parallel):
            return True
        limited = [each.fields for each in parallel if not each.unlimited]
        if any(fields.get(key) is not None for fields in limited for key in ("overload_cost", "emergency_capacity")):
            return True
    lossy = (branch for branch in branches if branch.reverse is not None and branch.fields)
    return any(regions.find(tie.start) == regions.find(tie.end) for tie in lossy)


def _keep_buses(
    conversion: Conversion, areas: Areas, branches: list[Branch], on_loops: list[Branch], bus_fields: BusFields
) -> None:
    if unknown := [branch for branch in on_loops if branch.reactance is None]:
        merged = "its area" if all(areas.values()) else "one region with the rest of its mesh"
        limited = any(not branch.unlimited for branch in on_loops)
        fault = f"lies on a loop and has no reactance ({_count(len(unknown), 'such branch')}), so its flow is unknown"
        remedy = f"; with --merge-buses, each bus is merged into {merged}" if limited else ""
        unknown[0].entry.refuse("", fault + remedy)
    regions = {bus: str(area) for bus, area in areas.items()} if all(areas.values()) else {}
    conversion.region_of = {bus: bus for bus in areas}
    conversion.case["regions"] = {region: {} for region in regions.values()}
    buses = {bus: {"demand": 0.0, "region": regions.get(bus), **bus_fields.get(bus, {})} for bus in areas}
    conversion.case["buses"] = buses
    couplers = {branch.entry for branch in on_loops if branch.reactance == 0}
    usual = max((abs(branch.reactance or 0.0) for branch in on_loops), default=0.0) or 1.0
    for branch in branches:
        ends = {"from_bus": branch.start, "to_bus": branch.end}
        if branch.entry in couplers:  # a tie line carries its flow, and a line that carries none makes the angles equal
            _add_tie(conversion, replace(branch, reverse=branch.capacity))
            name = conversion.add_helper("lines", f"{branch.entry.name} coupler", ends | {"reactance": usual}, "helper")
            no_flow = {"weights": {name: 1.0}, "minimum": 0.0, "maximum": 0.0}
            conversion.add_helper("interfaces", name, no_flow, "helper")
        elif branch.reverse is not None:
            _add_tie(conversion, branch)
        elif branch.start != branch.end:
            fields = {"reactance": branch.reactance or 1.0, "capacity": branch.capacity, **branch.fields}
            branch.entry.add("lines", **ends, **fields)


def merge_into_areas(conversion: Conversion, areas: Mapping[str, str], branches: list[Branch]) -> None:
    _set_regions(conversion, areas)
    capacities: dict[Pair, Any] = defaultdict(float)
    for branch in branches:
        if branch.reverse is not None:
            _add_tie(conversion, branch)
        elif areas[branch.start] != areas[branch.end]:
            first, second = sorted((areas[branch.start], areas[branch.end]))
            capacities[first, second] += branch.capacity
    for (first, second), capacity in capacities.items():
        capacity = _within(capacity, conversion.most_power)
        fields = {"from_region": first, "to_region": second, "capacity": capacity, "capacity_reverse": capacity}
        conversion.add("tie_lines", f"{first}-{second}", fields, "areas")
    conversion.approximated(
        f"{len(areas)} buses were merged into {_count(len(set(areas.values())), 'area')}: limits within an area are "
        "left out, and the AC branches between two areas are one controllable tie with the sum of their limits"
    )


def _within(limit: Series, reach: Callable[[], float]) -> Series:
    return np.where(limit >= LARGE_MW, np.minimum(limit, reach()), limit) if most(limit) >= LARGE_MW else limit


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}" + ("" if number == 1 else "es" if thing.endswith("h") else "s")


def _meshes(buses: Iterable[str], corridors: Mapping[Pair, list[Branch]]) -> Groups:
    """Joins the buses of every loop: each corridor outside a spanning forest closes one along that forest."""
    neighbours = defaultdict(list)
    for one, other in corridors:
        neighbours[one].append(other)
        neighbours[other].append(one)
    parent: dict[str, str] = {}  # in order of discovery, so a bus comes after all those above it
    for root in buses:
        queue = [] if root in parent else [root]
        parent.setdefault(root, root)
        for bus in queue:
            for neighbour in neighbours[bus]:
                if neighbour not in parent:
                    parent[neighbour] = bus
                    queue.append(neighbour)
    order = {bus: rank for rank, bus in enumerate(parent)}
    meshes = Groups(parent)
    for (one, other), parallel in corridors.items():
        if (parent[one] != other and parent[other] != one) or _shares(parallel) is None:
            while (top := meshes.find(one)) != (other_top := meshes.find(other)):
                lower = max(top, other_top, key=order.__getitem__)
                meshes.join(lower, parent[lower])
    return meshes


def _shares(parallel: list[Branch]) -> list[float] | None:
    """The part of a corridor's flow that each of its branches takes, if that is known."""
    if len(parallel) == 1:
        return [1.0]
    weights = [1 / branch.reactance if branch.reactance else 0.0 for branch in parallel]
    return [weight / sum(weights) for weight in weights] if 1e-12 < min(weights) <= max(weights) < 1e100 else None


def _region_names(leaders: Mapping[str, str]) -> dict[str, str]:
    members = defaultdict(list)
    for bus, leader in leaders.items():
        members[leader].append(bus)
    if len(members) == 1 < len(leaders):
        return dict.fromkeys(leaders, ONLY_REGION)
    return {bus: members[leader][0] for bus, leader in leaders.items()}


def _set_regions(conversion: Conversion, region_of: Mapping[str, str]) -> None:
    conversion.region_of = dict(region_of)
    conversion.case["regions"] = {region: {"demand": 0.0} for region in region_of.values()}


def _add_corridor(conversion: Conversion, parallel: list[Branch]) -> None:
    """Parallel branches are one tie, which is full when the first of them is."""
    first, shares = parallel[0], _shares(parallel)
    if shares is None:
        return
    limits = np.broadcast_arrays(*(branch.capacity / share for branch, share in zip(parallel, shares, strict=True)))
    capacity = np.min(limits, axis=0)
    trace = _add_tie(conversion, Branch(first.entry, first.start, first.end, capacity, capacity))
    if trace is None:
        return
    for branch, share in zip(parallel, shares, strict=True):
        signed = share if branch.start == first.start else -share
        conversion.traces[branch.entry.section, branch.entry.name] = trace._replace(scale=signed)
        if len(parallel) > 1:
            ends = conversion.region_of[branch.start], conversion.region_of[branch.end]
            branch.entry.restate("tie", ends, (-branch.capacity, branch.capacity))
        if branch is not first:
            branch.entry.note("", f"in the case, it is part of the parallel tie line {show(trace.name)}")


def _add_tie(conversion: Conversion, branch: Branch) -> Trace | None:
    start, end = conversion.region_of[branch.start], conversion.region_of[branch.end]
    if start == end:
        return None
    limits: Any = {"capacity": branch.capacity, "capacity_reverse": branch.reverse}
    if not conversion.has_buses and "efficiency" not in branch.fields:  # so nothing is gained by sending power round
        limits = {key: _within(limit, conversion.most_power) for key, limit in limits.items()}
    elif max(map(most, limits.values())) == inf:
        branch.entry.stand_in(size := STAND_IN * max(conversion.most_power(), 1.0))
        limits = {key: np.nan_to_num(limit, posinf=size) for key, limit in limits.items()}
    branch.entry.add("tie_lines", from_region=start, to_region=end, **limits, cost=branch.cost, **branch.fields)
    return branch.entry.trace
