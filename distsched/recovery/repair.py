"""Cures what a dispatch misses, by changing the commitments that the units' own DPs find cheapest."""

import numpy as np

from distsched.dual.ascent import paid_for_reserve
from distsched.outcome import Prices
from distsched.problem import types as pt
from distsched.problem.cutting import take_thermals
from distsched.recovery.dispatch import Dispatched, fixed
from distsched.units import thermal

BONUSES = (0.5, 2.0, 8.0, 40.0, 1e3, 1e6)  # times the price scale, offered in turn for help in the short hours
NEAR = 3  # hours: misses this close together are cured together


def troubled_hours(found: Dispatched) -> np.ndarray:
    ledger = found.ledger
    return np.flatnonzero(np.vstack([ledger.unserved, ledger.surplus, ledger.shortfall]).any(axis=0))


def cure(problem: pt.Problem, found: Dispatched, prices: Prices) -> np.ndarray:
    """A commitment that should miss less. `prices` are ordinary ones, since the dispatch's show only the penalty."""
    on, ledger, grid = found.schedule.on.copy(), found.ledger, problem.grid
    short = ledger.unserved.sum(axis=0) + np.maximum(ledger.shortfall[:-1].sum(axis=0), ledger.shortfall[-1])
    # The dispatch's duals tell from which regions help can reach the trouble.
    cheapest_miss = 0.4 * grid.penalty[[pt.UNSERVED, pt.SHORTFALL]].min()
    helps = np.maximum(found.prices.energy, paid_for_reserve(found.prices)) >= cheapest_miss
    relieves = found.prices.energy <= -0.4 * grid.penalty[pt.SURPLUS]
    for need, reach, sign in ((short, helps, 1), (ledger.surplus.sum(axis=0), relieves, -1)):
        hours = np.flatnonzero(need)
        for cluster in np.split(hours, np.flatnonzero(np.diff(hours) > NEAR) + 1) if len(hours) else ():
            _cure_hours(problem, on, prices, cluster, need[cluster], sign * reach[:, cluster])
    return on


def _cure_hours(
    problem: pt.Problem, on: np.ndarray, prices: Prices, hours: np.ndarray, need: np.ndarray, wanted: np.ndarray
) -> None:
    """Change `on` to give `need` MW more (or less) in these hours, from regions where `wanted` is 1 (or −1)."""
    more, region = wanted.max() > 0, problem.thermals.units["region"]
    near = on[:, max(hours[0] - NEAR, 0) : hours[-1] + NEAR + 1]
    which = np.flatnonzero(wanted[region].any(axis=1) & (~near.all(axis=1) if more else near.any(axis=1)))
    if not len(which):
        return
    thermals, now, direction = take_thermals(problem.thermals, which), on[which], wanted[region[which]]
    # Units keep what they do now: they only add running hours, or only drop them.
    thermals.allowed[now == more] &= pt.MAY_RUN if more else pt.MAY_STOP
    # Extra help earns only the fuel that it saves elsewhere: more reserve than is needed is worth nothing.
    saved, paid, offers = np.maximum(prices.energy - paid_for_reserve(prices), 0), np.zeros_like(prices.energy), []
    for bonus in BONUSES:
        energy, extra = saved.copy(), bonus * problem.grid.price_scale
        energy[:, hours] += extra * wanted
        held, free = thermal.solve(fixed(thermals, now), energy, paid), thermal.solve(thermals, energy, paid)
        gain = (free.power - held.power)[:, hours] * direction
        offers.append((free.on, gain.clip(0), np.maximum(free.value - held.value + extra * gain.sum(axis=1), 1e-9)))
        if (gain.sum(axis=0) >= 20 * need).all() and bonus > BONUSES[1]:
            break
    schedules, gains, costs = (np.concatenate(part) for part in zip(*offers, strict=True))
    unit = np.tile(which, len(offers))
    while need.any():
        worth = np.minimum(gains, need).sum(axis=1) / costs
        best = int(worth.argmax())
        if worth[best] <= 0:
            break
        on[unit[best]], need = schedules[best], np.maximum(need - gains[best], 0)
        gains[unit == unit[best]] = 0
