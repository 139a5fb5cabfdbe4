"""Improves a schedule by rounds of windows: free some hours, schedule them again, and keep what is cheaper.

A round's windows are drawn from the seed alone and all start from the same schedule, so they can run anywhere.
"""

from typing import NamedTuple

import numpy as np

from distsched.control import Deadline
from distsched.outcome import Prices, Schedule
from distsched.problem import types as pt
from distsched.problem.cutting import decide, take_thermals
from distsched.problem.window import during, overwrite, window
from distsched.recovery.attempt import attempt
from distsched.recovery.dispatch import Dispatched, dispatch, fixed
from distsched.recovery.dive import Style
from distsched.recovery.exact import solve_whole
from distsched.recovery.ledger import reckon
from distsched.recovery.repair import cure, troubled_hours
from distsched.run import Run
from distsched.units import thermal

JOBS = 8  # in a round, at least
WINDOW_HOURS, WINDOW_SPREAD = 16, 0.5  # the median length of a window, and the deviation of its logarithm
FREED = (0.35, 1.2)  # the range from which a dive draws the share of units that it may change
MEND_CELLS = 4000  # unit-hours up to which a window that still misses is given to HiGHS
WHOLE_DISPATCH_CELLS = 400_000  # unit-hours up to which the last dispatch is one LP
DISPATCH_HOURS = 24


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


def work(job: Job) -> Gain | None:
    problem, start = job.problem, job.start
    before = reckon(problem, start)
    if job.kind == "dive":
        found = _dive(job, np.inf if before.miss else before.cost)
    elif job.kind == "mend":
        found = _mend(job)
    else:
        decided = problem._replace(plants=decide(problem.plants, True, start.state, start.machines))
        found = dispatch(decided, start.on, job.prices, job.deadline)
    if found is None or (before.beats(found.ledger) if job.kind == "dispatch" else not found.ledger.beats(before)):
        return None
    return Gain(found, before.miss - found.ledger.miss, before.cost - found.ledger.cost)


def _dive(job: Job, to_beat: float) -> Dispatched | None:
    """Dives differ in style and in the units that they may change, since no one choice is best."""
    rng, thermals = np.random.default_rng(job.seed), job.problem.thermals
    held = rng.random(len(thermals.units)) > rng.uniform(*FREED)
    allowed = np.where(held[:, None], fixed(thermals, job.start.on).allowed, thermals.allowed)
    style = Style(16, 14, step=0.005 * 12 ** rng.random(), noise=rng.uniform(0, 0.5), rounds=int(rng.integers(6, 14)))
    problem = job.problem._replace(thermals=thermals._replace(allowed=allowed))
    return attempt(problem, job.prices, style, rng, job.deadline, to_beat)


def _mend(job: Job) -> Dispatched | None:
    found = dispatch(job.problem, job.start.on, job.prices, job.deadline)
    if found is not None and found.ledger.miss:
        found = dispatch(job.problem, cure(job.problem, found, job.prices), job.prices, job.deadline)
    if (found is None or found.ledger.miss) and job.start.on.size <= MEND_CELLS:
        return solve_whole(
            job.problem, job.start, job.prices, job.deadline, True, mip_max_nodes=50, mip_rel_gap=0.01
        ).found
    return found


def _tiles(horizon: int, length: int, offset: int) -> list[slice]:
    """Windows with an hour between them, which keeps their ramps apart."""
    starts = range(offset % (length + 1) - length - 1, horizon, length + 1)
    tiles = (slice(max(start, 0), min(start + length, horizon)) for start in starts)
    return [tile for tile in tiles if tile.stop - tile.start > 1]


def _plan(problem: pt.Problem, best: Dispatched, rng: np.random.Generator) -> list[tuple[str, slice]]:
    horizon = problem.hours
    plan: list[tuple[str, slice]] = []
    if best.ledger.miss:
        trouble = troubled_hours(best)
        for kind in ("mend", "dive"):
            tiles = _tiles(horizon, int(rng.integers(8, 30)), int(rng.integers(horizon)))
            plan += [(kind, tile) for tile in tiles if ((trouble >= tile.start) & (trouble < tile.stop)).any()]
        return plan
    while len(plan) < JOBS:
        length = max(round(rng.lognormal(np.log(WINDOW_HOURS), WINDOW_SPREAD)), 4)
        tiles = _tiles(horizon, length, int(rng.integers(1000)))
        plan += [("dive", tile) for tile in tiles] or [("dive", slice(0, horizon))]
    return plan


def _fits(problem: pt.Problem, on: np.ndarray, hours: slice, inside: np.ndarray) -> bool:
    """Whether minimum times still hold: a long run may have been shortened from its other end too."""
    changed = np.flatnonzero((on[:, hours] != inside).any(axis=1))
    trial, prices = on[changed], np.zeros_like(problem.grid.demand)
    trial[:, hours] = inside[changed]
    return bool(
        np.isfinite(thermal.solve(fixed(take_thermals(problem.thermals, changed), trial), prices, prices).value).all()
    )


def _run(
    problem: pt.Problem, best: Dispatched, plan: list[tuple[str, slice]], prices: Prices, run: Run, number: int
) -> Dispatched:
    """Run the planned windows, and merge the best that do not touch."""

    def job(index: int, kind: str, hours: slice) -> Job:
        start, seed = during(best.schedule, hours), (run.options.seed, number, index)
        return Job(kind, window(problem, hours, best.schedule), start, during(prices, hours), seed, run.deadline)

    jobs = (job(index, *entry) for index, entry in enumerate(plan) if not run.deadline.passed)
    gains = [(gain, hours) for gain, (_, hours) in zip(run.engine.map(work, jobs), plan, strict=False) if gain]
    if not gains:
        return best
    everything, taken = slice(None), np.zeros(problem.hours + 1, bool)
    schedule, marginal = during(best.schedule, everything), during(best.prices, everything)
    for gain, hours in sorted(gains, key=lambda entry: (-round(entry[0].miss, 4), -entry[0].cost)):
        if not taken[hours.start : hours.stop + 1].any() and _fits(problem, schedule.on, hours, gain.found.schedule.on):
            overwrite(schedule, hours, gain.found.schedule)
            overwrite(marginal, hours, gain.found.prices)
            taken[hours.start : hours.stop + 1] = True
    ledger = reckon(problem, schedule)
    return best if best.ledger.beats(ledger) else Dispatched(schedule, ledger, marginal, exact=False)


def improve(problem: pt.Problem, best: Dispatched, prices: Prices, run: Run, number: int) -> Dispatched:
    """One round. `number` counts the rounds so far."""
    plan = _plan(problem, best, np.random.default_rng((run.options.seed, number)))
    return _run(problem, best, plan, prices, run, number)


def polish(problem: pt.Problem, best: Dispatched, prices: Prices, run: Run) -> Dispatched:
    """Dispatch a schedule that was put together from parts: as one LP, or window by window if it is large."""
    if best.exact:
        return best
    whole = best.schedule.on.size <= WHOLE_DISPATCH_CELLS
    tiles = [slice(0, problem.hours)] if whole else _tiles(problem.hours, DISPATCH_HOURS, 0)
    return _run(problem, best, [("dispatch", tile) for tile in tiles], prices, run, 0)._replace(exact=True)
