"""A long horizon priced in blocks of time. Each is an ascent of its own on one worker, with no messages in between.

A block has a margin on each side, ends on a draft of the whole horizon, and holds the price of any energy limit that
reaches beyond it. The margins' prices are dropped and the others joined. Only a sweep of the whole horizon at those
prices is a bound, so nothing that a block assumes about its surroundings can make the bound wrong.
"""

from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.cuts import Cuts, Payments
from distsched.coupling.duals import Duals
from distsched.methods.lagrangian.dual.ascent import Ascent, Pace
from distsched.methods.run import Report, Run, in_order
from distsched.problem.evaluation import evaluate
from distsched.problem.model import Problem, Schedule, during
from distsched.problem.pieces import node_groups


class Block(NamedTuple):
    problem: Problem
    duals: Duals
    own: slice  # the periods between its margins
    pace: Pace
    deadline: Deadline
    time_share: float  # of what is left when the block is begun
    start: Schedule | None  # with one, it seeks cuts until that is proven to be within `gap`
    gap: float
    sends_means: bool


class Means(NamedTuple):
    given: np.ndarray  # [service, node, period]
    levels: np.ndarray  # [column, period]


@dataclass
class Pricing:
    """A pass over the blocks, in the making. A checkpoint keeps it."""

    duals: Duals
    done: np.ndarray  # [block]
    cuts: Payments | None = None
    means: Means | None = None  # if they are wanted
    number: int = 0  # of passes before it

    @classmethod
    def of(cls, problem: Problem, duals: Duals, with_cuts: bool, number: int = 0) -> "Pricing":
        system, done = problem.system, np.zeros(len(joins(problem)) - 1, bool)
        cuts = Payments(system.by_node(), np.zeros(system.cost.shape), np.zeros(system.periods)) if with_cuts else None
        wanted = not with_cuts and (ties(problem) or len(node_groups(problem)) > 1)
        means = Means(system.by_node(), np.zeros(system.cost.shape)) if wanted else None
        return cls(duals.during(), done, cuts, means, number)


def is_long(problem: Problem) -> bool:
    """Whether it has several spans, and is too large for a tree, or for some unit to answer for all of it."""
    large = problem.thermals.allowed.size > settings.WHOLE_CELLS or any(
        each.needs_stages for each in problem.units.values()
    )
    return large and problem.periods >= 3 * settings.SPAN_PERIODS


def ties(problem: Problem) -> bool:
    """Whether more than thermal units tie the blocks together. Those forget their past within a margin or two."""
    return len(problem.units) > 1 or bool(len(problem.system.spans)) or problem.system.lagged


def is_seasonal(problem: Problem) -> bool:
    """Whether a unit stores energy for so long that no block can tell what it is worth."""
    return any(units.convex and units.memory > 2 * joins(problem)[1] for units in problem.units.values())


def limits_cross(problem: Problem) -> bool:
    """Whether an energy limit is too long to be sure of lying within one block and its margins."""
    return bool((problem.system.spans["stop"] - problem.system.spans["first"] > 2 * _margin(problem)).any())


def joins(problem: Problem) -> list[int]:
    length = max(settings.BLOCK_MARGINS * _margin(problem), 1)
    count = settings.WINDOWS * ceil(problem.periods / length / settings.WINDOWS)  # so that they deal out evenly
    return sorted(set(np.linspace(0, problem.periods, count + 1).round().astype(int).tolist()))


def _margin(problem: Problem) -> int:
    """Cuts look two periods around them, and must not rest on a block's ends."""
    longest = max(units.memory for units in problem.units.values())
    return round(max(min(longest, 2 * settings.DAY_HOURS / problem.hours), settings.NEAR_PERIODS))


def holding_prices(problem: Problem, periods: slice) -> Problem:
    """For an ascent, which leaves the price of an energy limit as it is unless the limit lies within these periods."""
    spans = problem.system.spans
    inside = spans[(spans["first"] >= periods.start) & (spans["stop"] <= periods.stop)]
    return problem.with_system(replace(problem.system, spans=inside))


def price_blocks(
    problem: Problem, pricing: Pricing, draft: Schedule, pace: Pace, finish_by: Deadline, run: Run, report: Report
) -> None:
    """Carry on with a pass. For cuts, the problem has its thermal units apart, and the draft is the best schedule."""
    edges, margin = joins(problem), _margin(problem)
    left, before = np.flatnonzero(~pricing.done).tolist(), pricing.duals.during()
    windows = [slice(max(edges[k] - margin, 0), min(edges[k + 1] + margin, problem.periods)) for k in left]

    def block(place: int, periods: slice) -> Block:
        part = holding_prices(problem, periods).block(periods, draft)
        own = slice(edges[left[place]] - periods.start, edges[left[place] + 1] - periods.start)
        share, start = 1 / ceil((len(left) - place) / run.engine.workers), pricing.cuts and during(draft, periods)
        return Block(
            part, before.during(periods), own, pace, finish_by, share, start, run.options.gap, pricing.means is not None
        )

    blocks = (block(*each) for each in enumerate(windows) if not finish_by.passed)
    for place, (duals, cuts, means) in in_order(run.engine, price_block, blocks, report):
        k = left[place]
        pricing.duals, pricing.done[k] = pricing.duals.overwritten(slice(*edges[k : k + 2]), duals), True
        for whole, part in zip(pricing.cuts or (), cuts or (), strict=False):
            whole[..., windows[place]] += part
        for whole, part in zip(pricing.means or (), means or (), strict=False):
            whole[..., edges[k] : edges[k + 1]] = part


def price_block(block: Block) -> tuple[Duals, Payments | None, Means | None] | None:
    """None if the user stops the search."""
    problem, own = block.problem, block.own
    finish_by = block.deadline.within(block.time_share * block.deadline.remaining)
    ascent = Ascent(problem, block.duals)
    if block.start is None:
        ascent.run(block.pace, finish_by.hurry())
        means = Means(ascent.means.given[..., own], ascent.schedule["system"]["levels"][:, own])
        return (
            None
            if block.deadline.interrupted
            else (ascent.duals.during(own), None, means if block.sends_means else None)
        )
    start, (system, prices, _) = evaluate(problem, block.start), block.duals.into(problem.system)
    held = system.rows["summed"][:, None] * prices
    held[system.span_cells[1]] = 0.0
    cost = start.cost + float((held[: len(start.residual)] * start.residual).sum())  # as the bound counts those limits
    ascent.run(block.pace, finish_by.hurry())
    bound, gain, best = ascent.bound(), np.inf, _own_part(ascent, own)
    while cost - bound > settings.BLOCK_GAP * block.gap * abs(cost) and gain > settings.CUTS_PAY * (cost - bound):
        if finish_by.passed:
            break
        ascent.separate(finish_by)
        ascent.run(block.pace, finish_by.hurry())
        if (gain := ascent.bound() - bound) > 0:
            bound, best = bound + gain, _own_part(ascent, own)
    return None if block.deadline.interrupted else (*best, None)


def _own_part(ascent: Ascent, own: slice) -> tuple[Duals, Payments]:
    system, cuts = ascent.system, ascent.duals.cuts or Cuts()
    cuts = cuts.take((own.start <= cuts.rows["period"]) & (cuts.rows["period"] < own.stop))
    cuts = cuts.admissible(system, ascent.means.prices)
    to_units, costs = cuts.payments(system)
    constant = np.bincount(cuts.rows["period"], cuts.rows["price"] * cuts.rows["requirement"], system.periods)
    return ascent.duals.during(own), Payments(to_units, system.cost - costs, constant)
