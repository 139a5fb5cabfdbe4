"""A commitment by diving: sample the units' answers near the best prices, fix some of what varies, and repeat."""

import time
from typing import NamedTuple

import numpy as np

from distsched.control import Deadline
from distsched.dual import ascent
from distsched.dual.bound import system_value
from distsched.outcome import Prices
from distsched.problem.types import MAY_RUN, MAY_STOP, Problem, Thermals
from distsched.recovery.settle import Rounding, Samples, Units, fix_stretches, settle
from distsched.units import hydro, storage_convex, thermal
from distsched.units.thermal_hours import enlarged, workspace


class Style(NamedTuple):
    iterations: int = 16  # between two rounds of fixing
    samples: int = 14  # the last of them
    step: float = 0.007  # as a share of the price
    noise: float = 0.0  # in the order of units and the choice of samples
    rounds: int = 12  # at most; each fixes an even share of an hour's undecided units, and at least one


class Dived(NamedTuple):
    on: np.ndarray
    prices: Prices  # mean of the last round


def dive(
    problem: Problem,
    prices: Prices,
    style: Style,
    rng: np.random.Generator,
    finish_by: Deadline,
    to_beat: float = np.inf,
) -> Dived | None:
    """None once the fixings are proven to cost more than `to_beat`. Short of time, a dive takes fewer rounds."""
    thermals = problem.thermals._replace(allowed=problem.thermals.allowed.copy())
    problem, (count, hours) = problem._replace(thermals=thermals), thermals.allowed.shape
    state, work, units = ascent.begin(problem.grid, prices), workspace(hours), _blank_units(problem)
    on, began = np.zeros((count, style.samples, hours), np.uint8), time.perf_counter()
    for done in range(1, style.rounds + 1):
        samples = Samples(on, np.zeros_like(state.price))
        while not settle(problem, state, units, samples, work, style.iterations, style.step):
            samples, work = Samples(on, 0 * samples.price), enlarged(work)
        prices = ascent.admissible(problem.grid, ascent.unstack(samples.price))
        left = min(style.rounds - done, finish_by.remaining * done / (time.perf_counter() - began))
        fixed = _fix_some(thermals, on, 1 / left, style.noise, rng) if left >= 1 else np.zeros(0, int)
        if not len(fixed):
            break
        if to_beat < np.inf and _lagrangian(problem, prices) >= to_beat:
            return None
        units.still[fixed] = 0
    return Dived(units.thermal.on, prices)


def _blank_units(problem: Problem) -> Units:
    hours, sizes = problem.hours, (len(problem.thermals.units), len(problem.hydros.region), len(problem.plants.units))
    one, two, three = (thermal.blank_answers(size, hours) for size in sizes)
    sums = np.zeros((2, 2, problem.regions, hours))
    return Units(one, two, three, storage_convex.blank_ponds(sizes[2], hours), np.zeros(sizes[0], np.int64), *sums)


def _fix_some(thermals: Thermals, on: np.ndarray, share: float, noise: float, rng: np.random.Generator) -> np.ndarray:
    """Fix a share of what is undecided among [unit, sample, hour] commitments. Returns the undecided units."""
    runs, (_, samples, hours) = on.sum(axis=1, dtype=np.uint8), on.shape
    undecided = (runs > 0) & (runs < samples)
    size = np.maximum(thermals.units["minimum"] + thermals.units["span"], 1e-9)
    order = np.flatnonzero(undecided.any(axis=1))
    order = order[np.argsort(-size[order] * np.exp(noise * rng.standard_normal(len(order))), kind="stable")]
    quota = np.ceil(share * undecided.sum(axis=0)).astype(np.int64)
    lean = noise * rng.uniform(-0.5, 0.5, (len(order), 1)) * np.ones(hours)
    before = thermals.allowed.copy()
    fix_stretches(thermals.allowed, size, on, Rounding(order, runs[order] / samples, lean, quota, np.zeros(hours)))
    # Stretches from different samples may not fit together. Those of one sample do.
    changed, no_prices = before != thermals.allowed, np.zeros((thermals.units["region"].max(initial=0) + 1, hours))
    values = thermal.solve(thermals, no_prices, no_prices, np.flatnonzero(changed.any(axis=1))).value
    for unit in np.flatnonzero(np.isinf(values)):
        thermals.allowed[unit, changed[unit]] = np.where(on[unit, -1, changed[unit]], MAY_RUN, MAY_STOP)
    return order


def _lagrangian(problem: Problem, prices: Prices) -> float:
    both = (prices.energy, ascent.paid_for_reserve(prices))
    answers = thermal.solve(problem.thermals, *both), hydro.solve(problem.hydros, *both)
    values = sum(part.value.sum() for part in (*answers, storage_convex.solve(problem.plants, *both)[0]))
    return system_value(problem.grid, prices) + float(values)
