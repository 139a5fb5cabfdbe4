"""A commitment by diving: sample the units' answers near the best prices, fix some of what varies, and repeat."""

import time
from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.problem.legacy import Prices
from distsched.problem.types import MAY_RUN, MAY_STOP, Problem, Thermals
from distsched.recovery.sampling import Sampler, lagrangian
from distsched.recovery.settle import Rounding, fix_stretches
from distsched.units import thermal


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
    problem, began = problem._replace(thermals=thermals), time.perf_counter()
    sampler = Sampler(problem, prices, style.samples)
    for done in range(1, style.rounds + 1):
        prices = sampler.run(style.iterations, style.step)
        left = min(style.rounds - done, finish_by.remaining * done / (time.perf_counter() - began))
        if left < 1:
            break
        undecided = _fix_some(thermals, sampler.on, 1 / left, style.noise, rng)
        if not len(undecided):
            break
        if to_beat < np.inf and lagrangian(problem, prices) >= to_beat:
            return None
        sampler.wake(undecided)
    return Dived(sampler.on[:, -1] > 0, prices)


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
