"""What the search does next, and when it stops."""

from collections.abc import Sequence

import numpy as np

from distsched import settings
from distsched.methods.lagrangian.state import Standing
from distsched.methods.run import Run
from distsched.problem.model import Problem

EXACT_GAP = 1e-9  # no smaller gap can be told from rounding


class Rules:
    def __init__(self, problems: Sequence[Problem], state: Standing, run: Run) -> None:
        """There is a problem for each scenario."""
        self._state, self._run, self._decisions = state, run, sum(problem.open_decisions for problem in problems)
        rounds = settings.PATIENCE // max(len(problems) * problems[0].thermals.allowed.size, 1)
        self._suits_milp = problems[0].suits_milp
        self._patience = min(max(rounds, settings.OUTLOOK - 1), settings.MOST_IDLE_ROUNDS)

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
    def stopped(self) -> bool:
        now, most = self._state, self._run.most_rounds
        spent = most is not None and now.cost is not None and now.rounds >= most
        return self.finished or ((spent or self.stalled) and not self.milp_is_due)

    @property
    def needs_first_schedule(self) -> bool:
        return self._state.best is None and not self.finished

    @property
    def idle_rounds(self) -> int:
        """The last rounds, which together closed too little."""
        history = np.array(self._state.history)
        return int(np.count_nonzero((1 - settings.WORTHWHILE) * history[:-1] <= history[-1:]))

    @property
    def _last_half(self) -> float:
        """What the last half of a search closed of the gap, once it is long enough to tell."""
        history = self._state.history
        return history[len(history) // 2] - history[-1] if len(history) > 2 * 2**settings.OUTLOOK else np.inf

    @property
    def stalled(self) -> bool:
        now, unlimited = self._state, np.isinf(self._run.deadline.remaining)
        slow = now.cost is not None and now.gap - self._run.options.gap > settings.OUTLOOK * self._last_half
        return bool(now.best is None or self.idle_rounds >= self._patience or (unlimited and slow))

    @property
    def milp_is_due(self) -> bool:
        share = (
            1.0
            if self.stalled or (self._suits_milp and self._state.rounds)
            else min((self.idle_rounds + 1) / settings.MILP_WAIT, 1.0)
        )
        return not self._state.closed and self._decisions <= share * settings.MILP_DECISIONS

    @property
    def bound_is_due(self) -> bool:
        """Windows come first. They go on alone while they should reach the gap, or the bound is resting."""
        now = self._state
        promising = settings.OUTLOOK * now.windows_closed > now.gap - self._run.options.gap
        return now.cost is not None and not promising and now.rounds >= now.bound_round + now.bound_rest

    def count_bound(self, closed: float) -> None:
        """The bound rests for one more round each time that it closes little, or less than the windows."""
        now = self._state
        paid = closed > max(now.windows_closed, settings.WORTHWHILE / 2 * now.gap)
        now.bound_round, now.bound_rest = now.rounds, 1 if paid else min(now.bound_rest, settings.OUTLOOK) + 1

    @property
    def still_gaining(self) -> bool:
        return bool(self.idle_rounds < self._patience and self._last_half > settings.WORTHWHILE * self._state.gap)

    @property
    def outlook(self) -> str:
        """Of a search that has stalled with a schedule."""
        gap = self._state.gap
        if self.still_gaining:
            return (
                f"More time could help, slowly: the last half of the search took the gap from "
                f"{gap + self._last_half:.3%} to {gap:.3%}. Resumed with a time limit, it goes on."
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
