"""Runs the multipliers and all units together in one process, and samples the commitments that they pass through."""

from dataclasses import replace

import numpy as np

from distsched.coupling.cuts import Cuts, Moving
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
        self._problem, self._cuts = problem, Cuts()
        if problem.cuts is not None:
            self._cuts = problem.cuts.admissible(self.system, self._state.prices)
        self._connect()

    def _connect(self) -> None:
        self._moving, self._arrays = Moving.of(self._cuts, self._watch.priced, self._state, self._units.sums)

    def run(self, iterations: int, step: float) -> np.ndarray:
        """Returns the mean prices of the samples."""
        stop, stride = self.on.shape[1], 1 if self._others else WATCHED_STRIDE if self.system.grid else iterations
        samples = Samples(self.on, np.zeros(self._state.prices.shape))
        for mean in (self._moving.mean_given, self._moving.mean_levels, self._moving.mean_prices):
            mean[:] = 0.0
        for first in range(stop - iterations, stop, stride):
            self._ask_others()
            done, last = first, min(first + stride, stop)
            while True:
                done = settle(
                    self._arrays, self._state, self._moving, self._units, samples, self._work, (done, last), step
                )
                if done == last:
                    break
                self._work = enlarged(self._work)
            self._watch.note(self._units.sums, self._state)
        return self.system.admissible(samples.prices)

    @property
    def system(self) -> System:
        return self._watch.system

    @property
    def problem(self) -> Problem:
        """With the limits found on the way, and its cuts at their mean prices."""
        cuts = self._problem.cuts and self._cuts.priced(self._moving.mean_prices)
        return replace(self._problem, system=self.system, cuts=cuts)

    def means(self) -> tuple[np.ndarray, np.ndarray]:
        """Of a problem with cuts: the samples' [service, node, period] sums, and their columns' levels."""
        levels = self._moving.mean_levels.reshape(self._state.levels.shape)[: len(self.system.columns)]
        return self._moving.mean_given.reshape(self._from_others.shape), levels

    def screen(self) -> bool:
        """Watch the limits of a network that the last run has broken. Returns whether the system has grown."""
        before, self._state = self._state, self._watch.review(self._state)
        if self._state is not before:
            self._connect()
        return self._state is not before

    def _ask_others(self) -> None:
        if self._others:
            sums, paid = np.zeros(self._from_others.shape, np.int64), self._state.paid
            self._others = [(units, units.sweep(paid, warm, sums).warm) for units, warm in self._others]
            self._units.kept_sums[:] += sums / MW - self._from_others
            self._from_others = sums / MW

    def wake(self, units: np.ndarray) -> None:
        self._units.still[units] = 0


def relaxation(problem: Problem, prices: np.ndarray) -> tuple[float, np.ndarray]:
    """The Lagrangian less the units' values, and what they are paid."""
    system = problem.system
    if problem.cuts is None:
        return system.value(prices), system.paid(prices)
    cuts = problem.cuts.admissible(system, prices)
    paid, cost = cuts.payments(system)
    value = replace(system, cost=cost).value(prices) + float(cuts.rows["price"] @ cuts.rows["requirement"])
    return value, paid + system.paid(prices)


def lagrangian(problem: Problem, prices: np.ndarray) -> float:
    """A bound on any schedule that keeps to the problem's fixings."""
    value, paid = relaxation(problem, prices)
    return value + sum(units.relaxed_value(paid) for units in problem.units.values())
