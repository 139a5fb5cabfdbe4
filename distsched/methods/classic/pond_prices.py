"""The intermediate level: subgradient steps on the multipliers of one plant's pond."""

from typing import NamedTuple

import numpy as np

from distsched.methods.baseline.plant import Plant
from distsched.methods.classic.quadratic import Curve, Stages
from distsched.methods.classic.step import Step

MOST_STEPS = 20
PATIENCE = 2
FIRST_MARGIN = 3e-5  # of the worth of the plant's full output over the horizon
LAST_MARGIN = 0.3  # of the first: below it, the value counts as no longer improving
CLOSE_ENOUGH = 0.01  # of the pond's size


class Relaxed(NamedTuple):
    """A plant's answer with its pond priced rather than enforced. The arrays but the first are [period]."""

    multipliers: np.ndarray  # [2, period]: β of the floor and γ of the ceiling; ζ is their last difference
    value: float
    water: np.ndarray
    power: np.ndarray  # on the curve in use
    reserve: np.ndarray
    steps: int = 0


def first_multipliers(plant: Plant, energy: np.ndarray) -> np.ndarray:
    """One water value for all periods, between what pumping costs and generation earns at the mean price."""
    multipliers, value = np.zeros((2, len(energy))), energy.mean() * np.sqrt(plant.efficiency)
    multipliers[:, -1] = max(value, 0), max(-value, 0)
    return multipliers


def _answer(plant: Plant, curve: Curve, stages: Stages, multipliers: np.ndarray) -> Relaxed:
    floor_price, ceiling_price = multipliers
    water_value = (floor_price - ceiling_price)[::-1].cumsum()[::-1]
    water, cost = stages.best(water_value)
    value, kinds = plant.cheapest_kinds(cost)
    value += floor_price @ plant.floor - ceiling_price @ plant.ceiling - water_value[0] * plant.unit["pond_before"]
    power, chosen = curve.power(water), (kinds, np.arange(len(kinds)))
    return Relaxed(multipliers, float(value), water[chosen], power[chosen], plant.reserve(power)[chosen])


def price_pond(plant: Plant, curve: Curve, energy: np.ndarray, reserve: np.ndarray, start: np.ndarray) -> Relaxed:
    """The best answer found from the multipliers `start`. On the true curve, its value bounds the plant's problem."""
    stages = Stages(plant, curve, energy, reserve)
    margin = FIRST_MARGIN * float((np.abs(energy) + reserve) @ (plant.most.max(axis=0) - plant.least.min(axis=0)))
    step, steps = Step(margin, PATIENCE), 1
    best = latest = _answer(plant, curve, stages, start)
    while steps < MOST_STEPS and step.margin > LAST_MARGIN * margin and np.isfinite(latest.value):
        pond = plant.pond(latest.water)
        excess = np.stack([plant.floor - pond, pond - plant.ceiling])
        excess *= (latest.multipliers > 0) | (excess > 0)
        if np.abs(excess).max() <= CLOSE_ENOUGH * plant.ceiling.max():
            return latest._replace(steps=steps)
        multipliers = np.maximum(latest.multipliers + step.size(latest.value, excess) * excess, 0)
        latest, steps = _answer(plant, curve, stages, multipliers), steps + 1
        best = latest if latest.value > best.value else best
    return best._replace(steps=steps)
