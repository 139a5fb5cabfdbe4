"""Runs hydro and storage by thresholds on the system's load: generate above one, and pump below another."""

from collections.abc import Callable
from functools import partial

import numpy as np

from distsched.kinds.hydro.arrays import Hydros
from distsched.kinds.thermal.arrays import MAY_RUN, sizes
from distsched.kinds.thermal.merit import full_load_costs
from distsched.methods.baseline.plant import Plant
from distsched.problem.model import Problem

HALVINGS = 55
TOLERANCE = 1e-6  # MWh


class MeritOrder:
    """The thermal capacity that is available in each period at each full-load cost, joined up by straight lines.

    A price so stands for a threshold on the load, which moves only when a cheaper unit is out.
    """

    def __init__(self, problem: Problem) -> None:
        thermals, system, scale = problem.thermals, problem.system, problem.system.price_scale
        cost = full_load_costs(thermals)
        order = np.argsort(cost, kind="stable")
        size = sizes(thermals)[:, None] * (thermals.allowed >= MAY_RUN)
        cost = cost[order] + 1e-6 * scale * np.arange(1, len(cost) + 1)  # no two alike
        least, most = cost.min(initial=0) - 1e-6 * scale, cost.max(initial=0)
        # Beyond both ends lie prices at which every unit generates, or pumps, all it can.
        plants, demand = problem.of("storage").arrays.periods, system.requirement[system.rows_of("energy")]
        others = (problem.of("hydro").arrays.high, plants["generation_high"], plants["pumping_high"])
        far = np.abs(np.vstack([size, *others, demand, system.high[system.columns_of("renewable")]])).sum(axis=0) + 1
        self._prices = np.r_[least - scale, least, cost, 2 * most + scale]
        self._capacity = np.vstack([-far, 0 * far, size[order].cumsum(axis=0), far])

    def threshold(self, price: float, periods: slice) -> np.ndarray:
        place = float(np.interp(price, self._prices, np.arange(len(self._prices))))
        row = min(int(place), len(self._prices) - 2)
        below, above = self._capacity[row : row + 2, periods]
        return np.asarray(below + (place - row) * (above - below))

    def price(self, load: np.ndarray) -> np.ndarray:
        """The full-load cost of the last unit that each period's load needs."""
        return np.asarray(self._prices[(self._capacity < load).sum(axis=0).clip(1, len(self._prices) - 2)])

    def spend(self, use_at: Callable[[float], np.ndarray], least: float, most: float) -> np.ndarray:
        """Limits use at a price of 0, or at the price that just brings its sum within limits. Use falls with price."""
        wanted, low, high = np.clip(use_at(0.0).sum(), least, most), self._prices[0], self._prices[-1]
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if use_at(middle).sum() > wanted else (low, middle)
        return use_at(high)


def shave_with_hydro(merit: MeritOrder, hydros: Hydros, unit: int, load: np.ndarray) -> np.ndarray:
    """A unit's power: each budget goes to the highest loads."""

    def power_at(periods: slice, price: float) -> np.ndarray:
        peak = load[periods] - merit.threshold(price, periods)
        return np.clip(peak, hydros.low[unit, periods], hydros.high[unit, periods])

    power = power_at(slice(None), 0.0)
    for budget in hydros.budgets[hydros.budgets["unit"] == unit]:
        periods = slice(budget["first"], budget["stop"])
        power[periods] = merit.spend(partial(power_at, periods), budget["low"], budget["high"])
    return power


def shave_with_plant(merit: MeritOrder, plant: Plant, load: np.ndarray) -> np.ndarray:
    """A plant's water, regardless of its minimum levels. The thresholds lie just far enough apart to pay for the loss.

    One pair of thresholds serves until the pond is full or empty, and a new pair from there on.
    """

    def water_at(periods: slice, price: float) -> np.ndarray:
        peak = load[periods] - merit.threshold(max(price, price / plant.efficiency), periods)
        valley = merit.threshold(price, periods) - load[periods]
        generation = np.clip(peak, 0, plant.periods["generation_high"][periods])
        return np.asarray(generation / plant.efficiency - np.clip(valley, 0, plant.periods["pumping_high"][periods]))

    water = np.zeros(len(load))
    spans = [(0, len(load), plant.unit["pond_before"], plant.floor[-1], plant.ceiling[-1])]
    while spans:
        first, stop, before, lowest, highest = spans.pop()
        periods = slice(first, stop)
        water[periods] = merit.spend(partial(water_at, periods), before - highest, before - lowest)
        pond = before - water[first : stop - 1].cumsum()
        allowed = np.clip(pond, plant.floor[first : stop - 1], plant.ceiling[first : stop - 1])
        if np.abs(pond - allowed).max(initial=0) > TOLERANCE:
            worst = int(np.abs(pond - allowed).argmax())
            cut, level = first + worst + 1, allowed[worst]
            spans += [(first, cut, before, level, level), (cut, stop, level, lowest, highest)]
    return water
