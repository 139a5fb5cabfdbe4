"""The worst case of every limit in every period, exactly, without trying every contingency.

A loss moves a line's flow by at most the outage factor times the period's largest flow. A line's suspects are tried,
largest factor first, until that bound clears the rest. One whose own flow is always too small is passed over. Only a
line whose suspects run out has all its factors computed again.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from distsched.coupling.network.outages import Suspects, blocks, outage_factors
from distsched.coupling.network.power_flow import INTACT, Network, flows
from distsched.kernels import inline, kernel

SAME = 1e-7  # MW: a contingency that is no worse than another by this is passed over


class Worst(NamedTuple):
    """Each is [branch, period]."""

    excess: np.ndarray  # MW above the limit
    lost: np.ndarray  # the contingency that causes it, or INTACT
    direction: np.ndarray  # 1 or −1


class Overloads(NamedTuple):
    """One entry for each branch and period."""

    limit: np.ndarray  # [entry, 3]
    period: np.ndarray
    excess: np.ndarray  # MW

    def later(self, periods: int) -> "Overloads":
        return self._replace(period=self.period + periods)

    def overwritten(self, periods: slice, part: "Overloads | None") -> "Overloads":
        """With a part's in some periods."""
        if part is None:
            return self
        kept, part = (self.period < periods.start) | (self.period >= periods.stop), part.later(periods.start)
        return Overloads._make(np.concatenate([own[kept], new]) for own, new in zip(self, part, strict=True))


NO_OVERLOADS = Overloads(np.zeros((0, 3), np.int64), np.zeros(0, np.int64), np.zeros(0))


class Peaks(NamedTuple):
    """The largest flows, either way."""

    by_line: np.ndarray  # in any period
    by_period: np.ndarray  # on any line that may be lost


@inline
def _room(line: int, t: int, flow: np.ndarray, emergency: np.ndarray, worst: Worst) -> float:
    """By how much a loss must move a line's flow to be its worst case."""
    return worst.excess[line, t] + SAME + emergency[line, min(t, emergency.shape[1] - 1)] - abs(flow[line, t])


@kernel
def _try(
    suspects: Suspects, flow: np.ndarray, emergency: np.ndarray, peaks: Peaks, worst: Worst, unsure: np.ndarray
) -> None:
    """Raise `worst` by each line's suspects, and mark the lines for which they run out."""
    for n in range(len(suspects.line)):
        line, room, harmless = suspects.line[n], inf, inf
        for t in range(flow.shape[1]):
            room = min(room, _room(line, t, flow, emergency, worst))
            harmless = min(harmless, _room(line, t, flow, emergency, worst) / (peaks.by_period[t] + SAME))
        for rank in range(suspects.lost.shape[1]):
            lost, factor = suspects.lost[n, rank], suspects.factor[n, rank]
            if abs(factor) <= harmless:
                break
            for t in range(flow.shape[1] if abs(factor) * peaks.by_line[lost] > room else 0):
                after, limit = flow[line, t] + factor * flow[lost, t], emergency[line, min(t, emergency.shape[1] - 1)]
                if abs(after) - limit > worst.excess[line, t] + SAME:
                    worst.excess[line, t], worst.lost[line, t] = abs(after) - limit, lost
                    worst.direction[line, t] = 1 if after > 0 else -1
        else:
            for t in range(flow.shape[1]):
                least = abs(suspects.factor[n, -1]) * peaks.by_period[t]
                unsure[n] |= least > _room(line, t, flow, emergency, worst)


def screen(network: Network, injection: np.ndarray, tie_flow: np.ndarray, above: float = 1e-6) -> Overloads:
    """The worst limit of each branch and period, where its excess is more than `above` MW."""
    if not network.states:
        return _screen(network, injection, tie_flow, above)
    found = []
    for number in np.unique(network.state).tolist():
        own = np.flatnonzero(network.state == number)
        then = network.during(own).in_state(number)
        limit, period, excess = _screen(then, injection[:, own], tie_flow[:, own], above)
        found.append((limit * [1, 1, 1 + number], own[period], excess))
    return Overloads._make(map(np.concatenate, zip(*found, strict=True)))


def _screen(network: Network, injection: np.ndarray, tie_flow: np.ndarray, above: float) -> Overloads:
    flow, suspects, losses = flows(network, injection, tie_flow), network.suspects, network.losses
    forward, back = flow - network.forward, -flow - network.reverse
    excess = np.maximum(np.maximum(forward, back), above)
    worst = Worst(excess, np.full(flow.shape, INTACT, np.int32), np.where(forward >= back, np.int8(1), np.int8(-1)))
    if len(losses.line):
        size, unsure = np.abs(flow), np.zeros(len(suspects.line), bool)
        peaks = Peaks(size.max(axis=1), size[losses.line].max(axis=0))
        _try(suspects, flow, network.emergency, peaks, worst, unsure)
        if suspects.lost.shape[1] < len(losses.line):
            _try_all(network, suspects.line[unsure], flow, peaks, worst)
    branch, period = np.divmod(np.flatnonzero(excess > above), flow.shape[1])
    limit = np.column_stack([branch, worst.lost[branch, period], worst.direction[branch, period]])
    return Overloads(limit, period, excess[branch, period])


def _try_all(network: Network, lines: np.ndarray, flow: np.ndarray, peaks: Peaks, worst: Worst) -> None:
    """Try every contingency whose own largest flow could make a line's worst case worse."""
    losses, unbounded = network.losses, peaks._replace(by_period=np.full(flow.shape[1], np.inf))
    for block in blocks(lines):
        factor = outage_factors(network.circuit, losses, block)
        room = (worst.excess[block] + network.emergency[block] - np.abs(flow[block])).min(axis=1)
        possible = (np.abs(factor) * peaks.by_line[losses.line, None] > room + SAME).T
        for n in np.flatnonzero(possible.any(axis=1)):
            tried = np.flatnonzero(possible[n])
            these = Suspects(block[n : n + 1], losses.line[None, tried].astype(np.int32), factor[None, tried, n])
            _try(these, flow, network.emergency, unbounded, worst, np.zeros(1, bool))
