"""The default method: raise a bound, recover a schedule, and work on both until the gap is proven."""

import time
from functools import partial
from typing import Any

import numpy as np

from distsched.case.model import Case
from distsched.common.outcome import Outcome
from distsched.coupling.network.grid import adopted, watching
from distsched.errors import EngineError
from distsched.kinds.thermal.arrays import FREE
from distsched.methods.lagrangian import diagnosis
from distsched.methods.lagrangian.ascent import Ascent, Means
from distsched.methods.lagrangian.branching import Tree
from distsched.methods.lagrangian.exact import solve_whole
from distsched.methods.lagrangian.first import Draft, first_schedule, is_cut
from distsched.methods.lagrangian.improve import improve, polish
from distsched.methods.lagrangian.migration import upgraded
from distsched.methods.lagrangian.rolling import lengths, roll
from distsched.methods.lagrangian.rules import Rules, open_size
from distsched.methods.lagrangian.shards import Fleet
from distsched.methods.lagrangian.state import State
from distsched.methods.run import Run
from distsched.problem.build import build, first_prices
from distsched.problem.evaluation import watching_for
from distsched.problem.model import Problem
from distsched.problem.network import named_congestion
from distsched.problem.outcome import outcome_of, row_prices

PRICES_SHARE = 0.3  # of the time limit: the first ascent quickens rather than take more
POLISH_EVERY = SETTLE_EVERY = 10  # rounds
NODE_BUDGET = 1_000_000  # branch-and-bound nodes times the size of a case that HiGHS gets
PENALTY_GROWTH, MOST_PENALTY = 30.0, 1e6  # of a hard row's stand-in price: after a round that leaves a miss, and in all
HINDSIGHT = "The windows left a hard constraint unmet, so the schedule was mended with the whole horizon in view."
REPORT_SECONDS = 1.0  # between two reports within a step


def search(case: Case, run: Run) -> Outcome:
    if run.options.window:
        lengths(run.options, case.period_hours)
    with run.timing("start"):
        steps = Search(case, build(case, run.engine.map), run)
    try:
        steps.run_all()
    except EngineError as error:
        steps.state.messages.append(str(error))
        return steps.outcome("gap" if steps.rules.proven else "worker failure")
    return steps.outcome(steps.rules.stopped_by)


class Search:
    def __init__(self, case: Case, problem: Problem, run: Run) -> None:
        self.case, self.problem, self.run = case, problem, run
        self.state = State() if run.resume is None else State.restore(upgraded(run.resume, problem), problem)
        self.rules = Rules(problem, self.state, run)
        self._most_penalty, self._reported = MOST_PENALTY * problem.system.penalty, time.monotonic()

    def run_all(self) -> None:
        self.begin()
        if self.state.best is None and not self.state.infeasible:
            self.recover()
        while step := self.rules.next_step():
            before = self.state.frozen()
            getattr(self, step)()
            self.adopt()
            self.rules.count(step, before)
            self.tell("prices" if step == "ascend" else step)
        self.polish()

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
                dual.best, dual.warm, dual.iterations, dual.inner_steps = (
                    now.bound,
                    now.warm,
                    now.iterations,
                    now.inner_steps,
                )
                dual.rescale()
                self.problem = problem.with_system(dual.system)
                self.adopt()

    def ascend(self, time_share: float = 1.0, schedules: bool = False) -> Means:
        allowed = self.run.deadline.within(self.run.deadline.remaining * time_share)
        at_first = allowed.remaining

        def progress() -> float:
            """The clock has no say in the first half of the time, so a run with time to spare is repeatable."""
            self.tell("prices", resumable=self.state.best is None)
            if self.rules.finished or allowed.passed:
                return 1.0
            return 0.0 if np.isinf(at_first) else 1 - 2 * allowed.remaining / at_first

        with self.run.timing("prices"):
            self.dual.system = self.problem.system
            means = self.dual.run(self.rules.pace, progress, schedules)
        self.problem, self.state.bound = self.problem.with_system(self.dual.system), self.dual.best
        self.state.ascents += 1
        return means

    def recover(self) -> None:
        now, run = self.state, self.run
        if now.draft is None:
            given, schedule = self.ascend(PRICES_SHARE, is_cut(self.problem) or bool(run.options.window))
            levels, prices = schedule["system"]["levels"].copy(), self.dual.best.prices.copy()
            now.draft = Draft(given, levels, schedule, prices, np.zeros(1, bool))
        self.tell("recover")
        with run.timing("recover"):
            prices = self.dual.best.prices
            fill_in = roll if run.options.window else first_schedule
            now.best = fill_in(self.problem, now.draft, prices, run, partial(self.tell_now_and_then, "recover"))
            now.draft = now.draft if now.best is None else None
            self.adopt()
            allowed = self.problem.thermals.allowed
            if now.best is not None and 2 * (allowed == FREE).sum() <= allowed.size and not run.deadline.passed:
                self.dual.evaluate(self.problem.system.admissible(now.best.prices))  # nearly an LP, with these duals
            now.messages = diagnosis.proof(self.case, self.problem, now.best, prices, run.deadline)
            now.infeasible = bool(now.messages)
        self.tell("recover")

    def adopt(self) -> None:
        """Watch the limits of a network that the best schedule's dispatch has priced."""
        if self.problem.system.grid:
            if self.state.best is not None:
                self.problem, self.state.best = watching_for(self.problem, self.state.best)
            system = self.dual.system = self.problem.system
            self.dual.best = self.dual.best._replace(prices=system.padded(self.dual.best.prices))

    def improve(self) -> None:
        now, system, tell = self.state, self.problem.system, partial(self.tell_now_and_then, "improve")
        assert now.best is not None
        if now.cost is None and now.rounds:  # the stand-in price is a guess, and no guess may decide the outcome
            raised = system.with_penalty(min(PENALTY_GROWTH * system.penalty, self._most_penalty))
            self.problem = self.problem.with_system(raised)
        with self.run.timing("improve"):
            now.best = improve(
                self.problem, now.best, self.dual.best.prices, self.run, now.rounds, now.idle_rounds, tell
            )
        if now.rounds % POLISH_EVERY == POLISH_EVERY - 1 or now.idle_rounds + 1 == self.rules.patience:
            self.polish()

    def polish(self) -> None:
        now, tell = self.state, partial(self.tell_now_and_then, "improve")
        if now.best is not None and not now.infeasible and not self.run.deadline.passed:
            with self.run.timing("improve"):
                now.best = polish(self.problem, now.best, self.dual.best.prices, self.run, tell)

    def branch(self) -> None:
        now = self.state
        assert now.best is not None
        tree = now.tree or Tree.of(self.problem, self.dual.best.value, self.dual.best.prices)
        with self.run.timing("branch"):
            now.tree, now.best = tree.grown(self.problem, now.best, self.run, now.rounds)
        now.branched_bound = max(now.branched_bound, min(now.tree.bound, now.best.evaluation.cost))
        if len(now.tree.leaves) > 1 and not (now.closed or self.rules.finished) and now.rounds % SETTLE_EVERY == 0:
            self.rules.size = open_size(now.tree.settled(self.problem, now.best))

    def close(self) -> None:
        """Give HiGHS the whole case, less the commitments that no cheaper schedule can have."""
        now, run = self.state, self.run
        start = None if now.best is None or now.cost is None else now.best.schedule
        problem = now.tree.settled(self.problem, now.best) if now.tree and now.best else self.problem
        nodes = NODE_BUDGET // max(self.rules.size, 1)
        limits: dict[str, Any] = {"mip_rel_gap": 0.9 * run.options.gap, "mip_abs_gap": 0.0, "mip_max_nodes": nodes}
        self.tell("close")
        with run.timing("close"):
            found, bound, infeasible = solve_whole(problem, start, self.dual.best.prices, run.deadline, **limits)
        if found is not None and found.beats(now.best):
            now.best = found
        now.infeasible = infeasible and now.cost is None
        now.branched_bound, now.closed = max(now.branched_bound, bound), now.closed + (not run.deadline.passed)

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
        outcome = outcome_of(
            self.case, problem, None if now.infeasible else now.bound, None if now.cost is None else now.best
        )
        outcome.lower_bound, outcome.proven_infeasible = (
            now.lower_bound and problem.hours * now.lower_bound,
            now.infeasible,
        )
        outcome.iterations, outcome.messages, outcome.stopped_by = now.iterations, now.messages, stopped_by
        outcome.phase_seconds, outcome.statistics = self.run.phase_seconds, {"improvement_rounds": now.rounds}
        if "storage" in problem.units and now.iterations:
            outcome.statistics["inner_iterations_per_plant"] = (
                now.inner_steps / now.iterations / len(problem.units["storage"])
            )
        return outcome
