"""The first schedule: one attempt on each piece of the problem, side by side."""

from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.dual.climb import Means
from distsched.dual.shards import Zones
from distsched.methods.run import Run
from distsched.problem.legacy import Prices, Schedule
from distsched.problem.pieces import Piece, problem_of, split
from distsched.problem.types import Problem
from distsched.recovery.attempt import attempt
from distsched.recovery.dispatch import EXACT, Dispatched
from distsched.recovery.dive import Style
from distsched.recovery.ledger import reckon

PIECE_TOLERANCE = 1e-4  # of the cost: the whole is dispatched again afterwards


class Job(NamedTuple):
    problem: Problem
    prices: Prices
    seed: tuple[int, ...]
    deadline: Deadline
    time_share: float = 1.0
    tolerance: float = EXACT


def work(job: Job) -> Dispatched | None:
    rng = np.random.default_rng(job.seed)
    return attempt(job.problem, job.prices, Style(), rng, job.deadline, None, job.time_share, job.tolerance)


def first_schedule(problem: Problem, zones: Zones, means: Means, prices: Prices, run: Run) -> Dispatched | None:
    pieces = split(problem, zones)
    if len(pieces) == 1:
        return run.engine.map(work, [Job(problem, prices, (run.options.seed,), run.deadline)])[0]

    def job(k: int, piece: Piece) -> Job:
        part, turns_left = problem_of(piece, problem, zones, means), -((k - len(pieces)) // run.engine.workers)
        return Job(part, piece.prices(prices), (run.options.seed, k), run.deadline, 1 / turns_left, PIECE_TOLERANCE)

    jobs = (job(k, piece) for k, piece in enumerate(pieces))
    thermal, plants = problem.thermals.allowed.shape, problem.plants.hours.shape
    schedule = Schedule(
        np.zeros(thermal, bool),
        np.zeros(thermal),
        np.zeros_like(problem.grid.pool_low),
        np.zeros_like(problem.hydros.low),
        np.zeros(plants),
        np.zeros(plants, np.int8),
        np.zeros(plants, np.int16),
        means.flow.clip(-problem.grid.reverse, problem.grid.forward),
    )
    marginal = Prices(*(array.copy() for array in prices))
    for piece, found in zip(pieces, run.engine.map(work, jobs), strict=True):
        if found is None:
            return None
        piece.put(schedule, found.schedule)
        marginal.energy[piece.regions], marginal.reserve[piece.regions] = found.prices[:2]
    return Dispatched(schedule, reckon(problem, schedule), marginal, exact=False)
