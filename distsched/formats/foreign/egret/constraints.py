"""Egret's ramps on storage, fuel supplies and security constraints, as a case's constraints."""

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np

from distsched.formats.foreign.constraints import Terms, add_constraint, term
from distsched.formats.foreign.conversion import Conversion, Entry
from distsched.formats.foreign.costs import widened
from distsched.formats.foreign.egret.units import by_time_off, is_thermal, period_curves, unwrapped
from distsched.schema.fields import AMOUNT, AMOUNTS, LIMIT, NUMBERS, SIGNED_LIMITS, Series
from distsched.schema.problems import show


def _side(entry: Entry, key: str, unlimited: float) -> Series:
    """A limit that is blank in the periods where there is none."""
    given = entry.values.get(key)
    filled = [unlimited if each is None else each for each in given] if isinstance(given, list) else given
    return unlimited if given is None else entry.typed(key, filled, SIGNED_LIMITS)


def add_storage_ramps(plant: Entry) -> None:
    """Charging and discharging each ramp by themselves. Egret leaves out a limit as wide as the range of rates."""
    conversion, name = plant.conversion, plant.trace.name
    for side, rate, parts in (
        ("output", "discharge", {"generation": 1.0}),
        ("input", "charge", {"generation": 1.0, "power": -1.0}),
    ):
        width = plant.number(f"max_{rate}_rate", 0.0) - plant.number(f"min_{rate}_rate", 0.0)
        per_hour = (plant.read(f"ramp_{way}_{side}_60min", LIMIT, inf) for way in ("up", "down"))
        limits = (limit * conversion.period_hours for limit in per_hour)
        rise, fall = (limit if limit < width else inf for limit in limits)
        if min(rise, fall) < inf:
            before = plant.read(f"initial_{rate}_rate", AMOUNT, 0.0) * (np.arange(conversion.periods) == 0)
            terms: Terms = []
            for quantity, weight in parts.items():
                terms += term(name, quantity, weight) + term(name, quantity, -weight, lag=1)
            add_constraint(plant, f"{name}: {rate} ramp", terms, minimum=before - fall, maximum=before + rise)


def add_fuel_supplies(conversion: Conversion, supplies: list[Entry], generators: list[Entry]) -> None:
    burners: dict[str, list[Entry]] = {supply.name: [] for supply in supplies}

    def attach(unit: Entry) -> None:
        supply = unit.values["fuel_supply"]
        if not isinstance(supply, str) or supply not in burners:
            unit.note("fuel_supply", f"{show(supply)} is not in service, so it limits nothing, as in Egret")
        elif not unit.has("p_fuel"):
            raise unit.refuse("p_fuel", "is missing, and a unit on a fuel_supply needs it")
        elif len(shapes := {widened(curve, unit.added) for curve in period_curves(unit, "p_fuel")}) > 1:
            unit.approximate("fuel_supply", "a supply for a p_fuel curve that changes from period to period")
        else:
            unit.added["fuel_curve"] = shapes.pop()
            unit.added["startup_fuel"] = by_time_off(unit, "startup_fuel") if unit.has("startup_fuel") else None
            burners[supply].append(unit)

    def limit(supply: Entry) -> None:
        if supply.values.get("fuel_supply_type") != "instantaneous":
            supply.note("fuel_supply_type", "is not instantaneous, so the supply is ignored, as in Egret")
        elif burners[supply.name]:
            terms = [each for unit in burners[supply.name] for each in term(unit.trace.name, "fuel")]
            supply.add("constraints", terms=terms, maximum=_side(supply, "fuel_available", inf))

    conversion.each([unit for unit in generators if is_thermal(unit) and unit.has("fuel_supply")], attach)
    conversion.each(supplies, limit)


def add_security_constraint(constraint: Entry, members: Mapping[str, list[Entry]]) -> None:
    if constraint.values.get("security_constraint_type") != "pg":
        constraint.note("security_constraint_type", "is not pg, so the constraint is ignored, as in Egret")
        return
    terms: Terms = []
    fixed: Series = 0.0
    for (section, name), weight in _coefficients(constraint).items():
        known = {unit.name: unit for unit in members[section]}
        unit = known[constraint.among("coefs", name, known, section)]
        if unit.is_added:
            terms += term(unit.trace.name, "power", weight)
            fixed = fixed + weight * unit.trace.offset
    penalty = constraint.constant("violation_penalty", None, AMOUNTS)
    low, high = _side(constraint, "lower_bound", -inf) - fixed, _side(constraint, "upper_bound", inf) - fixed
    constraint.add("constraints", terms=terms, minimum=low, maximum=high, violation_cost=penalty)


def _coefficients(constraint: Entry) -> dict[tuple[str, str], Series]:
    """By section and name. The whole set, or any one of them, may be a time series."""
    given, periods = constraint.values.get("coefs"), constraint.conversion.periods
    if not isinstance(given, list):
        return _coefficient_set(constraint, given)
    if len(given) != periods:
        raise constraint.refuse("coefs", f"has {len(given)} values, but the case has {periods} periods")
    weights: dict[tuple[str, str], Any] = {}
    for period, each in enumerate(given):
        for key, weight in _coefficient_set(constraint, each).items():
            weights.setdefault(key, np.zeros(periods))[period] = np.broadcast_to(weight, periods)[period]
    return weights


def _coefficient_set(constraint: Entry, given: Any) -> dict[tuple[str, str], Series]:
    sections = given.get("values") if isinstance(given, dict) else None
    if not isinstance(sections, dict) or not all(isinstance(each, dict) for each in sections.values()):
        raise constraint.refuse("coefs", f"must have values for generator or storage, not {show(given)}")
    found = {}
    for section, weights in sections.items():
        for name, weight in weights.items():
            kind = constraint.among("coefs", section, ("generator", "storage"), "kind of element")
            found[kind, name] = constraint.typed("coefs", unwrapped(weight), NUMBERS)
    return found
