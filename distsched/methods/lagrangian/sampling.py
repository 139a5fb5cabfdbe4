"""Runs the multipliers and all units together in one process, and samples the commitments that they pass through."""

import numpy as np

from distsched.kinds.base import MW
from distsched.kinds.thermal.workspace import enlarged, workspace
from distsched.methods.lagrangian.settle import COMPILED, Samples, compiled, settle
from distsched.problem.model import Problem


class Sampler:
    """It follows any change to the problem's `allowed`, once the units concerned are woken."""

    def __init__(self, problem: Problem, prices: np.ndarray, samples: int) -> None:
        self._system, self._state = problem.system, problem.system.multipliers(prices)
        self._units, self._work = compiled(problem), workspace(problem.periods)
        self._others = [(units, units.cold_start()) for kind, units in problem.units.items() if kind not in COMPILED]
        self._from_others = problem.system.by_node()
        self.on = np.zeros((len(problem.thermals.units), samples, problem.periods), np.uint8)  # in the last iterations

    def run(self, iterations: int, step: float) -> np.ndarray:
        """Returns the mean prices of the samples."""
        stop, stride = self.on.shape[1], 1 if self._others else iterations
        samples = Samples(self.on, np.zeros(self._state.prices.shape))
        for first in range(stop - iterations, stop, stride):
            self._ask_others()
            mean, turns = samples.prices.copy(), (first, first + stride)
            while not settle(self._system.arrays, self._state, self._units, samples, self._work, turns, step):
                samples.prices[:], self._work = mean, enlarged(self._work)
        return self._system.admissible(samples.prices)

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
