"""Cases with their true optimum, and results made from it without the solver."""

from functools import cache

import numpy as np

from distsched.api.result import as_result
from distsched.case.model import nodes
from distsched.common.outcome import Outcome
from distsched.engine.inline import InlineEngine
from distsched.options import Options
from distsched.result.build import build_result
from distsched.result.log import Log
from oracle import optimum
from random_cases import random_case


@cache
def solved_case(seed, extended=True, features=(), **settings):
    """A random case and its optimum, which is None if it has no schedule. `features` are `random_case`'s."""
    case = random_case(seed, hours=3 + seed % 4, extended=extended, **dict.fromkeys(features, True)).replace(**settings)
    return case, optimum(case)


def result_of(case, schedule, **outcome):
    outcome = Outcome(schedule=schedule, **outcome)
    return as_result(build_result(case, Options(), outcome, InlineEngine(), Log(), "a case"))


def oracle_result(case):
    """The result of an optimal schedule, with arbitrary prices."""
    best = optimum(case)
    rng, periods = np.random.default_rng(0), case.time_periods
    rows = {"energy": len(nodes(case)), "reserve": len(case.regions), "system_reserve": 1}
    rows |= {"products": len(case.reserve_products), "limits": len(case.energy_limits)}
    prices = {
        key: rng.uniform(0, 50, (count, 1 if key == "limits" else periods)) for key, count in rows.items() if count
    }
    return result_of(case, best.schedule, lower_bound=best.cost - 0.01, prices=prices)
