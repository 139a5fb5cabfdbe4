"""One attempt at a schedule: dive, dispatch, and repair."""

from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.methods.lagrangian.dispatch import EXACT, dispatch
from distsched.methods.lagrangian.dive import Style, dive
from distsched.methods.lagrangian.repair import repair
from distsched.problem.evaluation import Candidate
from distsched.problem.model import Problem

REPAIRS = 6
DIVE_SHARE = 0.4  # of an attempt's time, at most: the dispatch needs the rest
HURRIED = 1e-2  # the dispatch's tolerance once the dive has used half of that


class Incumbent(NamedTuple):
    on: np.ndarray
    cost: float


def attempt(
    problem: Problem,
    prices: np.ndarray,
    style: Style,
    rng: np.random.Generator,
    deadline: Deadline,
    incumbent: Incumbent | None = None,
    time_share: float = 1.0,
    tolerance: float = EXACT,
) -> Candidate | None:
    """The result may still miss hard constraints. An attempt that is not going to beat the incumbent ends early.

    It hurries so as to take no more than `time_share` of the time left. `tolerance` is the dispatch's.
    """
    to_beat = np.inf if incumbent is None else incumbent.cost
    allowed = DIVE_SHARE * time_share * deadline.remaining
    finish_by = deadline.within(allowed)
    dived = dive(problem, prices, style, rng, finish_by, to_beat)
    if finish_by.remaining < allowed / 2:
        tolerance = max(tolerance, HURRIED)
    if dived is None or (incumbent is not None and np.array_equal(dived.on, incumbent.on)):
        return None
    best = found = dispatch(problem, dived.on, dived.prices, deadline, tolerance, dived.congestion)
    for _ in range(REPAIRS):
        if found is None or not len(found.evaluation.troubled):
            break
        if found.evaluation.violation and found.evaluation.cost >= to_beat:
            break
        on = repair(problem, found, prices)
        if np.array_equal(on, found.schedule["thermal"]["on"]):
            break
        found = dispatch(problem, on, dived.prices, deadline, tolerance, dived.congestion)
        if found is not None and found.beats(best):
            best = found
    return best
