"""Cures what a dispatch misses, by changing the commitments that the units' own DPs find cheapest."""

import numpy as np

from distsched.common.stretches import stretches
from distsched.dual.ascent import paid_for_reserve
from distsched.problem import types as pt
from distsched.problem.cutting import take_thermals
from distsched.problem.legacy import Prices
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
    # The dispatch's duals tell what would help, energy or reserve, and from which regions.
    cheapest_miss = 0.4 * grid.penalty[[pt.UNSERVED, pt.SHORTFALL]].min()
    helps = np.stack([found.prices.energy, paid_for_reserve(found.prices)]) >= cheapest_miss
    relieves = np.stack([found.prices.energy <= -0.4 * grid.penalty[pt.SURPLUS], np.zeros_like(helps[1])])
    for need, reach, sign in ((short, helps, 1), (ledger.surplus.sum(axis=0), relieves, -1)):
        for cluster in stretches(np.flatnonzero(need), NEAR):
            _cure_hours(problem, on, prices, cluster, need[cluster], sign * reach[..., cluster])
    return on


def _cure_hours(
    problem: pt.Problem, on: np.ndarray, prices: Prices, hours: np.ndarray, need: np.ndarray, wanted: np.ndarray
) -> None:
    """Change `on` to give `need` MW more, or less, where `wanted` [energy or reserve, region, hour] is 1, or −1."""
    more, region = wanted.max() > 0, problem.thermals.units["region"]
    near = on[:, max(hours[0] - NEAR, 0) : hours[-1] + NEAR + 1]
    which = np.flatnonzero(wanted[:, region].any(axis=(0, 2)) & (~near.all(axis=1) if more else near.any(axis=1)))
    if not len(which):
        return
    thermals, now, direction = take_thermals(problem.thermals, which), on[which], wanted[:, region[which]]
    # Units keep what they do now: they only add running hours, or only drop them.
    thermals.allowed[now == more] &= pt.MAY_RUN if more else pt.MAY_STOP
    # Extra help earns only the fuel that it saves elsewhere: more reserve than is needed is worth nothing.
    saved, offers = np.maximum(prices.energy - paid_for_reserve(prices), 0), []
    for bonus in BONUSES:
        offered, extra = np.stack([saved, 0 * saved]), bonus * problem.grid.price_scale
        offered[..., hours] += extra * wanted
        held, free = thermal.solve(fixed(thermals, now), *offered), thermal.solve(thermals, *offered)
        gain = (np.stack([free.power - held.power, free.reserve - held.reserve])[..., hours] * direction).sum(axis=0)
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
