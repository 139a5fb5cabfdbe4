"""Repairs what a dispatch misses: in a window around each miss, the LP may change a few commitments."""

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.common.stretches import stretches
from distsched.coupling.duals import Duals
from distsched.kinds.thermal.recommitment import Near, suggest
from distsched.kinds.thermal.units import ThermalUnits
from distsched.methods.lagrangian.primal.dispatch import dispatch
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem, during, overwrite


def repair(
    problem: Problem, found: Candidate, duals: Duals, deadline: Deadline, to_beat: float = np.inf, hurry: bool = False
) -> Candidate:
    """`duals` are ordinary prices, since the dispatch's show only the penalty.

    A priced miss gets one attempt. In a hurry only a dear one does, and the first cure is taken.
    """
    for attempt in range(settings.REPAIRS):
        before = found.evaluation
        priced_too = not attempt and (not hurry or before.priced_misses > settings.HURRIED_TOLERANCE * abs(before.cost))
        worthwhile = before.violation or (priced_too and len(before.troubled))
        if not worthwhile or before.cost - before.priced_misses >= to_beat or deadline.passed:
            break
        shared = problem.with_system(problem.system.shared_out(before.residual))
        schedule, marginal = during(found.schedule), found.duals.during()
        reach = int(np.ceil(settings.REPAIR_HOURS / problem.hours)) * (attempt + 1)
        for periods in _windows(before.troubled, reach, problem.periods):
            window, start = shared.window(periods, schedule), during(schedule, periods)
            old = Candidate(start, evaluate(window, start), marginal.during(periods))
            if old.evaluation.violation or (priced_too and len(old.evaluation.troubled)):
                new = _recommit(window, old, duals.during(periods), 2 ** (attempt + 1), hurry, deadline)
                if new is not None and new.beats(old):
                    overwrite(schedule, periods, new.schedule)
                    marginal = marginal.overwritten(periods, new.duals)
        repaired = Candidate(schedule, evaluate(problem, schedule), marginal, exact=False)
        found = repaired if repaired.beats(found) else found
        if attempt and found.evaluation.violation > (1 - settings.WORTHWHILE) * before.violation:
            break
    return found


def _windows(troubled: np.ndarray, reach: int, horizon: int) -> list[slice]:
    """A long stretch of misses is taken in several, since an LP's dive slows down fast as it grows."""
    misses = stretches(troubled, settings.NEAR_PERIODS)
    misses = [each for miss in misses for each in np.array_split(miss, -(-len(miss) // (5 * reach)))]
    return [slice(max(int(miss[0]) - reach, 0), min(int(miss[-1]) + 1 + reach, horizon)) for miss in misses]


def _recommit(
    window: Problem, old: Candidate, duals: Duals, covers: int, hurry: bool, deadline: Deadline
) -> Candidate | None:
    system, prices, _ = duals.knowing(old.duals).into(window.system)
    paid, penalty, on = system.paid(prices), old.evaluation.penalty, old.schedule["thermal"]["on"]
    extra = system.paid(old.duals.into(system)[1]) - paid
    if old.evaluation.violation:  # a slight miss must not be cheaper than its cure
        dearer = np.clip(abs(old.evaluation.cost) / penalty.sum(), 1, settings.HARD_PENALTY**2)
        system, extra, penalty = system.with_penalty(dearer * system.penalty), dearer * extra, dearer * penalty
    near, thermals = suggest(window.thermals, on, paid, extra, penalty, covers, system.price_scale)
    not_worth_seeking = abs(old.evaluation.cost) * (settings.CHANGE_COST if hurry else 3 * settings.PART_TOLERANCE)
    thermal = ThermalUnits(thermals, Near(near, not_worth_seeking))
    opened = window.with_system(system).fixed(old.schedule).with_units(thermal=thermal)
    return dispatch(opened, old.duals, deadline) if thermal.open_decisions else None
