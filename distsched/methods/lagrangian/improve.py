"""Improves a schedule by rounds of windows: free some periods, schedule them again, and keep what is cheaper.

A round's windows are drawn from the seed alone and all start from the same schedule, so they can run anywhere.
"""

from collections.abc import Callable

import numpy as np

from distsched.coupling.network.grid import overwritten
from distsched.errors import EngineError
from distsched.methods.lagrangian.first import spans
from distsched.methods.lagrangian.rework import Gain, Job, rework
from distsched.methods.run import Run
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem, during, overwrite

JOBS = 8  # in a round, at least
WHOLE_DIVES = 2  # in the first round, beside its windows
WINDOW_HOURS = 18  # the median length of a window
WINDOW_HOURS_WITH_PONDS = 36  # a window's ends hold the pond level, so it needs room for a whole cycle
WIDENING, WIDEST = 25, 2.5  # idle rounds that double the median, and the most that it grows
WINDOW_SPREAD = 0.55  # the deviation of the length's logarithm
WHOLE_CELLS = 400_000  # unit-periods up to which one job may dive or dispatch over the whole horizon
DISPATCH_PERIODS = 24

Plan = list[tuple[str, slice]]


def _tiles(horizon: int, length: int, offset: int) -> list[slice]:
    """Windows with a period between them, which keeps their ramps apart."""
    starts = range(offset % (length + 1) - length - 1, horizon, length + 1)
    tiles = (slice(max(start, 0), min(start + length, horizon)) for start in starts)
    return [tile for tile in tiles if tile.stop - tile.start > 1]


def _is_small(problem: Problem) -> bool:
    return problem.thermals.allowed.size <= WHOLE_CELLS and len(spans(problem)) == 1


def _plan(problem: Problem, best: Candidate, idle: int, rng: np.random.Generator) -> Plan:
    horizon = problem.periods
    plan: Plan = []
    if best.evaluation.violation:
        trouble = best.evaluation.troubled
        for kind in ("mend", "dive"):
            length = int(rng.integers(8, 30) * (1 + idle / 4) / problem.hours)
            tiles = (
                _tiles(horizon, max(length, 4), int(rng.integers(horizon))) if length < horizon else [slice(0, horizon)]
            )
            plan += [(kind, tile) for tile in tiles if ((trouble >= tile.start) & (trouble < tile.stop)).any()]
        return plan
    median = (WINDOW_HOURS_WITH_PONDS if "storage" in problem.units else WINDOW_HOURS) / problem.hours
    longest = min(units.longest_span for units in problem.units.values())
    while len(plan) < JOBS:
        drawn = rng.lognormal(np.log(median * min(1 + idle / WIDENING, WIDEST)), WINDOW_SPREAD)
        tiles = _tiles(horizon, max(round(min(drawn, longest)), 4), int(rng.integers(1000)))
        plan += [("dive", tile) for tile in tiles] or [("dive", slice(0, horizon))]
    return plan


def _run(
    problem: Problem, best: Candidate, plan: Plan, prices: np.ndarray, run: Run, number: int, tell: Callable[[], None]
) -> Candidate:
    """Run the planned windows, and merge the best that do not touch."""
    shared = problem.with_system(problem.system.shared_out(best.evaluation.residual))

    def job(index: int, kind: str, periods: slice) -> Job:
        start, seed = during(best.schedule, periods), (run.options.seed, number, index)
        return Job(kind, shared.window(periods, best.schedule), start, prices[:, periods].copy(), seed, run.deadline)

    gains: dict[int, Gain] = {}
    jobs = (job(index, *entry) for index, entry in enumerate(plan) if not run.deadline.passed)
    for index, gain in run.engine.stream(rework, jobs):
        if isinstance(gain, EngineError):
            raise gain
        gains |= {index: gain} if gain else {}
        tell()
    if not gains:
        return best
    schedule, marginal, taken = during(best.schedule), best.prices.copy(), np.zeros(problem.periods + 1, bool)
    congestion = best.congestion
    for index in sorted(gains, key=lambda index: (-round(gains[index].violation, 4), -gains[index].cost, index)):
        periods, found = plan[index][1], gains[index].found
        if not taken[periods.start : periods.stop + 1].any() and problem.fits(schedule, periods, found.schedule):
            overwrite(schedule, periods, found.schedule)
            marginal[:, periods], taken[periods.start : periods.stop + 1] = found.prices, True
            congestion = overwritten(congestion, periods, found.congestion)
    merged = Candidate(schedule, evaluate(problem, schedule), marginal, exact=False, congestion=congestion)
    return best if best.beats(merged) else merged


def improve(
    problem: Problem, best: Candidate, prices: np.ndarray, run: Run, number: int, idle: int, tell: Callable[[], None]
) -> Candidate:
    """One round. `number` counts the rounds so far, and `idle` those since one last helped."""
    plan = _plan(problem, best, idle, np.random.default_rng((run.options.seed, number)))
    if number == 0 and _is_small(problem):
        plan = [("dive", slice(0, problem.periods))] * WHOLE_DIVES + plan
    return _run(problem, best, plan, prices, run, number, tell)


def polish(problem: Problem, best: Candidate, prices: np.ndarray, run: Run, tell: Callable[[], None]) -> Candidate:
    """Dispatch a schedule that was put together from parts: as one LP, or window by window if it is large."""
    if best.exact:
        return best
    tiles = [slice(0, problem.periods)] if _is_small(problem) else _tiles(problem.periods, DISPATCH_PERIODS, 0)
    return _run(problem, best, [("dispatch", tile) for tile in tiles], prices, run, 0, tell)._replace(exact=True)
