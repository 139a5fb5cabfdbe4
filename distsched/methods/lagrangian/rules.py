"""What the search does next, and when it stops."""

import numpy as np

from distsched.kinds.thermal.arrays import FREE
from distsched.methods.lagrangian.ascent import Pace
from distsched.methods.lagrangian.first import is_large
from distsched.methods.lagrangian.state import State
from distsched.methods.run import Run
from distsched.problem.model import Problem

COLD = Pace(120, 0.3, 0.002)
BRISK = Pace(70, 0.2, 0.002)  # in its place, where sweeps are dear
WARM = Pace(60, 0.03, 0.002)
AGAIN = [Pace(iterations, 0.015, 0.0003) for iterations in (150, 300, 600, 1200)]  # each later ascent is longer
WORTHWHILE = 0.01  # of the gap: rounds or an ascent that close less count as idle
PATIENCE = 1_500_000  # unit-periods of idle rounds in a row that count as a stall
IDLE_ROUNDS = (3, 100)  # the fewest and the most rounds that this may come to
BRANCH_CELLS = 100_000  # unit-periods up to which branching is worth its sweeps
BRANCH_AFTER = 1  # rounds; from then on the tree grows with each, or less often while it gains little
BRANCH_LEAST = 4  # rounds, at most, between two growths
TINY = 100  # open commitments and storage periods up to which HiGHS gets the case before any window does
SMALL = 2000  # likewise, up to which it gets the case after a stall
SMALL_IDLE_ROUNDS = 20  # that make a stall when HiGHS is still to come
EXACT_GAP = 1e-9  # no smaller gap can be told from rounding


class Rules:
    def __init__(self, problem: Problem, state: State, run: Run) -> None:
        self._state, self._run, cells = state, run, problem.thermals.allowed.size
        self.size = int((problem.thermals.allowed == FREE).sum()) + len(problem.of("storage")) * problem.periods
        self._cold = BRISK if is_large(problem) else COLD
        rounds = np.clip(PATIENCE // max(cells, 1), *IDLE_ROUNDS)
        self.patience = min(rounds, SMALL_IDLE_ROUNDS) if self.size <= SMALL else rounds
        self._next_branch, self._idle_branches = BRANCH_AFTER if cells <= BRANCH_CELLS else np.inf, 0

    @property
    def proven(self) -> bool:
        return self._state.gap <= max(self._run.options.gap, EXACT_GAP)

    @property
    def rolled(self) -> bool:
        """A rolling run is not improved afterwards: that would be hindsight."""
        return self._run.options.window is not None and self._state.cost is not None

    @property
    def finished(self) -> bool:
        return self.proven or self.rolled or self._state.infeasible or self._run.deadline.passed

    @property
    def stalled(self) -> bool:
        return bool(self._state.idle_rounds >= self.patience)

    @property
    def stopped_by(self) -> str:
        deadline = self._run.deadline
        reasons = {
            "gap": self.proven,
            "last window": self.rolled,
            "infeasibility": self._state.infeasible,
            "user": deadline.interrupted,
            "time limit": deadline.passed,
        }
        return next((reason for reason, holds in reasons.items() if holds), "no progress")

    @property
    def pace(self) -> Pace:
        """Of the next ascent."""
        if self._state.best is None:
            return WARM if self._run.warm_start or self._state.ascents else self._cold
        return AGAIN[min(self._state.ascents, len(AGAIN)) - 1]

    def next_step(self) -> str | None:
        """`ascend`, `branch`, `improve` or `close`. None ends the search."""
        now = self._state
        if self.finished:
            return None
        out_of_ideas = now.best is None or self.stalled
        if not now.closed and self.size <= (SMALL if out_of_ideas else TINY):
            return "close"
        if out_of_ideas:
            return None
        if now.cost is not None and now.rounds >= self._next_branch:
            return "branch"
        if (
            now.cost is not None
            and now.tree is None
            and now.idle_ascents < 2
            and 2 ** (now.ascents - 1) <= now.rounds + 1
        ):
            return "ascend"
        return "improve"

    def count(self, step: str, before: State) -> None:
        """Note whether a step helped."""
        now = self._state
        if step == "ascend":
            now.idle_ascents += now.gap > (1 - WORTHWHILE) * before.gap
        elif step == "branch":
            self._idle_branches = 0 if now.gap < (1 - WORTHWHILE / 4) * before.gap else self._idle_branches + 1
            self._next_branch = now.rounds + min(1 + self._idle_branches // 2, BRANCH_LEAST)
        elif step == "improve" and now.best is not None and before.best is not None:
            if missed := before.best.evaluation.violation:
                helped = now.best.evaluation.violation < (1 - WORTHWHILE) * missed
            elif helped := now.gap < (1 - WORTHWHILE) * now.marked_gap:
                now.marked_gap = now.gap
            now.rounds, now.idle_rounds = now.rounds + 1, 0 if helped else now.idle_rounds + 1
