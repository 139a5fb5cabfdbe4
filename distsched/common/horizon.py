"""The periods of a problem, and fields as arrays over them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np


class Horizon(NamedTuple):
    """The solver divides the objective by `hours`. Costs per hour and per MWh then stay as they are, while costs per
    start, and amounts of energy, are divided by it too.
    """

    periods: int
    hours: float = 1.0  # in each period

    @property
    def word(self) -> str:
        """What a message calls a period."""
        return "hour" if self.hours == 1 else "period"

    def series(self, items: Iterable[Any], field: str) -> np.ndarray:
        """[item, period] of a field."""
        values = [getattr(item, field) for item in items]
        table = np.empty((len(values), self.periods))
        for row, value in zip(table, values, strict=True):
            row[:] = value
        return table


def add_up(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """[group, period] sums of [item, period] values."""
    total = np.zeros((groups, values.shape[1]))
    order = np.argsort(group, kind="stable")
    present, first = np.unique(group[order], return_index=True)
    total[present] = np.add.reduceat(values[order], first, dtype=float)
    return total
