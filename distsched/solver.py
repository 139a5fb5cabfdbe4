"""The default method: raise a bound, recover a schedule, and work on both until the gap is proven."""

from typing import Any

import numpy as np

from distsched import diagnosis
from distsched.case.model import Case
from distsched.common.outcome import Outcome
from distsched.dual.climb import Climber, Means, Pace, first_guess, rescaled
from distsched.dual.shards import Fleet
from distsched.errors import EngineError
from distsched.methods.run import Run
from distsched.problem import types as pt
from distsched.problem.build import build
from distsched.recovery.branching import Tree
from distsched.recovery.dispatch import Dispatched
from distsched.recovery.exact import solve_whole
from distsched.recovery.first import first_schedule
from distsched.recovery.improve import improve, polish
from distsched.standing import Standing

COLD = Pace(120, 0.3, 0.002)
WARM = Pace(60, 0.03, 0.002)
AGAIN = [Pace(iterations, 0.015, 0.0003) for iterations in (150, 300, 600, 1200)]  # each later climb is longer
PRICES_SHARE = 0.3  # of the time limit: the first climb quickens rather than take more
WORTHWHILE = 0.01  # of the gap: rounds or a climb that close less count as idle
PATIENCE = 1_500_000  # unit-hours of idle rounds in a row that count as a stall
IDLE_ROUNDS = (3, 100)  # the fewest and the most rounds that this may come to
POLISH_EVERY = 10  # rounds
BRANCH_CELLS = 100_000  # unit-hours up to which branching is worth its sweeps
BRANCH_AFTER = 4  # rounds; from then on the tree grows with each, or less often while it gains little
BRANCH_LEAST = 4  # rounds, at most, between two growths
TINY = 500  # open commitments and plant-hours up to which HiGHS gets the case before any window does
SMALL = 2000  # likewise, up to which it gets the case after a stall
SMALL_IDLE_ROUNDS = 20  # that make a stall when HiGHS is still to come
NODE_BUDGET = 1_000_000  # branch-and-bound nodes times that size
EXACT_GAP = 1e-9  # no smaller gap can be told from rounding


def search(case: Case, run: Run) -> Outcome:
    with run.timing("start"):
        state = Search(case, build(case), run)
    standing = state.standing
    try:
        state.go()
        stopped_by = "user" if run.deadline.interrupted else "time limit" if run.deadline.passed else "no progress"
    except EngineError as error:
        standing.messages.append(str(error))
        stopped_by = "worker failure"
    if standing.best is not None and standing.best.ledger.miss:
        standing.messages += diagnosis.misses(case, state.problem, standing.best.ledger)
    outcome = standing.outcome(case, state.problem)
    outcome.stopped_by = "gap" if state.proven else "infeasibility" if standing.infeasible else stopped_by
    outcome.phase_seconds = run.phase_seconds
    return outcome


class Search:
    def __init__(self, case: Case, problem: pt.Problem, run: Run) -> None:
        self.case, self.problem, self.run = case, problem, run
        self.standing = Standing() if run.resume is None else Standing.restore(run.resume, problem)
        self.size = int((problem.thermals.allowed == pt.FREE).sum()) + problem.plants.hours.size
        rounds = np.clip(PATIENCE // max(problem.thermals.allowed.size, 1), *IDLE_ROUNDS)
        self.patience = min(rounds, SMALL_IDLE_ROUNDS) if self.size <= SMALL else rounds
        self.tree: Tree | None = None
        self.next_branch = BRANCH_AFTER if problem.thermals.allowed.size <= BRANCH_CELLS else np.inf
        self.idle_branches = 0

    @property
    def proven(self) -> bool:
        return self.standing.gap <= max(self.run.options.gap, EXACT_GAP)

    @property
    def finished(self) -> bool:
        return self.proven or self.standing.infeasible or self.run.deadline.passed

    def go(self) -> None:
        now, run = self.standing, self.run
        self.begin()
        if now.best is None and not now.infeasible:
            self.recover(self.climb(WARM if run.warm_start or now.climbs else COLD, PRICES_SHARE))
        if self.size <= TINY and not now.closed and not self.finished:
            self.close()
        while now.best is not None and not self.finished and now.idle_rounds < self.patience:
            if now.cost is not None and now.idle_climbs < 2 and 2 ** (now.climbs - 1) <= now.rounds + 1:
                self.climb(AGAIN[min(now.climbs, len(AGAIN)) - 1], 1.0)
            elif now.cost is not None and now.rounds >= self.next_branch:
                self.branch(now.best)
            else:
                self.improve(now.best)
        if now.best is not None and not now.infeasible and not run.deadline.passed:
            with run.timing("improve"):
                now.best = polish(self.problem, now.best, self.climber.best.prices, run)
        if self.size <= SMALL and not now.closed and not self.finished:
            self.close()

    def begin(self) -> None:
        """Deal out the units, and ask them once: that shows any whose own rules conflict."""
        now, run = self.standing, self.run
        with run.timing("start"):
            fleet = Fleet(self.problem, run.engine, run.options.actor_per_unit)
            prices = now.bound.prices if now.bound else run.warm_start or first_guess(self.problem)
            self.climber = Climber(self.problem, fleet, prices)
            now.messages = diagnosis.conflicts(self.case, self.problem, self.climber.best.unit_values)
            now.infeasible = bool(now.messages)
            if now.bound and now.lift is not None:
                self.climber.resume(now.bound, now.lift, now.iterations, now.pond_steps)
                self.rescale()

    def rescale(self) -> None:
        self.problem = rescaled(self.problem, self.climber.best.prices)
        self.climber.grid = self.problem.grid

    def tell(self, phase: str, resumable: bool = True) -> None:
        now, climber = self.standing, self.climber
        now.bound, now.lift = climber.best, climber.lift
        now.iterations, now.pond_steps = climber.iterations, climber.pond_steps
        self.run.report(phase, now.iterations, now.lower_bound, now.cost)
        if self.run.keep and (resumable or now.best is None):
            self.run.keep(now.frozen().snapshot)

    def climb(self, pace: Pace, time_share: float) -> Means:
        now, deadline = self.standing, self.run.deadline
        allowed, before = deadline.within(deadline.remaining * time_share), self.climber.best.value
        at_first, room = allowed.remaining, now.gap * abs(now.cost or 1.0)

        def progress() -> float:
            """The clock has no say in the first half of the time, so a run with time to spare is repeatable."""
            self.tell("prices", resumable=False)
            if self.finished or allowed.passed:
                return 1.0
            return 0.0 if np.isinf(at_first) else 1 - 2 * allowed.remaining / at_first

        with self.run.timing("prices"):
            means = self.climber.climb(pace, progress)
        self.rescale()
        now.climbs += 1
        now.idle_climbs += now.cost is not None and self.climber.best.value - before < WORTHWHILE * room
        self.tell("prices")
        return means

    def recover(self, means: Means) -> None:
        now, run, prices = self.standing, self.run, self.climber.best.prices
        self.tell("recover")
        with run.timing("recover"):
            now.best = first_schedule(self.problem, self.climber.fleet.zones, means, prices, run)
            if now.best is None and not run.deadline.passed:
                now.messages = diagnosis.plant_conflicts(self.case, self.problem, prices, run.deadline)
            elif now.best is not None and now.best.ledger.miss:
                now.messages = diagnosis.unavoidable_miss(self.problem, now.best, prices, run.deadline)
            now.infeasible = bool(now.messages)
        self.tell("recover")

    def improve(self, before: Dispatched) -> None:
        now, prices = self.standing, self.climber.best.prices
        with self.run.timing("improve"):
            now.best = improve(self.problem, before, prices, self.run, now.rounds, now.idle_rounds)
            if now.rounds % POLISH_EVERY == POLISH_EVERY - 1 and not self.finished:
                now.best = polish(self.problem, now.best, prices, self.run)
        if before.ledger.miss:
            helped = now.best.ledger.miss < (1 - WORTHWHILE) * before.ledger.miss
        elif helped := now.gap < (1 - WORTHWHILE) * now.marked_gap:
            now.marked_gap = now.gap
        now.rounds, now.idle_rounds = now.rounds + 1, 0 if helped else now.idle_rounds + 1
        self.tell("improve")

    def branch(self, before: Dispatched) -> None:
        now, gap = self.standing, self.standing.gap
        self.tree = self.tree or Tree(self.climber.best.value, self.climber.best.prices)
        with self.run.timing("branch"):
            now.best = self.tree.grow(self.problem, before, self.run, now.rounds)
        now.branched_bound = max(now.branched_bound, self.tree.bound)
        self.idle_branches = 0 if now.gap < (1 - WORTHWHILE / 4) * gap else self.idle_branches + 1
        self.next_branch = now.rounds + min(1 + self.idle_branches // 2, BRANCH_LEAST)
        self.tell("branch")

    def close(self) -> None:
        """Give HiGHS the whole case."""
        now, run, prices = self.standing, self.run, self.climber.best.prices
        start = None if now.best is None or now.cost is None else now.best.schedule
        nodes = NODE_BUDGET // max(self.size, 1)
        limits: dict[str, Any] = {"mip_rel_gap": 0.9 * run.options.gap, "mip_abs_gap": 0.0, "mip_max_nodes": nodes}
        self.tell("close")
        with run.timing("close"):
            found, bound, infeasible = solve_whole(self.problem, start, prices, run.deadline, **limits)
        if found is not None and found.ledger.beats(now.best and now.best.ledger):
            now.best = found
        now.infeasible = infeasible and now.cost is None
        now.branched_bound, now.closed = max(now.branched_bound, bound), now.closed + (not run.deadline.passed)
        self.tell("close")
