"""What a schedule has done before the period at which a new case begins."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np


class Past(NamedTuple):
    periods: int  # that are over
    hours: float  # in each
    groups: Mapping[str, Mapping[str, Any]]  # of the old case
    schedules: Mapping[
        str, Mapping[str, np.ndarray]
    ]  # of each unit that is being carried over, by column, over the whole old horizon
    quantity: Callable[[str, str, str | None], np.ndarray]  # likewise (unit, quantity, product), as constraints name it
    approximate: Callable[[str], None]  # reports a rule that the new case cannot hold
    burnt: Callable[[Any], float]  # the fuel or CO2 that an energy limit has counted so far

    def remaining(self, first: int, last: int | None) -> tuple[int, int | None] | None:
        """An inclusive span in the new case's periods, or None if it is over."""
        if last is not None and last <= self.periods:
            return None
        return max(first - self.periods, 1), last and last - self.periods

    def records(self, records: Iterable[Any]) -> list[Any]:
        """Those whose spans are not over, in the new case's periods."""
        spans = ((each, self.remaining(each.first_period, each.last_period)) for each in records)
        return [replace(each, first_period=span[0], last_period=span[1]) for each, span in spans if span]

    def energy(self, power: np.ndarray, first: int) -> float:
        """MWh so far, from this period on."""
        return float(power[first - 1 : self.periods].sum()) * self.hours

    def delayed(self, values: np.ndarray, lag: int, before: float = 0.0) -> np.ndarray:
        """Over the old horizon: what arrives `lag` periods later from the periods that are over, or before them."""
        source = np.arange(len(values)) - lag
        return np.where(source < 0, before, values[source.clip(0)] * (source < self.periods))
