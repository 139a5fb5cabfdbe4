"""The steps that the loop asks of any search, and their way out to the user."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.common.outcome import Outcome
from distsched.methods.lagrangian.state import Standing
from distsched.methods.lagrangian.stopping import Rules
from distsched.methods.run import Run

REPORT_SECONDS = 1.0  # between two reports within a step
S = TypeVar("S", bound=Standing)


class Steps(ABC, Generic[S]):
    def __init__(self, case: Case, run: Run, state: S, rules: Rules) -> None:
        self.case, self.run, self.state, self.rules = case, run, state, rules
        self._reported = time.monotonic()

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def first_schedule(self) -> None: ...

    @abstractmethod
    def raise_bound(self) -> None: ...

    @abstractmethod
    def improve(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...

    @abstractmethod
    def _take_bound(self) -> None:
        """Bring the state up to the sweeps so far."""

    @abstractmethod
    def _found(self) -> Outcome:
        """The schedule and the prices, in the case's terms."""

    @abstractmethod
    def _misses(self) -> list[str]:
        """Where the best schedule misses hard rows."""

    def _within(self, time_share: float) -> Deadline:
        return self.run.deadline.within(self.run.deadline.remaining * time_share)

    def _progress(self, finish_by: Deadline) -> Callable[[], float]:
        hurry = finish_by.hurry()

        def progress() -> float:
            self._report("prices", resumable=self.state.best is None)
            return 1.0 if self.rules.finished else hurry()

        return progress

    def _count_round(self, gap_before: float) -> None:
        now = self.state
        now.rounds, now.windows_closed = now.rounds + 1, gap_before - now.gap if np.isfinite(gap_before) else np.inf
        if np.isinf(gap_before) and now.cost is not None:
            now.history = ()
        self._note_round("improve")

    def _note_round(self, phase: str) -> None:
        now = self.state
        self._take_bound()
        if now.best is not None:
            now.history += (now.best.evaluation.violation or now.gap,)
        self._report(phase)

    def _report(self, phase: str, resumable: bool = True, message: str = "") -> None:
        now = self.state
        self._take_bound()
        bound, cost = (value and self.case.period_hours * value for value in (now.lower_bound, now.cost))
        self.run.report(phase, now.iterations, bound, cost, message)
        self._reported = time.monotonic()
        if self.run.keep and resumable:
            self.run.keep(replace(now).snapshot)

    @property
    def _report_is_due(self) -> bool:
        return time.monotonic() > self._reported + REPORT_SECONDS

    def outcome(self, failure: str | None = None) -> Outcome:
        now, outcome = self.state, self._found()
        stopped_by = "worker failure" if failure and not self.rules.proven else self.rules.stopped_by
        now.messages += [failure] if failure else []
        if now.best is not None and now.cost is None:
            now.messages += self._misses()
        elif stopped_by == "no progress" and now.cost is not None:
            now.messages.append(self.rules.outlook)
        outcome.lower_bound = now.lower_bound and self.case.period_hours * now.lower_bound
        outcome.proven_infeasible, outcome.stopped_by = now.infeasible, stopped_by
        outcome.iterations, outcome.messages = now.iterations, now.messages + outcome.messages
        outcome.phase_seconds = self.run.phase_seconds
        outcome.statistics = {"improvement_rounds": now.rounds, **outcome.statistics}
        if stopped_by == "no progress":
            outcome.statistics["still_gaining"] = self.rules.still_gaining
        return outcome
