"""Times in hours as whole periods. Each function takes a number or an array, and gives the same."""

from typing import Any

import numpy as np

DECIMALS = 6  # 0.333333333 hours is one period of 20 minutes


class Span:
    """A record that holds from its first period to its last, inclusive, or with no last period to the end."""

    first_period: int
    last_period: int | None

    @property
    def span(self) -> slice:
        return slice(self.first_period - 1, self.last_period)

    def span_fault(self, periods: int) -> str | None:
        last = self.last_period or periods
        if max(self.first_period, last) > periods:
            return f"period {max(self.first_period, last)} is beyond the case's {periods} periods"
        return f"periods {self.first_period} to {last} run backwards" if self.first_period > last else None


def periods_up(hours: Any, period_hours: float) -> Any:
    """For minimum times, start-up lags and travel times."""
    return _whole(np.ceil(np.round(np.divide(hours, period_hours), DECIMALS)))


def periods_down(hours: Any, period_hours: float) -> Any:
    """For the time spent in the initial state."""
    return _whole(np.floor(np.round(np.divide(hours, period_hours), DECIMALS)))


def _whole(count: Any) -> Any:
    return count.astype(np.int64) if np.ndim(count) else int(count)
