"""Repairs what a dispatch misses, by changing the commitments that the units' own DPs find cheapest."""

import numpy as np

from distsched.common.horizon import add_up
from distsched.common.stretches import stretches
from distsched.coupling.rows import ON, POWER, RESERVE
from distsched.kinds.thermal import answer as thermal
from distsched.kinds.thermal.arrays import MAY_RUN, MAY_STOP, fixed, sizes, take
from distsched.problem.evaluation import Candidate, watching_for
from distsched.problem.model import Problem

BONUSES = (0.5, 2.0, 8.0, 40.0, 1e3, 1e6)  # times the price scale, offered in turn for help in the short periods
NEAR = 3  # periods: misses this close together are repaired together
SLIGHT = 0.1  # MW of a miss: a MW that relieves less is no help


def repair(problem: Problem, found: Candidate, prices: np.ndarray) -> np.ndarray:
    """A commitment that should miss less. `prices` are ordinary ones, since the dispatch's show only the penalty."""
    problem, found = watching_for(problem, found)
    system, missed, shed = problem.system, found.evaluation.missed, found.evaluation.shed
    on, paid, rows = found.schedule["thermal"]["on"].copy(), system.paid(system.padded(prices)), system.rows[:, None]
    if (in_the_way := _switches_in_the_way(problem, on, missed)).any():
        return on & ~in_the_way
    short = add_up(missed.clip(0) * rows["scale"], system.rows["coupling"], len(system.names))
    short, over = shed + short[0] + short[1:].max(axis=0, initial=0), (-missed * rows["scale"]).clip(0).sum(axis=0)

    # How far the dispatch's duals stand above ordinary prices tells what would help, and where.
    limit = np.where(missed > 0, rows["ceiling"], np.where(missed < 0, -rows["floor"], np.inf)) / rows["scale"]
    shedding = np.abs(system.cost[system.columns["sheds"] > 0]).min(axis=0, initial=np.inf)
    shedding = np.minimum(shedding, system.grid.cheapest_slack) if system.grid else shedding
    extra = system.paid(found.prices) - paid
    cheapest = np.minimum(limit.min(axis=0), np.where(shed > 0, shedding, np.inf))
    helps = extra / np.maximum(
        np.maximum(cheapest, 1e-9), np.minimum(np.abs(extra[:ON]).max(axis=(0, 1)), 2 * cheapest)
    )
    helps[:ON] = np.clip(helps[:ON], -1, 1) * (np.abs(helps[:ON]) >= SLIGHT)
    # Where less output helps by leaving room on a running unit, fewer units are no remedy.
    too_much = (helps[POWER] < 0) & ~(helps[ON : ON + 1] > 0).any(axis=0)
    for more, need in ((True, short), (False, over + short * too_much.any(axis=0))):
        for cluster in stretches(np.flatnonzero(need), NEAR):
            _repair_periods(problem, on, paid, cluster, need[cluster], helps[..., cluster], more)
    return on


def _switches_in_the_way(problem: Problem, on: np.ndarray, missed: np.ndarray) -> np.ndarray:
    """A unit of 0 MW is only a switch in constraints. Turning it off is the cheapest way to keep a hard one."""
    system, thermals, in_the_way = problem.system, problem.thermals, np.zeros_like(on)
    terms = system.terms[(system.terms["service"] == ON) & (system.terms["weight"] < 0) & (system.terms["lag"] == 0)]
    terms = terms[system.rows["hard_ceiling"][terms["index"]] > 0]
    for unit in np.flatnonzero(sizes(thermals) == 0) if len(terms) else ():
        broken = (missed[terms["index"][terms["node"] == thermals.units["node"][unit]]] > 0).any(axis=0)
        off = on[unit] & broken & (thermals.allowed[unit] & MAY_STOP > 0)
        if off.any() and thermal.schedulable(fixed(take(thermals, np.array([unit])), on[[unit]] & ~off))[0]:
            in_the_way[unit] = off
    return in_the_way


def _repair_periods(
    problem: Problem,
    on: np.ndarray,
    paid: np.ndarray,
    periods: np.ndarray,
    need: np.ndarray,
    helps: np.ndarray,
    more: bool,
) -> None:
    """Run more units, or fewer, to relieve `need` MW. `helps` [service, node, period] is the relief from each."""
    node, near = problem.units["thermal"].node, on[:, max(periods[0] - NEAR, 0) : periods[-1] + NEAR + 1]
    useful = np.asarray((helps[:ON] > 0 if more else helps[:ON] < 0).any(axis=(0, 2)))
    which = np.flatnonzero(useful[node] & (~near.all(axis=1) if more else near.any(axis=1)))
    if not len(which):
        return
    thermals, now, direction = take(problem.thermals, which), on[which], helps[: ON + 1, node[which]]
    # Units keep what they do now: they only add running periods, or only drop them.
    thermals.allowed[now == more] &= MAY_RUN if more else MAY_STOP
    # Extra help earns only the fuel that it saves elsewhere: more reserve than is needed is worth nothing.
    saved, offers = np.zeros(paid.shape), []
    saved[POWER] = np.maximum(paid[POWER] - paid[RESERVE], 0)
    for bonus in BONUSES:
        offered, extra = saved.copy(), bonus * problem.system.price_scale
        offered[..., periods] += extra * helps
        held, free = thermal.solve(fixed(thermals, now), offered), thermal.solve(thermals, offered)
        change = [free.power - held.power, free.reserve - held.reserve, 1.0 * free.on - held.on][: len(direction)]
        gain = (np.stack(change)[..., periods] * direction).sum(axis=0)
        offers.append((free.on, gain.clip(0), np.maximum(free.value - held.value + extra * gain.sum(axis=1), 1e-9)))
        if (gain.sum(axis=0) >= 20 * need).all() and bonus > BONUSES[1]:
            break
    schedules, gains, costs = (np.concatenate(part) for part in zip(*offers, strict=True))
    unit = np.tile(which, len(offers))
    while need.any():
        worth = np.minimum(gains, need).sum(axis=1) / costs
        best = int(worth.argmax())
        if worth[best] <= 0:
            break
        on[unit[best]], need = schedules[best], np.maximum(need - gains[best], 0)
        gains[unit == unit[best]] = 0
