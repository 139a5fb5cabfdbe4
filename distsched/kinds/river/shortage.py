"""Where a river runs out of water. Spill has no limit, so that is the only way for it to have no schedule."""

from bisect import bisect_left

import numpy as np

from distsched.kinds.river import answer
from distsched.kinds.river.arrays import Rivers, take


def _runs_dry(rivers: Rivers, which: np.ndarray, periods: int) -> bool:
    """Whether these reservoirs have no schedule for the first periods."""
    part = take(rivers._replace(periods=rivers.periods[:, :periods]), which)
    return bool(np.isinf(answer.unpaid(part).value).any())


def first_shortage(rivers: Rivers, member: int) -> tuple[int, int]:
    """In the river of this reservoir: the one that all the water above it cannot supply, and by which period."""
    rows = rivers.order[rivers.units["river"][rivers.order] == rivers.units["river"][member]]
    period = bisect_left(range(rivers.periods.shape[1] - 1), True, key=lambda t: _runs_dry(rivers, rows, t + 1))
    place = bisect_left(range(len(rows) - 1), True, key=lambda k: _runs_dry(rivers, rows[: k + 1], period + 1))
    return int(rows[place]), period
