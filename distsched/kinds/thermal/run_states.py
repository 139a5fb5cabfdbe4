"""The states of a thermal unit in a period, as cuts tell them apart, and what it can give in each."""

import numpy as np

from distsched.coupling.rows import ON, START
from distsched.kinds.thermal.arrays import Thermals, extra
from distsched.kinds.thermal.levels import by_period

OFF, RUNNING, FIRST, SECOND, LAST = range(STATES := 5)  # all but OFF are periods of a run

# Whether a unit is in a state, as a sum over (sign, service, periods later). OFF lacks its constant of 1, and RUNNING
# is what the others leave.
INDICATORS = {
    OFF: ((-1, ON, 0),),
    FIRST: ((1, START, 0),),
    SECOND: ((1, START, -1),),
    LAST: ((1, ON, 0), (-1, ON, 1), (1, START, 1)),
}


def weighted_range(
    a: np.ndarray, b: np.ndarray, low: np.ndarray, top: np.ndarray, cap: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The range of a·level + b·reserve, for b ≥ 0, when reserve is at most `most` and level + reserve at most `cap`."""
    top = np.maximum(np.minimum(top, cap), low)
    corners = low, top, np.clip(cap - most, low, top)
    return np.minimum(a * low, a * top), np.maximum.reduce([a * x + b * np.clip(cap - x, 0, most) for x in corners])


class RunStates:
    """Of units that each have a node of their own, with mean answers [service, node, period]."""

    def __init__(self, thermals: Thermals, given: np.ndarray) -> None:
        self._units, self._limits = thermals.units, by_period(thermals)
        self._on, self._start = (given[service, thermals.units["node"]].T for service in (ON, START))
        names = ("start_cap", "stop_top", "stop_cap", "tripped")
        *self._switching, self._tripped = (np.broadcast_to(extra(thermals, name).T, self._on.shape) for name in names)

    def fill(self, items: np.ndarray, a: np.ndarray, b: np.ndarray, period: np.ndarray) -> None:
        """Give [sum, unit] items each state's `share` of the time, and its `low` and `high` of a·power + b·reserve.

        A state that a short run could share with another is left out: it is then the same as RUNNING.
        """
        units, on, start, (start_cap, stop_top, stop_cap) = self._units, self._on, self._start, self._switching
        low, top, cap = (each.T[period] for each in (self._limits.low, self._limits.top, self._limits.cap))
        climbing, after = start_cap[period - 1] + units["ramp_up"], np.minimum(period + 1, len(on) - 1)
        second = (units["min_up"] > 2) & (period > 0)[:, None] & (climbing < cap) & (self._tripped[period] == 0)
        last = (units["min_up"] > 1) & (after > period)[:, None] & (stop_top[period] < top)
        share = items["share"]
        share[..., OFF], share[..., FIRST] = 1 - on[period], start[period]
        share[..., SECOND] = second * start[period - 1]
        share[..., LAST] = last * (start[after] + on[period] - on[after])
        share[..., RUNNING] = 1 - share.sum(axis=-1)
        limits = {
            RUNNING: (top, cap),
            FIRST: (top, np.minimum(cap, start_cap[period])),
            SECOND: (top, np.where(second, climbing, cap)),
            LAST: (np.where(last, stop_top[period], top), np.where(last, np.minimum(cap, stop_cap[period]), cap)),
        }
        for state, limit in limits.items():
            ends = weighted_range(a, b, low, *limit, units["reserve_maximum"])
            items["low"][..., state], items["high"][..., state] = (end + a * units["minimum"] for end in ends)
