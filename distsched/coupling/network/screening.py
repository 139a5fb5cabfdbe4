"""The worst case of every limit in every period, exactly, without trying every contingency.

A loss moves a line's flow by at most the outage factor times the period's largest flow. A line's suspects are tried,
largest factor first, until that bound clears the rest. Only a line whose suspects run out has all its factors
computed again.
"""

from typing import NamedTuple

import numpy as np

from distsched.coupling.network.outages import Suspects, blocks, outage_factors
from distsched.coupling.network.power_flow import INTACT, Network, flows
from distsched.kernels import kernel

SAME = 1e-7  # MW: a contingency that is no worse than another by this is passed over


class Worst(NamedTuple):
    """Each is [branch, period]."""

    excess: np.ndarray  # MW above the limit
    lost: np.ndarray  # the contingency that causes it, or INTACT
    direction: np.ndarray  # 1 or −1


class Overloads(NamedTuple):
    """One entry for each branch and period."""

    limit: np.ndarray  # [entry, 3]: the branch, the lost line or INTACT, and the direction
    period: np.ndarray
    excess: np.ndarray  # MW


@kernel
def _try(
    suspects: Suspects, flow: np.ndarray, emergency: np.ndarray, largest: np.ndarray, worst: Worst, unsure: np.ndarray
) -> None:
    """Raise `worst` by each line's suspects, and mark the lines for which they run out."""
    for n in range(len(suspects.line)):
        line = suspects.line[n]
        for t in range(flow.shape[1]):
            limit, cleared = emergency[line, min(t, emergency.shape[1] - 1)], False
            for rank in range(suspects.lost.shape[1]):
                lost, factor, to_beat = suspects.lost[n, rank], suspects.factor[n, rank], worst.excess[line, t] + SAME
                cleared = abs(flow[line, t]) + abs(factor) * largest[t] - limit <= to_beat
                if cleared:
                    break
                after = flow[line, t] + factor * flow[lost, t]
                if abs(after) - limit > to_beat:
                    worst.excess[line, t], worst.lost[line, t] = abs(after) - limit, lost
                    worst.direction[line, t] = 1 if after > 0 else -1
            unsure[n] |= not cleared


def screen(network: Network, injection: np.ndarray, tie_flow: np.ndarray, above: float = 1e-6) -> Overloads:
    """The worst limit of each branch and period, where its excess is more than `above` MW."""
    flow, suspects, losses = flows(network, injection, tie_flow), network.suspects, network.losses
    forward, back = flow - network.forward, -flow - network.reverse
    excess = np.maximum(np.maximum(forward, back), above)
    worst = Worst(excess, np.full(flow.shape, INTACT, np.int32), np.where(forward >= back, np.int8(1), np.int8(-1)))
    if len(losses.line):
        size, unsure = np.abs(flow[losses.line]), np.zeros(len(suspects.line), bool)
        _try(suspects, flow, network.emergency, size.max(axis=0), worst, unsure)
        if suspects.lost.shape[1] < len(losses.line):
            _try_all(network, suspects.line[unsure], flow, size.max(axis=1), worst)
    branch, period = np.nonzero(excess > above)
    limit = np.column_stack([branch, worst.lost[branch, period], worst.direction[branch, period]])
    return Overloads(limit, period, excess[branch, period])


def _try_all(network: Network, lines: np.ndarray, flow: np.ndarray, most_lost: np.ndarray, worst: Worst) -> None:
    """Try every contingency whose own largest flow could make a line's worst case worse."""
    losses, unbounded = network.losses, np.full(flow.shape[1], np.inf)
    for block in blocks(lines):
        factor = outage_factors(network.circuit, losses, block)
        room = (worst.excess[block] + network.emergency[block] - np.abs(flow[block])).min(axis=1)
        possible = (np.abs(factor) * most_lost[:, None] > room + SAME).T
        for n in np.flatnonzero(possible.any(axis=1)):
            tried = np.flatnonzero(possible[n])
            these = Suspects(block[n : n + 1], losses.line[None, tried].astype(np.int32), factor[None, tried, n])
            _try(these, flow, network.emergency, unbounded, worst, np.zeros(1, bool))
