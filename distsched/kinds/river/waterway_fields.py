"""Waterways and the cuts of a future cost, as a case states them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from distsched.kinds.river.fields import HM3_PER_M3S_HOUR, Reservoir, arriving_after
from distsched.schema.component import Component, penalty
from distsched.schema.draft import MemberDraft
from distsched.schema.fields import AMOUNT, AMOUNTS, DURATION, FLAG, LIMITS, NAME, NUMBER, Hourly, by_name, declare
from distsched.schema.past import Past
from distsched.schema.problems import show

RESERVOIRS = ("reservoirs",)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Waterway(Component):
    """A diversion, a bypass, a withdrawal or a pump. Its flow is no part of a reservoir's outflow."""

    TITLE = "Waterways"
    RATINGS = ("flow_minimum", "flow_maximum")

    from_reservoir: str = declare(NAME, "", "Where the water leaves", refers=RESERVOIRS)
    to_reservoir: str | None = declare(NAME, "", "Where it arrives", otherwise="it is withdrawn", refers=RESERVOIRS)
    flow_minimum: Hourly = declare(AMOUNTS, "m³/s", "Least flow", default=0.0)
    flow_maximum: Hourly = declare(LIMITS, "m³/s", "Most flow", default=inf)
    travel_time: float = declare(DURATION, "hours", "Until the water arrives", default=0)
    flow_t0: float = declare(AMOUNT, "m³/s", "Flow in every period before the first", default=0.0)
    mw_per_flow: float = declare(AMOUNT, "MW per m³/s", "What a pump draws", default=0.0, fixed=True)
    reversible: bool = declare(FLAG, "", "The plant of `to_reservoir` is idle while this pumps", default=False)
    violation_cost: float | None = penalty("Price of a flow below its minimum", "per m³/s and hour")
    region: str = declare(NAME, "", "Where a pump draws", otherwise="its bus's, or the only one", refers=("regions",))
    bus: str | None = declare(NAME, "", "Instead of `region`, in a case with buses", default=None, refers=("buses",))

    @property
    def node(self) -> str:
        return self.bus or self.region

    @staticmethod
    def locate(way: MemberDraft) -> None:
        values, buses, regions = way.values, way.groups["buses"], way.groups["regions"]
        if not values["mw_per_flow"] and values["bus"] is None and (buses or values["region"] is None):
            values.update({"region": None, "bus" if buses else "region": next(iter(buses or regions), None)})
        way.place_in_region("region", "bus")

    @staticmethod
    def complete(way: MemberDraft) -> None:
        values, above = way.values, way.groups["reservoirs"].get(way.values["to_reservoir"])
        way.ordered("flow_minimum", "flow_maximum")
        if values["to_reservoir"] == values["from_reservoir"]:
            way.refuse("to_reservoir", f"{show(values['to_reservoir'])} is its from_reservoir too")
        if values["reversible"] and not (values["mw_per_flow"] and np.isfinite(values["flow_maximum"]).all()):
            way.refuse("reversible", "is for a pump, which needs mw_per_flow and flow_maximum")
        elif values["reversible"] and not (above and (above.power_curve or above.production_planes)):
            way.refuse("reversible", "needs a to_reservoir with a plant, whose machines the pump shares")

    def derived(self) -> dict[str, tuple[str, ...]]:
        return {"region": ("bus",)} if self.bus else {}

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        """The reservoir takes what is on its way as inflow."""
        return {"flow_t0": 0.0}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FutureCut(Component):
    """A cut of a longer-term model. The future cost is the largest of them, at the final volumes."""

    TITLE = "Future cuts"

    cost: float = declare(NUMBER, "", "The future cost with every reservoir empty", fixed=True)
    per_volume: Mapping[str, float] = declare(
        by_name("reservoir", "slope", NUMBER),
        "per hm³",
        "Its slope: minus the worth of water",
        otherwise="0",
        refers=RESERVOIRS,
        fixed=True,
    )

    @staticmethod
    def complete(cut: MemberDraft) -> None:
        cut.default("per_volume", {})

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        """Water that left before the new case, and arrives after it, still counts."""
        late = sum(slope * arriving_after(reservoir, past) for reservoir, slope in self.per_volume.items())
        return {"cost": self.cost + late * HM3_PER_M3S_HOUR * past.hours}


class Basin(dict[str, Reservoir]):
    """A case's reservoirs, with all else that it says of their water."""

    waterways: Mapping[str, Waterway] = {}
    future_cost: Mapping[str, FutureCut] = {}
    named: Collection[tuple[str, str]] = ()  # each unit and quantity in a constraint
    most_power: float = inf  # that a pump could be given

    @classmethod
    def of(cls, reservoirs: Mapping[str, Reservoir]) -> "Basin":
        return reservoirs if isinstance(reservoirs, cls) else cls(reservoirs)
