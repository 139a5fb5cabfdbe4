"""Regions, tie lines and the network, as a case states them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from distsched.common.wording import counted
from distsched.schema.component import Component, Equipment, penalty, total
from distsched.schema.draft import MemberDraft
from distsched.schema.fields import (
    AMOUNT,
    AMOUNTS,
    FLAG,
    FLAGS,
    LIMITS,
    NAME,
    NUMBER,
    NUMBERS,
    ROUNDING,
    SIGNED_LIMITS,
    Given,
    Hourly,
    by_name,
    declare,
    same,
)
from distsched.schema.problems import show

UNITS = ("units",)  # as what a field refers to: the units of every kind
NEGLIGIBLE_WEIGHT = 1e-12  # beside the largest
SHARES_TOLERANCE = 0.001  # how far from 1 the shares of a region's demand may add up


def reserve_share_field() -> Any:
    return declare(AMOUNTS, "fraction", "Instead of `reserves`: a share of the demand", default=None, descriptive=True)


def demand_parts(buses: Collection["Bus"], regional: Mapping[str, Any]) -> list[Any]:
    """Series that add up to the demand of these buses, given each region's `demand`. With no buses, the regions'."""
    shares = dict.fromkeys(regional, 0.0)
    for bus in buses:
        if bus.region in shares:
            shares[bus.region] += bus.demand_share
    shared = (share * regional[name] for name, share in shares.items() if share and regional[name] is not None)
    return [*(bus.demand for bus in buses), *shared] if buses else list(regional.values())


def reserves_from_share(draft: MemberDraft, demands: Collection[Any]) -> None:
    share = draft.values["reserve_share"]
    if any(demand is None for demand in demands):
        return
    if np.any(share > 1):
        draft.refuse("reserve_share", f"{show(np.max(share))} is not a fraction of the demand, as 0.1 is")
    if not np.any(draft.values["reserves"]):
        draft.values["reserves"] = None
    draft.derive("reserves", share * np.maximum(sum(demands), 0.0), "reserve_share")


def unserved_field() -> Any:
    return declare(AMOUNTS, "MW", "Most that may go unserved here", otherwise="the demand")


def _end(group: str, doc: str, **default: Any) -> Any:
    return declare(NAME, "", doc, refers=(group,), **default)


class HoldsReserve(Component):
    """A region or a whole case, whose `reserves` may follow from a `reserve_share`."""

    def derived(self) -> dict[str, tuple[str, ...]]:
        return {} if vars(self)["reserve_share"] is None else {"reserves": ("reserve_share",)}

    def following(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return {} if changes.get("reserve_share") is None else {"reserves": None}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Region(HoldsReserve):
    """An area with its own energy balance or, in a case with buses, a group of them for reserve and reports."""

    TITLE = "Regions"

    demand: Hourly = declare(
        NUMBERS, "MW", "Load to be met, or shared among its buses", otherwise="**required**; 0 with buses"
    )
    reserves: Hourly = declare(AMOUNTS, "MW", "Spinning reserve, held by its own units", default=0.0)
    reserve_share: Hourly = reserve_share_field()
    unserved_maximum: Hourly = unserved_field()

    @staticmethod
    def complete(region: MemberDraft) -> None:
        values, buses, name = region.values, region.groups["buses"], region.place[1]
        inside = [bus for bus in buses.values() if bus.region == name]
        if not buses and values["demand"] is None:
            region.refuse("demand", "is missing")
        if buses:
            _check_shares(region, [bus.demand_share for bus in inside if bus.demand_share])
            region.default("demand", 0.0)
            if values["unserved_maximum"] is not None:
                region.refuse("unserved_maximum", "is given together with buses; with buses, each has its own")
        if values["reserve_share"] is not None:
            reserves_from_share(region, demand_parts(inside, {name: values["demand"]}))


def _check_shares(region: MemberDraft, shares: Collection[float]) -> None:
    demand = region.values["demand"]
    if demand is None and shares:
        region.refuse("demand", "is missing, but buses in this region have a demand_share of it")
    elif np.any(demand) and not shares:
        region.refuse("demand", "is given together with buses, but no bus in this region has a demand_share of it")
    elif np.any(demand) and abs(sum(shares) - 1) > SHARES_TOLERANCE + ROUNDING:
        region.refuse("demand", f"the demand_share of its buses adds up to {show(sum(shares))}, not to 1")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bus(Component):
    """A node of the network, with its own energy balance."""

    TITLE = "Buses"

    demand: Hourly = declare(NUMBERS, "MW", "Load to be met; it may be negative", default=0.0)
    region: str = _end("regions", "Where the bus lies", otherwise="the only region")
    unserved_maximum: Hourly = unserved_field()
    surplus_maximum: Hourly = declare(LIMITS, "MW", "Most surplus that may be dumped here", default=inf)
    latitude: float | None = declare(NUMBER, "degrees", "For maps", default=None, descriptive=True)
    longitude: float | None = declare(NUMBER, "degrees", "For maps", default=None, descriptive=True)
    demand_share: float = declare(
        NUMBER, "fraction", "Of its region's demand, besides its own", default=0.0, fixed=True
    )

    @staticmethod
    def locate(bus: MemberDraft) -> None:
        bus.lone("region", bus.groups["regions"], "regions")

    @staticmethod
    def complete(bus: MemberDraft) -> None:
        for key, most in (("latitude", 90), ("longitude", 360)):
            if abs(bus.values[key] or 0.0) > most:
                bus.refuse(key, f"{show(bus.values[key])} is not in degrees, from -{most} to {most}")

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        return f"{sum(bool(bus.demand_share or np.any(bus.demand)) for bus in members):,} that have demand"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TieLine(Equipment):
    """A freely controllable link between two regions or, as an HVDC link, two buses.

    Flow, capacities and cost are measured at the sending end. With losses, the two ways are links of their own.
    """

    TITLE = "Tie lines"
    RATINGS = ("capacity", "capacity_reverse")

    from_region: str = _end("regions", "Where a positive flow leaves", otherwise="its bus's")
    to_region: str = _end("regions", "Where it arrives", otherwise="its bus's")
    from_bus: str | None = _end("buses", "Instead of `from_region`", default=None)
    to_bus: str | None = _end("buses", "Instead of `to_region`", default=None)
    capacity: Hourly = declare(AMOUNTS, "MW", "Most positive flow")
    capacity_reverse: Hourly = declare(AMOUNTS, "MW", "Most flow back", otherwise="`capacity`")
    cost: float = declare(AMOUNT, "per MWh", "Wheeling charge, either way", default=0.0)
    efficiency: float = declare(
        AMOUNT, "fraction", "The share of what is sent that arrives, either way", default=1.0, fixed=True
    )

    @property
    def from_node(self) -> str:
        return self.from_bus or self.from_region

    @property
    def to_node(self) -> str:
        return self.to_bus or self.to_region

    @staticmethod
    def locate(line: MemberDraft) -> None:
        for end in ("from", "to"):
            if line.groups["buses"]:
                line.place_in_region(f"{end}_region", f"{end}_bus")
            elif line.values[f"{end}_region"] is None:
                line.refuse(f"{end}_region", "is missing")

    @staticmethod
    def complete(line: MemberDraft) -> None:
        values = line.values
        line.default("capacity_reverse", values["capacity"])
        _two_ends(line, "bus" if line.groups["buses"] else "region")
        if abs(values["efficiency"] - 1) <= ROUNDING:
            values["efficiency"] = 1.0
        line.check_efficiency(0.97)

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        return f"{total(members, 'capacity')} MW of capacity"

    def derived(self) -> dict[str, tuple[str, ...]]:
        return {"from_region": ("from_bus",), "to_region": ("to_bus",)} if self.from_bus else {}

    def implied(self) -> tuple[str, ...]:
        return ("capacity_reverse",) if same(self.capacity, self.capacity_reverse) else ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Line(Equipment):
    """A line or transformer that carries the lossless DC power flow."""

    TITLE = "Lines"
    RATINGS = ("capacity", "emergency_capacity")

    from_bus: str = _end("buses", "Where a positive flow leaves")
    to_bus: str = _end("buses", "Where it arrives")
    reactance: float = declare(NUMBER, "any", "Not 0. Only the ratios between lines matter", fixed=True)
    capacity: Hourly = declare(LIMITS, "MW", "Most flow either way", default=inf)
    emergency_capacity: Hourly = declare(LIMITS, "MW", "Most flow once another line is lost", otherwise="`capacity`")
    overload_cost: float | None = penalty("Paid once a period, on the largest excess over all contingencies")
    contingency: bool = declare(FLAG, "", "Whether the line may be lost, alone, with no unit moving", default=False)
    phase_shift_mw: float = declare(
        NUMBER, "MW", "The flow at equal angles, from a fixed phase shift", default=0.0, fixed=True
    )
    out_of_service: Hourly = declare(FLAGS, "", "When it is open, and joins nothing", default=0.0, fixed=True)

    @property
    def rating(self) -> float:
        return float(np.max(self.capacity))

    def in_outage(self, out: np.ndarray, period_hours: float) -> dict[str, Any]:
        return {"out_of_service": np.maximum(self.out_of_service, out)}

    @staticmethod
    def complete(line: MemberDraft) -> None:
        line.default("emergency_capacity", line.values["capacity"])
        _two_ends(line, "bus")
        if line.values["reactance"] == 0:
            line.refuse("reactance", "is 0; give a small one, or merge the two buses")
        if line.place[1] in line.groups["tie_lines"]:
            line.problems.add(line.place, "a tie line has the same name")

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        limited = sum(bool(np.any(line.capacity < inf)) for line in members)
        return f"{limited:,} limited and {sum(line.contingency for line in members):,} that may be lost"

    def implied(self) -> tuple[str, ...]:
        return ("emergency_capacity",) if same(self.capacity, self.emergency_capacity) else ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Interface(Component):
    """Limits on a weighted sum of flows, with the network intact."""

    TITLE = "Interfaces"

    weights: Given[dict[str, float], Mapping[str, float]] = declare(
        by_name("line", "weight", NUMBER),
        "",
        "Of the flow on each line or tie line",
        refers=("lines", "tie_lines"),
        fixed=True,
    )
    minimum: Hourly = declare(SIGNED_LIMITS, "MW", "Least sum", default=-inf)
    maximum: Hourly = declare(SIGNED_LIMITS, "MW", "Most sum", default=inf)
    overload_cost: float | None = penalty("Price of passing either")

    @staticmethod
    def complete(interface: MemberDraft) -> None:
        drop_noise(interface)
        check_sides(interface)

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        return counted(len({line for each in members for line in each.weights}), "line")


def check_sides(draft: MemberDraft) -> None:
    draft.ordered("minimum", "maximum")
    for key, impossible in (("minimum", inf), ("maximum", -inf)):
        if np.any(draft.values[key] == impossible):
            draft.refuse(key, "is too large")


def _two_ends(line: MemberDraft, end: str) -> None:
    name = line.values[f"to_{end}"]
    if name is not None and name == line.values[f"from_{end}"]:
        line.refuse(f"to_{end}", f"{show(name)} is also its from_{end}")


def drop_noise(draft: MemberDraft) -> None:
    weights = draft.values["weights"]
    noise = NEGLIGIBLE_WEIGHT * max(map(abs, weights.values()), default=0.0)
    draft.values["weights"] = {name: weight if abs(weight) > noise else 0.0 for name, weight in weights.items()}
