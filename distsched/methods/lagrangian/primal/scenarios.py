"""Schedules of all scenarios that share a commitment of the slow units. Each scenario is a job for any worker."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.engine.inline import InlineEngine
from distsched.kinds.thermal.arrays import FREE, MAY_RUN, MAY_STOP
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import Sweeps
from distsched.methods.lagrangian.primal import windows
from distsched.methods.lagrangian.primal.dive import Style
from distsched.methods.lagrangian.primal.first import Draft, first_schedule, spans
from distsched.methods.lagrangian.primal.part import Part, schedule_part
from distsched.methods.lagrangian.primal.repair import repair
from distsched.methods.run import Report, Run, in_order
from distsched.options import Options
from distsched.problem.evaluation import Candidate, Evaluation, Merit
from distsched.problem.model import Problem
from distsched.problem.scenarios import Scenarios


class Commitment(NamedTuple):
    on: np.ndarray  # [slow unit, period]
    each: list[Candidate]
    evaluation: Merit  # the expected cost, and what is missed in all

    @classmethod
    def of(cls, scenarios: Scenarios, each: list[Candidate]) -> "Commitment":
        cost, violation = np.array([found.evaluation[:2] for found in each]).T
        on = each[0].schedule["thermal"]["on"][scenarios.slow]
        return cls(on, each, Merit(float(scenarios.probability @ cost), float(violation.sum())))

    def beats(self, other: "Commitment | None") -> bool:
        return self.evaluation.beats(other and other.evaluation)


class Job(NamedTuple):
    scenario: int
    duals: Duals
    start: Candidate | None = None  # to improve by a round of windows
    time_share: float = 1.0


@dataclass(frozen=True)
class Held:
    """What all jobs share. It is sent to each worker once."""

    scenarios: Scenarios
    on: np.ndarray
    options: Options
    deadline: Deadline
    number: int  # of rounds so far

    def __call__(self, job: Job) -> Candidate | None:
        problem, seed = self.scenarios.holding(job.scenario, self.on), (self.options.seed, self.number, job.scenario)
        with closing(InlineEngine()) as engine:
            run = Run(options=self.options, engine=engine, deadline=self.deadline, report=lambda *_: None)
            if job.start is None:
                found = self._first(problem, job, seed, run)
            else:
                drawn = windows.draw_windows(problem, job.start, 0, np.random.default_rng(seed))
                found = windows.improve(problem, job.start, drawn, job.duals, run, self.number, lambda: None)
            if found is None or (found.schedule["thermal"]["on"][self.scenarios.slow] != self.on).any():
                return None  # a commitment made for one scenario may break a unit's own limits in another
            return found if found.exact else windows.polish(problem, found, job.duals, run, lambda: None)

    def _first(self, problem: Problem, job: Job, seed: tuple[int, ...], run: Run) -> Candidate | None:
        if len(spans(problem)) == 1:
            tolerance = settings.SCENARIO_TOLERANCE * self.options.gap
            answer = schedule_part(
                Part(problem, job.duals, seed, self.deadline, Style(), None, job.time_share, tolerance)
            )
            return answer and answer.found
        sweeps = Sweeps(problem, Shards(problem, run.engine, deadline=self.deadline), job.duals)
        pace = Pace(settings.WHOLE_ITERATIONS, settings.NEAR_STEP, settings.COARSE_STEP, sampled=0.6)
        means = sweeps.ascend(problem, pace, lambda: float(self.deadline.passed), True)
        return first_schedule(problem, Draft.of(*means, sweeps.best.duals), sweeps.best.duals, run, lambda: None)


def schedule_each(held: Held, jobs: list[Job], run: Run, report: Report) -> dict[int, Candidate]:
    """By scenario. Those for which time ran out are left out."""

    def drawn() -> Iterator[Job]:
        for place, job in enumerate(jobs):
            if not run.deadline.passed:
                yield job._replace(time_share=min(run.engine.workers / (len(jobs) - place), 1.0))

    return {jobs[index].scenario: found for index, found in in_order(run.engine, held, drawn(), report)}


def trouble(evaluation: Evaluation, probability: float) -> tuple[float, float]:
    """How much a scenario misses: hard rows first, and then what priced misses add to the expected cost."""
    return evaluation.violation, probability * evaluation.priced_misses


def recommitted(scenarios: Scenarios, scenario: int, found: Candidate, duals: Duals, deadline: Deadline) -> np.ndarray:
    """A commitment that relieves one scenario's misses. Units only join, or only leave: the others may need them."""
    on = found.schedule["thermal"]["on"][scenarios.slow]
    for allowed in (np.where(on, MAY_RUN, FREE), np.where(on, FREE, MAY_STOP)):
        problem = scenarios.allowing(scenario, allowed.astype(np.uint8) & scenarios.slow_units.allowed)
        new = repair(problem, found, duals, deadline).schedule["thermal"]["on"][scenarios.slow]
        if (new != on).any():
            break
    return np.asarray(new)
