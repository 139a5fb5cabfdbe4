"""What the steps of the search share: the problem, the state and the workers, and the way out to the user."""

import time

from distsched.case.model import Case
from distsched.common.outcome import Outcome
from distsched.coupling.network.grid import adopted, watching
from distsched.methods.lagrangian import diagnosis
from distsched.methods.lagrangian.ascent import Ascent
from distsched.methods.lagrangian.migration import upgraded
from distsched.methods.lagrangian.rules import Rules
from distsched.methods.lagrangian.shards import Fleet
from distsched.methods.lagrangian.state import State
from distsched.methods.run import Run
from distsched.problem.build import first_prices
from distsched.problem.evaluation import watching_for
from distsched.problem.model import Problem
from distsched.problem.network import named_congestion
from distsched.problem.outcome import outcome_of, row_prices

HINDSIGHT = "The windows left a hard constraint unmet, so the schedule was mended with the whole horizon in view."
MOST_PENALTY = 1e6  # times the first price of missing a hard row
REPORT_SECONDS = 1.0  # between two reports within a step


class Driver:
    def __init__(self, case: Case, problem: Problem, run: Run) -> None:
        self.case, self.problem, self.run = case, problem, run
        self.state = State() if run.resume is None else State.restore(upgraded(run.resume, problem), problem)
        self.rules = Rules(problem, self.state, run)
        self.most_penalty, self._reported = MOST_PENALTY * problem.system.penalty, time.monotonic()

    def begin(self) -> None:
        """Deal out the units, and ask them once: that shows any whose own rules conflict."""
        now, run, problem = self.state, self.run, self.problem
        with run.timing("start"):
            prices = row_prices(problem.system, run.warm_start) if run.warm_start else first_prices(problem)
            system = problem.system if now.watched is None else watching(problem.system, now.watched)
            system, prices = adopted(system, prices, named_congestion(run.warm_start))
            problem = self.problem = problem.with_system(system)
            fleet = Fleet(problem, run.engine, run.options.actor_per_unit)
            dual = self.dual = Ascent(problem, fleet, now.bound.prices if now.bound else prices)
            now.messages = diagnosis.conflicts(self.case, problem, dual.best.unit_values)
            now.infeasible = bool(now.messages)
            if now.bound:
                dual.best, dual.warm = now.bound, now.warm
                dual.iterations, dual.inner_steps = now.iterations, now.inner_steps
                dual.rescale()
                self.problem = problem.with_system(dual.system)
                self.adopt()

    def adopt(self) -> None:
        """Watch the limits of a network that the best schedule's dispatch has priced."""
        if self.problem.system.grid:
            if self.state.best is not None:
                self.problem, self.state.best = watching_for(self.problem, self.state.best)
            system = self.dual.system = self.problem.system
            self.dual.best = self.dual.best._replace(prices=system.padded(self.dual.best.prices))

    def tell(self, phase: str, resumable: bool = True) -> None:
        now, dual, hours = self.state, self.dual, self.problem.hours
        now.bound, now.warm, now.iterations, now.inner_steps = dual.best, dual.warm, dual.iterations, dual.inner_steps
        now.watched = dual.system.grid and dual.system.grid.limits
        self.run.report(phase, now.iterations, *(value and hours * value for value in (now.lower_bound, now.cost)))
        self._reported = time.monotonic()
        if self.run.keep and resumable:
            self.run.keep(now.frozen().snapshot)

    def tell_now_and_then(self, phase: str) -> None:
        if time.monotonic() > self._reported + REPORT_SECONDS:
            self.tell(phase, resumable=self.state.best is None)

    def outcome(self, stopped_by: str) -> Outcome:
        now, problem = self.state, self.problem
        if now.best is not None and now.cost is None:
            now.messages += diagnosis.misses(self.case, problem, now.best.evaluation)
        elif self.rules.rolled and now.rounds + now.closed:
            now.messages.append(HINDSIGHT)
        elif stopped_by == "no progress" and now.cost is not None:
            now.messages.append(self.rules.outlook)
        bound, found = None if now.infeasible else now.bound, None if now.cost is None else now.best
        outcome = outcome_of(self.case, problem, bound, found)
        outcome.lower_bound = now.lower_bound and problem.hours * now.lower_bound
        outcome.proven_infeasible = now.infeasible
        outcome.iterations, outcome.messages, outcome.stopped_by = now.iterations, now.messages, stopped_by
        outcome.phase_seconds, outcome.statistics = self.run.phase_seconds, {"improvement_rounds": now.rounds}
        if stopped_by == "no progress":
            outcome.statistics["still_gaining"] = self.rules.still_gaining
        if "storage" in problem.units and now.iterations:
            sweeps = now.iterations * len(problem.units["storage"])
            outcome.statistics["inner_iterations_per_plant"] = now.inner_steps / sweeps
        return outcome
