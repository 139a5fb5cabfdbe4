"""Times one sweep of a case's thermal units on one core, at the prices that a first ascent reaches."""

import statistics
import timeit

import numpy as np

from distsched import settings
from distsched.case.fuels import in_money
from distsched.coupling.duals import Duals
from distsched.engine.inline import InlineEngine
from distsched.formats import read_case
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import Sweeps
from distsched.problem.build import build, first_prices

REPEATS = 15


def time_sweep(source: str) -> dict[str, float]:
    problem = build(in_money(read_case(source)))
    sweeps = Sweeps(problem, Shards(problem, InlineEngine()), Duals.plain(first_prices(problem)))
    sweeps.ascend(problem, Pace(settings.ITERATIONS, settings.COLD_STEP, settings.COARSE_STEP))
    system, prices, _ = sweeps.best.duals.into(problem.system)
    thermals, paid = problem.thermals, system.paid(prices)
    sums = np.zeros(paid.shape, np.int64)
    seconds = timeit.repeat(lambda: problem.units["thermal"].sweep(paid, {}, sums), number=1, repeat=REPEATS)
    return {"unit_hours": thermals.allowed.size, "sweep_seconds": statistics.median(seconds)}
