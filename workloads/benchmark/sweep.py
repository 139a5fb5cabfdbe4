"""Times one sweep of a case's thermal units on one core, at the prices that a first climb reaches."""

import statistics
import timeit

import numpy as np

from distsched.dual.ascent import paid_for_reserve
from distsched.dual.climb import Climber, first_guess
from distsched.dual.shards import Fleet
from distsched.engine.inline import InlineEngine
from distsched.formats import read_case
from distsched.problem.build import build
from distsched.solver import COLD
from distsched.units.sums import add_thermals

REPEATS = 15


def time_sweep(source: str) -> dict[str, float]:
    problem = build(read_case(source))
    climber = Climber(problem, Fleet(problem, InlineEngine()), first_guess(problem))
    climber.climb(COLD, lambda: 0.0)
    thermals, prices = problem.thermals, climber.best.prices
    sums = np.zeros((2, problem.regions, problem.hours), np.int64)
    given = (thermals, thermals.units["region"].copy(), prices.energy, paid_for_reserve(prices), sums)
    seconds = timeit.repeat(lambda: add_thermals(*given), number=1, repeat=REPEATS)
    return {"unit_hours": thermals.allowed.size, "sweep_seconds": statistics.median(seconds)}
