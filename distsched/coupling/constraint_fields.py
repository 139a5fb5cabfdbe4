"""Linear constraints on what units do in each period, as a case states them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from distsched.coupling.fields import NEGLIGIBLE_WEIGHT, UNITS, check_sides
from distsched.schema.component import Component, penalty
from distsched.schema.draft import MemberDraft
from distsched.schema.fields import NAME, NUMBER, SIGNED_LIMITS, SPAN, WHOLE, Given, Hourly, choice, declare, records
from distsched.schema.past import Past
from distsched.schema.periods import Span
from distsched.schema.problems import show, suggest


@dataclass(frozen=True, kw_only=True)
class Term(Span):
    """A unit's quantity, `lag` periods before the constraint's own, times a weight. Before period 1 it is 0."""

    unit: str
    quantity: str = "power"
    weight: float = 1.0
    product: str | None = None
    lag: int = 0
    first_period: int = 1
    last_period: int | None = None


OF_WATER = ("volume", "discharge", "spill", "outflow")
QUANTITY = choice("power", "on", "generation", "offer", "fuel", *OF_WATER, "flow")
TERMS = records({"unit": NAME, "quantity": QUANTITY, "weight": NUMBER, "product": NAME, "lag": WHOLE, **SPAN}, Term)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Constraint(Component):
    """Limits on a weighted sum in every period, such as a security constraint or a pipeline's capacity."""

    TITLE = "Constraints"

    terms: Given[tuple[Term, ...], Sequence[Any]] = declare(
        TERMS, "", "What is summed", default=(), refers=(*UNITS, "waterways"), fixed=True
    )
    minimum: Hourly = declare(SIGNED_LIMITS, "any", "Least sum", default=-inf)
    maximum: Hourly = declare(SIGNED_LIMITS, "any", "Most sum", default=inf)
    violation_cost: float | None = penalty("Price of passing either by 1", "per hour")

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        """What lagged terms take from the periods that are over moves to the limits."""
        known: Any = 0.0
        for term in self.terms:
            if term.lag:
                earlier = past.delayed(past.quantity(term.unit, term.quantity, term.product), term.lag)
                known = known + np.zeros(len(earlier))
                known[term.span] += term.weight * earlier[term.span]
        return {"terms": past.records(self.terms), "minimum": self.minimum - known, "maximum": self.maximum - known}

    @staticmethod
    def complete(constraint: MemberDraft) -> None:
        values = constraint.values
        check_sides(constraint)
        for number, term in enumerate(values["terms"], 1):
            if fault := term.span_fault(constraint.periods) or _fault(term, constraint):
                constraint.refuse("terms", f"entry {number}: {fault}")
        values["terms"] = _without_noise(values["terms"], constraint.periods)


def _without_noise(terms: tuple[Term, ...], periods: int) -> tuple[Term, ...]:
    """A weight is noise only if one far larger, on the same quantity, stands beside it in each of its periods."""
    largest: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(periods))
    for term in terms:
        beside = largest[term.quantity][term.span]
        np.maximum(beside, abs(term.weight), out=beside)
    noise = (NEGLIGIBLE_WEIGHT * largest[term.quantity][term.span].min(initial=inf) for term in terms)
    return tuple(term for term, most in zip(terms, noise, strict=True) if abs(term.weight) > most)


def _fault(term: Term, constraint: MemberDraft) -> str | None:
    products, unit = constraint.groups["reserve_products"], constraint.groups["thermal_generators"].get(term.unit)
    if (term.quantity == "offer") != (term.product is not None):
        return "a product goes with the quantity offer, and with no other"
    if term.product is not None and term.product not in products:
        return f"unknown product {show(term.product)}{suggest(term.product, products)}"
    if term.product is not None and products[term.product].part_of is not None:
        return f"{show(term.product)} has no offers of its own; name {show(products[term.product].part_of)}"
    if term.quantity in ("on", "fuel") and unit is None:
        return f"only a thermal unit has the quantity {term.quantity}, and {show(term.unit)} is not one"
    if term.quantity == "generation" and term.unit not in constraint.groups["pumped_storage"]:
        return f"only a storage plant has the quantity generation, and {show(term.unit)} is not one"
    if term.quantity in OF_WATER and term.unit not in constraint.groups["reservoirs"]:
        return f"only a reservoir has the quantity {term.quantity}, and {show(term.unit)} is not one"
    if (term.quantity == "flow") != (term.unit in constraint.groups["waterways"]):
        return f"the quantity flow goes with a waterway, and with nothing else, but here with {show(term.unit)}"
    if term.quantity == "fuel" and unit is not None and not (unit.fuel_curve or unit.startup_fuel):
        return f"{show(term.unit)} has no fuel_curve"
    if term.quantity == "fuel" and (term.weight < 0 or np.any(constraint.values["minimum"] > -inf)):
        return "fuel can only be limited from above: by a maximum, and with a weight of at least 0"
    return None
