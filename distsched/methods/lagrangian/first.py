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


def first_schedule(
    problem: Problem, draft: Draft, prices: np.ndarray, run: Run, tell: Callable[[], None]
) -> Candidate | None:
    """Fill in the draft. None if time runs out, or a part has no schedule."""
    pieces, cuts = split(problem, draft.given, draft.levels), spans(problem)
    if len(pieces) == len(cuts) == 1:
        return run.engine.map(work, [Job(problem, prices, (run.options.seed,), run.deadline)])[0]
    done = draft.done = np.resize(draft.done, (len(pieces), len(cuts)))
    for parity in (0, 1):
        while pending := [(p, k) for k in range(parity, len(cuts), 2) for p in range(len(pieces)) if not done[p, k]]:
            jobs = _jobs(pieces, cuts, pending, draft, prices, run, BRISK if is_large(problem) else Style())
            found: dict[int, Candidate] = {}
            before, merged = done.sum(), 0
            for index, answer in run.engine.stream(work, jobs):
                if isinstance(answer, EngineError):
                    raise answer
                if answer is None:
                    return None
                found[index] = answer
                while merged in found:  # in order, so that the result is the same on any number of workers
                    (p, k), merged = pending[merged], merged + 1
                    done[p, k] = _merge(pieces[p], cuts[k], found.pop(merged - 1), draft)
                tell()
            if done.sum() == before or (run.deadline.passed and not done.all()):
                return None
    return Candidate(
        draft.schedule,
        evaluate(problem, draft.schedule),
        draft.prices,
        exact=len(pieces) == 1,
        congestion=draft.congestion,
    )


def _jobs(
    pieces: list[Piece],
    cuts: list[slice],
    pending: list[tuple[int, int]],
    draft: Draft,
    prices: np.ndarray,
    run: Run,
    style: Style,
) -> Iterator[Job]:
    """A wave's jobs. All are cut from the draft as it is when the wave begins."""
    left, waves = int((~draft.done).sum()), {}
    for p in {p for p, _ in pending} if len(cuts) > 1 else ():
        problem, start = pieces[p].problem, during(pieces[p].take(draft.schedule))
        residual, unfinished = evaluate(problem, start).residual, np.zeros(problem.periods, bool)
        for k in np.flatnonzero(~draft.done[p]).tolist():
            unfinished[cuts[k]] = True
        waves[p] = problem.with_system(problem.system.shared_out(residual, unfinished)), start, residual
    for place, (p, k) in enumerate(pending):
        problem, periods = pieces[p].problem, cuts[k]
        if len(cuts) > 1:
            whole, start, residual = waves[p]
            problem = whole.window(periods, start)
            if k % 2 == 0:
                problem = _easy_at_the_edges(
                    problem, residual[:, periods], periods.start > 0, periods.stop < whole.periods
                )
        share = 1 / -((place - left) // run.engine.workers)
        own, seed = prices[pieces[p].rows, periods], (run.options.seed, p, k)
        yield Job(problem, own, seed, run.deadline, share, PART_TOLERANCE, style)


def _easy_at_the_edges(problem: Problem, residual: np.ndarray, first: bool, last: bool) -> Problem:
    system, period = problem.system, np.arange(problem.periods)
    edge = (first & (period < EDGE)) | (last & (period >= problem.periods - EDGE))
    lack = (
        np.where(system.two_sided[:, None], residual, residual.clip(0)) * edge * (system.rows["summed"] == 0)[:, None]
    )
    return problem.with_system(replace(system, requirement=system.requirement - lack))


def _merge(piece: Piece, periods: slice, found: Candidate, draft: Draft) -> bool:
    """False if a span no longer fits, because its neighbour has shortened the same long run. It is then done again."""
    whole = periods.stop - periods.start == piece.problem.periods
    fits = whole or piece.problem.fits(piece.take(draft.schedule), periods, found.schedule)
    if fits:
        draft.keep(piece, periods, found)
    return fits
