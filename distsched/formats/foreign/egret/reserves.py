"""Egret's reserve requirement and its seven ancillary services.

Only reserve_requirement is reserve in a case's sense, within ramps and start-up limits. The services are products that
are not `backed`, and each unit's limits on them are constraints, row for row as in Egret.
"""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.formats.foreign.constraints import Terms, add_constraint, by_span, term
from distsched.formats.foreign.conversion import Entry, is_set
from distsched.formats.foreign.egret.units import is_thermal, switching_limit
from distsched.formats.foreign.units import commitment
from distsched.result.source import Trace
from distsched.schema.fields import AMOUNT, AMOUNTS, FLAG, LIMIT, LIMITS, Series

RESERVE = "reserve"  # the name of reserve_requirement, where it is a product
REGULATION_UP, REGULATION_DOWN = "regulation_up", "regulation_down"
SPINNING, NON_SPINNING = "spinning_reserve", "non_spinning_reserve"
SUPPLEMENTAL, SUPPLEMENTAL_OFFLINE = "supplemental_reserve", "supplemental_reserve_offline"
FLEXIBLE_UP, FLEXIBLE_DOWN = "flexible_ramp_up", "flexible_ramp_down"
CASCADE = (REGULATION_UP, SPINNING, NON_SPINNING, SUPPLEMENTAL_OFFLINE, SUPPLEMENTAL)  # a surplus serves the next


class Service(NamedTuple):
    family: str  # a requirement for one of a family brings in all of it
    direction: str
    minutes: float  # within which it is delivered
    cost_key: str = ""


SERVICES = {
    REGULATION_UP: Service("regulation", "up", 5, "agc_marginal_cost"),
    REGULATION_DOWN: Service("regulation", "down", 5, "agc_marginal_cost"),
    SPINNING: Service("spinning_reserve", "up", 10, "spinning_cost"),
    NON_SPINNING: Service("non_spinning_reserve", "up", inf, "non_spinning_cost"),
    SUPPLEMENTAL_OFFLINE: Service("supplemental_reserve", "up", inf, "supplemental_cost"),
    SUPPLEMENTAL: Service("supplemental_reserve", "up", 30, "supplemental_cost"),
    FLEXIBLE_UP: Service("flexible_ramp", "up", 20),
    FLEXIBLE_DOWN: Service("flexible_ramp", "down", 20),
}
MISMATCH_OVER_PENALTY = {  # by default
    "regulation": 4,
    "spinning_reserve": 5,
    "non_spinning_reserve": 20 / 3,
    "supplemental_reserve": 8,
    "flexible_ramp": 100 / 11,
}
ONLINE_UP = (REGULATION_UP, SPINNING, SUPPLEMENTAL, FLEXIBLE_UP)
ONLINE_DOWN = (REGULATION_DOWN, FLEXIBLE_DOWN)


def add_reserves(system: Entry, added: Mapping[str, list[Entry]], zones: list[Entry], shunts: float) -> None:
    conversion = system.conversion
    fleet = [unit for unit in added["generator"] if is_thermal(unit)]
    services = _services(system, *zones)
    _reserve(system, fleet, added["load"], shunts, as_product=bool(services or added["storage"]))
    for zone in zones:
        if is_set(zone.values.get("reserve_requirement")):
            zone.note("reserve_requirement", "is read by Egret, and here, only for the system")
    if not services:
        return
    _add_products(system, system, services, "")
    ramped = system.read("reserve_ramping_constraints", FLAG, False)
    conversion.each(fleet, lambda unit: ReserveUnit(unit, services).add(ramped))
    conversion.each(zones, lambda zone: _add_zone(system, zone, fleet))


def _services(*places: Entry) -> list[str]:
    asked = {each.family for name, each in SERVICES.items() if any(p.has(f"{name}_requirement") for p in places)}
    return [name for name, service in SERVICES.items() if service.family in asked]


def _reserve(system: Entry, fleet: list[Entry], loads: list[Entry], shunts: float, as_product: bool) -> None:
    """Egret asks that supply exceed the fixed load by this much, so whatever else is served counts as reserve."""
    case = system.conversion.case
    price = system.read("reserve_shortfall_cost", AMOUNT, case["unserved_energy_cost"] / 10)
    needed = np.maximum(system.read("reserve_requirement", AMOUNTS, -inf) - shunts, 0.0)
    loads = [load for load in loads if load.trace.group == "thermal_generators"]
    for load in loads:
        load.added["reserve_maximum"] = inf
    if not as_product:
        case.update(reserves=needed, reserve_shortfall_cost=price)
    elif np.any(needed):
        providers = {unit.trace.name: inf for unit in (*fleet, *loads)}
        fields = {"requirement": needed, "providers": providers, "shortfall_cost": price}
        system.conversion.add("reserve_products", RESERVE, fields, "")


def _add_products(system: Entry, place: Entry, services: list[str], suffix: str) -> None:
    mismatch = system.conversion.case["unserved_energy_cost"]
    better = None
    for name in services:
        family, direction, *_ = SERVICES[name]
        fields = {
            "direction": direction,
            "requirement": place.read(f"{name}_requirement", AMOUNTS, 0.0),
            "shortfall_cost": system.read(f"{family}_penalty_price", AMOUNT, mismatch / MISMATCH_OVER_PENALTY[family]),
            "providers": {},
            "substitute": better if name in CASCADE else None,
            **({"part_of": name} if suffix else {"backed": False, "offer_costs": []}),
        }
        system.conversion.add("reserve_products", name + suffix, fields, "")
        better = name + suffix if name in CASCADE else better


def _add_zone(system: Entry, zone: Entry, fleet: list[Entry]) -> None:
    if not (services := _services(zone)):
        return
    suffix, products = f" in {zone.section} {zone.name}", system.conversion.case["reserve_products"]
    _add_products(system, zone, services, suffix)
    inside = [unit for unit in fleet if unit.values.get(zone.section) == zone.name]
    for unit in inside:
        if "area" not in unit.values:
            unit.note("zone", "counts in Egret, and here, only for a unit that has an area too")
    names = [unit.trace.name for unit in inside if "area" in unit.values]
    for name in services:
        products[name + suffix]["providers"] = {unit: inf for unit in names if unit in products[name]["providers"]}


class ReserveUnit:
    """A thermal unit's offers, and the constraints on them."""

    def __init__(self, unit: Entry, services: list[str]) -> None:
        self.unit, self.services, self.name = unit, services, unit.trace.name
        self.conversion = unit.conversion
        self.products = self.conversion.case["reserve_products"]
        self.low, self.high = unit.series("p_min", 0.0), unit.series("p_max")
        self.rise, self.fall = (unit.read(f"ramp_{way}_60min", LIMIT, inf) for way in ("up", "down"))

    def add(self, ramped: bool) -> None:
        below_maximum, above_minimum = self._regulation()
        self._online()
        self._offline()
        if self._offers(*ONLINE_UP):
            held = self._power() + self._offers(RESERVE, *ONLINE_UP)
            self._row("headroom", held + self._on(-self.high) + below_maximum)
        if self._offers(*ONLINE_DOWN):
            self._row("footroom", self._power(-1.0) + self._offers(*ONLINE_DOWN) + self._on(self.low) + above_minimum)
        if ramped:
            self._ramp_up()
            self._ramp_down()

    def _power(self, weight: Series = 1.0, lag: int = 0) -> Terms:
        return term(self.name, "power", weight, lag=lag)

    def _on(self, weight: Series, lag: int = 0) -> Terms:
        return term(self.name, "on", weight, lag=lag)

    def _offers(self, *products: str, weight: Series = 1.0, lag: int = 0) -> Terms:
        offered = (name for name in products if self.name in self.products.get(name, {}).get("providers", ()))
        return [each for name in offered for each in term(self.name, "offer", weight, product=name, lag=lag)]

    def _row(self, what: str, terms: Terms, maximum: Series = 0.0) -> None:
        add_constraint(self.unit, f"{self.name}: {what}", terms, maximum=maximum)

    def _offer(self, product: str, cap: Series) -> None:
        if product not in self.services or not np.any(cap > 0):
            return
        self.products[product]["providers"][self.name] = float(np.max(cap))
        if key := SERVICES[product].cost_key:
            self.products[product]["offer_costs"] += by_span(self.unit.read(key, AMOUNTS, 0.0), "cost", unit=self.name)

    def _reach(self, product: str, cap: Series = inf) -> Series:
        """What the unit can ramp in the product's time, within a cap."""
        service = SERVICES[product]
        ramp = self.rise if service.direction == "up" else self.fall
        return np.minimum(np.minimum(cap, ramp * service.minutes / 60), self.high)

    def _regulation(self) -> tuple[Terms, Terms]:
        """Returns what regulating takes off the top and the bottom of the unit's range."""
        unit = self.unit
        if REGULATION_UP not in self.services or not unit.read("agc_capable", FLAG, False):
            return [], []
        low, high = unit.read("p_min_agc", AMOUNTS), unit.read("p_max_agc", AMOUNTS)
        if np.any(low > high) or np.any(low < self.low) or np.any(high > self.high):
            raise unit.refuse("p_min_agc", "and p_max_agc must lie in this order between p_min and p_max")
        fixed = commitment(unit, "fixed_regulation")
        most = np.minimum(SERVICES[REGULATION_UP].minutes * unit.read("ramp_agc", LIMIT), (high - low) / 2)
        may_run = 1 - fixed["must_not_run"]
        caps = {name: self._reach(name, most) * may_run for name in (REGULATION_UP, REGULATION_DOWN)}
        for name, cap in caps.items():
            self._offer(name, cap)
        cost = unit.read("agc_fixed_cost", AMOUNTS, 0.0)
        unit.added["must_run"] = np.maximum(unit.added["must_run"], fixed["must_run"])
        if not (np.any(cost) or np.any(low > self.low) or np.any(high < self.high)):
            for name, cap in caps.items():
                if np.ptp(cap):
                    self._row(name, self._offers(name), cap)
            return [], []
        mode = self._regulating_unit(fixed, cost)
        for name, cap in caps.items():
            self._row(name, self._offers(name) + term(mode, "on", -cap))
        below_maximum, above_minimum = term(mode, "on", self.high - high), term(mode, "on", low - self.low)
        if not self._offers(REGULATION_UP):
            excess = self._power() + self._offers(RESERVE) + self._on(-self.high)
            self._row("regulating maximum", excess + below_maximum)
        if not self._offers(REGULATION_DOWN):
            self._row("regulating minimum", self._power(-1.0) + self._on(self.low) + above_minimum)
        return below_maximum, above_minimum

    def _regulating_unit(self, fixed: Mapping[str, Series], cost: Series) -> str:
        self.unit.note("agc_capable", "in the case, a unit of 0 MW named '... regulating' is on while it regulates")
        fields: dict[str, Any] = {"region": self.unit.added["region"], "technology": self.unit.added.get("technology")}
        fields |= {"power_output_maximum": 0.0, "cost": 0.0, "hourly_no_load_cost": cost, **fixed}
        mode = self.conversion.add("thermal_generators", f"{self.name} regulating", fields, "mode")
        ports = [(fields["region"], trace) for trace in (self.unit.trace, Trace("thermal_generators", mode))]
        self.unit.restate("thermal", (fields["region"],), (0.0, self.high), ports=ports)
        return mode

    def _online(self) -> None:
        """Each cap covers the quicker products as well."""
        for name, key, quicker in (
            (SPINNING, "spinning_capacity", (REGULATION_UP,)),
            (SUPPLEMENTAL, "supplemental_spinning_capacity", (REGULATION_UP, SPINNING)),
        ):
            if name in self.services:
                cap = self._reach(name, self.unit.read(key, LIMITS, inf))
                self._offer(name, cap)
                if self._offers(*quicker) or np.ptp(cap):
                    self._row(name, self._offers(name, *quicker) + self._on(-cap))
        for name in (FLEXIBLE_UP, FLEXIBLE_DOWN):
            self._offer(name, float(np.max(self._reach(name))))

    def _offline(self) -> None:
        for name, flag, key, quicker in (
            (NON_SPINNING, "fast_start", "non_spinning_capacity", ()),
            (SUPPLEMENTAL_OFFLINE, "supplemental_start", "supplemental_non_spinning_capacity", (NON_SPINNING,)),
        ):
            if name in self.services and self.unit.read(flag, FLAG, False):
                cap = self.unit.read(key, AMOUNTS, 0.0)
                self._offer(name, cap)
                if offers := self._offers(name, *quicker):
                    self._row(name, offers + self._on(cap), cap)

    def _ramp_used(self, products: tuple[str, ...]) -> Terms:
        """Each offer as the ramp that it would take over a period. All but flexible ramp are a mean over two."""
        terms: Terms = []
        later = np.arange(self.conversion.periods) > 0
        for name in products:
            weight = 60 * self.conversion.period_hours / SERVICES[name].minutes
            before = later * weight / 2 * (SERVICES[name].family != "flexible_ramp")
            terms += self._offers(name, weight=weight - before) + self._offers(name, weight=before, lag=1)
        return terms

    def _ramp_up(self) -> None:
        if self.rise < inf and (used := self._ramp_used(ONLINE_UP)):
            start = np.minimum(switching_limit(self.unit, "startup_capacity", "ramp_up_60min"), self._beyond(used))
            terms = self._power() + self._power(-1.0, lag=1) + self._offers(RESERVE) + used
            self._by_commitment("ramp up", terms, self.rise, start, -self._before(self.low))

    def _ramp_down(self) -> None:
        if self.fall < inf and (used := self._ramp_used(ONLINE_DOWN)):
            stop = np.minimum(switching_limit(self.unit, "shutdown_capacity", "ramp_down_60min"), self._beyond(used))
            terms = self._power(lag=1) + self._power(-1.0) + used
            self._by_commitment("ramp down", terms, self.fall, -self.low, self._before(stop))

    def _beyond(self, used: Terms) -> float:
        """More than output and these terms can add up to."""
        return float(np.max(self.high) * (1 + sum(each["weight"] for each in used)))

    def _before(self, values: Series) -> np.ndarray:
        return np.roll(np.broadcast_to(values, self.conversion.periods), 1)

    def _by_commitment(self, what: str, terms: Terms, ramp: float, starting: Series, stopping: Series) -> None:
        """The terms, which are 0 for a unit that stays off, are at most one of three limits.

        A plane through the three does that, unless it passes below 0 for a unit that stays off. Then it takes two.
        A term that reaches before period 1 is 0, so that period's row holds the initial state itself.
        """
        periods, running = self.conversion.periods, ramp * self.conversion.period_hours
        initial = self.unit.added["power_output_t0"]
        if not self.unit.added["unit_on_t0"]:
            first = float(np.ravel(starting)[0])
        else:
            first = running + (initial or 0.0) * (1 if what == "ramp up" else -1)
        later = np.arange(periods) > 0
        spare = np.where(later, starting + stopping - running, 0.0)
        idle = np.maximum(spare, 0.0)
        limit = np.where(later | (initial is not None) | (not self.unit.added["unit_on_t0"]), idle, inf)
        planes: dict[str, tuple[Series, Series]] = {what: (running - stopping, stopping - idle)}
        if np.any(spare < 0):
            planes[f"{what} at a start"] = (starting - idle, running - starting)
        for name, (now, before) in planes.items():
            commitment = self._on(-np.where(later, now, first)) + self._on(-(before * later), lag=1)
            self._row(name, terms + commitment, limit)
