"""Egret's ramps on storage, fuel supplies and security constraints, as a case's constraints."""

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np

from distsched.formats.foreign.conversion import Conversion, Entry, plain
from distsched.formats.foreign.costs import spans, widened
from distsched.formats.foreign.egret.units import by_time_off, is_thermal, period_curves, unwrapped
from distsched.schema.fields import AMOUNT, LIMIT, NUMBERS, SIGNED_LIMITS, Series
from distsched.schema.problems import show

RESERVE = "reserve"  # the name of reserve_requirement, where it is a product
FUEL_ROUNDING = 1e-6

Terms = list[dict[str, Any]]


def by_span(values: Series, key: str, **fields: Any) -> list[dict[str, Any]]:
    """A record for each stretch of periods in which a series has one value other than 0."""
    if not isinstance(values := plain(values), np.ndarray):
        return [{**fields, key: values}] if values else []
    return [
        {**fields, key: value, "first_period": first, "last_period": last}
        for first, last, value in spans(values.tolist())
        if value
    ]


def term(unit: str, quantity: str, weight: Series = 1.0, **more: Any) -> Terms:
    return by_span(weight, "weight", unit=unit, quantity=quantity, **more)


def _side(record: Entry, key: str, unlimited: float) -> Series:
    """A limit that is blank in the periods where there is none."""
    given = record.values.get(key)
    filled = [unlimited if each is None else each for each in given] if isinstance(given, list) else given
    return unlimited if given is None else record.typed(key, filled, SIGNED_LIMITS)


def add_storage_ramps(plant: Entry) -> None:
    """Charging and discharging each ramp by themselves. Egret leaves out a limit as wide as the range of rates."""
    conversion, name = plant.conversion, plant.trace.name
    for side, rate, parts in (
        ("output", "discharge", {"generation": 1.0}),
        ("input", "charge", {"generation": 1.0, "power": -1.0}),
    ):
        width = plant.number(f"max_{rate}_rate", 0.0) - plant.number(f"min_{rate}_rate", 0.0)
        limits = (
            plant.read(f"ramp_{way}_{side}_60min", LIMIT, inf) * conversion.period_hours for way in ("up", "down")
        )
        rise, fall = (limit if limit < width else inf for limit in limits)
        if min(rise, fall) < inf:
            before = plant.read(f"initial_{rate}_rate", AMOUNT, 0.0) * (np.arange(conversion.periods) == 0)
            terms = [
                {"unit": name, "quantity": quantity, "weight": -weight if lag else weight, "lag": lag}
                for quantity, weight in parts.items()
                for lag in (0, 1)
            ]
            fields = {"terms": terms, "minimum": before - fall, "maximum": before + rise}
            conversion.add("constraints", f"{name}: {rate} ramp", fields, "storage")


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
            available = _side(supply, "fuel_available", inf)
            terms = [each for unit in burners[supply.name] for each in term(unit.trace.name, "fuel")]
            supply.add("constraints", terms=terms, maximum=available)
            for unit in burners[supply.name]:
                _within_supply(unit, available)

    conversion.each([unit for unit in generators if is_thermal(unit) and unit.has("fuel_supply")], attach)
    conversion.each(supplies, limit)


def _within_supply(unit: Entry, available: Series) -> None:
    """Sets the limits that the whole supply puts on one unit. They change no schedule, and tighten the bound."""
    fields, conversion = unit.added, unit.conversion
    mw, fuel = np.transpose(fields["fuel_curve"])
    if np.any(np.diff(fuel) <= 0):
        return
    holds_reserve = np.any(conversion.case.get("reserves", 0.0)) or RESERVE in conversion.case["reserve_products"]

    def most_output(left: Series) -> np.ndarray:
        """Below the minimum where even that takes more. Fuel does not limit reserve, which these fields would."""
        per_hour = np.asarray(left) / conversion.period_hours
        most = inf if holds_reserve else np.interp(per_hour, fuel, mw, right=inf)
        return np.where(per_hour < fuel[0] - FUEL_ROUNDING, 0.0, most)

    highest = inf if fields["hourly_maximum"] is None else fields["hourly_maximum"]
    fields["hourly_maximum"] = plain(np.minimum(highest, most_output(available)))
    if fields["startup_fuel"]:
        start = np.minimum(fields["ramp_startup_limit"], most_output(available - fields["startup_fuel"][0][1]))
        if np.max(start) >= mw[0]:  # a case refuses a limit that allows no start at all
            fields["ramp_startup_limit"] = plain(start)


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
    priced = constraint.has("violation_penalty")
    constraint.add(
        "constraints",
        terms=terms,
        minimum=_side(constraint, "lower_bound", -inf) - fixed,
        maximum=_side(constraint, "upper_bound", inf) - fixed,
        violation_cost=constraint.typed("violation_penalty", constraint.constant("violation_penalty"), AMOUNT)
        if priced
        else None,
    )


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
    return {
        (constraint.among("coefs", section, ("generator", "storage"), "kind of element"), name): constraint.typed(
            "coefs", unwrapped(weight), NUMBERS
        )
        for section, weights in sections.items()
        for name, weight in weights.items()
    }
