"""One window of a schedule, worked over again: a job for any worker."""

from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.common.stretches import stretches
from distsched.dual.ascent import paid_for_reserve
from distsched.problem import types as pt
from distsched.problem.cutting import decide
from distsched.problem.legacy import Prices, Schedule
from distsched.recovery.attempt import Incumbent, attempt
from distsched.recovery.dispatch import Dispatched, dispatch, fixed
from distsched.recovery.dive import Style
from distsched.recovery.exact import solve_whole
from distsched.recovery.ledger import reckon
from distsched.recovery.repair import cure
from distsched.units import thermal

# No one style of dive is best: each draws its own from these ranges.
FREED = (0.3, 1.3)  # the share of units that it may change
STEPS = (0.001, 0.05)  # evenly on a log scale
NOISE = (0.0, 0.5)
ROUNDS = (8, 20)
KICKED = 0.3  # the share of dives that begin by forcing a change
KICK_SPREAD = 0.08  # of λ: the prices that suggest that change are off by about this much
MEND_CELLS = 4000  # unit-hours up to which a window that still misses is given to HiGHS


class Job(NamedTuple):
    kind: str  # dive, mend or dispatch
    problem: pt.Problem
    start: Schedule
    prices: Prices
    seed: tuple[int, ...]
    deadline: Deadline


class Gain(NamedTuple):
    found: Dispatched
    miss: float  # saved
    cost: float


def rework(job: Job) -> Gain | None:
    problem, start = job.problem, job.start
    before = reckon(problem, start)
    if job.kind == "dive":
        found = _dive(job, None if before.miss else Incumbent(start.on, before.cost))
    elif job.kind == "mend":
        found = _mend(job)
    else:
        decided = problem._replace(plants=decide(problem.plants, True, start.state, start.machines))
        found = dispatch(decided, start.on, job.prices, job.deadline)
    if found is None or (before.beats(found.ledger) if job.kind == "dispatch" else not found.ledger.beats(before)):
        return None
    return Gain(found, before.miss - found.ledger.miss, before.cost - found.ledger.cost)


def _dive(job: Job, incumbent: Incumbent | None) -> Dispatched | None:
    rng, thermals = np.random.default_rng(job.seed), job.problem.thermals
    held = rng.random(len(thermals.units)) > rng.uniform(*FREED)
    allowed = np.where(held[:, None], fixed(thermals, job.start.on).allowed, thermals.allowed)
    if rng.random() < KICKED:
        _kick(job, allowed, rng)
    step = float(np.exp(rng.uniform(*np.log(STEPS))))
    style = Style(step=step, noise=rng.uniform(*NOISE), rounds=int(rng.integers(*ROUNDS)))
    problem = job.problem._replace(thermals=thermals._replace(allowed=allowed))
    return attempt(problem, job.prices, style, rng, job.deadline, incumbent)


def _kick(job: Job, allowed: np.ndarray, rng: np.random.Generator) -> None:
    """Force one unit, more likely a large one, through one stretch of what it would do at slightly other prices."""
    thermals, energy = job.problem.thermals, job.prices.energy
    other = thermal.solve(thermals, energy * rng.normal(1, KICK_SPREAD), paid_for_reserve(job.prices)).on
    differs = other != job.start.on
    weight = (thermals.units["minimum"] + thermals.units["span"]) * differs.any(axis=1)
    if weight.any():
        unit = rng.choice(len(weight), p=weight / weight.sum())
        changes = stretches(np.flatnonzero(differs[unit]))
        stretch = changes[rng.integers(len(changes))]
        allowed[unit] = thermals.allowed[unit]
        allowed[unit, stretch] = np.where(other[unit, stretch], pt.MAY_RUN, pt.MAY_STOP)


def _mend(job: Job) -> Dispatched | None:
    found = dispatch(job.problem, job.start.on, job.prices, job.deadline)
    if found is not None and found.ledger.miss:
        found = dispatch(job.problem, cure(job.problem, found, job.prices), job.prices, job.deadline)
    if (found is None or found.ledger.miss) and job.start.on.size <= MEND_CELLS:
        limits = {"mip_max_nodes": 50, "mip_rel_gap": 0.01}
        return solve_whole(job.problem, job.start, job.prices, job.deadline, elastic=True, **limits).found
    return found
