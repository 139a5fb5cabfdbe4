"""The whole problem's bound, from sweeps of all units on the workers."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsched.coupling.cuts import Payments
from distsched.coupling.duals import Duals
from distsched.coupling.system import System
from distsched.methods.lagrangian.dual.ascent import Ascent, Pace
from distsched.methods.lagrangian.dual.shards import ALL_SCHEDULES, CONVEX_SCHEDULES, NO_SUMS, Shards, Sweep
from distsched.problem.model import Problem, Schedule, during
from distsched.problem.outcome import Bound


class MeanAnswers(NamedTuple):
    """The means over the end of an ascent: nearly a solution of the convex relaxation."""

    given: np.ndarray  # [service, node, period]
    schedule: Schedule  # the columns' levels and, if asked for, a schedule of each unit that keeps its own rules


def bound_at(system: System, prices: np.ndarray, sweep: Sweep) -> Bound:
    value = system.value(prices) + sum(float(values.sum()) for values in sweep.values.values())
    water = {kind: warm["water_value"] for kind, warm in sweep.warm.items() if "water_value" in warm}
    return Bound(value, Duals.of(system, prices), sweep.values, water)


class Sweeps:
    """Keeps the best bound so far, and the units' warm starts."""

    def __init__(self, problem: Problem, shards: Shards, duals: Duals, warm: Schedule | None = None) -> None:
        self._shards, self.count, self.inner_steps = shards, 0, 0
        self.warm = warm or {kind: units.cold_start() for kind, units in problem.units.items()}
        self.best: Bound
        self.try_duals(problem, duals)

    def try_duals(self, problem: Problem, duals: Duals, schedules: int = NO_SUMS) -> Sweep:
        system, prices, _ = duals.into(problem.system)
        return self._sweep(system, system.admissible(prices), schedules)

    def _sweep(self, system: System, prices: np.ndarray, schedules: int) -> Sweep:
        sweep = self._shards.sweep(system.paid(prices), self.warm, schedules)
        bound = bound_at(system, prices, sweep)
        if not self.count or bound.value > self.best.value:
            self.best = bound
        self.warm, self.count, self.inner_steps = sweep.warm, self.count + 1, self.inner_steps + sweep.inner_steps
        return sweep

    def answers(self, problem: Problem, duals: Duals) -> MeanAnswers:
        """At one set of prices, with every column as near to 0 as it may be."""
        sweep, system = self.try_duals(problem, duals, ALL_SCHEDULES), problem.system
        schedule = sweep.schedule | during(problem.plans)
        schedule["system"] = {"levels": np.clip(0.0, system.low, system.high)}
        if system.grid:
            schedule["buses"] = {name: np.zeros(system.grid.network.demand.shape) for name in system.grid.slacks}
        return MeanAnswers(sweep.given, schedule)

    def bound_with_cuts(self, problem: Problem, shards: Shards, duals: Duals, cuts: Payments) -> float:
        """The problem has its thermal units apart, and so has shards of its own."""
        system, prices, _ = duals.into(problem.system)
        system, prices = replace(system, cost=system.cost - cuts.to_columns), system.admissible(prices)
        sweep = shards.sweep(np.add(paid := system.paid(prices), cuts.to_units, out=paid), self.warm, NO_SUMS)
        self._shards.hold()
        return bound_at(system, prices, sweep).value + float(cuts.constant.sum())

    def ascend(
        self,
        problem: Problem,
        pace: Pace,
        progress: Callable[[], float] = lambda: 0.0,
        schedules: bool = False,
        start: Duals | None = None,
    ) -> MeanAnswers:
        """Go on from the best prices so far, or from `start`."""
        totals: dict[tuple[str, str], np.ndarray] = {}
        samples, ascent = 0, Ascent(problem, start or self.best.duals, here=False)
        for sampled in ascent.steps(pace, progress):
            sweep = self._sweep(ascent.system, ascent.prices, CONVEX_SCHEDULES * (schedules and sampled))
            ascent.given[:], samples = sweep.given, samples + sampled
            for kind, arrays in sweep.schedule.items():
                for key, array in arrays.items():
                    if array.dtype == float:
                        totals[kind, key] = totals.get((kind, key), 0.0) + array
        schedule = self._sweep(ascent.system, ascent.means.prices, ALL_SCHEDULES * schedules).schedule
        for (kind, key), total in totals.items():
            schedule[kind][key] = total / samples
        ascent.separate()
        self.best = self.best._replace(duals=self.best.duals.knowing(ascent.duals))
        return MeanAnswers(ascent.means.given, schedule | ascent.schedule)


def rescaled(problem: Problem, duals: Duals) -> Problem:
    """The merit order overrates the typical price where water or wind carry the load. Better prices correct it."""
    system = problem.system
    high = 2 * float(np.quantile(np.abs(duals.own[system.rows_of("energy")]), 0.75))
    fits = 0.01 * system.price_scale < high < system.price_scale
    return problem.with_system(replace(system, price_scale=high)) if fits else problem
