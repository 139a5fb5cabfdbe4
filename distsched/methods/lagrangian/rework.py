"""One window of a schedule, worked over again: a job for any worker."""

from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.common.stretches import stretches
from distsched.coupling.rows import POWER
from distsched.kinds.thermal import answer as thermal
from distsched.kinds.thermal.arrays import only, sizes
from distsched.methods.lagrangian.attempt import Incumbent, attempt
from distsched.methods.lagrangian.dispatch import dispatch, redispatch
from distsched.methods.lagrangian.dive import Style
from distsched.methods.lagrangian.exact import solve_whole
from distsched.methods.lagrangian.repair import repair
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem, Schedule

# No one style of dive is best: each draws its own from these ranges.
FREED = (0.3, 1.3)  # the share of units that it may change
STEPS = (0.001, 0.05)  # evenly on a log scale
NOISE = (0.0, 0.5)
ROUNDS = (8, 20)
KICKED = 0.3  # the share of dives that begin by forcing a change
KICK_SPREAD = 0.08  # of λ: the prices that suggest that change are off by about this much
MEND_CELLS = 4000  # unit-periods up to which a window that still misses is given to HiGHS


class Job(NamedTuple):
    kind: str  # dive, mend or dispatch
    problem: Problem
    start: Schedule
    prices: np.ndarray
    seed: tuple[int, ...]
    deadline: Deadline

    @property
    def on(self) -> np.ndarray:
        return self.start["thermal"]["on"]


class Gain(NamedTuple):
    found: Candidate
    violation: float  # saved
    cost: float


def rework(job: Job) -> Gain | None:
    problem, start = job.problem, job.start
    before = evaluate(problem, start)
    if job.kind == "dive":
        found = _dive(job, None if before.violation else Incumbent(job.on, before.cost))
    elif job.kind == "mend":
        found = _mend(job)
    else:
        found = redispatch(problem, start, job.prices, job.deadline)
    if found is None or (
        before.beats(found.evaluation) if job.kind == "dispatch" else not found.evaluation.beats(before)
    ):
        return None
    return Gain(found, before.violation - found.evaluation.violation, before.cost - found.evaluation.cost)


def _dive(job: Job, incumbent: Incumbent | None) -> Candidate | None:
    rng, thermals = np.random.default_rng(job.seed), job.problem.thermals
    held = rng.random(len(thermals.units)) > rng.uniform(*FREED)
    allowed = np.where(held[:, None], only(job.on), thermals.allowed)
    if rng.random() < KICKED:
        _kick(job, allowed, rng)
    step = float(np.exp(rng.uniform(*np.log(STEPS))))
    style = Style(step=step, noise=rng.uniform(*NOISE), rounds=int(rng.integers(*ROUNDS)))
    return attempt(job.problem.with_allowed(allowed), job.prices, style, rng, job.deadline, incumbent)


def _kick(job: Job, allowed: np.ndarray, rng: np.random.Generator) -> None:
    """Force one unit, more likely a large one, through one stretch of what it would do at slightly other prices."""
    thermals, paid = job.problem.thermals, job.problem.system.paid(job.prices)
    paid[POWER] *= rng.normal(1, KICK_SPREAD)
    other = thermal.solve(thermals, paid).on
    differs = other != job.on
    weight = sizes(thermals) * differs.any(axis=1)
    if weight.any():
        unit = rng.choice(len(weight), p=weight / weight.sum())
        changes = stretches(np.flatnonzero(differs[unit]))
        stretch = changes[rng.integers(len(changes))]
        allowed[unit] = thermals.allowed[unit]
        allowed[unit, stretch] = only(other[unit, stretch])


def _mend(job: Job) -> Candidate | None:
    found = dispatch(job.problem, job.on, job.prices, job.deadline)
    if found is not None and found.evaluation.violation:
        found = dispatch(job.problem, repair(job.problem, found, job.prices), job.prices, job.deadline)
    if (found is None or found.evaluation.violation) and job.on.size <= MEND_CELLS:
        limits = {"mip_max_nodes": 50, "mip_rel_gap": 0.01}
        return solve_whole(job.problem, job.start, job.prices, job.deadline, elastic=True, **limits).found
    return found
