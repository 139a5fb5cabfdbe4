"""A pond between given ends, solved exactly, where each period may mix its states.

Each period offers steps of water, in order of cost, from its most generation and spill to its most pumping. Walking
forward, the offers so far wait in one sorted queue. The pond's floor forces the cheapest to be taken, and its ceiling
rules out the dearest. The prices at which that happens give the water values.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import helper, inline, record
from distsched.kinds.storage.arrays import IDLE, PUMPING, UNDECIDED
from distsched.kinds.storage.period import (
    Prices,
    capacity,
    generating_reserve,
    level_price,
    level_range,
    limits_after,
    prices_at,
    reserve_kinks,
)

TOLERANCE = 1e-6  # MWh by which a pond limit may be out of reach
GONE = 1e-30  # MWh: an offer shrinks no further, so that its price stays finite
BEFORE = -1  # the period of a cyclic pond's offer of its first level
CORNER = record("water cost power generation reserve")
OFFER = record("price water power generation reserve spill", "period")  # the others are per MWh of `water`
PLAN = record("power generation reserve spill pond")


class Queue(NamedTuple):
    """Workspace, which a walk leaves with its water values."""

    corners: np.ndarray
    offers: np.ndarray
    water_value: np.ndarray  # [period]
    ceiling_price: np.ndarray


def blank_queue(periods: int) -> Queue:
    return Queue(np.zeros(6, CORNER), np.zeros(6 * periods + 1, OFFER), np.zeros(periods), np.zeros(periods))


@helper
def add_corner(corners: np.ndarray, count: int, point: tuple[float, float, float], prices: Prices) -> int:
    """Extend a lower convex hull to the right."""
    water, power, reserve = point
    cost = -(prices[0] if power > 0 else prices[1]) * power - (prices[2] if power < 0 else prices[3]) * reserve
    if count > 0 and water <= corners[count - 1].water + 1e-9:
        if cost >= corners[count - 1].cost:
            return count
        count -= 1
    while count > 1:
        a, b = corners[count - 2], corners[count - 1]
        if (b.cost - a.cost) * (water - b.water) < (cost - b.cost) * (b.water - a.water):
            break
        count -= 1
    corner = corners[count]
    corner.water, corner.cost, corner.power, corner.reserve = water, cost, power, reserve
    corner.generation = max(power, 0.0)
    return count + 1


@inline
def hull(plant: Any, period: Any, prices: Prices, corners: np.ndarray) -> int:
    """The corners of a period's cost as a function of water into the pond."""
    count = 0
    decided = period.state != UNDECIDED
    low, high = level_range(plant, period, period.state if decided else IDLE, period.count)
    if period.state < PUMPING:
        ceiling = capacity(plant, period, period.state, period.count)
        peak, fall = reserve_kinks(plant, period, ceiling)
        for candidate in (ceiling, fall, peak, 0.0):
            level = min(max(candidate, low), high) if decided else min(candidate, period.generation_top)
            point = (-level / period.output, level, generating_reserve(plant, period, ceiling, level))
            count = add_corner(corners, count, point, prices)
    if period.state >= PUMPING or not decided:
        most = min(period.pumping_high, period.pumping_top)
        for level in (low, high) if decided else (most, most):
            count = add_corner(corners, count, (level * period.intake, -level, level), prices)
    return count


@inline
def enqueue(offers: np.ndarray, head: int, tail: int, price: float, water: float, period: int) -> Any:
    """Make room for an offer, and return it with no effects yet."""
    at = tail
    while at > head and offers[at - 1].price > price:
        offers[at] = offers[at - 1]
        at -= 1
    offer = offers[at]
    offer.price, offer.water, offer.period = price, water, period
    offer.power = offer.generation = offer.reserve = offer.spill = 0.0
    return offer


@helper
def shrink(offers: np.ndarray, head: int, tail: int, kept: float) -> None:
    """A standing loss leaves less of each waiting offer, for the same cost."""
    more = 1 / kept
    for at in range(head, tail):
        offer = offers[at]
        if offer.water > GONE:
            offer.water, offer.price, offer.power = offer.water * kept, offer.price * more, offer.power * more
            offer.generation, offer.reserve, offer.spill = (
                offer.generation * more,
                offer.reserve * more,
                offer.spill * more,
            )


@helper
def walk(
    plant: Any, periods: np.ndarray, paid: np.ndarray, backing: np.ndarray, worth: float, queue: Queue, plan: np.ndarray
) -> tuple[float, float]:
    """Fill in the best plan if the final level earns `worth`. A cyclic pond buys its first level at that price too.

    Returns the cost without those two, which is infinite if the limits conflict, and the first level.
    """
    corners, offers, value, horizon = queue.corners, queue.offers, queue.water_value, len(periods)
    start = lowest = highest = plant.pond_before
    head = tail = 0
    if plant.cyclic:
        start, lowest, highest, tail = plant.final_low, plant.final_low, plant.final_high, 1
        enqueue(offers, 0, 0, worth, highest - lowest, BEFORE).spill = 1.0
    for t in range(horizon):
        period, now = periods[t], plan[t]
        if period.kept < 1:
            lowest, highest = lowest * period.kept, highest * period.kept
            shrink(offers, head, tail, period.kept)
        count = hull(plant, period, prices_at(plant, period, paid, t, backing[t]), corners)
        now.power, now.generation, now.reserve = corners[0].power, corners[0].generation, corners[0].reserve
        now.spill, lost = max(period.inflow, 0.0), min(period.inflow, 0.0)
        lowest, highest = lowest + lost + corners[0].water, highest + lost + corners[count - 1].water
        for k in range(1, count):
            a, b = corners[k - 1], corners[k]
            water = b.water - a.water
            offer, tail = enqueue(offers, head, tail, (b.cost - a.cost) / water, water, t), tail + 1
            offer.power, offer.reserve = (b.power - a.power) / water, (b.reserve - a.reserve) / water
            offer.generation = (b.generation - a.generation) / water
        if period.inflow > 0:
            enqueue(offers, head, tail, -plant.spill_cost, period.inflow, t).spill = -1.0
            highest, tail = highest + period.inflow, tail + 1
        if backing[t] > 0:
            earned = level_price(plant, period, paid, t, backing[t])
            for at in range(head, tail):
                offers[at].price -= earned
        floor, ceiling = limits_after(plant, periods, t)
        if lowest > ceiling + TOLERANCE or highest < floor - TOLERANCE:
            return inf, start
        value[t], queue.ceiling_price[t] = -inf, inf
        while highest > ceiling and tail > head:
            offer = offers[tail - 1]
            queue.ceiling_price[t] = offer.price
            if offer.water > highest - ceiling:
                offer.water, highest = offer.water - (highest - ceiling), ceiling
            else:
                highest, tail = highest - offer.water, tail - 1
        while tail > head and (lowest < floor or (t + 1 == horizon and offers[head].price < worth)):
            offer = offers[head]
            value[t] = offer.price
            if offer.water > floor - lowest > 0:
                taken, lowest = floor - lowest, floor
            else:
                taken, lowest, head = offer.water, lowest + offer.water, head + 1
            offer.water -= taken
            if offer.period == BEFORE:
                start += taken * offer.spill
                continue
            then = plan[offer.period]
            then.power, then.reserve = then.power + taken * offer.power, then.reserve + taken * offer.reserve
            then.generation, then.spill = then.generation + taken * offer.generation, then.spill + taken * offer.spill
    later = worth
    for t in range(horizon - 1, -1, -1):
        value[t] = min(max(later, value[t]), queue.ceiling_price[t])
        value[t] += level_price(plant, periods[t], paid, t, backing[t])
        later = value[t] * periods[t].kept
    return cost_of(plant, periods, paid, backing, start, plan), start


@helper
def cost_of(
    plant: Any, periods: np.ndarray, paid: np.ndarray, backing: np.ndarray, level: float, plan: np.ndarray
) -> float:
    """A plan's cost less its earnings. Fills in its levels, from the first."""
    total = 0.0
    for t in range(len(periods)):
        period, now = periods[t], plan[t]
        generation, pumping, reserve, spare = prices_at(plant, period, paid, t, backing[t])
        pumped = now.generation - now.power
        total -= generation * now.generation - (pumping - reserve) * pumped + spare * (now.reserve - pumped)
        if plant.tracked:
            gain = period.inflow - now.spill + pumped * period.intake - now.generation / period.output
            level = now.pond = level * period.kept + gain
            total += plant.spill_cost * now.spill
            total -= level_price(plant, period, paid, t, backing[t]) * (level - period.pond_minimum)
    return total
