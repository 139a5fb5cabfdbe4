"""A commitment by diving: sample the units' answers near the best prices, fix some of what varies, and repeat."""

import time
from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.network.grid import Congestion, congestion_in
from distsched.coupling.rows import RESERVE
from distsched.kinds.thermal import answer as thermal
from distsched.methods.lagrangian.rounding import fix_some
from distsched.methods.lagrangian.sampling import Sampler, lagrangian
from distsched.problem.model import Problem

FEWEST_ROUNDS = 4  # a shorter dive leaves so much to repair that it saves no time
SAFETY = 0.04  # of the price scale: a bonus on reserve, with which a hurried commitment seldom needs repair


class Style(NamedTuple):
    iterations: int = 16  # between two rounds of fixing
    samples: int = 14  # the last of them
    step: float = 0.007  # as a share of the price
    noise: float = 0.0  # in the order of units and the choice of samples
    rounds: int = 12  # at most; each fixes an even share of a period's undecided units, and at least one


class Dived(NamedTuple):
    on: np.ndarray
    prices: np.ndarray  # mean of the last round
    congestion: Congestion | None = None  # likewise, with the limits found on the way


def dive(
    problem: Problem,
    prices: np.ndarray,
    style: Style,
    rng: np.random.Generator,
    finish_by: Deadline,
    to_beat: float = np.inf,
) -> Dived | None:
    """None once the fixings are proven to cost more than `to_beat`. Short of time, a dive takes fewer rounds."""
    problem, began = problem.with_allowed(problem.thermals.allowed.copy()), time.perf_counter()
    sampler = Sampler(problem, prices, style.samples)
    for done in range(1, style.rounds + 1):
        prices = sampler.run(style.iterations, style.step)
        if sampler.screen():
            prices = sampler.run(style.iterations, style.step)
        left = min(style.rounds - done, finish_by.remaining * done / (time.perf_counter() - began))
        if done == 1 and left < min(FEWEST_ROUNDS, style.rounds) - 1:
            paid = sampler.system.paid(prices)
            paid[RESERVE] += SAFETY * problem.system.price_scale
            sampler.on[:, -1] = thermal.solve(problem.thermals, paid).on
            break
        if left < 1:
            break
        undecided = fix_some(problem.thermals, sampler.on, 1 / left, style.noise, rng)
        if not len(undecided):
            break
        if to_beat < np.inf and lagrangian(sampler.problem, prices) >= to_beat:
            return None
        sampler.wake(undecided)
    return Dived(sampler.on[:, -1] > 0, prices[: len(problem.system.rows)], congestion_in(sampler.system, prices))
