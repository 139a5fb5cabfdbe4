"""The default method: raise a bound, recover a schedule, and work on both until the gap is proven."""

from functools import partial
from typing import Any

import numpy as np

from distsched.case.model import Case
from distsched.common.outcome import Outcome
from distsched.errors import EngineError
from distsched.kinds.thermal.arrays import FREE
from distsched.methods.lagrangian import diagnosis
from distsched.methods.lagrangian.ascent import Means
from distsched.methods.lagrangian.branching import Tree
from distsched.methods.lagrangian.driver import Driver
from distsched.methods.lagrangian.exact import solve_whole
from distsched.methods.lagrangian.first import Draft, first_schedule, is_cut, is_large
from distsched.methods.lagrangian.improve import improve, polish
from distsched.methods.lagrangian.rolling import lengths, roll
from distsched.methods.lagrangian.rules import open_size
from distsched.methods.run import Run
from distsched.problem.build import build

PRICES_SHARE = 0.3  # of the time limit: the first ascent quickens rather than take more
LARGE_PRICES_SHARE = 0.2  # likewise, where the dispatch needs most of the time
POLISH_EVERY = 10  # rounds
NODE_BUDGET = 1_000_000  # branch-and-bound nodes times the size of a case that HiGHS gets
PENALTY_GROWTH = 30.0  # of a hard row's stand-in price, after a round that leaves a miss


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


class Search(Driver):
    """The steps. `Rules` says which comes next."""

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
            share = LARGE_PRICES_SHARE if is_large(self.problem) else PRICES_SHARE
            given, schedule = self.ascend(share, is_cut(self.problem) or bool(run.options.window))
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

    def improve(self) -> None:
        now, system, tell = self.state, self.problem.system, partial(self.tell_now_and_then, "improve")
        assert now.best is not None
        if now.cost is None and now.rounds:  # the stand-in price is a guess, and no guess may decide the outcome
            raised = system.with_penalty(min(PENALTY_GROWTH * system.penalty, self.most_penalty))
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
        now.branched_bound = max(now.branched_bound, now.tree.bound)
        if self.rules.worth_settling:
            self.rules.unsettled = open_size(now.tree.settled(self.problem, now.best))

    def close(self) -> None:
        """Give HiGHS the whole case, less the commitments that no cheaper schedule can have."""
        now, run = self.state, self.run
        start = None if now.best is None or now.cost is None else now.best.schedule
        problem = now.tree.settled(self.problem, now.best) if now.tree and now.best else self.problem
        nodes = NODE_BUDGET // max(open_size(problem), 1)
        limits: dict[str, Any] = {"mip_rel_gap": 0.9 * run.options.gap, "mip_abs_gap": 0.0, "mip_max_nodes": nodes}
        self.tell("close")
        with run.timing("close"):
            found, bound, infeasible = solve_whole(problem, start, self.dual.best.prices, run.deadline, **limits)
        if found is not None and found.beats(now.best):
            now.best = found
        now.infeasible = infeasible and now.cost is None
        now.branched_bound, now.closed = max(now.branched_bound, bound), now.closed + (not run.deadline.passed)
