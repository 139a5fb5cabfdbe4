"""The quadratic that stands in for a plant's water-to-power curve, and each state's best water on it."""

from typing import NamedTuple

import numpy as np

from distsched.methods.baseline.plant import Plant


class Curve(NamedTuple):
    """Power is slope·w − bend·w². Both broadcast to [kind, period]."""

    slope: np.ndarray
    bend: np.ndarray

    def power(self, water: np.ndarray) -> np.ndarray:
        return np.asarray((self.slope - self.bend * water) * water)

    def water(self, power: np.ndarray) -> np.ndarray:
        """The least water that gives this power."""
        root = np.sqrt(np.maximum(self.slope**2 - 4 * self.bend * power, 0))
        return np.asarray(2 * power / (self.slope + root))


def curve_of(plant: Plant, rounding: float) -> Curve:
    """The true curve for a `rounding` of 0. For 1, the parabola through its idle point and its two ends.

    In between it is that blend of the two: a flatter parabola on each side of idle, still exact at those three points.
    """
    pumping, discharge = plant.periods["pumping_high"], plant.periods["generation_high"] / plant.efficiency
    bend = rounding * (1 - plant.efficiency) / np.where(pumping + discharge > 0, pumping + discharge, 1)
    return Curve(np.where(plant.pumps, 1 - bend * pumping, plant.efficiency + bend * discharge), bend)


class Stages:
    """Each state's one-variable problem in each period, at given λ and μ: minimise v·w − λ·power − μ·reserve.

    The cost is quadratic between the kinks of the reserve. So the least is at an end of the state's range, at a kink,
    or at the bottom of one of the parabolas.
    """

    def __init__(self, plant: Plant, curve: Curve, energy: np.ndarray, reserve: np.ndarray) -> None:
        self._plant, self._curve, self._energy, self._reserve = plant, curve, energy, reserve
        rising, most = plant.reserve_slope, plant.unit["reserve_maximum"]
        at_most = np.minimum(most / np.maximum(rising, 1e-9), plant.capacity)  # where rising reserve meets its maximum
        kinks = (plant.capacity / (1 + rising), at_most, np.maximum(plant.capacity - most, 0), plant.capacity)
        self._corners = self._costed(np.stack([plant.least, plant.most, *map(curve.water, kinks)]))
        worth = np.stack([energy + reserve * rising, energy, energy - reserve])[:, None]  # of a MW, on each piece
        self._bends = (worth > 0) & (curve.bend > 0)
        self._worth = np.where(self._bends, worth, 1)

    def _costed(self, water: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[candidate, kind, period] water brought within range, and its cost apart from the water's value."""
        water = np.minimum(np.maximum(water, self._plant.least), self._plant.most)
        power = self._curve.power(water)
        return water, -self._energy * power - self._reserve * self._plant.reserve(power)

    def best(self, water_value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best water and its cost, both [kind, period]."""
        bottoms = (self._curve.slope - water_value / self._worth) / np.where(self._bends, 2 * self._curve.bend, np.inf)
        water, cost = (np.concatenate(pair) for pair in zip(self._corners, self._costed(bottoms), strict=True))
        cost += water_value * water
        choice = cost.argmin(axis=0)[None]
        return np.take_along_axis(water, choice, 0)[0], np.take_along_axis(cost, choice, 0)[0]
