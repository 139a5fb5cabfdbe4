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
PACE_ROUNDS = 16  # the pace is first taken between this many rounds and twice as many, and then at each doubling
DOUBLINGS = 4  # with no time limit, a search stalls if the asked gap is further off than this many more at that pace
BRANCH_CELLS = 100_000  # unit-periods up to which cuts and branching are worth their sweeps
BRANCH_FROM = 12.0  # asked gaps: the tree is begun before round n if the gap is above this over n²
WIDE = 0.05  # a wider gap is mostly the schedule's, so the tree waits until a round of windows has not helped
BRANCH_REST = 5  # the most rounds between two growths, while it gains little, or less than the windows
TINY = 100  # open commitments and storage periods up to which HiGHS gets the case at once
CONSTRAINED = 5  # times that, with a case's own constraints: no unit's DP sees them, so prices close less of the gap
SMALL = 2000  # of them, up to which it gets the case after a stall
SMALL_IDLE_ROUNDS = 20  # that make a stall when HiGHS is still to come
FEW, FEW_IDLE_ROUNDS = 300, 5  # if reduced costs leave so few open, it gets the case after so many idle rounds
EXACT_GAP = 1e-9  # no smaller gap can be told from rounding


def open_size(problem: Problem) -> int:
    return int((problem.thermals.allowed == FREE).sum()) + len(problem.of("storage")) * problem.periods


class Rules:
    def __init__(self, problem: Problem, state: State, run: Run) -> None:
        self._state, self._run, cells = state, run, problem.thermals.allowed.size
        self._cold, self._branches = BRISK if is_large(problem) else COLD, cells <= BRANCH_CELLS
        rounds = np.clip(PATIENCE // max(cells, 1), *IDLE_ROUNDS)
        self.size = open_size(problem)
        self._tiny = TINY * (CONSTRAINED if len(problem.system.rows_of("constraints")) else 1)
        self.patience = min(rounds, SMALL_IDLE_ROUNDS) if self.size <= SMALL else rounds
        self.unsettled = np.inf  # of that size, what reduced costs leave open
        self._next_branch, self._rest, self._windows_closed = 0, 1, 0.0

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
        now, unlimited = self._state, np.isinf(self._run.deadline.remaining)
        slow = now.cost is not None and now.gap - self._run.options.gap > DOUBLINGS * now.last_closed
        return bool(now.idle_rounds >= self.patience or (unlimited and slow))

    @property
    def worth_settling(self) -> bool:
        """Whether to see how few commitments reduced costs leave open. A larger MILP would still be slow."""
        now = self._state
        return bool(now.idle_rounds and self.size <= 2 * SMALL and not (now.closed or self.finished))

    @property
    def still_gaining(self) -> bool:
        now = self._state
        return bool(now.idle_rounds < self.patience and now.last_closed > WORTHWHILE * now.gap)

    @property
    def outlook(self) -> str:
        """Of a search that has stalled with a schedule."""
        now = self._state
        if self.still_gaining:
            return (
                f"More time could help, slowly: the last half of the search took the gap from "
                f"{now.gap + now.last_closed:.3%} to {now.gap:.3%}. Resumed with a time limit, it goes on."
            )
        return "More time is unlikely to help: neither the schedule nor the bound was still improving."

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
        if not now.closed and self.size <= (SMALL if out_of_ideas else self._tiny):
            return "close"
        if not now.closed and now.idle_rounds >= FEW_IDLE_ROUNDS and self.unsettled <= FEW:
            return "close"
        if out_of_ideas:
            return None
        if now.cost is None:
            return "improve"
        if now.tree is None and now.idle_ascents < 2 and 2 ** (now.ascents - 1) <= now.rounds + 1:
            return "ascend"
        needed = now.gap * (now.rounds + 1) ** 2 > BRANCH_FROM * self._run.options.gap
        begun = now.tree is not None or (needed and (now.gap < WIDE or now.idle_rounds > 0))
        return "branch" if self._branches and begun and now.rounds >= self._next_branch else "improve"

    def count(self, step: str, before: State) -> None:
        """Note whether a step helped."""
        now = self._state
        if step == "ascend":
            now.idle_ascents += now.gap > (1 - WORTHWHILE) * before.gap
        elif step == "branch":
            paid = before.gap - now.gap > max(self._windows_closed, WORTHWHILE / 2 * now.gap)
            self._rest = 1 if paid else min(self._rest + 1, BRANCH_REST)
            self._next_branch = now.rounds + self._rest
        elif step == "improve" and now.best is not None and before.best is not None:
            if missed := before.best.evaluation.violation:
                helped = now.best.evaluation.violation < (1 - WORTHWHILE) * missed
            elif helped := now.gap < (1 - WORTHWHILE) * now.marked_gap:
                now.marked_gap = now.gap
            now.rounds, now.idle_rounds = now.rounds + 1, 0 if helped else now.idle_rounds + 1
            self._windows_closed = before.gap - now.gap if before.cost is not None else 0.0
            if now.cost is not None and now.rounds >= PACE_ROUNDS and now.rounds.bit_count() == 1:
                now.last_closed, now.doubled_gap = now.doubled_gap - now.gap, now.gap
