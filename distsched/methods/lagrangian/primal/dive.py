"""A commitment by diving: sample the units' answers near the best prices, fix some of what varies, and repeat."""

import time
from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.coupling.rows import ON, POWER
from distsched.kinds.thermal.arrays import MAY_RUN
from distsched.kinds.thermal.rounding import fix_some, undo_regrets
from distsched.methods.lagrangian.dual.ascent import Ascent, Pace
from distsched.problem.model import Problem


class Style(NamedTuple):
    step: float = settings.NEAR_STEP
    noise: float = 0.0  # in the order of units and the choice of samples
    rounds: int = settings.DIVE_ROUNDS  # in which it means to fix everything. It may take three times as many to settle

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Style":
        return cls(settings.NEAR_STEP * settings.STEP_SPREAD ** rng.uniform(-1, 1), rng.uniform(0, settings.DIVE_NOISE))


def dive(
    problem: Problem, duals: Duals, style: Style, rng: np.random.Generator, finish_by: Deadline, to_beat: float = np.inf
) -> tuple[np.ndarray, Duals] | None:
    """The commitment and its prices, or None once it is proven to cost more than `to_beat`.

    Short of time, a dive takes fewer rounds.
    """
    allowed = np.where(problem.idle_for_free(ON), np.uint8(MAY_RUN), problem.thermals.allowed)
    problem, began = problem.with_allowed(allowed), time.perf_counter()
    ascent, pace = Ascent(problem, duals), Pace(settings.DIVE_ITERATIONS, style.step, style.step, sampled=7 / 8)
    final, at_first, last = problem.thermals.allowed.copy(), ascent.prices.copy(), 3 * style.rounds
    paid = ascent.system.paid(at_first)
    scale = np.maximum(np.abs(paid[POWER]), problem.system.price_scale)
    for done in range(1, last + 1):
        on = ascent.run(pace)
        if ascent.separate():
            on = ascent.run(pace)
        affordable = finish_by.remaining * done / (time.perf_counter() - began)
        if affordable < 1 or done == last or (done >= style.rounds and ascent.settled(style.step)):
            break
        moved, before = (ascent.paid - paid) / scale, problem.thermals.allowed.copy()
        if undone := undo_regrets(problem.thermals, final, moved):
            ascent.restart(at_first)
            undecided = np.flatnonzero((before != problem.thermals.allowed).any(axis=1))
        else:
            share = 1 / max(min(style.rounds - done, affordable), 1)
            undecided = fix_some(problem.thermals, on, share, moved, style.noise, rng)
        if not len(undecided) and ascent.settled(style.step):
            break
        if to_beat < np.inf and not undone and ascent.bound() >= to_beat:
            return None
        ascent.wake(undecided)
    return on[:, -1] > 0, ascent.duals.during()
