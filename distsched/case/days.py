"""The days of a case's horizon. A period belongs to the day on which it starts."""

import numpy as np

from distsched.case.hours import LONGEST_PERIOD
from distsched.case.model import Case


def day_starts(case: Case) -> np.ndarray:
    """The first period of each day, counted from 0: by the timestamps' own clock, or else every 24 hours."""
    if case.timestamps is None:
        day = np.arange(case.time_periods) * case.period_minutes // LONGEST_PERIOD
    else:
        day = np.array(case.timestamps, "U10")
    return np.flatnonzero(np.r_[True, day[1:] != day[:-1]])


def by_day(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Sums [..., day] of an array [..., period]."""
    return np.add.reduceat(values, starts, axis=-1, dtype=float)
