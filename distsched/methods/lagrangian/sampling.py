"""Runs the multipliers and all units together in one process, and samples the commitments that they pass through."""

import numpy as np

from distsched.coupling.network.watch import AscentWatch
from distsched.coupling.system import System
from distsched.kinds.base import MW
from distsched.kinds.thermal.workspace import enlarged, workspace
from distsched.methods.lagrangian.settle import COMPILED, Samples, compiled, settle
from distsched.problem.model import Problem

WATCHED_STRIDE = 2  # iterations between two notes of the injections into a network


class Sampler:
    """It follows any change to the problem's `allowed`, once the units concerned are woken."""

    def __init__(self, problem: Problem, prices: np.ndarray, samples: int) -> None:
        self._watch = AscentWatch(problem.system, prices)
        self._state = self._watch.priced.multipliers(prices)
        self._units, self._work = compiled(problem), workspace(problem.periods)
        self._others = [(units, units.cold_start()) for kind, units in problem.units.items() if kind not in COMPILED]
        self._from_others = problem.system.by_node()
        self.on = np.zeros((len(problem.thermals.units), samples, problem.periods), np.uint8)  # in the last iterations

    def run(self, iterations: int, step: float) -> np.ndarray:
        """Returns the mean prices of the samples."""
        stop, stride = self.on.shape[1], 1 if self._others else WATCHED_STRIDE if self.system.grid else iterations
        samples = Samples(self.on, np.zeros(self._state.prices.shape))
        for first in range(stop - iterations, stop, stride):
            self._ask_others()
            mean, turns = samples.prices.copy(), (first, min(first + stride, stop))
            while not settle(self._watch.priced.arrays, self._state, self._units, samples, self._work, turns, step):
                samples.prices[:], self._work = mean, enlarged(self._work)
            self._watch.note(self._units.sums, self._state)
        return self.system.admissible(samples.prices)

    @property
    def system(self) -> System:
        return self._watch.system

    def screen(self) -> bool:
        """Watch the limits of a network that the last run has broken. Returns whether the system has grown."""
        before, self._state = self._state, self._watch.review(self._state)
        return self._state is not before

    def _ask_others(self) -> None:
        if self._others:
            sums, paid = np.zeros(self._from_others.shape, np.int64), self._state.paid
            self._others = [(units, units.sweep(paid, warm, sums).warm) for units, warm in self._others]
            self._units.kept_sums[:] += sums / MW - self._from_others
            self._from_others = sums / MW

    def wake(self, units: np.ndarray) -> None:
        self._units.still[units] = 0


def lagrangian(problem: Problem, prices: np.ndarray) -> float:
    """A bound on any schedule that keeps to the problem's fixings."""
    paid = problem.system.paid(prices)
    return problem.system.value(prices) + sum(units.relaxed_value(paid) for units in problem.units.values())
