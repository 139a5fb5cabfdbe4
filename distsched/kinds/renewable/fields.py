"""A renewable unit as a case states it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from distsched.common.wording import amount
from distsched.schema.component import Unit, total
from distsched.schema.draft import MemberDraft, during
from distsched.schema.fields import AMOUNT, AMOUNTS, NUMBERS, Hourly, declare
from distsched.schema.problems import show

HIGHEST_PROFILE = 1.5  # panels and turbines can pass their rating, but a larger share is in per cent or MW


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Renewable(Unit):
    """Output that is free between two series, and holds no reserve."""

    TITLE = "Renewable units"
    ALWAYS_WRITTEN = ("power_output_maximum",)

    power_output_minimum: Hourly = declare(AMOUNTS, "MW", "Output that must be taken", default=0.0)
    power_output_maximum: Hourly = declare(AMOUNTS, "MW", "Output available", otherwise="`capacity` × `profile`")
    capacity: float | None = declare(AMOUNT, "MW", "Installed capacity", default=None, descriptive=True)
    profile: Hourly = declare(AMOUNTS, "fraction", "The share of it that is available", default=None, descriptive=True)
    cost: Hourly = declare(NUMBERS, "per MWh", "Cost of output; negative for a subsidy", default=0.0)

    @property
    def rating(self) -> float:
        return self.capacity or super().rating

    @staticmethod
    def complete(unit: MemberDraft) -> None:
        values = unit.values
        capacity, profile = values["capacity"], values["profile"]
        if profile is None:
            if values["power_output_maximum"] is None:
                values.update(power_output_maximum=capacity, capacity=None)
            if values["power_output_maximum"] is None:
                unit.refuse("power_output_maximum", "is missing")
        elif capacity is None:
            unit.refuse("capacity", "is missing: profile is a share of it")
        elif np.any(high := profile > HIGHEST_PROFILE):
            fault = f"is above 1{during(high)}, up to {show(np.max(profile))}"
            unit.refuse("profile", f"{fault}: it is a share of capacity")
        else:
            unit.derive("power_output_maximum", capacity * profile, "capacity × profile")
        unit.ordered("power_output_minimum", "power_output_maximum")

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        available = sum(np.mean(unit.power_output_maximum) for unit in members) * periods * period_hours
        return f"{total(members, 'power_output_maximum')} MW of capacity and {amount(available)} MWh available"

    def following(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Without a profile, a new capacity scales the output that is available."""
        capacity = changes.get("capacity")
        if changes.get("profile") is not None:
            return {"power_output_maximum": None, "capacity": self.rating}
        if self.profile is None and self.rating and isinstance(capacity, Real):
            return {"power_output_maximum": self.power_output_maximum * (float(capacity) / self.rating)}
        return {}

    def derated(self, mw: np.ndarray, period_hours: float) -> dict[str, Any]:
        """What remains of a farm gives its share of what the weather allows."""
        share = np.where(mw > 0, np.minimum(mw / (self.rating or 1.0), 1.0), 0.0)
        return {key: getattr(self, key) * share for key in self.RATINGS}

    def derived(self) -> dict[str, tuple[str, ...]]:
        return {**super().derived(), **({} if self.profile is None else {"power_output_maximum": ("profile",)})}
