"""A hydro unit with energy budgets, as a case states it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from distsched.common.wording import amount
from distsched.schema.component import Unit, total
from distsched.schema.draft import MemberDraft
from distsched.schema.fields import AMOUNT, AMOUNTS, LIMIT, ROUNDING, SPAN, Given, Hourly, declare, records
from distsched.schema.past import Past
from distsched.schema.periods import Span
from distsched.schema.problems import show


@dataclass(frozen=True, kw_only=True)
class EnergyBudget(Span):
    """Limits in MWh on a hydro unit's output over an inclusive span of periods, numbered from 1."""

    first_period: int
    last_period: int
    energy_maximum: float
    energy_minimum: float = 0.0


BUDGETS = records({**SPAN, "energy_maximum": AMOUNT, "energy_minimum": AMOUNT}, EnergyBudget)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Hydro(Unit):
    """A unit with free but limited energy."""

    TITLE = "Hydro units"
    ALWAYS_WRITTEN = ("energy_budgets",)

    power_output_minimum: Hourly = declare(AMOUNTS, "MW", "Least output", default=0.0)
    power_output_maximum: Hourly = declare(AMOUNTS, "MW", "Most output plus reserve")
    energy_budgets: Given[tuple[EnergyBudget, ...], Sequence[Any]] = declare(
        BUDGETS, "periods, MWh", "Spans do not overlap. The minimum defaults to 0", default=()
    )
    reserve_maximum: float = declare(LIMIT, "MW", "Most reserve", default=inf)

    @staticmethod
    def complete(unit: MemberDraft) -> None:
        unit.ordered("power_output_minimum", "power_output_maximum")
        budgets, covered = [], 0
        for budget in sorted(unit.values["energy_budgets"], key=lambda budget: budget.first_period):
            span = f"periods {budget.first_period} to {budget.last_period}"
            if fault := budget.span_fault(unit.periods):
                unit.refuse("energy_budgets", fault)
            elif budget.first_period <= covered:
                unit.refuse("energy_budgets", f"{span} overlap the budget that ends in period {covered}")
            low, high, covered = budget.energy_minimum, budget.energy_maximum, max(covered, budget.last_period)
            if low - high > ROUNDING:
                fault = f"energy_minimum {show(low)} is above energy_maximum {show(high)}"
                unit.refuse("energy_budgets", f"{span}: {fault}")
            budgets.append(replace(budget, energy_minimum=high) if low > high else budget)
        unit.values["energy_budgets"] = tuple(budgets)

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

    def derated(self, mw: np.ndarray, period_hours: float) -> dict[str, Any]:
        """Water that has to be released, but that the remaining periods cannot pass, is spilled."""
        changes, out = super().derated(mw, period_hours), mw < inf
        budgets = []
        for budget in self.energy_budgets:
            most = changes["power_output_maximum"][budget.span].sum() * period_hours if out[budget.span].any() else inf
            budgets.append(replace(budget, energy_minimum=min(budget.energy_minimum, most)))
        return {**changes, "energy_budgets": budgets}
