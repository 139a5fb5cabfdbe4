"""Runs the multipliers and all units together in one process, and samples the commitments that they pass through."""

import numpy as np

from distsched.dual import ascent
from distsched.dual.bound import system_value
from distsched.problem.legacy import Prices
from distsched.problem.types import Problem
from distsched.recovery.settle import Samples, Units, settle
from distsched.units import hydro, storage_convex, thermal
from distsched.units.thermal_hours import enlarged, workspace


class Sampler:
    """It follows any change to the problem's `allowed`, once the units concerned are woken."""

    def __init__(self, problem: Problem, prices: Prices, samples: int) -> None:
        (count, hours), plants = problem.thermals.allowed.shape, len(problem.plants.units)
        self._problem, self._state, self._work = problem, ascent.begin(problem.grid, prices), workspace(hours)
        one, two, three = (thermal.blank_answers(size, hours) for size in (count, len(problem.hydros.region), plants))
        sums = np.zeros((2, 2, problem.regions, hours))
        self._units = Units(one, two, three, storage_convex.blank_ponds(plants, hours), np.zeros(count, int), *sums)
        self.on = np.zeros((count, samples, hours), np.uint8)  # in the last iterations

    def run(self, iterations: int, step: float) -> Prices:
        """Returns the mean prices of the samples."""
        samples = Samples(self.on, np.zeros_like(self._state.price))
        while not settle(self._problem, self._state, self._units, samples, self._work, iterations, step):
            samples, self._work = Samples(self.on, 0 * samples.price), enlarged(self._work)
        return ascent.admissible(self._problem.grid, ascent.unstack(samples.price))

    def wake(self, units: np.ndarray) -> None:
        self._units.still[units] = 0


def lagrangian(problem: Problem, prices: Prices) -> float:
    """A bound on any schedule that keeps to the problem's fixings. Plants count as their convex relaxation."""
    both = (prices.energy, ascent.paid_for_reserve(prices))
    answers = thermal.solve(problem.thermals, *both), hydro.solve(problem.hydros, *both)
    values = sum(part.value.sum() for part in (*answers, storage_convex.solve(problem.plants, *both)[0]))
    return system_value(problem.grid, prices) + float(values)
