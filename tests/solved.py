"""Cases with their true optimum, and results made from it without the solver."""

from functools import cache

import numpy as np

from distsched.api.result import as_result
from distsched.common.outcome import Outcome, Prices
from distsched.engine.inline import InlineEngine
from distsched.options import Options
from distsched.result.build import build_result
from distsched.result.log import Log
from oracle import optimum
from random_cases import random_case


@cache
def solved_case(seed, extended=True, **settings):
    """A random case and its optimum, which is None if it has no schedule."""
    case = random_case(seed, hours=3 + seed % 4, extended=extended).replace(**settings)
    return case, optimum(case)


def result_of(case, schedule, **outcome):
    outcome = Outcome(schedule=schedule, **outcome)
    return as_result(build_result(case, Options(), outcome, InlineEngine(), Log(), "a case"))


def oracle_result(case):
    """The result of an optimal schedule, with arbitrary prices."""
    best = optimum(case)
    energy, reserve, system = np.random.default_rng(0).uniform(0, 50, (3, len(case.regions), case.time_periods))
    return result_of(case, best.schedule, lower_bound=best.cost - 0.01, prices=Prices(energy, reserve, system[0]))
