"""Regions and the tie lines between them, as a case states them."""
# ruff: noqa: RUF009 (`declare` returns a dataclasses.field)

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from distsched.schema.component import Component
from distsched.schema.draft import Draft
from distsched.schema.fields import AMOUNT, AMOUNTS, NAME, NUMBERS, Hourly, declare, same
from distsched.schema.problems import show


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Region(Component):
    """An area with its own hourly energy balance."""

    demand: Hourly = declare(NUMBERS, "MW", "Load to be met")
    reserves: Hourly = declare(AMOUNTS, "MW", "Spinning reserve, held by the region's own units", default=0.0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TieLine(Component):
    """A lossless, freely controllable link between two regions."""

    from_region: str = declare(NAME, "", "Where a positive flow leaves")
    to_region: str = declare(NAME, "", "Where a positive flow arrives")
    capacity: Hourly = declare(AMOUNTS, "MW", "Most flow from `from_region` to `to_region`")
    capacity_reverse: Hourly = declare(AMOUNTS, "MW", "Most flow back", default=None, default_text="`capacity`")
    cost: float = declare(AMOUNT, "per MWh", "Wheeling charge, either way", default=0.0)

    @staticmethod
    def complete(line: Draft) -> None:
        line.default("capacity_reverse", line.values["capacity"])
        if line.values["from_region"] == line.values["to_region"]:
            line.refuse("to_region", f"{show(line.values['to_region'])} is also its from_region")

    def following(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return dict.fromkeys(self.implied())

    def implied(self) -> tuple[str, ...]:
        return ("capacity_reverse",) if same(self.capacity, self.capacity_reverse) else ()
