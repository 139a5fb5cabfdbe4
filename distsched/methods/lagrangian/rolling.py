"""Rolling operation: the schedule is made window by window, as an operator would, and only a step of each is kept.

A window sees its own demand. After it comes a tail in which every row is a market at the whole horizon's prices, so
water and running units are worth what they could earn later. The tail ends on the draft, from which the final pond
levels, budgets and limits can still be met.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from distsched.coupling.rows import COLUMN, LINK, TERM, Columns, Coupling, table
from distsched.errors import InputError
from distsched.kinds.thermal.arrays import sizes
from distsched.methods.lagrangian.dive import Style
from distsched.methods.lagrangian.first import Draft, Job, work
from distsched.methods.lagrangian.improve import improve
from distsched.methods.run import Run
from distsched.options import Options
from distsched.problem.evaluation import Candidate, evaluate, watching_for
from distsched.problem.model import Problem, during
from distsched.problem.pieces import undivided

TAIL_HOURS = 24
STYLES = (Style(), Style(step=0.003, noise=0.2))  # each window is tried in all, side by side
MENDS = 4  # rounds for a window that misses a hard row
DEPTH = 4.0  # of a market: this many times the largest requirement and all thermal capacity


def lengths(options: Options, hours: float) -> tuple[int, int]:
    """The window and the step, in periods."""
    counts = [(given or 0) / hours for given in (options.window, options.step or options.window)]
    for name, count in zip(("window", "step"), counts, strict=True):
        if abs(count - round(count)) > 1e-6 or round(count) < 1:
            raise InputError(
                f"{name} must be a whole number of periods of {60 * hours:g} minutes, not {count * hours:g} hours"
            )
    return round(counts[0]), round(counts[1])


def roll(problem: Problem, draft: Draft, prices: np.ndarray, run: Run, tell: Callable[[], None]) -> Candidate | None:
    """Fill in the draft from its first period to its last. None if time runs out, or a window has no schedule."""
    (length, step), horizon = lengths(run.options, problem.hours), problem.periods
    starts = range(0, max(horizon - length, 0) + step, step)
    done = draft.done = np.resize(draft.done, len(starts))
    whole = undivided(problem)
    for number in np.flatnonzero(~done).tolist():
        first, system = starts[number], problem.system
        if system.rows["summed"].any():
            system = system.shared_out(evaluate(problem, draft.schedule).residual, np.arange(horizon) >= first)
        found, periods, tail = None, slice(first, first), max(round(TAIL_HOURS / problem.hours), 1)
        while found is None:  # a pond may need a longer tail to reach the draft's level
            if periods.stop == horizon or run.deadline.passed:
                return None
            periods, tail = slice(first, min(first + length + tail, horizon)), 4 * tail
            window = _with_tail(problem.with_system(system).window(periods, draft.schedule), length, prices[:, periods])
            found = _schedule(window, prices[:, periods].copy(), run, number, 1 / (len(starts) - number))
        schedule = during(found.schedule)
        schedule["system"]["levels"] = schedule["system"]["levels"][: len(system.columns)]
        draft.keep(whole, periods, found._replace(schedule=schedule, prices=found.prices[: len(system.rows)]))
        done[number] = True
        tell()
    return Candidate(draft.schedule, evaluate(problem, draft.schedule), draft.prices, congestion=draft.congestion)


def _with_tail(problem: Problem, length: int, prices: np.ndarray) -> Problem:
    system, tail = problem.system, np.arange(problem.periods) >= length
    if not tail.any():
        return problem
    traded = tail & (system.rows["summed"] == 0)[:, None]
    requirement = np.where(traded & (prices == 0) & ~system.two_sided[:, None], -np.inf, system.requirement)
    rows = np.flatnonzero((traded := traded & np.isfinite(requirement)).any(axis=1))
    size = DEPTH * (np.abs(requirement[traded]).max(initial=0) + sizes(problem.thermals).sum()) * traded[rows]
    market = Columns(np.zeros(len(rows), COLUMN), -size, size, prices[rows], np.zeros(0, TERM))
    links = table(LINK, weight=1.0, row=rows - len(system.rows), column=np.arange(len(rows)))
    system = replace(system, requirement=requirement, grid=system.grid and system.grid.unlimited(tail))
    return problem.with_system(system.extended(Coupling("market", columns=market, links=links)))


def _schedule(window: Problem, prices: np.ndarray, run: Run, number: int, share: float) -> Candidate | None:
    jobs = (
        Job(window, prices, (run.options.seed, number, k), run.deadline, share, style=style)
        for k, style in enumerate(STYLES)
    )
    best = None
    for found in run.engine.map(work, jobs):
        best = found if found is not None and found.beats(best) else best
    for attempt in range(MENDS):
        if best is not None and best.evaluation.violation and not run.deadline.passed:
            window, best = watching_for(window, best)
            best = improve(window, best, window.system.padded(prices), run, attempt + 1, attempt, lambda: None)
    return best
