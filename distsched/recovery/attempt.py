"""One attempt at a schedule: dive, dispatch, and repair."""

from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.problem.legacy import Prices
from distsched.problem.types import Problem
from distsched.recovery.dispatch import EXACT, Dispatched, dispatch
from distsched.recovery.dive import Style, dive
from distsched.recovery.repair import cure, troubled_hours

REPAIRS = 6
DIVE_SHARE = 0.4  # of an attempt's time, at most: the dispatch needs the rest


class Incumbent(NamedTuple):
    on: np.ndarray
    cost: float


def attempt(
    problem: Problem,
    prices: Prices,
    style: Style,
    rng: np.random.Generator,
    deadline: Deadline,
    incumbent: Incumbent | None = None,
    time_share: float = 1.0,
    tolerance: float = EXACT,
) -> Dispatched | None:
    """The result may still miss hard constraints. An attempt that is not going to beat the incumbent ends early.

    It hurries so as to take no more than `time_share` of the time left. `tolerance` is the dispatch's.
    """
    to_beat = np.inf if incumbent is None else incumbent.cost
    dived = dive(problem, prices, style, rng, deadline.within(DIVE_SHARE * time_share * deadline.remaining), to_beat)
    if dived is None or (incumbent is not None and np.array_equal(dived.on, incumbent.on)):
        return None
    best = found = dispatch(problem, dived.on, dived.prices, deadline, tolerance)
    for _ in range(REPAIRS):
        if found is None or not len(troubled_hours(found)) or (found.ledger.miss and found.ledger.cost >= to_beat):
            break
        on = cure(problem, found, prices)
        if np.array_equal(on, found.schedule.on):
            break
        found = dispatch(problem, on, dived.prices, deadline, tolerance)
        if found is not None and best is not None and found.ledger.beats(best.ledger):
            best = found
    return best
