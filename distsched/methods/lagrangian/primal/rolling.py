"""Rolling operation: the schedule is made window by window, as an operator would, and only a step of each is kept.

A window sees its own demand. After it comes a tail in which every row is a market at the whole horizon's prices, so
water and running units are worth what they could earn later. The tail ends on the draft, from which the final pond
levels, budgets and limits can still be met.
"""

import numpy as np

from distsched import settings
from distsched.coupling.duals import Duals
from distsched.errors import InputError
from distsched.methods.lagrangian.primal.dive import Style
from distsched.methods.lagrangian.primal.first import Draft
from distsched.methods.lagrangian.primal.part import Part, priced_in, schedule_part
from distsched.methods.run import Report, Run, in_order
from distsched.options import Options
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem
from distsched.problem.pieces import undivided


def lengths(options: Options, hours: float) -> tuple[int, int]:
    """The window and the step, in periods."""
    counts = [(given or 0) / hours for given in (options.window, options.step or options.window)]
    for name, count in zip(("window", "step"), counts, strict=True):
        if abs(count - round(count)) > 1e-6 or round(count) < 1:
            raise InputError(
                f"{name} must be a whole number of periods of {60 * hours:g} minutes, not {count * hours:g} hours"
            )
    return round(counts[0]), round(counts[1])


def roll(problem: Problem, draft: Draft, duals: Duals, run: Run, report: Report) -> Candidate | None:
    """Fill in the draft from its first period to its last. None if time runs out, or a window has no schedule."""
    (length, step), horizon = lengths(run.options, problem.hours), problem.periods
    starts = range(0, max(horizon - length, 0) + step, step)
    done = draft.done = np.resize(draft.done, len(starts))
    whole = undivided(problem)
    for number in np.flatnonzero(~done).tolist():
        first = starts[number]
        shared = draft.sharing(problem, np.arange(horizon) >= first)
        found, periods, tail = None, slice(first, first), max(round(settings.DAY_HOURS / problem.hours), 1)
        while found is None:  # a pond may need a longer tail to reach the draft's level
            if periods.stop == horizon or run.deadline.passed:
                return None
            periods, tail = slice(first, min(first + length + tail, horizon)), 4 * tail
            window, prices = shared.window(periods, draft.schedule), duals.during(periods)
            window, share = priced_in(window, np.arange(window.periods) >= length, prices), 1 / (len(starts) - number)
            parts = (
                Part(window, prices, (run.options.seed, number, k), run.deadline, style, time_share=share)
                for k, style in enumerate((Style(), None))
            )
            for _, (each, _) in in_order(run.engine, schedule_part, parts, lambda: None):
                found = each if each.beats(found) else found
        draft.keep(whole, periods, found)
        done[number] = True
        report()
    return Candidate(draft.schedule, evaluate(problem, draft.schedule), draft.duals)
