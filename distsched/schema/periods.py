"""Times in hours as whole periods. Each function takes a number or an array, and gives the same."""

from typing import Any

import numpy as np

DECIMALS = 6  # 0.333333333 hours is one period of 20 minutes


def periods_up(hours: Any, period_hours: float) -> Any:
    """For minimum times, start-up lags and travel times."""
    return _whole(np.ceil(np.round(np.divide(hours, period_hours), DECIMALS)))


def periods_down(hours: Any, period_hours: float) -> Any:
    """For the time spent in the initial state."""
    return _whole(np.floor(np.round(np.divide(hours, period_hours), DECIMALS)))


def _whole(count: Any) -> Any:
    return count.astype(np.int64) if np.ndim(count) else int(count)
