"""A hydro unit's best schedule at given prices: merit order within each energy budget."""

from math import inf

import numpy as np

from distsched.coupling.rows import POWER, RESERVE
from distsched.kernels import helper, inline, kernel
from distsched.kinds.base import Outputs
from distsched.kinds.hydro.arrays import Hydros

TOLERANCE = 1e-6  # MWh by which a budget may be out of reach


@inline
def blocks(hydros: Hydros, unit: int, t: int) -> tuple[float, float]:
    """The MW above the minimum that cost no reserve, and so earn λ, and those that do, and earn λ − μ."""
    room = hydros.high[unit, t] - hydros.low[unit, t]
    held = min(room, hydros.reserve_maximum[unit])
    return room - held, held


@helper
def split_at(
    hydros: Hydros, unit: int, periods: tuple[int, int], energy: np.ndarray, reserve: np.ndarray, threshold: float
) -> tuple[float, float, float, float]:
    """The energy that earns more than the threshold, and just it; the next earning above it, and at or below it."""
    more, equal, above, below = 0.0, 0.0, inf, -inf
    for t in range(periods[0], periods[1]):
        plain, held = blocks(hydros, unit, t)
        for size, earns in ((plain, energy[t]), (held, energy[t] - reserve[t])):
            if size > 0 and earns > threshold:
                more, above = more + size, min(above, earns)
            elif size > 0:
                equal, below = equal + size * (earns == threshold), max(below, earns)
    return more, equal, above, below


@helper
def water_value(
    hydros: Hydros, unit: int, periods: tuple[int, int], energy: np.ndarray, reserve: np.ndarray, wanted: float
) -> float:
    """What the last block needed for `wanted` MWh earns. Bisects on the earnings, which needs no sorting."""
    low = split_at(hydros, unit, periods, energy, reserve, -inf)[2]
    high = split_at(hydros, unit, periods, energy, reserve, inf)[3]
    while low < high:
        middle = 0.5 * (low + high)
        more, _, above, below = split_at(hydros, unit, periods, energy, reserve, middle if middle < high else low)
        if more >= wanted:
            low = above
        else:
            high = below
    return high


@helper
def fill(
    hydros: Hydros,
    unit: int,
    periods: tuple[int, int],
    prices: tuple[np.ndarray, np.ndarray],
    cut: tuple[float, float],
    out: Outputs,
) -> None:
    """Run the blocks that earn more than the cut's threshold, and its share of those that earn just that."""
    (energy, reserve), (threshold, share) = prices, cut
    for t in range(periods[0], periods[1]):
        plain, held = blocks(hydros, unit, t)
        power = hydros.low[unit, t]
        for size, earns in ((plain, energy[t]), (held, energy[t] - reserve[t])):
            power += size if earns > threshold else size * share if earns == threshold else 0.0
        out.power[unit, t] = power


@kernel
def solve_all(hydros: Hydros, paid: np.ndarray, out: Outputs) -> None:
    horizon, k = paid.shape[2], 0
    for unit in range(len(hydros.node)):
        energy, reserve = paid[POWER, hydros.node[unit]], paid[RESERVE, hydros.node[unit]]
        fill(hydros, unit, (0, horizon), (energy, reserve), (0.0, 0.0), out)
        value = 0.0
        while k < len(hydros.budgets) and hydros.budgets[k].unit == unit:
            budget = hydros.budgets[k]
            periods, forced, paying = (budget.first, budget.stop), 0.0, 0.0
            for t in range(budget.first, budget.stop):
                forced += hydros.low[unit, t]
                paying += out.power[unit, t]
            if not budget.low <= paying <= budget.high:
                wanted = min(max(paying, budget.low), budget.high) - forced
                threshold = water_value(hydros, unit, periods, energy, reserve, wanted)
                more, equal, _, _ = split_at(hydros, unit, periods, energy, reserve, threshold)
                share = min(max((wanted - more) / equal, 0.0), 1.0) if equal > 0 else 0.0
                fill(hydros, unit, periods, (energy, reserve), (threshold, share), out)
                if abs(more + share * equal - wanted) > TOLERANCE:
                    value = inf
            k += 1
        for t in range(horizon):
            out.reserve[unit, t] = min(hydros.high[unit, t] - out.power[unit, t], hydros.reserve_maximum[unit])
            value -= energy[t] * out.power[unit, t] + reserve[t] * out.reserve[unit, t]
        out.value[unit] = value
