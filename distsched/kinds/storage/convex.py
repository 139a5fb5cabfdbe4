"""A plant's convex relaxation, solved exactly: each period may mix its states, and the pond's limits all hold.

Each period offers steps of water, in order of cost, from its most generation to its most pumping. Walking forward,
the offers so far wait in one sorted queue. The pond's floor forces the cheapest to be taken, and its ceiling rules
out the dearest. The prices at which that happens give the water values.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import helper, inline, kernel, record
from distsched.kinds.base import Outputs, blank_outputs
from distsched.kinds.storage.arrays import IDLE, PUMPING, UNDECIDED, Plants
from distsched.kinds.storage.period import capacity, generating_reserve, level_range, prices_at, reserve_kinks

TOLERANCE = 1e-6  # MWh by which a pond limit may be out of reach
CORNER = record("water cost power generation reserve")
OFFER = record("price water power generation reserve", "period")  # the others are per MWh of `water`


class Ponds(NamedTuple):
    water_value: np.ndarray  # [plant, period]
    generation: np.ndarray  # likewise: a period may mix it with pumping
    corners: np.ndarray  # the rest is workspace
    offers: np.ndarray
    ceiling_price: np.ndarray


def blank_ponds(plants: int, periods: int) -> Ponds:
    water, generation = np.zeros((2, plants, periods))
    return Ponds(water, generation, np.zeros(6, CORNER), np.zeros(5 * periods + 1, OFFER), np.zeros(periods))


@helper
def add_corner(
    corners: np.ndarray, count: int, point: tuple[float, float, float], prices: tuple[float, float, float]
) -> int:
    """Extend a lower convex hull to the right."""
    water, power, reserve = point
    cost = -(prices[0] if power > 0 else prices[1]) * power - prices[2] * reserve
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
def hull(plant: Any, period: Any, prices: tuple[float, float, float], corners: np.ndarray) -> int:
    """The corners of a period's cost as a function of water into the pond."""
    count = 0
    decided = period.state != UNDECIDED
    low, high = level_range(plant, period, period.state if decided else IDLE, period.count)
    if period.state < PUMPING:
        ceiling = capacity(plant, period, period.state, period.count)
        peak, fall = reserve_kinks(plant, period, ceiling)
        for candidate in (ceiling, fall, peak, 0.0):
            level = min(max(candidate, low), high) if decided else min(candidate, period.generation_top)
            point = (-level / plant.efficiency, level, generating_reserve(plant, period, ceiling, level))
            count = add_corner(corners, count, point, prices)
    if period.state >= PUMPING or not decided:
        most = min(period.pumping_high, period.pumping_top)
        for level in (low, high) if decided else (most, most):
            count = add_corner(corners, count, (level, -level, level), prices)
    return count


@helper
def relax(plants: Plants, index: int, paid: np.ndarray, out: Outputs, ponds: Ponds) -> float:
    plant, corners, offers, horizon = plants.units[index], ponds.corners, ponds.offers, paid.shape[2]
    value = ponds.water_value[index]
    lowest = highest = plant.pond_before
    head = tail = 0
    for t in range(horizon):
        count = hull(plant, plants.periods[index, t], prices_at(plant, paid, t), corners)
        out.power[index, t], out.reserve[index, t] = corners[0].power, corners[0].reserve
        ponds.generation[index, t] = corners[0].generation
        lowest, highest = lowest + corners[0].water, highest + corners[count - 1].water
        for k in range(1, count):
            a, b = corners[k - 1], corners[k]
            water = b.water - a.water
            price = (b.cost - a.cost) / water
            at = tail
            while at > head and offers[at - 1].price > price:
                offers[at] = offers[at - 1]
                at -= 1
            offer = offers[at]
            offer.price, offer.water, offer.period = price, water, t
            offer.power, offer.reserve = (b.power - a.power) / water, (b.reserve - a.reserve) / water
            offer.generation = (b.generation - a.generation) / water
            tail += 1
        last = t + 1 == horizon
        floor, ceiling = (plant.final_low, plant.final_high) if last else (plant.pond_minimum, plant.pond_maximum)
        if lowest > ceiling + TOLERANCE or highest < floor - TOLERANCE:
            return inf
        value[t], ponds.ceiling_price[t] = -inf, inf
        while highest > ceiling and tail > head:
            offer = offers[tail - 1]
            ponds.ceiling_price[t] = offer.price
            if offer.water > highest - ceiling:
                offer.water, highest = offer.water - (highest - ceiling), ceiling
            else:
                highest, tail = highest - offer.water, tail - 1
        while tail > head and (lowest < floor or (last and offers[head].price < 0)):
            offer = offers[head]
            value[t] = offer.price
            if offer.water > floor - lowest > 0:
                taken, lowest = floor - lowest, floor
            else:
                taken, lowest, head = offer.water, lowest + offer.water, head + 1
            offer.water -= taken
            out.power[index, offer.period] += taken * offer.power
            out.reserve[index, offer.period] += taken * offer.reserve
            ponds.generation[index, offer.period] += taken * offer.generation
    later = total = 0.0
    for t in range(horizon - 1, -1, -1):
        later = value[t] = min(max(later, value[t]), ponds.ceiling_price[t])
        (generation, pumping, reserve), made = prices_at(plant, paid, t), ponds.generation[index, t]
        total -= generation * made - pumping * (made - out.power[index, t]) + reserve * out.reserve[index, t]
    return total


@kernel
def relax_all(plants: Plants, paid: np.ndarray, out: Outputs, ponds: Ponds) -> None:
    for index in range(len(plants.units)):
        out.value[index] = relax(plants, index, paid, out, ponds)


def solve(plants: Plants, paid: np.ndarray) -> tuple[Outputs, Ponds]:
    """Every plant's relaxed schedule and water values."""
    out, ponds = blank_outputs(*plants.periods.shape), blank_ponds(*plants.periods.shape)
    relax_all(plants, paid, out, ponds)
    return out, ponds
