"""A part of the problem with its surroundings held or priced, and the one way to schedule it.

A span, a piece, a window, a leaf of the tree and a rolling step are all parts. Each is a job for any worker.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.coupling.rows import COLUMN, LINK, TERM, Columns, Coupling, table
from distsched.kinds.thermal.arrays import only, sizes
from distsched.methods.lagrangian.primal.dispatch import EXACT, dispatch
from distsched.methods.lagrangian.primal.dive import Style, dive
from distsched.methods.lagrangian.primal.exact import solve_whole
from distsched.methods.lagrangian.primal.repair import repair
from distsched.problem.evaluation import Candidate, Evaluation, evaluate
from distsched.problem.model import Problem, Schedule


class Part(NamedTuple):
    problem: Problem
    duals: Duals
    seed: tuple[int, ...]
    deadline: Deadline
    style: Style | None = None  # without one, it is drawn from the seed
    start: Schedule | None = None  # to beat
    time_share: float = 1.0  # of what is left when the part is begun
    tolerance: float = EXACT
    last_resort: bool = False  # whether a small part that still misses a hard row goes to HiGHS, for its first schedule


class PartSchedule(NamedTuple):
    found: Candidate  # it may still miss hard rows
    before: Evaluation | None  # of the start


def priced_in(problem: Problem, periods: np.ndarray, duals: Duals) -> Problem:
    """With every row a market at these prices in the periods marked, so that nothing there can be missed."""
    if not periods.any():
        return problem
    system, prices = problem.system, problem.system.padded(duals.own)
    traded = periods & ((system.rows["summed"] | system.rows["avoidable"]) == 0)[:, None]
    requirement = np.where(traded & (prices == 0) & ~system.two_sided[:, None], -np.inf, system.requirement)
    rows = np.flatnonzero((traded := traded & np.isfinite(requirement)).any(axis=1))
    size = 4 * (np.abs(requirement[traded]).max(initial=0) + sizes(problem.thermals).sum()) * traded[rows]
    market = Columns(np.zeros(len(rows), COLUMN), -size, size, prices[rows], np.zeros(0, TERM))
    links = table(LINK, weight=1.0, row=rows - len(system.rows), column=np.arange(len(rows)))
    system = replace(system, requirement=requirement, grid=system.grid and system.grid.unlimited(periods))
    return problem.with_system(system.extended(Coupling("market", columns=market, links=links)))


def _is_inflated(problem: Problem, marginal: Duals, ordinary: Duals) -> bool:
    """A repair's window covers its miss with nothing to spare, so its prices can be near the penalty."""
    level, usual = (np.abs(each.own[problem.system.rows_of("energy")]).sum() for each in (marginal, ordinary))
    return bool(level > settings.INFLATED * usual)


def schedule_part(part: Part) -> PartSchedule | None:
    """Dive, dispatch and repair. None if that gives nothing, or nothing as good as the start."""
    problem, duals, deadline, rng = part.problem, part.duals, part.deadline, np.random.default_rng(part.seed)
    if deadline.passed:
        return None
    before = part.start and evaluate(problem, part.start)
    to_beat, committed, guess = before.cost if before and not before.violation else np.inf, problem, duals
    if (
        part.start
        and before
        and not before.violation
        and any(each.wants_rough_schedule for each in problem.units.values())
    ):
        problem = committed = problem.around(part.start, settings.STEP_SPREAD ** rng.uniform(-2, 0.5))
    allotted, began = part.time_share * deadline.remaining, time.perf_counter()
    finish_by = deadline.within(allotted)
    if before and problem.suits_milp and problem.open_decisions <= settings.WINDOW_DECISIONS:
        found = solve_whole(problem, part.start, duals, deadline, mip_rel_gap=settings.PART_TOLERANCE).found
        if found is not None:
            return None if before.beats(found.evaluation) else PartSchedule(found, before)
    if problem.units["thermal"].open_decisions:
        dive_by = deadline.within(2 * settings.TIME_SHARE * deadline.remaining)  # haste would cost more in repairs
        dived = dive(problem, duals, part.style or Style.drawn(rng), rng, dive_by, to_beat)
        if dived is None or (part.start and to_beat < np.inf and np.array_equal(dived[0], part.start["thermal"]["on"])):
            return None
        committed, guess = problem.with_allowed(only(dived[0])), dived[1]
    late = time.perf_counter() - began > settings.TIME_SHARE * allotted
    if (found := dispatch(committed, guess, deadline, settings.HURRIED_TOLERANCE if late else part.tolerance)) is None:
        return None
    if committed is not problem:  # a thorough repair takes a few times as long as the dispatch
        found = repair(problem, found, duals, deadline, to_beat, hurry=finish_by.remaining < allotted / 2)
    if not (found.exact or part.start or late) and _is_inflated(problem, found.duals, duals):
        again = dispatch(problem.fixed(found.schedule), found.duals, deadline, part.tolerance)
        found = found if again is None or found.beats(again) else again
    if part.last_resort and found.evaluation.violation and problem.open_decisions <= settings.MILP_DECISIONS:
        found = solve_whole(problem, None, duals, deadline, mip_max_improving_sols=1).found or found
    return None if before and before.beats(found.evaluation) else PartSchedule(found, before or None)
