"""A renewable unit as a case states it."""
# ruff: noqa: RUF009 (`declare` returns a dataclasses.field)

from dataclasses import dataclass

from distsched.schema.component import Unit
from distsched.schema.draft import Draft
from distsched.schema.fields import AMOUNTS, NUMBERS, Hourly, declare


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Renewable(Unit):
    """Output that is free between two series, and holds no reserve."""

    power_output_minimum: Hourly = declare(AMOUNTS, "MW", "Output that must be taken", default=0.0)
    power_output_maximum: Hourly = declare(AMOUNTS, "MW", "Output available")
    cost: Hourly = declare(NUMBERS, "per MWh", "Cost of output; negative for a subsidy", default=0.0)

    @staticmethod
    def complete(unit: Draft) -> None:
        unit.ordered("power_output_minimum", "power_output_maximum")
