"""Cases of one storage plant, with prices to trade at."""

import numpy as np

from distsched.case.model import Case
from distsched.problem.build import build
from random_cases import Dice, random_storage


def alone(plant, hours):
    """A case and a problem that hold only this plant, named `plant`."""
    case = Case(time_periods=hours, demand=0, pumped_storage={"plant": plant}, unserved_energy_cost=1)
    return case, build(case)


def priced_plant(seed, hours=8):
    """A random plant's case and problem, and hourly λ and μ."""
    dice = Dice(seed, hours)
    case, problem = alone(random_storage(dice, "system"), hours)
    energy = dice.hourly(5, 45) + 20 * np.sin(np.arange(hours) / 1.5 + seed)
    return case, problem, energy, dice.hourly(-10, 15).clip(0)
