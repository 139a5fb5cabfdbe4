"""Files write a large number for "no limit". It is read as that only where no schedule could reach it."""

from collections.abc import Mapping
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from distsched.coupling.constraint_fields import OF_WATER, Constraint, Term
from distsched.coupling.fields import Interface, Line
from distsched.coupling.product_fields import ReserveProduct
from distsched.kinds.river.waterway_fields import Waterway
from distsched.schema.component import Component, Unit
from distsched.schema.fields import UNLIMITED, fields_of, held, limits_of

BEYOND_ANY = 1e30  # stands in where nothing bounds a quantity; no sum of a case's numbers comes near it
MOST_WATER = 1e8  # m³/s or hm³: more than any lake holds


class Extremes:
    """The most that a limited quantity can be, in any schedule of a valid case."""

    def __init__(self, groups: Mapping[str, Mapping[str, Any]], period_hours: float) -> None:
        self.groups, self.hours = groups, period_hours

    def of(self, member: Component) -> float:
        if isinstance(member, Unit):
            return member.rating / min(self.hours, 1)  # a ramp is per hour
        if isinstance(member, Waterway):
            return MOST_WATER
        if isinstance(member, Constraint):
            return sum(abs(term.weight) * self._quantity(term) for term in member.terms)
        if isinstance(member, Interface):
            return sum(map(abs, member.weights.values())) * self._flow
        if isinstance(member, ReserveProduct) and not member.backed:
            return BEYOND_ANY
        return self._flow if isinstance(member, Line) else self.power

    @cached_property
    def power(self) -> float:
        """Each MW that the case states counts twice, as a tie line or a phase shift has two ends."""
        return 2 * sum(_size(member) for members in self.groups.values() for member in members.values())

    @cached_property
    def _flow(self) -> float:
        """Beside a negative reactance, more can circulate than is injected."""
        return BEYOND_ANY if any(line.reactance < 0 for line in self.groups["lines"].values()) else self.power

    def _quantity(self, term: Term) -> float:
        if term.quantity == "fuel":
            unit = self.groups["thermal_generators"][term.unit]
            return float(sum(fuel for _, fuel in (*unit.fuel_curve, *unit.startup_fuel))) * max(self.hours, 1)
        if term.product is not None and not (product := self.groups["reserve_products"][term.product]).backed:
            return float(product.providers.get(term.unit, 0.0))
        if term.quantity in (*OF_WATER, "flow"):
            return MOST_WATER
        return 1.0 if term.quantity == "on" else self.power

    def drop_unreachable(self, member: Component) -> None:
        """Changes a member that is still on its way into a case."""
        for key, sign in limits_of(type(member)).items():
            value = getattr(member, key)
            if isinstance(value, dict):
                vars(member)[key] = {name: self._kept(member, each, sign) for name, each in value.items()}
            elif value is not None:
                vars(member)[key] = self._kept(member, value, sign)

    def _kept(self, member: Component, limit: Any, sign: int) -> Any:
        large = (sign * limit >= UNLIMITED) & (sign * limit < inf)
        if large is False or not np.any(large):
            return limit
        return held(np.where(large & (sign * limit >= min(self.of(member), BEYOND_ANY)), sign * inf, limit))


def _size(member: Component) -> float:
    fields, limits = fields_of(type(member)), limits_of(type(member))
    stated = (getattr(member, key) for key, field in fields.items() if field.unit == "MW" and key not in limits)
    rating = member.rating if isinstance(member, Unit) else 0.0
    return rating + sum(float(np.abs(value).max()) for value in stated if value is not None)
