"""What both methods do around their own work: report progress, fall back on the default recovery, and sum up."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from distsched.case.model import Case
from distsched.common.outcome import Outcome, Progress
from distsched.errors import EngineError, InputError
from distsched.methods.baseline.held import meets_everything
from distsched.methods.lagrangian.solve import search
from distsched.methods.run import Run
from distsched.problem.build import build
from distsched.problem.evaluation import Candidate
from distsched.problem.model import Problem
from distsched.problem.outcome import Bound, named_prices, outcome_of
from distsched.verify import verify

BEYOND = ("scenarios", "reservoirs", "markets", "buses", "reserve_products", "energy_limits", "constraints")
WATER_FIELDS = ("inflow", "standing_loss", "pond_cyclic", "pond_final_value", "reserve_hours")
STORAGE_BEYOND = (*WATER_FIELDS, "generation_cost", "pumping_cost", "pumping_efficiency", "generation_efficiency")
FIXED_FOR_THEM = ("pond_minimum", "pond_maximum", "efficiency")


@dataclass
class Work:
    """What a method has found so far."""

    problem: Problem
    run: Run
    bound: Bound | None = None
    found: Candidate | None = None
    iterations: int = 0
    failure: str = ""  # why the method's own schedule would not do, if it comes to that
    workers_failed: bool = False
    messages: list[str] = field(default_factory=list)
    statistics: dict[str, float] = field(default_factory=dict)

    @property
    def cost(self) -> float | None:
        found = self.found
        return None if found is None or found.evaluation.violation else self.problem.hours * found.evaluation.cost

    def offer(self, bound: Bound) -> None:
        """An infinite bound only says that a unit's own rules conflict, which the default method then explains."""
        if np.isfinite(bound.value) and (self.bound is None or bound.value > self.bound.value):
            self.bound = bound

    def report(self, phase: str, cost: float | None = None) -> None:
        known = [each for each in (cost, self.cost) if each is not None]
        bound = self.bound and self.problem.hours * self.bound.value
        self.run.report(phase, self.iterations, bound, min(known, default=None), "")


def conduct(case: Case, run: Run, method: Callable[[Work], None]) -> Outcome:
    """Run a method. If it does not meet all demand and reserve, the default recovers a schedule from its prices."""
    _refuse_what_they_cannot_schedule(case, run.options.method)
    with run.timing("start"):
        work = Work(build(case), run, statistics={"fell_back": False})
    try:
        method(work)
    except EngineError as error:
        work.messages.append(str(error))
        work.workers_failed = True
    outcome = outcome_of(case, work.problem, work.bound, None if work.cost is None else work.found)
    outcome.iterations, outcome.messages, outcome.statistics = work.iterations, work.messages, work.statistics
    outcome.phase_seconds, cost = run.phase_seconds, work.cost
    if not (meets_everything(work.found) or work.workers_failed or run.deadline.passed):
        default = _default_search(case, work)
        if default.proven_infeasible:
            return replace(default, iterations=work.iterations, statistics=work.statistics)
        cost = _adopt(case, work, default, outcome)
    outcome.stopped_by = _stopped_by(work, Progress("", 0.0, 0, outcome.lower_bound, cost).gap)
    return outcome


def _refuse_what_they_cannot_schedule(case: Case, method: str) -> None:
    used = [group for group in BEYOND if getattr(case, group)]
    for name, plant in case.pumped_storage.items():
        stated = plant.stated()
        beyond = [key for key in stated if key in STORAGE_BEYOND or (key in FIXED_FOR_THEM and np.ndim(stated[key]))]
        used += [f"{key} of pumped storage {name!r}" for key in beyond]
    if used:
        raise InputError(f"--method {method} cannot schedule a case with {', '.join(used[:3])}. Use the default method")


def _default_search(case: Case, work: Work) -> Outcome:
    def report(phase: str, iterations: int, bound: float | None, cost: float | None, message: str) -> None:
        work.report("recover" if phase == "prices" else phase, cost)

    prices = work.run.warm_start
    if work.bound is not None and work.iterations:
        prices = named_prices(case, work.problem.system, work.bound.duals)
    return search(case, replace(work.run, warm_start=prices, report=report))


def _adopt(case: Case, work: Work, default: Outcome, outcome: Outcome) -> float | None:
    """Take the default's schedule if it is the better one, but never its bound. Returns the cost that results."""
    cost = None if default.schedule is None else verify(case, default.schedule).cost
    work.workers_failed = default.stopped_by == "worker failure"
    if cost is not None and (work.cost is None or cost < work.cost):
        outcome.schedule, outcome.marginal_prices = default.schedule, default.marginal_prices
        outcome.messages.append(f"{work.failure}, so this schedule comes from the default method's recovery.")
        outcome.statistics["fell_back"] = True
    elif (cost := work.cost) is None:
        outcome.messages.append(f"{work.failure}, and the default method's recovery found no schedule either.")
    if cost is None or work.workers_failed:
        outcome.messages += default.messages
    return cost


def _stopped_by(work: Work, gap: float | None) -> str:
    if gap is not None and gap <= work.run.options.gap:
        return "gap"
    if work.workers_failed:
        return "worker failure"
    return "user" if work.run.deadline.interrupted else "time limit" if work.run.deadline.passed else "no progress"
