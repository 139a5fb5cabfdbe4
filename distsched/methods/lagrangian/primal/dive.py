"""A commitment by diving: sample the units' answers near the best prices, fix some of what varies, and repeat."""

import time
from typing import Any, NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.coupling.rows import ON, POWER
from distsched.kinds.thermal.arrays import MAY_RUN, Thermals
from distsched.kinds.thermal.rounding import fix_some, undo_regrets
from distsched.methods.lagrangian.dual.ascent import Ascent, Pace
from distsched.methods.lagrangian.dual.scenarios import JointAscent
from distsched.problem.model import Problem


class Style(NamedTuple):
    step: float = settings.NEAR_STEP
    noise: float = 0.0  # in the order of units and the choice of samples
    rounds: int = settings.DIVE_ROUNDS  # in which it means to fix everything. It may take three times as many to settle
    iterations: int = settings.DIVE_ITERATIONS  # in each

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Style":
        return cls(settings.NEAR_STEP * settings.STEP_SPREAD ** rng.uniform(-1, 1), rng.uniform(0, settings.DIVE_NOISE))


def dive(
    problem: Problem, duals: Duals, style: Style, rng: np.random.Generator, finish_by: Deadline, to_beat: float = np.inf
) -> tuple[np.ndarray, Duals] | None:
    """The commitment and its prices, or None once it is proven to cost more than `to_beat`."""
    problem = problem.with_allowed(np.where(problem.idle_for_free(ON), np.uint8(MAY_RUN), problem.thermals.allowed))
    ascent = Ascent(problem, duals)
    paid, scale = ascent.system.paid(ascent.prices), problem.system.price_scale
    on = round_off(ascent, problem.thermals, paid, scale, style, rng, finish_by, to_beat)
    return None if on is None else (on, ascent.duals.during())


def round_off(
    ascent: Ascent | JointAscent,
    thermals: Thermals,
    paid: np.ndarray,
    price_scale: float,
    style: Style,
    rng: np.random.Generator,
    finish_by: Deadline,
    to_beat: float,
) -> np.ndarray | None:
    """The rounds of a dive, from prices that pay so much. Short of time, it takes fewer."""
    pace, began = Pace(style.iterations, style.step, style.step, sampled=7 / 8), time.perf_counter()
    final, last, scale = thermals.allowed.copy(), 3 * style.rounds, np.maximum(np.abs(paid[POWER]), price_scale)
    at_first: Any = ascent.prices
    for done in range(1, last + 1):
        on = ascent.run(pace)
        if ascent.separate():
            on = ascent.run(pace)
        affordable = finish_by.remaining * done / (time.perf_counter() - began)
        if affordable < 1 or done == last or (done >= style.rounds and ascent.settled(style.step)):
            break
        moved, before = (ascent.paid - paid) / scale, thermals.allowed.copy()
        if undone := undo_regrets(thermals, final, moved):
            ascent.restart(at_first)
            undecided = np.flatnonzero((before != thermals.allowed).any(axis=1))
        else:
            share = 1 / max(min(style.rounds - done, affordable), 1)
            undecided = fix_some(thermals, on, share, moved, style.noise, rng)
        if not len(undecided) and ascent.settled(style.step):
            break
        if to_beat < np.inf and not undone and ascent.bound() >= to_beat:
            return None
        ascent.wake(undecided)
    return np.asarray(on[:, -1] > 0)
