"""Times one sweep of a case's thermal units on one core, at the prices that a first ascent reaches."""

import statistics
import timeit

import numpy as np

from distsched.engine.inline import InlineEngine
from distsched.formats import read_case
from distsched.methods.lagrangian.ascent import Ascent
from distsched.methods.lagrangian.rules import COLD
from distsched.methods.lagrangian.shards import Fleet
from distsched.problem.build import build, first_prices

REPEATS = 15


def time_sweep(source: str) -> dict[str, float]:
    problem = build(read_case(source))
    dual = Ascent(problem, Fleet(problem, InlineEngine()), first_prices(problem))
    dual.run(COLD, lambda: 0.0)
    thermals, paid = problem.thermals, problem.system.paid(dual.best.prices)
    sums = np.zeros(paid.shape, np.int64)
    seconds = timeit.repeat(lambda: problem.units["thermal"].sweep(paid, {}, sums), number=1, repeat=REPEATS)
    return {"unit_hours": thermals.allowed.size, "sweep_seconds": statistics.median(seconds)}
