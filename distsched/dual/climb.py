"""Raises the bound: sweeps of all units, each followed by a step of the multipliers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distsched.dual import ascent
from distsched.dual.bound import Bound, bound_at
from distsched.dual.shards import Fleet, Sweep
from distsched.problem.build import merit_order_price
from distsched.problem.legacy import Prices
from distsched.problem.types import Problem

AVERAGED = 0.25  # the last part of a climb, over which prices and answers are averaged


class Pace(NamedTuple):
    """Step sizes are shares of the price, and decay geometrically."""

    iterations: int
    first_step: float
    last_step: float


class Means(NamedTuple):
    """Averages over the end of a climb: nearly a solution of the convex relaxation."""

    power: np.ndarray  # [zone, hour]
    reserve: np.ndarray
    flow: np.ndarray
    price: np.ndarray  # as Ascent.price


def first_guess(problem: Problem) -> Prices:
    """λ from the merit order against the load that renewables leave, and no price on reserve."""
    grid = problem.grid
    load = grid.demand.sum(axis=0) - grid.pool_high.sum(axis=0)
    energy = merit_order_price(problem.thermals, load) * (load > 0)
    return Prices(np.tile(energy, (problem.regions, 1)), np.zeros_like(grid.demand), np.zeros_like(load))


def rescaled(problem: Problem, prices: Prices) -> Problem:
    """The merit order overrates the typical price where hydro or wind carry the load. A climb's prices correct it."""
    high, scale = 2 * float(np.quantile(np.abs(prices.energy), 0.75)), problem.grid.price_scale
    return problem._replace(grid=problem.grid._replace(price_scale=high)) if 0.01 * scale < high < scale else problem


class Climber:
    def __init__(self, problem: Problem, fleet: Fleet, prices: Prices) -> None:
        self.fleet, self.grid = fleet, problem.grid
        self.lift = np.zeros(problem.plants.hours.shape)
        self.iterations = self.pond_steps = 0
        self.best: Bound
        self.evaluate(ascent.admissible(problem.grid, prices))

    def resume(self, best: Bound, lift: np.ndarray, iterations: int, pond_steps: int) -> None:
        self.best, self.lift, self.iterations, self.pond_steps = best, lift, iterations, pond_steps

    def evaluate(self, prices: Prices) -> Sweep:
        sweep = self.fleet.sweep(prices, self.lift)
        bound = bound_at(self.grid, prices, sweep)
        if not self.iterations or bound.value > self.best.value:
            self.best = bound
        self.lift, self.iterations, self.pond_steps = (
            sweep.lift,
            self.iterations + 1,
            self.pond_steps + sweep.pond_steps,
        )
        return sweep

    def climb(self, pace: Pace, progress: Callable[[], float]) -> Means:
        """Climb from the best prices so far. `progress` may force the pace: it says how far along to be, at least."""
        state = ascent.begin(self.grid, self.best.prices)
        totals, count, done = [0.0] * len(Means._fields), 0, 0.0
        for iteration in range(1, pace.iterations + 1):
            sweep = self.evaluate(state.prices())
            size = pace.first_step * (pace.last_step / pace.first_step) ** done
            ascent.step(self.grid, state, self.fleet.by_region(sweep.power), self.fleet.by_region(sweep.reserve), size)
            done = max(iteration / pace.iterations, progress())
            if done > 1 - AVERAGED:
                latest = (sweep.power, sweep.reserve, state.flow, state.price)
                totals, count = [total + value for total, value in zip(totals, latest, strict=True)], count + 1
            if done >= 1:
                break
        means = Means(*(np.asarray(total) / count for total in totals))
        self.evaluate(ascent.admissible(self.grid, ascent.unstack(means.price)))
        return means
