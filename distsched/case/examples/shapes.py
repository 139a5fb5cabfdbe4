"""How demand and weather vary in the examples."""

import math
import random

import numpy as np

# Share of the peak from midnight on, and of a weekday from Monday on.
_PERCENT_OF_PEAK = [64, 61, 59, 58, 59, 64, 74, 85, 90, 92, 93, 93, 92, 91, 90, 91, 94, 99, 100, 97, 92, 85, 76, 69]
DAILY_SHAPE = np.array(_PERCENT_OF_PEAK) / 100
WEEKLY_SHAPE = np.array([97, 100, 99, 98, 95, 86, 82]) / 100


def wander(dice: random.Random, hours: int, memory: float) -> np.ndarray:
    """Noise of about unit spread that changes slowly. Only `random()` is the same in every Python release."""
    values, level = [], 0.0
    for _ in range(hours):
        level = memory * level + math.sqrt(12 * (1 - memory**2)) * (dice.random() - 0.5)
        values.append(level)
    return np.array(values)
