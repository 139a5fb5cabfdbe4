"""A plant's convex relaxation, solved exactly: each hour may mix its states, and the pond's limits all hold.

Each hour offers steps of water, in order of cost, from its most generation to its most pumping. Walking forward,
the offers so far wait in one sorted queue. The pond's floor forces the cheapest to be taken, and its ceiling rules
out the dearest. The prices at which that happens give the water values.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import helper, inline, kernel
from distsched.problem.types import IDLE, PUMPING, UNDECIDED, Plants, record
from distsched.units.storage_hour import capacity, generating_reserve, level_range, reserve_kinks
from distsched.units.thermal import Answers, blank_answers

TOLERANCE = 1e-6  # MWh by which a pond limit may be out of reach
CORNER = record("water cost power reserve")
OFFER = record("price water power reserve", "hour")  # price, power and reserve are per MWh of water


class Ponds(NamedTuple):
    water_value: np.ndarray  # [plant, hour]
    corners: np.ndarray  # the rest is workspace
    offers: np.ndarray
    ceiling_price: np.ndarray


def blank_ponds(plants: int, hours: int) -> Ponds:
    return Ponds(np.zeros((plants, hours)), np.zeros(6, CORNER), np.zeros(5 * hours + 1, OFFER), np.zeros(hours))


@helper
def add_corner(corners: np.ndarray, count: int, point: tuple[float, float, float], prices: tuple[float, float]) -> int:
    """Extend a lower convex hull to the right."""
    water, power, reserve = point
    cost = -prices[0] * power - prices[1] * reserve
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
    return count + 1


@inline
def hull(plant: Any, hour: Any, prices: tuple[float, float], corners: np.ndarray) -> int:
    """The corners of an hour's cost as a function of water into the pond."""
    count = 0
    decided = hour.state != UNDECIDED
    low, high = level_range(plant, hour, hour.state if decided else IDLE, hour.count)
    if hour.state < PUMPING:
        ceiling = capacity(plant, hour, hour.state, hour.count)
        peak, fall = reserve_kinks(plant, hour, ceiling)
        for candidate in (ceiling, fall, peak, 0.0):
            level = min(max(candidate, low), high) if decided else min(candidate, hour.generation_top)
            point = (-level / plant.efficiency, level, generating_reserve(plant, hour, ceiling, level))
            count = add_corner(corners, count, point, prices)
    if hour.state >= PUMPING or not decided:
        most = min(hour.pumping_high, hour.pumping_top)
        for level in (low, high) if decided else (most, most):
            count = add_corner(corners, count, (level, -level, level), prices)
    return count


@helper
def relax(plants: Plants, index: int, energy: np.ndarray, reserve: np.ndarray, out: Answers, ponds: Ponds) -> float:
    plant, corners, offers, horizon = plants.units[index], ponds.corners, ponds.offers, len(energy)
    value = ponds.water_value[index]
    lowest = highest = plant.pond_before
    head = tail = 0
    for t in range(horizon):
        count = hull(plant, plants.hours[index, t], (energy[t], reserve[t]), corners)
        out.power[index, t], out.reserve[index, t] = corners[0].power, corners[0].reserve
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
            offer.price, offer.water, offer.hour = price, water, t
            offer.power, offer.reserve = (b.power - a.power) / water, (b.reserve - a.reserve) / water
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
            out.power[index, offer.hour] += taken * offer.power
            out.reserve[index, offer.hour] += taken * offer.reserve
    later = total = 0.0
    for t in range(horizon - 1, -1, -1):
        later = value[t] = min(max(later, value[t]), ponds.ceiling_price[t])
        total -= energy[t] * out.power[index, t] + reserve[t] * out.reserve[index, t]
    return total


@kernel
def relax_all(plants: Plants, energy: np.ndarray, reserve: np.ndarray, out: Answers, ponds: Ponds) -> None:
    for index in range(len(plants.units)):
        region = plants.units[index].region
        out.value[index] = relax(plants, index, energy[region], reserve[region], out, ponds)


def solve(plants: Plants, energy: np.ndarray, reserve: np.ndarray) -> tuple[Answers, Ponds]:
    """Every plant's relaxed schedule and water values at [region, hour] prices."""
    out, ponds = blank_answers(*plants.hours.shape), blank_ponds(*plants.hours.shape)
    relax_all(plants, energy, reserve, out, ponds)
    return out, ponds
