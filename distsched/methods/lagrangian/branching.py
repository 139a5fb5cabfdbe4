"""Raises the bound beyond the Lagrangian dual, by branch and bound on commitments.

The dual lets a large unit run in part. Each branch settles one such period, on or off, and finds prices of its own.
The leaves cover every schedule, so the least of their bounds is a bound.
"""

from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.common.stretches import stretches
from distsched.kinds.thermal.arrays import MAY_RUN, MAY_STOP, sizes
from distsched.methods.lagrangian.attempt import Incumbent, attempt
from distsched.methods.lagrangian.dive import Style
from distsched.methods.lagrangian.sampling import Sampler, lagrangian
from distsched.methods.run import Run
from distsched.problem.evaluation import Candidate
from distsched.problem.model import Problem

LEAVES = 4  # the lowest, split in one round
STEPS = (0.01, 0.003, 0.0007)  # of a branch's climb, as shares of the price
ITERATIONS, SAMPLES = 30, 24  # at each step
DOUBTFUL = 0.3  # of a unit's greatest doubt: periods with less are left out of its stretches
DIVE = Style(step=0.003, noise=0.1)


class Leaf(NamedTuple):
    bound: float
    prices: np.ndarray
    fixings: tuple[tuple[int, int, int], ...] = ()  # unit, period, and MAY_RUN or MAY_STOP
    split: tuple[int, int] | None = None  # the unit and period to branch on


class Job(NamedTuple):
    problem: Problem
    leaf: Leaf
    deadline: Deadline
    dive: tuple[Incumbent, tuple[int, ...]] | None = None  # and its seed; without one, the job bounds the leaf


def _most_divided(problem: Problem, mean: np.ndarray) -> tuple[int, int] | None:
    """The middle of the stretch where running in part should matter most: a large unit, for long, and near a half."""
    doubt, size, best, most = np.minimum(mean, 1 - mean), sizes(problem.thermals), None, 0.0
    for unit in np.flatnonzero(doubt.any(axis=1)):
        for stretch in stretches(np.flatnonzero(doubt[unit] > DOUBTFUL * doubt[unit].max())):
            period = stretch[np.argmax(doubt[unit, stretch] - 1e-3 * np.abs(stretch - stretch.mean()))]
            score = size[unit] ** 2 * doubt[unit, period] * np.sqrt(len(stretch))
            if score > most:
                best, most = (int(unit), int(period)), score
    return best


def work(job: Job) -> Leaf | Candidate | None:
    leaf, allowed = job.leaf, job.problem.thermals.allowed.copy()
    for unit, period, kept in leaf.fixings:
        allowed[unit, period] &= kept
    problem = job.problem.with_allowed(allowed)
    if job.dive is not None:
        return attempt(problem, leaf.prices, DIVE, np.random.default_rng(job.dive[1]), job.deadline, job.dive[0])
    sampler = Sampler(problem, leaf.prices, SAMPLES)
    for step in STEPS:
        if job.deadline.passed:
            return None
        prices = sampler.run(ITERATIONS, step)
    bound = max(leaf.bound, lagrangian(problem, prices))
    return Leaf(bound, prices, leaf.fixings, _most_divided(problem, sampler.on.mean(axis=1)))


class Tree:
    def __init__(self, bound: float, prices: np.ndarray) -> None:
        self._leaves = [Leaf(bound, prices)]  # lowest first

    @property
    def bound(self) -> float:
        return self._leaves[0].bound

    def grow(self, problem: Problem, best: Candidate, run: Run, number: int) -> Candidate:
        """Split the lowest leaves, and dive from the very lowest. Returns the best schedule."""
        enough = best.evaluation.cost - run.options.gap * abs(best.evaluation.cost)
        chosen = self._leaves[:1] + [leaf for leaf in self._leaves[1:LEAVES] if leaf.bound < enough]
        children = [child for leaf in chosen for child in _children(leaf)]
        dive = Incumbent(best.schedule["thermal"]["on"], best.evaluation.cost), (run.options.seed, number)
        jobs = [Job(problem, chosen[0], run.deadline, dive), *(Job(problem, leaf, run.deadline) for leaf in children)]
        found, *bounded = run.engine.map(work, jobs)
        # A child that ran out of time keeps its parent's bound.
        grown = [new if isinstance(new, Leaf) else child for child, new in zip(children, bounded, strict=True)]
        self._leaves = sorted(grown + self._leaves[len(chosen) :], key=lambda leaf: leaf.bound)
        return found if isinstance(found, Candidate) and found.beats(best) else best


def _children(leaf: Leaf) -> list[Leaf]:
    """A leaf with nothing to branch on is bounded again, which may show something."""
    if leaf.split is None:
        return [leaf]
    return [Leaf(leaf.bound, leaf.prices, (*leaf.fixings, (*leaf.split, kept))) for kept in (MAY_STOP, MAY_RUN)]
