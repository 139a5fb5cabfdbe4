"""A market as a case states it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from distsched.schema.component import Unit, total
from distsched.schema.fields import AMOUNTS, NUMBERS, Hourly, Series, declare


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Market(Unit):
    """A place to buy or sell energy at a price. Its power is positive when buying, and it holds no reserve."""

    TITLE = "Markets"
    RATINGS = ("buy_maximum", "sell_maximum")

    price: Hourly = declare(NUMBERS, "per MWh", "Paid when buying, and earned when selling")
    buy_maximum: Hourly = declare(AMOUNTS, "MW", "Most that can be bought", default=0.0)
    sell_maximum: Hourly = declare(AMOUNTS, "MW", "Most that can be sold", default=0.0)

    @property
    def rating(self) -> float:
        return float(max(np.max(self.buy_maximum), np.max(self.sell_maximum)))

    @property
    def power_output_minimum(self) -> Series:
        return 0.0 - self.sell_maximum

    @property
    def power_output_maximum(self) -> Series:
        return self.buy_maximum

    @property
    def cost(self) -> Series:
        return self.price

    @staticmethod
    def totals(members: Collection[Any], periods: int, period_hours: float) -> str:
        return f"{total(members, 'buy_maximum')} MW to buy and {total(members, 'sell_maximum')} MW to sell"
