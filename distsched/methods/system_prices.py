"""The high level as published: plain subgradient steps on λ and μ, all of one adaptive size."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distsched.dual.ascent import admissible, paid_for_reserve, stack, unstack
from distsched.dual.bound import Bound, bound_at
from distsched.dual.shards import Fleet
from distsched.engine.base import Engine
from distsched.methods.plant import Plant
from distsched.methods.pond_prices import Relaxed, first_multipliers, price_pond
from distsched.methods.quadratic import curve_of
from distsched.methods.step import Step
from distsched.problem import types as pt
from distsched.problem.build import add_up
from distsched.problem.cutting import take_plants
from distsched.problem.legacy import Prices
from distsched.units import storage

MOST_ITERATIONS = 200
PATIENCE = 4
FIRST_MARGIN = 0.01  # of the demand's worth at a typical price
LAST_MARGIN = 3e-5  # likewise: below it, the dual counts as no longer improving


class Iterate(NamedTuple):
    bound: Bound  # with the plants solved again on the true curve
    value: float  # the dual on the curve in use. It steers the steps, and proves nothing
    plants: list[Relaxed]


class PlantJob(NamedTuple):
    plants: pt.Plants  # just one
    prices: Prices
    start: np.ndarray | None
    rounding: float


def solve_plant(job: PlantJob) -> tuple[Relaxed, float, np.ndarray]:
    """The answer that steers the prices; and on the true curve, the plant's term of the bound and its water values."""
    plant, paid = Plant(job.plants, 0), paid_for_reserve(job.prices)
    energy = job.prices.energy[plant.region]
    curve = curve_of(plant, job.rounding)
    start = first_multipliers(plant, energy) if job.start is None else job.start
    true = storage.solve(job.plants, job.prices.energy, paid, np.zeros(job.plants.hours.shape))
    return price_pond(plant, curve, energy, paid[plant.region], start), true.answers.value[0], true.water_value[0]


def _subgradient(grid: pt.Grid, prices: Prices, power: np.ndarray, reserve: np.ndarray) -> np.ndarray:
    """What each constraint lacks, as in `stack`, when renewables and ties answer the prices with all or nothing."""
    energy, ties, regions = prices.energy, grid.ties, len(power)
    pools = np.where(energy[grid.pool_region] > grid.pool_cost, grid.pool_high, grid.pool_low)
    spread, cost = energy[ties["sink"]] - energy[ties["source"]], ties["cost"][:, None]
    flow = np.where(spread > cost, grid.forward, np.where(spread < -cost, -grid.reverse, 0))
    supply = add_up(np.vstack([pools, flow, -flow]), np.r_[grid.pool_region, ties["sink"], ties["source"]], regions)
    return np.vstack([grid.demand - power - supply, grid.reserve - reserve, grid.system_reserve - reserve.sum(axis=0)])


def iterates(
    problem: pt.Problem, engine: Engine, prices: Prices, rounding: float, actor_per_unit: bool = False
) -> Iterator[Iterate]:
    """Each iteration in turn, until the dual stops improving. A unit whose own rules conflict ends them at once."""
    grid, homes, hours = problem.grid, problem.plants.units["region"], problem.hours
    alone = [take_plants(problem.plants, np.array([index])) for index in range(len(homes))]
    fleet = Fleet(problem._replace(plants=take_plants(problem.plants, homes[:0])), engine, actor_per_unit)
    lowest, highest = (stack(admissible(grid, unstack(np.full_like(stack(prices), end)))) for end in (-1e300, 1e300))
    worth = grid.price_scale * max(float(np.abs(grid.demand).sum()), 1.0)
    step, prices = Step(FIRST_MARGIN * worth, PATIENCE), admissible(grid, prices)
    starts: list[np.ndarray | None] = [None] * len(alone)

    def rows(arrays: list[np.ndarray]) -> np.ndarray:
        return np.array(arrays).reshape(-1, hours)

    for _ in range(MOST_ITERATIONS):
        sweep = fleet.sweep(prices, np.zeros((0, hours)))
        jobs = [PlantJob(plant, prices, start, rounding) for plant, start in zip(alone, starts, strict=True)]
        answers = [answer for answer in engine.map(solve_plant, jobs) if answer is not None]
        if len(answers) < len(jobs):
            return
        plants = [answer[0] for answer in answers]
        value = bound_at(grid, prices, sweep).value + sum(plant.value for plant in plants)
        true_values, water_value = [answer[1] for answer in answers], rows([answer[2] for answer in answers])
        bound = bound_at(grid, prices, sweep._replace(values=np.r_[sweep.values, true_values], water_value=water_value))
        yield Iterate(bound, value, plants)
        if not np.isfinite(bound.value + value):
            return

        power = fleet.by_region(sweep.power) + add_up(rows([plant.power for plant in plants]), homes, problem.regions)
        held = fleet.by_region(sweep.reserve) + add_up(
            rows([plant.reserve for plant in plants]), homes, problem.regions
        )
        price, lack = stack(prices), _subgradient(grid, prices, power, held)
        lack *= np.where(lack > 0, price < highest, price > lowest)
        size = step.size(value, lack)
        if not size or step.margin < LAST_MARGIN * worth:
            return
        prices, starts = unstack(np.clip(price + size * lack, lowest, highest)), [plant.multipliers for plant in plants]
