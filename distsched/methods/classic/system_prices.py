"""The high level as published: plain subgradient steps on λ and μ, all of one adaptive size."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsched.common.horizon import add_up
from distsched.coupling.rows import POWER, RESERVE
from distsched.engine.base import Engine
from distsched.kinds.base import Units
from distsched.methods.baseline.plant import Plant
from distsched.methods.classic.pond_prices import Relaxed, first_multipliers, price_pond
from distsched.methods.classic.quadratic import curve_of
from distsched.methods.classic.step import Step
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import bound_at
from distsched.problem.model import Problem
from distsched.problem.outcome import Bound

MOST_ITERATIONS = 200
PATIENCE = 4
FIRST_MARGIN = 0.01  # of the demand's worth at a typical price
LAST_MARGIN = 3e-5  # likewise: below it, the dual counts as no longer improving


class Iterate(NamedTuple):
    bound: Bound  # with the plants solved again on the true curve
    value: float  # the dual on the curve in use. It steers the steps, and proves nothing
    plants: list[Relaxed]


class PlantJob(NamedTuple):
    plants: Units  # just one
    paid: np.ndarray
    start: np.ndarray | None
    rounding: float


def solve_plant(job: PlantJob) -> tuple[Relaxed, float, np.ndarray]:
    """The answer that steers the prices; and on the true curve, the plant's term of the bound and its water values."""
    plant, true = Plant(job.plants.arrays, 0), job.plants.answer(job.paid, job.plants.cold_start())
    energy, reserve = job.paid[:, plant.node]
    start = first_multipliers(plant, energy) if job.start is None else job.start
    relaxed = price_pond(plant, curve_of(plant, job.rounding), energy, reserve, start)
    return relaxed, true.value[0], true.warm["water_value"][0]


def iterates(
    problem: Problem, engine: Engine, prices: np.ndarray, rounding: float, actor_per_unit: bool = False
) -> Iterator[Iterate]:
    """Each iteration in turn, until the dual stops improving. A unit whose own rules conflict ends them at once."""
    system, storage = problem.system, problem.of("storage")
    alone = [storage.take(np.array([index])) for index in range(len(storage))]
    others = {kind: units for kind, units in problem.units.items() if kind != "storage"}
    fleet = Shards(replace(problem, units=others), engine, actor_per_unit)
    lowest, highest = (system.admissible(np.full(prices.shape, end)) for end in (-1e300, 1e300))
    worth = system.price_scale * max(float(np.abs(system.requirement[system.rows_of("energy")]).sum()), 1.0)
    step, prices = Step(FIRST_MARGIN * worth, PATIENCE), system.admissible(prices)
    starts: list[np.ndarray | None] = [None] * len(alone)

    def rows(arrays: list[np.ndarray]) -> np.ndarray:
        return np.array(arrays).reshape(-1, problem.periods)

    for _ in range(MOST_ITERATIONS):
        paid = system.paid(prices)
        sweep = fleet.sweep(paid, {kind: {} for kind in others})
        jobs = [PlantJob(plant, paid, start, rounding) for plant, start in zip(alone, starts, strict=True)]
        answers = [answer for answer in engine.map(solve_plant, jobs) if answer is not None]
        if len(answers) < len(jobs):
            return
        plants, bound = [answer[0] for answer in answers], bound_at(system, prices, sweep)
        value, true = bound.value + sum(plant.value for plant in plants), np.array([answer[1] for answer in answers])
        water = {"storage": rows([answer[2] for answer in answers])}
        unit_values = bound.unit_values | {"storage": true}
        yield Iterate(Bound(bound.value + true.sum(), bound.duals, unit_values, water), value, plants)
        if not np.isfinite(true.sum() + value):
            return

        for service, field in ((POWER, "power"), (RESERVE, "reserve")):
            given = rows([getattr(plant, field) for plant in plants])
            sweep.given[service] += add_up(given, storage.node, paid.shape[1])
        # Renewables and ties answer the prices with all or nothing.
        lack = system.residual(sweep.given, system.best_levels(system.margins(prices)))
        lack *= np.where(lack > 0, prices < highest, prices > lowest)
        size = step.size(value, lack)
        if not size or step.margin < LAST_MARGIN * worth:
            return
        prices, starts = np.clip(prices + size * lack, lowest, highest), [plant.multipliers for plant in plants]
