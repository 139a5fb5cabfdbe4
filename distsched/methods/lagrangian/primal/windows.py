"""Improves a schedule by rounds of windows: free some periods, schedule them again, and keep what is cheaper.

A round's windows are drawn from the seed alone and all start from the same schedule, so they can run anywhere.
"""

import numpy as np

from distsched import settings
from distsched.common.stretches import stretches
from distsched.coupling.duals import Duals
from distsched.methods.lagrangian.primal.first import is_whole
from distsched.methods.lagrangian.primal.part import Part, PartSchedule, schedule_part
from distsched.methods.run import Report, Run, in_order
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem, during, overwrite


def _tiles(horizon: int, length: int, offset: int) -> list[slice]:
    """Windows with a period between them, which keeps their ramps apart."""
    starts = range(offset % (length + 1) - length - 1, horizon, length + 1)
    tiles = (slice(max(start, 0), min(start + length, horizon)) for start in starts)
    return [tile for tile in tiles if tile.stop - tile.start > 1] if length < horizon else [slice(0, horizon)]


def draw_windows(problem: Problem, best: Candidate, idle: int, rng: np.random.Generator) -> list[slice]:
    """While a hard row is missed, only those around it are tried, and they double with each idle round."""
    missing, windows = best.evaluation.violation > 0, list[slice]()
    median = settings.WINDOW_HOURS / problem.hours * max(units.window_factor for units in problem.units.values())
    longest = problem.periods if missing else min(units.longest_span for units in problem.units.values())
    while len(windows) < settings.WINDOWS // (1 + missing):
        length = min(median * 2 ** (rng.uniform(-1, 1) + idle * missing), longest)
        tiles = _tiles(problem.periods, max(round(length), settings.NEAR_PERIODS), int(rng.integers(problem.periods)))
        windows += [tile for tile in tiles if not missing or best.evaluation.penalty[tile].any()]
    return windows


def around_misses(problem: Problem, best: Candidate, worthwhile: float) -> list[slice]:
    """A window on each stretch of misses that costs more than that."""
    reach, penalty = round(settings.WINDOW_HOURS / problem.hours / 2), best.evaluation.penalty
    return [
        slice(max(int(miss[0]) - reach, 0), min(int(miss[-1]) + 1 + reach, problem.periods))
        for miss in stretches(best.evaluation.troubled, reach)
        if penalty[miss].sum() > worthwhile and miss[-1] - miss[0] < 4 * reach
    ]


def _merged(problem: Problem, best: Candidate, gains: list[tuple[slice, PartSchedule]]) -> Candidate:
    """With the best of the windows that do not touch."""

    def rank(gain: tuple[slice, PartSchedule]) -> tuple[float, float]:
        after, before = gain[1].found.evaluation, gain[1].before
        assert before is not None
        return round(after.violation - before.violation, 4), after.cost - before.cost

    if not gains:
        return best
    schedule, duals, taken = during(best.schedule), best.duals.during(), np.zeros(problem.periods + 1, bool)
    overloads = best.evaluation.overloads
    for periods, (found, _) in sorted(gains, key=rank):
        if not taken[periods.start : periods.stop + 1].any() and problem.fits(schedule, periods, found.schedule):
            overwrite(schedule, periods, found.schedule)
            duals, taken[periods.start : periods.stop + 1] = duals.overwritten(periods, found.duals), True
            overloads = overloads and overloads.overwritten(periods, found.evaluation.overloads)
    merged = Candidate(schedule, evaluate(problem, schedule, overloads), duals, exact=False)
    if best.beats(merged):  # windows that a long lag ties together may not all change at once
        return _merged(problem, best, sorted(gains, key=rank)[: len(gains) // 2])
    return merged


def improve(
    problem: Problem, best: Candidate, windows: list[slice], duals: Duals, run: Run, number: int, report: Report
) -> Candidate:
    """One round. `number` counts the rounds so far."""
    shared = problem.with_system(problem.system.shared_out(best.evaluation.residual))

    def part(index: int, periods: slice) -> Part:
        prices, seed = duals.during(periods).knowing(best.duals.during(periods)), (run.options.seed, number, index)
        window = shared.window(periods, best.schedule)
        start, stuck = during(best.schedule, periods), number > 0 and best.evaluation.violation > 0
        return Part(window, prices, seed, run.deadline, start=start, last_resort=stuck)

    parts = (part(*each) for each in enumerate(windows) if not run.deadline.passed)
    gains = in_order(run.engine, schedule_part, parts, report)
    return _merged(problem, best, [(windows[index], gain) for index, gain in gains])


def polish(problem: Problem, best: Candidate, duals: Duals, run: Run, report: Report) -> Candidate:
    """Dispatch a schedule that was put together from parts: as one LP, or day by day if it is large."""
    windows = _tiles(problem.periods, problem.periods if is_whole(problem) else settings.DAY_HOURS, 0)
    return improve(problem.fixed(best.schedule), best, windows, duals, run, 0, report)._replace(exact=True)
