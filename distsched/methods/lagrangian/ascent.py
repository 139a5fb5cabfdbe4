"""Raises the bound: sweeps of all units, each followed by a step of the multipliers."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsched.coupling.network.watch import AscentWatch
from distsched.coupling.step import step
from distsched.coupling.system import System
from distsched.methods.lagrangian.shards import ALL_SCHEDULES, CONVEX_SCHEDULES, NO_SCHEDULES, Fleet, Sweep
from distsched.problem.model import Problem, Schedule
from distsched.problem.outcome import Bound

AVERAGED = 0.25  # the last part of an ascent, over which prices and answers are averaged


class Pace(NamedTuple):
    """Step sizes are shares of the price, and decay geometrically."""

    iterations: int
    first_step: float
    last_step: float


class Means(NamedTuple):
    """Averages over the end of an ascent: nearly a solution of the convex relaxation."""

    given: np.ndarray  # [service, node, period]
    schedule: Schedule  # the columns' levels and, if asked for, a schedule of each unit that keeps its own rules


def bound_at(system: System, prices: np.ndarray, sweep: Sweep) -> Bound:
    value = system.value(prices) + sum(float(values.sum()) for values in sweep.values.values())
    water = {kind: warm["water_value"] for kind, warm in sweep.warm.items() if "water_value" in warm}
    return Bound(value, prices, sweep.values, water)


class Ascent:
    def __init__(self, problem: Problem, fleet: Fleet, prices: np.ndarray) -> None:
        self.fleet, self.system = fleet, problem.system
        self.warm = {kind: units.cold_start() for kind, units in problem.units.items()}
        self.iterations = self.inner_steps = 0
        self.best: Bound
        self.evaluate(self.system.admissible(prices))

    def evaluate(self, prices: np.ndarray, schedules: int = NO_SCHEDULES) -> Sweep:
        sweep = self.fleet.sweep(self.system.paid(prices), self.warm, schedules)
        bound = bound_at(self.system, prices, sweep)
        if not self.iterations or bound.value > self.best.value:
            self.best = bound
        self.warm = sweep.warm
        self.iterations += 1
        self.inner_steps += sweep.inner_steps
        return sweep

    def run(self, pace: Pace, progress: Callable[[], float], schedules: bool = False) -> Means:
        """Go on from the best prices so far. `progress` may force the pace: it says how far along to be, at least."""
        watch = AscentWatch(self.system, self.best.prices)
        state, done, count = watch.priced.multipliers(self.best.prices), 0.0, 0
        totals: dict[tuple[str, str], np.ndarray] = {}
        while done < 1:
            size = pace.first_step * (pace.last_step / pace.first_step) ** done
            done = max(done + 1 / pace.iterations + 1e-12, progress())
            averaged = done > 1 - AVERAGED + 1e-9
            sweep = self.evaluate(state.prices.copy(), CONVEX_SCHEDULES * (schedules and averaged))
            step(watch.priced.arrays, state, sweep.given, size)
            if not averaged:
                state, self.system = watch.follow(sweep.given, state), watch.system
            else:
                latest = sweep.schedule | {
                    "system": {"levels": state.levels},
                    "": {"given": sweep.given, "prices": state.prices},
                }
                for group, arrays in latest.items():
                    totals |= {
                        (group, key): totals.get((group, key), 0.0) + array
                        for key, array in arrays.items()
                        if array.dtype == float
                    }
                count += 1
        given, prices = (totals.pop(("", key)) / count for key in ("given", "prices"))
        schedule = self.evaluate(self.system.admissible(prices), ALL_SCHEDULES * schedules).schedule
        schedule["system"] = {}
        for (group, key), total in totals.items():
            schedule[group][key] = total / count
        levels = schedule["system"]["levels"]
        schedule |= watch.schedule(levels)
        watch.look(given, levels, prices)
        self.system, self.best = watch.system, self.best._replace(prices=watch.system.padded(self.best.prices))
        self.rescale()
        return Means(given, schedule)

    def rescale(self) -> None:
        """The merit order overrates the typical price where water or wind carry the load. Better prices correct it."""
        high = 2 * float(np.quantile(np.abs(self.best.prices[self.system.rows_of("energy")]), 0.75))
        if 0.01 * self.system.price_scale < high < self.system.price_scale:
            self.system = replace(self.system, price_scale=high)
