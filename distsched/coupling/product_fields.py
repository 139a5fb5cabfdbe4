"""Reserve products and energy limits, as a case states them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, ClassVar

import numpy as np

from distsched.common.wording import amount, counted
from distsched.coupling.fields import UNITS, drop_noise
from distsched.schema.component import Component, Unit, penalty
from distsched.schema.draft import MemberDraft
from distsched.schema.fields import (
    AMOUNT,
    AMOUNTS,
    COUNT,
    FLAG,
    LIMIT,
    NAME,
    NAMES,
    NUMBER,
    SPAN,
    UNLIMITED,
    Given,
    Hourly,
    by_name,
    choice,
    declare,
    records,
)
from distsched.schema.past import Past
from distsched.schema.periods import Span
from distsched.schema.problems import Problems, show, suggest


@dataclass(frozen=True, kw_only=True)
class OfferCost(Span):
    unit: str
    cost: float
    first_period: int = 1
    last_period: int | None = None


OFFER_COSTS = records({"unit": NAME, "cost": AMOUNT, **SPAN}, OfferCost)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReserveProduct(Component):
    """A requirement for upward or downward reserve. A MW serves one product only."""

    TITLE = "Reserve products"

    direction: str = declare(choice("up", "down"), "", "Which way output must be able to move", default="up")
    requirement: Hourly = declare(AMOUNTS, "MW", "Reserve to be held")
    providers: Given[dict[str, float] | None, Mapping[str, float | None] | Collection[str] | None] = declare(
        by_name("unit", "maximum", LIMIT, inf),
        "MW",
        "Who may offer; null is no cap",
        otherwise="see below",
        refers=UNITS,
    )
    regions: Given[tuple[str, ...] | None, Collection[str] | None] = declare(
        NAMES, "", "Where the providers are that it does not name", otherwise="all", refers=("regions",)
    )
    offline: bool = declare(FLAG, "", "Whether a thermal unit that is off may offer", default=False)
    shortfall_cost: float | None = penalty("Price of reserve not held")
    offer_costs: Given[tuple[OfferCost, ...], Sequence[Any]] = declare(
        OFFER_COSTS, "per MWh", "What a unit is paid for its offer", default=(), refers=UNITS, fixed=True
    )
    substitute: str | None = declare(NAME, "", "A better product, listed earlier, whose surplus counts", default=None)
    part_of: str | None = declare(NAME, "", "A wider product, whose offers this one counts", default=None)
    backed: bool = declare(FLAG, "", "If false, offers take no room: only caps and `constraints` bind", default=True)
    technologies: Given[tuple[str, ...] | None, Collection[str] | None] = declare(
        NAMES, "", "Units of these may offer, besides any `providers`", default=None
    )

    def cap_of(self, name: str, unit: Any, is_renewable: bool) -> float | None:
        """The most that a unit may offer, or None if it is no provider."""
        if self.providers is not None and name in self.providers:
            return self.providers[name]
        if self.technologies is None:
            fits = self.providers is None and not is_renewable
        else:
            fits = (unit.technology or "").casefold() in map(str.casefold, self.technologies)
        return inf if fits and (self.regions is None or unit.region in self.regions) else None

    @staticmethod
    def check_together(members: Mapping[str, Any], group: str, problems: Problems) -> None:
        earlier: dict[str, Any] = {}
        served: dict[str, str] = {}
        for name, product in members.items():
            for key in ("substitute", "part_of"):
                if (other := getattr(product, key)) is None:
                    continue
                if other not in earlier:
                    fault = f"is not a product listed before this one{suggest(other, earlier)}"
                elif earlier[other].direction != product.direction:
                    fault = "has the other direction"
                elif key == "part_of" and earlier[other].part_of is not None:
                    fault = f"is itself part of {show(earlier[other].part_of)}; name that"
                elif key == "substitute" and product.shortfall_cost is None is not earlier[other].shortfall_cost:
                    fault = "has a shortfall_cost, so this product needs one too"
                elif key == "substitute" and served.setdefault(other, name) != name:
                    fault = f"is the substitute of {show(served[other])} already"
                else:
                    continue
                problems.add((group, name, key), f"{show(other)} {fault}")
            earlier[name] = product

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        return {"offer_costs": past.records(self.offer_costs)}

    @staticmethod
    def complete(product: MemberDraft) -> None:
        values = product.values
        for number, price in enumerate(values["offer_costs"], 1):
            if fault := price.span_fault(product.periods):
                product.refuse("offer_costs", f"entry {number}: {fault}")
        if values["technologies"] and not values["providers"]:
            values["providers"] = None
        caps = [inf] if values["providers"] is None else list(values["providers"].values())
        if values["part_of"] is not None:
            if values["offer_costs"] or values["offline"] or not values["backed"] or min(caps, default=inf) < UNLIMITED:
                product.refuse("part_of", "is set, so caps, offer_costs, offline and backed belong to that product")
        elif not values["backed"] and (inf in caps or values["technologies"]):
            product.refuse("backed", "is false, so each of the providers must be named, with a cap")
        if product.values["offline"] and product.values["direction"] == "down":
            product.refuse("offline", "is set, but a unit that is off has no downward reserve")

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        up, down = (sum(each.requirement for each in members if each.direction == way) for way in ("up", "down"))
        return f"a peak of {amount(np.max(up))} MW up and {amount(np.max(down))} MW down"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EnergyLimit(Component, Span):
    """Hard limits on a weighted sum of MWh, on a fuel or on CO2. Pumping counts as negative."""

    TITLE = "Energy limits"
    # Only `in_money` sets these: by unit, a weight on its hours on, and one on what it burns with the unit itself.
    running: ClassVar[Mapping[str, float]] = {}
    burning: ClassVar[Mapping[str, tuple[float, Any]]] = {}

    weights: Given[dict[str, float], Mapping[str, float]] = declare(
        by_name("unit", "weight", NUMBER), "per MWh", "Of each unit's output", otherwise="none", refers=UNITS
    )
    first_period: int = declare(COUNT, "", "Start of the inclusive span", default=1)
    last_period: int = declare(COUNT, "", "Its end", otherwise="the last")
    minimum: float | None = declare(NUMBER, "any", "Least sum", otherwise="no limit")
    maximum: float | None = declare(NUMBER, "any", "Most sum", otherwise="no limit")
    fuel: str | None = declare(NAME, "", "Counts this fuel as it is burnt", default=None, refers=("fuels",))
    co2: bool = declare(FLAG, "", "Counts tonnes of CO2; with `fuel`, only from that", default=False)
    regions: Given[tuple[str, ...] | None, Collection[str] | None] = declare(
        NAMES, "", "Where those two are counted", otherwise="all", refers=("regions",)
    )

    def burners(self, thermal: Mapping[str, Any], fuels: Mapping[str, Any]) -> dict[str, Any]:
        """The thermal units whose fuel or CO2 it counts, each with its `Rates`."""
        inside = (each for each in thermal.items() if self.regions is None or each[1].region in self.regions)
        own = (each for each in inside if self.fuel in (None, each[1].fuel)) if self.co2 or self.fuel else ()
        rates = {name: unit.emission_rates(fuels) if self.co2 else unit.FUEL for name, unit in own}
        return {name: each for name, each in rates.items() if each and any(each)}

    def stated(self) -> dict[str, Any]:
        return {key: value for key, value in super().stated().items() if value != {} or not (self.co2 or self.fuel)}

    def counted(self, past: Past) -> float:
        energy = {unit: past.energy(past.quantity(unit, "power", None), self.first_period) for unit in self.weights}
        return sum(weight * energy[unit] for unit, weight in self.weights.items()) + past.burnt(self)

    @property
    def sides(self) -> tuple[float, float]:
        return -inf if self.minimum is None else self.minimum, inf if self.maximum is None else self.maximum

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        if (span := past.remaining(self.first_period, self.last_period)) is None:
            return None
        used = self.counted(past)
        sides = {key: side - used for key in ("minimum", "maximum") if (side := getattr(self, key)) is not None}
        return {"first_period": span[0], "last_period": span[1], **sides}

    @staticmethod
    def complete(limit: MemberDraft) -> None:
        _check_what_counts(limit)
        drop_noise(limit)
        limit.default("last_period", limit.periods)
        if limit.values["last_period"] > limit.periods:
            limit.refuse("last_period", f"{limit.values['last_period']} is beyond the case's {limit.periods} periods")
        limit.ordered("first_period", "last_period")
        limit.ordered("minimum", "maximum")

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        units = {unit for each in members for unit in each.weights}
        return counted(len(units), "unit") if units else ""


def _check_what_counts(limit: MemberDraft) -> None:
    values, thermal = limit.values, limit.groups["thermal_generators"]
    key = "co2" if values["co2"] else "fuel" if values["fuel"] else None
    if key is None and values["weights"] is None:
        limit.refuse("weights", "is missing: give them, or a fuel, or co2")
    if key is None and values["regions"] is not None:
        limit.refuse("regions", "needs a fuel, or co2")
    limit.default("weights", {})
    if key is None or limit.problems.count:
        return
    burners = EnergyLimit(**values).burners(thermal, limit.groups["fuels"])
    if not burners:
        limit.problems.note((*limit.place, key), "counts no unit: none burns that fuel there, or states its emissions")
    others = [members for members in limit.groups.values() if members is not thermal]
    if shared := [name for name in burners for members in others if isinstance(members.get(name), Unit)]:
        limit.refuse(key, f"counts {show(shared[0])}, a name that a unit of another kind has too; rename one")
    bent = (name for name, rates in burners.items() if rates.per_fuel and not thermal[name].burns_linearly)
    if values["minimum"] is not None and (name := next(bent, None)):
        limit.refuse("minimum", f"{show(name)} has start-up fuel or a bent fuel_curve, which only a maximum can count")
