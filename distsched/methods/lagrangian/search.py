"""The steps of the search of one problem."""

import time
from collections.abc import Callable
from functools import partial
from operator import call

import numpy as np

from distsched import settings
from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.common.outcome import Outcome
from distsched.coupling.duals import Duals
from distsched.methods.lagrangian import diagnosis
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import MeanAnswers, Sweeps, rescaled
from distsched.methods.lagrangian.dual.tree import Leaf, Tree, bound_leaf
from distsched.methods.lagrangian.migration import upgraded
from distsched.methods.lagrangian.primal import windows
from distsched.methods.lagrangian.primal.exact import relaxed_duals, solve_whole
from distsched.methods.lagrangian.primal.first import Draft, first_schedule, is_cut, is_large
from distsched.methods.lagrangian.primal.part import Part, schedule_part
from distsched.methods.lagrangian.primal.rolling import roll
from distsched.methods.lagrangian.progress import how_far
from distsched.methods.lagrangian.state import State
from distsched.methods.lagrangian.steps import Steps
from distsched.methods.lagrangian.stopping import Rules
from distsched.methods.run import Report, Run, in_order
from distsched.problem.build import first_prices
from distsched.problem.evaluation import Candidate
from distsched.problem.model import Problem
from distsched.problem.outcome import duals_of, outcome_of

HINDSIGHT = "The windows left a hard constraint unmet, so the schedule was repaired with the whole horizon in view."
MOST_PENALTY = 1e6  # times the first price of missing a hard row: a higher one would drown the costs


class Search(Steps[State]):
    def __init__(self, case: Case, problem: Problem, run: Run) -> None:
        state = State() if run.resume is None else State.restore(upgraded(run.resume, case, problem), problem)
        super().__init__(case, run, state, Rules([problem], state, run))
        self.sweeps: Sweeps
        self.problem, self._most_penalty = problem, MOST_PENALTY * problem.system.penalty

    def start(self) -> None:
        """The first sweep shows any unit whose own rules conflict."""
        now, run = self.state, self.run
        with run.timing("start"):
            opening, problem = self._opening(), self.problem
            shards = Shards(problem, run.engine, run.options.actor_per_unit, run.deadline)
            self.sweeps = Sweeps(problem, shards, now.duals or opening, now.warm)
        now.messages = diagnosis.conflicts(self.case, problem, self.sweeps.best.unit_values)
        now.infeasible = bool(now.messages)
        self.sweeps.count, self.sweeps.inner_steps = max(now.iterations, 1), now.inner_steps or self.sweeps.inner_steps
        self.problem = rescaled(problem, now.duals) if now.duals else problem
        self._report("prices")

    def first_schedule(self) -> None:
        now, run = self.state, self.run
        if now.draft is None:
            warm, large = bool(run.warm_start or now.ascents), is_large(self.problem)
            step = settings.WARM_STEP if warm else settings.COLD_STEP
            pace = Pace(settings.ITERATIONS // (2 if warm or large else 1), step, settings.COARSE_STEP)
            means = self._first_prices(pace, self._within(settings.TIME_SHARE))
            if run.deadline.passed:
                return
            now.draft = Draft.of(*means, self._duals)
        self._report("recover")
        with run.timing("recover"):
            now.best = self._fill_in(now.draft, self._duals)
            now.draft = now.draft if now.best is None else None
            if now.best is None and not run.deadline.passed:
                self._prove_infeasible()
            self._try(now.best and now.best.duals)  # where nothing is lumpy, these are the best prices
        self._note_round("recover")

    def raise_bound(self) -> None:
        """Ascents grow longer each time. Where there can be a tree, it takes over after the first of them."""
        now, before, branches = self.state, self.state.gap, self.problem.thermals.allowed.size <= settings.WHOLE_CELLS
        if now.ascents == 1 or not branches:
            self._ascend(Pace(settings.ITERATIONS * now.ascents, settings.WARM_STEP, settings.FINE_STEP))
        if branches and not self.rules.finished:
            with self.run.timing("branch"):
                self._branch()
            self._report("branch")
        self.rules.count_bound(before - now.gap)

    def improve(self) -> None:
        now, system, before = self.state, self.problem.system, self.state.gap
        assert now.best is not None
        with self.run.timing("improve"):
            if now.cost is None and self._prove_infeasible():
                return
            if now.cost is None and now.rounds:  # the stand-in price is a guess, and no guess may decide the outcome
                raised = system.with_penalty(min(settings.PENALTY_GROWTH * system.penalty, self._most_penalty))
                self.problem = self.problem.with_system(raised)
            rng, report = np.random.default_rng((self.run.options.seed, now.rounds)), self._reporter("improve")
            drawn = windows.draw_windows(self.problem, now.best, self.rules.idle_rounds, rng)
            now.best = windows.improve(self.problem, now.best, drawn, self._duals, self.run, now.rounds, report)
        self._count_round(before)

    def close(self) -> None:
        now, run, problem = self.state, self.run, self.problem
        self._report("close")
        start = now.best.schedule if now.best and now.cost is not None else None
        with run.timing("close"):
            self._try(relaxed_duals(problem, self._duals, run.deadline))
            limits = {"mip_rel_gap": 0.9 * run.options.gap, "mip_abs_gap": 0.0}
            found, bound, infeasible = solve_whole(problem, start, self._duals, run.deadline, **limits)
        self._offer(found)
        now.infeasible = infeasible and now.cost is None
        now.proven_bound, now.closed = max(now.proven_bound, bound), now.closed + (not run.deadline.passed)
        self._report("close")

    def finish(self) -> None:
        now, run = self.state, self.run
        self._polish()
        behind = now.proven_bound - self.sweeps.best.value > settings.PART_TOLERANCE * abs(now.proven_bound)
        if behind and now.ascents == 1 and now.cost is not None:  # the gap was closed before the prices had converged
            with run.timing("prices"):
                pace = Pace(settings.ITERATIONS, settings.WARM_STEP, settings.FINE_STEP)
                self.sweeps.ascend(self.problem, pace, lambda: float(run.deadline.passed))
        self._take_bound()

    @property
    def _duals(self) -> Duals:
        return self.sweeps.best.duals

    def _opening(self) -> Duals:
        """The prices to begin with."""
        warm = self.run.warm_start
        return duals_of(self.problem.system, warm) if warm else Duals.plain(first_prices(self.problem))

    def _first_prices(self, pace: Pace, finish_by: Deadline) -> MeanAnswers:
        return self._ascend(pace, finish_by, is_cut(self.problem) or bool(self.run.options.window))

    def _fill_in(self, draft: Draft, duals: Duals) -> Candidate | None:
        fill_in = roll if self.run.options.window else first_schedule
        return fill_in(self.problem, draft, duals, self.run, self._reporter("recover", lambda: draft.done))

    def _polish(self) -> None:
        now, run = self.state, self.run
        if now.best is not None and not (now.best.exact or now.infeasible or run.deadline.passed):
            with run.timing("improve"):
                now.best = windows.polish(self.problem, now.best, self._duals, run, self._reporter("improve"))
                self._try(now.best.duals)

    def _ascend(self, pace: Pace, finish_by: Deadline | None = None, schedules: bool = False) -> MeanAnswers:
        with self.run.timing("prices"):
            relaxed = self.sweeps.ascend(self.problem, pace, self._progress(finish_by or self.run.deadline), schedules)
        self.problem = rescaled(self.problem, self._duals)
        self.state.ascents += 1
        self._report("prices")
        return relaxed

    def _branch(self) -> None:
        """Bound the children of the lowest leaves, and dive from those leaves."""
        now, run, problem = self.state, self.run, self.problem.with_units_apart()
        assert now.best is not None and now.cost is not None
        tree = now.tree or Tree(self._duals, [Leaf(now.proven_bound)])
        enough = now.cost - run.options.gap * abs(now.cost)
        lowest = tree.lowest(enough)
        leaves = [child for leaf in lowest for child in leaf.children()]
        bound = partial(bound_leaf, cost=now.cost, enough=enough, deadline=run.deadline)
        jobs: list[partial] = [partial(bound, *tree.at(problem, leaf), leaf) for leaf in leaves]
        for k in range(settings.LEAVES):
            seed = run.options.seed, now.rounds, k, 0
            part = Part(*tree.at(problem, lowest[k % len(lowest)]), seed, run.deadline, start=now.best.schedule)
            jobs.append(partial(schedule_part, part))
        for index, answer in in_order(run.engine, call, jobs, self._reporter("branch")):
            if index < len(leaves):  # one that has no answer in time keeps its parent's bound
                leaves[index] = answer
            else:
                self._offer(answer.found)
        now.tree = tree.grown(len(lowest), leaves)
        now.proven_bound = max(now.proven_bound, now.tree.bound)

    def _prove_infeasible(self) -> bool:
        """Once. What spans miss at their held ends proves nothing, so windows go across the joins first."""
        now = self.state
        if now.best is None or now.rounds == settings.JOIN_ROUNDS * is_cut(self.problem):
            now.messages = diagnosis.proof(self.case, self.problem, now.best, self._duals, self.run.deadline)
            now.infeasible = bool(now.messages)
        return now.infeasible

    def _try(self, duals: Duals | None) -> None:
        if duals is not None and not self.run.deadline.passed:
            self.sweeps.try_duals(self.problem, duals)

    def _offer(self, found: Candidate | None) -> None:
        if found is not None and found.beats(self.state.best):
            self.state.best = found

    def _take_bound(self) -> None:
        now, sweeps = self.state, self.sweeps
        now.duals, now.warm = self._duals, sweeps.warm
        now.iterations, now.inner_steps = sweeps.count, sweeps.inner_steps
        now.proven_bound = max(now.proven_bound, sweeps.best.value)

    def _reporter(self, phase: str, done: Callable[[], np.ndarray | None] | None = None) -> Report:
        """Work that marks which parts of the horizon are `done` can be resumed from, and says how far it has got."""

        def share() -> float:
            return 0.0 if done is None or (marks := done()) is None else float(marks.mean())

        began, at_first = time.monotonic(), share()

        def now_and_then() -> None:
            if self._report_is_due:
                self._report(
                    phase, done is not None, how_far(self.problem.horizon, at_first, share(), time.monotonic() - began)
                )

        return now_and_then

    def _misses(self) -> list[str]:
        assert self.state.best is not None
        return diagnosis.misses(self.case, self.problem, self.state.best.evaluation)

    def _found(self) -> Outcome:
        now, problem = self.state, self.problem
        bound = None if now.lower_bound is None or not hasattr(self, "sweeps") else self.sweeps.best
        outcome = outcome_of(self.case, problem, bound, None if now.cost is None else now.best)
        if self.rules.rolled and now.rounds + now.closed:
            outcome.messages.append(HINDSIGHT)
        if "storage" in problem.units and now.iterations:
            sweeps = now.iterations * len(problem.units["storage"])
            outcome.statistics["inner_iterations_per_plant"] = now.inner_steps / sweeps
        return outcome
