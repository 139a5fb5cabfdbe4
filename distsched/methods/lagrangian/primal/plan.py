"""Fits the coarse problem's plan to the periods: it is right about a week's water, and not about any one hour's.

Each stretch is held at the plan's ends and given an ascent of its own, whose mean answers keep the rivers' rules and
nearly meet demand. Its prices are those of the water that it was given, and guide its spans better than the bound's.
"""

from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.engine.inline import InlineEngine
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.blocks import holding_prices
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import MeanAnswers, Sweeps
from distsched.methods.lagrangian.primal.first import Draft
from distsched.methods.run import Report, Run, in_order
from distsched.problem.model import Problem, during, overwrite


class Stretch(NamedTuple):
    problem: Problem
    duals: Duals
    deadline: Deadline


def needs_fitting(problem: Problem) -> bool:
    """Whether stored water owes more of its worth to limits than to its own value. Spans then have none to spare."""
    if not problem.plans:
        return False
    rivers = problem.units["reservoir"].arrays
    room = (rivers.periods["volume_high"] - rivers.periods["volume_low"]).mean(axis=1)
    room[np.isinf(room)] = 0.0
    return bool(room @ np.abs(rivers.worth).mean(axis=1) >= room @ np.abs(rivers.units["outflow_cost"]))


def fit_plan(problem: Problem, draft: Draft, run: Run, report: Report) -> None:
    edges = (
        np.linspace(0, problem.periods, -(-problem.periods // settings.SPAN_PERIODS) + 1).round().astype(int).tolist()
    )
    draft.fitted = np.zeros(len(edges) - 1, bool) if draft.fitted is None else draft.fitted
    left, before = (
        [slice(*edges[k : k + 2]) for k in np.flatnonzero(~draft.fitted)],
        during(draft.schedule),
    )
    stretches = (
        Stretch(holding_prices(problem, periods).window(periods, before), draft.duals.during(periods), run.deadline)
        for periods in left
        if not run.deadline.passed
    )
    for index, (means, duals) in in_order(run.engine, fit_stretch, stretches, report):
        periods = left[index]
        overwrite(draft.schedule, periods, {kind: means.schedule[kind] for kind in (*problem.plans, "system")})
        draft.given[..., periods], draft.levels[:, periods] = means.given, means.schedule["system"]["levels"]
        draft.duals, draft.fitted[edges.index(periods.start)] = draft.duals.overwritten(periods, duals), True
    if draft.fitted.all() and left:
        system, prices, _ = draft.duals.into(problem.system)
        draft.schedule["thermal"] = problem.units["thermal"].answer(system.paid(prices), {}).schedule


def fit_stretch(stretch: Stretch) -> tuple[MeanAnswers, Duals] | None:
    problem, duals, deadline = stretch
    sweeps = Sweeps(problem, Shards(problem, InlineEngine(), deadline=deadline), duals)
    pace = Pace(settings.ITERATIONS // 2, 2 * settings.WARM_STEP, 2 * settings.COARSE_STEP, sampled=0.5)
    means = sweeps.ascend(problem, pace, lambda: float(deadline.passed), schedules=True)
    return None if deadline.passed else (means, _covering(problem, means, sweeps.best.duals))


def _covering(problem: Problem, means: MeanAnswers, duals: Duals) -> Duals:
    """Raised until thermal units cover what the mean answers lack. A span cannot start a slow unit, nor find water."""
    system, prices, _ = duals.into(problem.system)
    lack = system.residual(means.given, means.schedule["system"]["levels"])[system.rows_of("energy")].sum(axis=0)
    paid, factors = system.paid(prices), np.geomspace(1, 2, 15)
    output = np.array(
        [problem.units["thermal"].answer(f * paid, {}).schedule["power"].sum(axis=0).mean() for f in factors]
    )
    factor = factors[np.argmax(output >= min(output[0] + lack.mean() + lack.std(), output[-1]))]
    return duals._replace(own=factor * duals.own, congestion=factor * duals.congestion)
