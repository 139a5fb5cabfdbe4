"""A commitment by diving: sample the units' answers near the best prices, fix some of what varies, and repeat."""

from typing import NamedTuple

import numpy as np

from distsched.control import Deadline
from distsched.dual import ascent
from distsched.outcome import Prices
from distsched.problem.types import Problem
from distsched.recovery.settle import Rounding, Samples, Units, fix_stretches, settle
from distsched.units.storage_convex import blank_ponds
from distsched.units.thermal import blank_answers
from distsched.units.thermal_hours import enlarged, workspace


class Style(NamedTuple):
    iterations: int = 24  # between two rounds of fixing
    samples: int = 16  # the last of them
    step: float = 0.01  # as a share of the price
    share: float = 0.2  # of each hour's undecided units that one round fixes, and at least one
    noise: float = 0.0  # in the order of units and the choice of samples
    rounds: int = 40
    damp: float = 0.5


class Dived(NamedTuple):
    on: np.ndarray
    prices: Prices  # mean of the last round


STAT = {}


def dive(problem: Problem, prices: Prices, style: Style, rng: np.random.Generator, deadline: Deadline) -> Dived:
    thermals = problem.thermals._replace(allowed=problem.thermals.allowed.copy())
    problem, (count, hours) = problem._replace(thermals=thermals), thermals.allowed.shape
    hydros, plants = len(problem.hydros.region), len(problem.plants.units)
    state, work = ascent.begin(problem.grid, prices), workspace(hours)
    answers = (blank_answers(size, hours) for size in (count, hydros, plants))
    sums = (np.zeros((2, problem.regions, hours)) for _ in range(2))
    units = Units(*answers, blank_ponds(plants, hours), np.zeros(count, np.int64), *sums)
    on = np.zeros((count, style.samples, hours), np.uint8)
    size = thermals.units["minimum"] + thermals.units["span"]
    for stage in range(style.rounds):
        samples = Samples(on, np.zeros_like(state.price))
        while not settle(problem, state, units, samples, work, (style.iterations, style.step, style.step * style.damp)):
            samples, work = Samples(on, 0 * samples.price), enlarged(work)
        runs = on.sum(axis=1, dtype=np.uint8)
        undecided = (runs > 0) & (runs < style.samples)
        order = np.flatnonzero(undecided.any(axis=1))
        STAT["stages"] = stage
        if not len(order) or deadline.passed or stage + 1 == style.rounds:
            break
        order = order[np.argsort(-size[order] * np.exp(style.noise * rng.standard_normal(len(order))), kind="stable")]
        share = max(style.share, 1 / (style.rounds - stage - 1))
        quota = np.ceil(share * undecided.sum(axis=0)).astype(np.int64)
        noise = style.noise * rng.uniform(-0.5, 0.5, (len(order), 1)) * np.ones(hours)
        rounding = Rounding(order, runs[order] / style.samples, noise, quota, np.zeros(hours))
        fix_stretches(thermals, on, rounding, np.zeros(hours, np.uint8), np.zeros_like(state.paid), work)
        units.still[order] = 0
    return Dived(units.thermal.on, ascent.unstack(samples.price))
