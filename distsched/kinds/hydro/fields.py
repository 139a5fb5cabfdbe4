"""A hydro unit with energy budgets, as a case states it."""
# ruff: noqa: RUF009 (`declare` returns a dataclasses.field)

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from distsched.common.wording import amount
from distsched.schema.component import Unit, total
from distsched.schema.draft import Draft
from distsched.schema.fields import AMOUNT, AMOUNTS, COUNT, LIMIT, ROUNDING, Given, Hourly, declare, records
from distsched.schema.past import Past
from distsched.schema.problems import show


@dataclass(frozen=True, kw_only=True)
class EnergyBudget:
    """Limits in MWh on a hydro unit's output over an inclusive span of periods, numbered from 1."""

    first_period: int
    last_period: int
    energy_maximum: float
    energy_minimum: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Hydro(Unit):
    """A unit with free but limited energy."""

    TITLE = "Hydro units"
    ALWAYS_WRITTEN = ("energy_budgets",)

    power_output_minimum: Hourly = declare(AMOUNTS, "MW", "Least output", default=0.0)
    power_output_maximum: Hourly = declare(AMOUNTS, "MW", "Most output plus reserve")
    energy_budgets: Given[tuple[EnergyBudget, ...], Sequence[Any]] = declare(
        records(
            {"first_period": COUNT, "last_period": COUNT, "energy_maximum": AMOUNT, "energy_minimum": AMOUNT},
            EnergyBudget,
            energy_minimum=0.0,
        ),
        "periods, MWh",
        "Inclusive spans that do not overlap. The minimum defaults to 0; equal values fix the energy",
        default=(),
    )
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve", default=inf)

    @staticmethod
    def complete(unit: Draft) -> None:
        unit.ordered("power_output_minimum", "power_output_maximum")
        budgets = tuple(
            sorted(map(_without_rounding, unit.values["energy_budgets"]), key=lambda budget: budget.first_period)
        )
        unit.values["energy_budgets"] = budgets
        covered = 0
        for budget in budgets:
            span = f"periods {budget.first_period} to {budget.last_period}"
            if budget.first_period > budget.last_period:
                unit.refuse("energy_budgets", f"{span} run backwards")
            elif budget.last_period > unit.periods:
                unit.refuse("energy_budgets", f"{span} go beyond the case's {unit.periods} periods")
            elif budget.first_period <= covered:
                unit.refuse("energy_budgets", f"{span} overlap the budget that ends in period {covered}")
            if budget.energy_minimum > budget.energy_maximum:
                low, high = show(budget.energy_minimum), show(budget.energy_maximum)
                unit.refuse("energy_budgets", f"{span}: energy_minimum {low} is above energy_maximum {high}")
            covered = max(covered, budget.last_period)

    def carried(self, name: str, past: Past) -> dict[str, Any] | None:
        left = []
        for budget in self.energy_budgets:
            used = past.energy(past.schedules[name]["power"], budget.first_period)
            least, most = max(budget.energy_minimum - used, 0.0), max(budget.energy_maximum - used, 0.0)
            left.append(replace(budget, energy_minimum=least, energy_maximum=most))
        return {"energy_budgets": past.records(left)}

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        budgets = sum(budget.energy_maximum for unit in members for budget in unit.energy_budgets)
        return f"{total(members, 'power_output_maximum')} MW of capacity and {amount(budgets)} MWh in budgets"

    def in_outage(self, out: np.ndarray, period_hours: float) -> dict[str, Any]:
        """Water that has to be released, but that the remaining periods cannot pass, is spilled."""
        changes = super().in_outage(out, period_hours)
        budgets = []
        for budget in self.energy_budgets:
            span = slice(budget.first_period - 1, budget.last_period)
            most = changes["power_output_maximum"][span].sum() * period_hours if out[span].any() else inf
            budgets.append(replace(budget, energy_minimum=min(budget.energy_minimum, most)))
        return {**changes, "energy_budgets": budgets}


def _without_rounding(budget: EnergyBudget) -> EnergyBudget:
    if 0 < budget.energy_minimum - budget.energy_maximum <= ROUNDING:
        return replace(budget, energy_minimum=budget.energy_maximum)
    return budget
