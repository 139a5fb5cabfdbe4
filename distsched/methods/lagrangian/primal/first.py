"""The first schedule: one part for each span of each piece of the problem, side by side.

A long horizon begins as a draft: the units' averaged answers, which keep their own rules and little else. Every
second span is scheduled between the draft's ends, with a margin on each side. The spans between are then scheduled
between those results, and replace the margins. So each join lies well inside a finished span, and holds every rule.

A span's share of an energy limit is a guess, which a windy week may be unable to keep. So a span trades its share near
the limit's price if a later span can make up for that, and the spans with the most load come last.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.coupling.duals import Duals
from distsched.coupling.network.screening import NO_OVERLOADS, Overloads
from distsched.methods.lagrangian.dual.blocks import is_long
from distsched.methods.lagrangian.primal.dive import Style
from distsched.methods.lagrangian.primal.part import Part, priced_in, schedule_part
from distsched.methods.run import Report, Run, in_order
from distsched.problem.build import total_load
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem, Schedule, during
from distsched.problem.pieces import Piece, node_groups, split


@dataclass
class Draft:
    """A first schedule in the making. A checkpoint keeps it."""

    given: np.ndarray  # the ascent's averages, [service, node, period]
    levels: np.ndarray
    schedule: Schedule
    duals: Duals  # of the dispatches so far
    done: np.ndarray  # [piece and span]
    fitted: np.ndarray | None = None  # [stretch], where there is a plan
    overloads: Overloads | None = None  # of the periods so far, unless they are yet to be screened

    @classmethod
    def of(cls, given: np.ndarray, schedule: Schedule, duals: Duals) -> "Draft":
        levels = schedule["system"]["levels"].copy()
        return cls(given, levels, schedule, duals.during(), np.zeros(1, bool), overloads=NO_OVERLOADS)

    def sharing(self, problem: Problem, unfinished: np.ndarray) -> Problem:
        """With what is left of each energy limit shared among the unfinished periods, as the mean answers use it."""
        system = problem.system
        if not len(system.spans):
            return problem
        mean, now = system.residual(self.given, self.levels), evaluate(problem, self.schedule, NO_OVERLOADS).residual
        return problem.with_system(system.shared_out(np.where(unfinished, mean, now), unfinished))

    def keep(self, piece: Piece, periods: slice, found: Candidate) -> None:
        piece.put(self.schedule, periods, found.schedule)
        self.duals = self.duals.overwritten(periods, found.duals, piece.rows)
        self.overloads = self.overloads and self.overloads.overwritten(periods, found.evaluation.overloads)


def _margin(problem: Problem, count: int) -> int:
    length = problem.periods // count
    return min(max(round(settings.MARGIN * length), 2 * settings.NEAR_PERIODS), max(length // 2 - 1, 0))


def spans(problem: Problem) -> list[slice]:
    """Even ones reach a margin into their neighbours."""
    length = min(units.longest_span for units in problem.units.values())
    if problem.periods <= 1.5 * length:
        return [slice(0, problem.periods)]
    count = max(2 ** int(np.ceil(np.log2(problem.periods / length))), 4)  # so that a wave deals out evenly
    joins = np.linspace(0, problem.periods, count + 1).round().astype(int).tolist()
    reach = [_margin(problem, count) * (k % 2 == 0) for k in range(count)]
    return [slice(max(joins[k] - reach[k], 0), min(joins[k + 1] + reach[k], problem.periods)) for k in range(count)]


def is_cut(problem: Problem) -> bool:
    """Whether its first schedule rests on a draft."""
    rough = any(units.wants_rough_schedule for units in problem.units.values())
    return rough or len(spans(problem)) > 1 or len(node_groups(problem)) > 1


def is_whole(problem: Problem) -> bool:
    """Whether one job can take all of it."""
    return problem.thermals.allowed.size <= settings.WHOLE_CELLS and len(spans(problem)) == 1


def is_large(problem: Problem) -> bool:
    return problem.thermals.allowed.size >= settings.LARGE_CELLS


class Task(NamedTuple):
    piece: int
    span: int
    periods: slice
    has_margins: bool = False


def first_schedule(problem: Problem, draft: Draft, duals: Duals, run: Run, report: Report) -> Candidate | None:
    """Fill in the draft. None if time runs out, or a piece has no schedule."""
    pieces, cuts = split(problem, draft.given, draft.levels), spans(problem)
    style = Style(rounds=settings.DIVE_ROUNDS // 3) if is_large(problem) or is_long(problem) else Style()
    if len(pieces) == len(cuts) == 1:
        (answer,) = run.engine.map(
            schedule_part, [Part(problem.around(draft.schedule), duals, (run.options.seed,), run.deadline, style)]
        )
        return answer and answer.found
    if draft.done.shape != (len(pieces), len(cuts)):  # a new draft, or one that another release cut otherwise
        draft.done = np.zeros((len(pieces), len(cuts)), bool)
    done = draft.done

    def parts(tasks: list[Task]) -> Iterator[Part]:
        later = _unfinished(done, cuts)
        starts = {p: _as_it_stands(pieces[p], draft, later[p]) for p in {task.piece for task in tasks} if cuts[1:]}
        for task in tasks:
            later[task.piece, task.periods] = False
        for left, (p, k, periods, has_margins) in zip(range(np.count_nonzero(~done), 0, -1), tasks, strict=False):
            if run.deadline.passed:
                return
            part, prices = pieces[p].problem, duals.during(periods)
            if starts:
                part = starts[p][0].window(periods, starts[p][1]).around(during(starts[p][1], periods))
            prices, share = prices._replace(own=prices.own[pieces[p].rows]), 1 / ceil(left / run.engine.workers)
            part = _trading(part, pieces[p].problem.system.spans, periods, later[p], prices)
            # The draft may be far out where a margin ends on it. But planned water would be sold there, and be missed.
            if has_margins and starts and not problem.plans:
                t, edge = np.arange(periods.start, periods.stop), _margin(problem, len(cuts)) // 2
                ends = (periods.start > 0) & (t < t[0] + edge) | (periods.stop < problem.periods) & (t > t[-1] - edge)
                part = priced_in(part, ends, prices)
            seed = run.options.seed, p, k
            yield Part(part, prices, seed, run.deadline, style, time_share=share, tolerance=settings.PART_TOLERANCE)

    def wave(tasks: list[Task]) -> None:
        """Tasks that do not touch one another."""
        for index, (found, _) in in_order(run.engine, schedule_part, parts(tasks), report):
            p, k, periods, _ = tasks[index]
            if len(cuts) == 1 or pieces[p].problem.fits(pieces[p].take(draft.schedule), periods, found.schedule):
                draft.keep(pieces[p], periods, found)
                done[p, k] = True

    turns = _turns(problem, cuts)
    for turn in range(turns[done.any(axis=0)].max(initial=0), 3):  # a margin must not overwrite a finished span
        wave([Task(p, k, cuts[k], turn == 0) for k, p in np.argwhere(~done.T).tolist() if turns[k] == turn])
    # What is left did not fit its neighbour's long runs, or its pond could not reach the draft's level.
    for p, k in np.argwhere(~done).tolist():
        periods, reach = cuts[k], settings.NEAR_PERIODS
        while not done[p, k]:
            if periods.stop - periods.start == problem.periods or run.deadline.passed:
                return None
            periods, reach = slice(max(cuts[k].start - reach, 0), min(cuts[k].stop + reach, problem.periods)), 4 * reach
            wave([Task(p, k, periods)])
    return Candidate(
        draft.schedule, evaluate(problem, draft.schedule, draft.overloads), draft.duals, exact=len(pieces) == 1
    )


def _turns(problem: Problem, cuts: list[slice]) -> np.ndarray:
    """The wave of each span."""
    turns = np.arange(len(cuts)) % 2
    if len(problem.system.spans) and len(cuts) > 2 * settings.WINDOWS:
        load = total_load(problem.system, net=True)
        turns[1 + 2 * np.argsort([load[cut].mean() for cut in cuts[1::2]], kind="stable")[len(cuts) // 4 :]] = 2
    return turns


def _unfinished(done: np.ndarray, cuts: list[slice]) -> np.ndarray:
    """[piece, period]"""
    unfinished = np.zeros((len(done), cuts[-1].stop), bool)
    for p, k in np.argwhere(~done).tolist():
        unfinished[p, cuts[k]] = True
    return unfinished


def _trading(part: Problem, limits: np.ndarray, periods: slice, later: np.ndarray, prices: Duals) -> Problem:
    """The part trades in each limit that also covers some of the `later` periods."""
    limits, count = (
        limits[(limits["first"] < periods.stop) & (limits["stop"] > periods.start)],
        np.r_[0, later.cumsum()],
    )
    rows = np.setdiff1d(limits["row"], limits["row"][count[limits["stop"]] == count[limits["first"]]])
    if not len(rows):
        return part
    low, high = prices.own[rows].min(axis=1), prices.own[rows].max(axis=1)
    spread = settings.SPREAD * np.maximum(np.maximum(-low, high), settings.BOX * part.system.price_scale)
    return part.with_system(part.system.trading(rows, low - spread, high + spread))


def _as_it_stands(piece: Piece, draft: Draft, unfinished: np.ndarray) -> tuple[Problem, Schedule]:
    """A piece as a wave finds it."""
    schedule = piece.take(draft.schedule)
    given, levels = draft.given[:, piece.nodes], draft.levels[piece.members["system"]]
    own = replace(draft, given=given, levels=levels, schedule=schedule)
    return own.sharing(piece.problem, unfinished), during(schedule)
