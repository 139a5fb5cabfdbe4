"""The first schedule: one attempt on each span of each piece of the problem, side by side.

A long horizon begins as a draft: the units' averaged answers, which keep their own rules and little else. Every
second span is scheduled between the draft's ends, with a margin on each side. The spans between are then scheduled
between those results, and replace the margins. So each join lies well inside a finished span, and holds every rule.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.network.grid import Congestion, congestion_in, overwritten
from distsched.errors import EngineError
from distsched.methods.lagrangian.attempt import attempt
from distsched.methods.lagrangian.dispatch import EXACT
from distsched.methods.lagrangian.dive import Style
from distsched.methods.run import Run
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem, Schedule, during
from distsched.problem.pieces import Piece, node_groups, split

SPAN_PERIODS = 168  # between two joins, at most
WHOLE = 1.5  # spans: a horizon up to this long is not cut
MARGIN = 0.1  # of a span
EDGE = 3  # periods at a margin's outer end, where the draft's own output is asked for, since it may be far out
MANY_CELLS = 1_000_000  # thermal unit-periods from which the first schedule is made briskly
BRISK = Style(rounds=4)
PART_TOLERANCE = 1e-4  # of the cost: how exactly one of many parts is dispatched


@dataclass
class Draft:
    """A first schedule in the making. A checkpoint keeps it."""

    given: np.ndarray  # the ascent's averages, [service, node, period]
    levels: np.ndarray
    schedule: Schedule
    prices: np.ndarray  # of the dispatches so far
    done: np.ndarray  # [piece and span]
    congestion: Congestion | None = None  # of the dispatches so far

    def keep(self, piece: Piece, periods: slice, found: Candidate) -> None:
        piece.put(self.schedule, periods, found.schedule)
        self.prices[piece.rows, periods] = found.prices
        so_far = self.congestion or congestion_in(piece.problem.system, self.prices)
        self.congestion = overwritten(so_far, periods, found.congestion)


class Job(NamedTuple):
    problem: Problem
    prices: np.ndarray
    seed: tuple[int, ...]
    deadline: Deadline
    time_share: float = 1.0
    tolerance: float = EXACT
    style: Style = Style()


def work(job: Job) -> Candidate | None:
    rng = np.random.default_rng(job.seed)
    return attempt(job.problem, job.prices, job.style, rng, job.deadline, None, job.time_share, job.tolerance)


def spans(problem: Problem) -> list[slice]:
    """Even ones reach a margin into their neighbours."""
    length = min(SPAN_PERIODS, *(units.longest_span for units in problem.units.values()))
    if problem.periods <= WHOLE * length:
        return [slice(0, problem.periods)]
    count = max(2 ** int(np.ceil(np.log2(problem.periods / length))), 4)  # so that a wave deals out evenly
    margin = min(max(round(MARGIN * problem.periods / count), EDGE + 1), problem.periods // count // 2 - 1)
    joins = np.linspace(0, problem.periods, count + 1).round().astype(int).tolist()
    reach = [margin * (k % 2 == 0) for k in range(count)]
    return [slice(max(joins[k] - reach[k], 0), min(joins[k + 1] + reach[k], problem.periods)) for k in range(count)]


def is_cut(problem: Problem) -> bool:
    return len(spans(problem)) > 1 or len(node_groups(problem)) > 1


def is_large(problem: Problem) -> bool:
    """Among so many decisions, errors average out: a short ascent and a short dive come near enough."""
    return problem.thermals.allowed.size >= MANY_CELLS


class Task(NamedTuple):
    piece: int
    span: int
    periods: slice
    has_margins: bool = False


def first_schedule(
    problem: Problem, draft: Draft, prices: np.ndarray, run: Run, tell: Callable[[], None]
) -> Candidate | None:
    """Fill in the draft. None if time runs out, or a piece has no schedule."""
    pieces, cuts = split(problem, draft.given, draft.levels), spans(problem)
    if len(pieces) == len(cuts) == 1:
        return run.engine.map(work, [Job(problem, prices, (run.options.seed,), run.deadline)])[0]
    done = draft.done = np.resize(draft.done, (len(pieces), len(cuts)))
    waves = Waves(pieces, cuts, draft, prices, run, BRISK if is_large(problem) else Style(), tell)
    for parity in (1,) if done[:, 1::2].any() else (0, 1):  # a margin must not overwrite a finished span
        waves.run([Task(p, k, cuts[k], parity == 0) for k, p in np.argwhere(~done.T).tolist() if k % 2 == parity])
    # What is left did not fit its neighbour's long runs, or its pond could not reach the draft's level.
    for p, k in np.argwhere(~done).tolist():
        periods, reach = cuts[k], EDGE
        while not done[p, k]:
            whole = periods.stop - periods.start == problem.periods
            if whole or run.deadline.passed:
                return None
            periods, reach = slice(max(cuts[k].start - reach, 0), min(cuts[k].stop + reach, problem.periods)), 4 * reach
            waves.run([Task(p, k, periods)])
    evaluation = evaluate(problem, draft.schedule)
    return Candidate(draft.schedule, evaluation, draft.prices, exact=len(pieces) == 1, congestion=draft.congestion)


@dataclass
class Waves:
    """Runs tasks that do not touch one another, and keeps their schedules in the draft."""

    pieces: list[Piece]
    cuts: list[slice]
    draft: Draft
    prices: np.ndarray
    context: Run
    style: Style
    tell: Callable[[], None]

    def run(self, tasks: list[Task]) -> None:
        """Answers are taken in order, so that the result is the same on any number of workers."""
        waiting: dict[int, Candidate | None] = {}
        turn = 0
        for index, answer in self.context.engine.stream(work, self._jobs(tasks)):
            if isinstance(answer, EngineError):
                raise answer
            waiting[index] = answer
            while turn in waiting:
                self._take(tasks[turn], waiting.pop(turn))
                turn += 1
            self.tell()
        for index in sorted(waiting):  # time ran out for one before them
            self._take(tasks[index], waiting[index])

    def _take(self, task: Task, found: Candidate | None) -> None:
        piece, draft = self.pieces[task.piece], self.draft
        if found and (
            len(self.cuts) == 1 or piece.problem.fits(piece.take(draft.schedule), task.periods, found.schedule)
        ):
            draft.keep(piece, task.periods, found)
            draft.done[task.piece, task.span] = True

    def _jobs(self, tasks: list[Task]) -> Iterator[Job]:
        run, left = self.context, int((~self.draft.done).sum())
        starts = {p: self._start(p) for p in {task.piece for task in tasks} if len(self.cuts) > 1}
        for place, (p, k, periods, has_margins) in enumerate(tasks):
            if run.deadline.passed:
                return
            problem = self.pieces[p].problem
            if starts:
                whole, schedule, residual = starts[p]
                edges = has_margins and periods.start > 0, has_margins and periods.stop < whole.periods
                problem = _easy_at_the_edges(whole.window(periods, schedule), residual[:, periods], *edges)
            prices, share = self.prices[self.pieces[p].rows, periods], 1 / -((place - left) // run.engine.workers)
            yield Job(problem, prices, (run.options.seed, p, k), run.deadline, share, PART_TOLERANCE, self.style)

    def _start(self, p: int) -> tuple[Problem, Schedule, np.ndarray]:
        """A piece as a wave finds it: its problem, its schedule and that schedule's residual."""
        problem, schedule = self.pieces[p].problem, during(self.pieces[p].take(self.draft.schedule))
        residual, unfinished = evaluate(problem, schedule).residual, np.zeros(problem.periods, bool)
        for k in np.flatnonzero(~self.draft.done[p]).tolist():
            unfinished[self.cuts[k]] = True
        return problem.with_system(problem.system.shared_out(residual, unfinished)), schedule, residual


def _easy_at_the_edges(problem: Problem, residual: np.ndarray, first: bool, last: bool) -> Problem:
    system, period = problem.system, np.arange(problem.periods)
    edge = (first & (period < EDGE)) | (last & (period >= problem.periods - EDGE))
    lack = (
        np.where(system.two_sided[:, None], residual, residual.clip(0)) * edge * (system.rows["summed"] == 0)[:, None]
    )
    return problem.with_system(replace(system, requirement=system.requirement - lack))
