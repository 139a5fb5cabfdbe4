"""A plant's convex relaxation: each period may mix its states, and the pond's rules all hold.

Two rules do not fold into one walk along the periods, and are priced around it. A cyclic pond buys its first level and
sells its last at one price, which is found exactly. Backed reserve is the lesser of what the machines and the pond
allow, so at most any weighted mean of the two: `backing` is the pond's weight. Every choice gives a true bound.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from distsched.coupling.rows import RESERVE
from distsched.kernels import helper, inline, kernel
from distsched.kinds.base import Arrays, Outputs, blank_outputs
from distsched.kinds.storage.arrays import Plants
from distsched.kinds.storage.offers import PLAN, TOLERANCE, Queue, blank_queue, walk

CARRIED = ("backing", "cycle_price")  # from one solve to the next
CYCLE_STEPS = 40  # at most; a handful are usual
ANY_PRICE = 1e18  # at which only the cycle matters
BACKING_STEPS = 12  # for a bound
QUICK_BACKING_STEPS = 3  # for a dive, which asks again and again at much the same prices
BACKING_DECAY = 0.7  # of the step, after each that does not raise the bound
CLOSE = 1e-9  # of a value: nothing is left to gain
TRIAL, SHORT, OVER, BEST = range(4)  # rows of `plans`


class Ponds(NamedTuple):
    water_value: np.ndarray  # [plant, period]
    generation: np.ndarray  # likewise: a period may mix it with pumping
    spill: np.ndarray
    pond: np.ndarray  # only of plants that are `tracked`
    backing: np.ndarray
    cycle_price: np.ndarray  # [plant]
    steps: int  # for the backing
    queue: Queue  # the rest is workspace
    plans: np.ndarray  # PLAN [4, period]
    trial_backing: np.ndarray


def blank_ponds(plants: int, periods: int, steps: int = QUICK_BACKING_STEPS) -> Ponds:
    water, generation, spill, pond, backing = np.zeros((5, plants, periods))
    work = blank_queue(periods), np.zeros((4, periods), PLAN), np.zeros(periods)
    return Ponds(water, generation, spill, pond, backing, np.zeros(plants), steps, *work)


@helper
def blend(plan: np.ndarray, other: np.ndarray, share: float) -> None:
    """Move a plan by this share of the way to another."""
    rest = 1 - share
    for t in range(len(plan)):
        a, b = plan[t], other[t]
        a.power, a.generation = rest * a.power + share * b.power, rest * a.generation + share * b.generation
        a.reserve, a.spill = rest * a.reserve + share * b.reserve, rest * a.spill + share * b.spill
        a.pond = rest * a.pond + share * b.pond


@helper
def close_cycle(
    plant: Any, periods: np.ndarray, paid: np.ndarray, backing: np.ndarray, ponds: Ponds, index: int
) -> float:
    """Leave the best cyclic plan in TRIAL, and return its value.

    Each plan's value is a line in the cycle's price. The next price is where the lines of two plans cross, one that
    ends short of its first level and one that ends over it. When no plan is better there, their mix is the answer.
    """
    plans, price = ponds.plans, ponds.cycle_price[index]
    plan, short_cost, over_cost, short, over = plans[TRIAL], inf, inf, 0.0, 0.0
    for step in range(CYCLE_STEPS):
        cost, start = walk(plant, periods, paid, backing, price, ponds.queue, plan)
        lack = start - plan[len(plan) - 1].pond
        if cost == inf or (step == 1 and lack * np.sign(price) > TOLERANCE):
            return inf
        value = cost + price * lack
        if step != 1:
            ponds.cycle_price[index] = price
            if abs(lack) <= TOLERANCE:
                return value
        if step > 1 and (value >= short_cost + price * short - CLOSE * (1 + abs(value)) or step + 1 == CYCLE_STEPS):
            break
        is_short = price < 0 if step == 1 else lack > 0
        blend(plans[SHORT if is_short else OVER], plan, 1.0)
        if is_short:
            short_cost, short = cost, max(lack, 0.0)
        else:
            over_cost, over = cost, min(lack, 0.0)
        price = np.sign(lack) * ANY_PRICE if step == 0 else (over_cost - short_cost) / (short - over)
    blend(plan, plans[SHORT], 1.0)
    blend(plan, plans[OVER], short / (short - over))
    return value


@helper
def relax_with(
    plant: Any, periods: np.ndarray, paid: np.ndarray, backing: np.ndarray, ponds: Ponds, index: int
) -> float:
    """The value at one backing, with its plan in TRIAL and its water values in the queue."""
    if plant.cyclic:
        return close_cycle(plant, periods, paid, backing, ponds, index)
    plan = ponds.plans[TRIAL]
    cost = walk(plant, periods, paid, backing, plant.final_value, ponds.queue, plan)[0]
    return cost - plant.final_value * plan[len(plan) - 1].pond


@inline
def unbacked(period: Any, now: Any) -> float:
    """The MW by which the machines' generating reserve is above what the pond backs."""
    pumped = now.generation - now.power
    return now.reserve - pumped - period.backs * (now.pond - period.pond_minimum - period.fresh * pumped)


@helper
def unbacked_earnings(periods: np.ndarray, price: np.ndarray, plans: np.ndarray, share: float) -> float:
    """What reserve that is not there would earn, in a mix of BEST with this share of TRIAL."""
    total = 0.0
    for t in range(len(periods)):
        if price[t] > 0:
            best, trial = unbacked(periods[t], plans[BEST, t]), unbacked(periods[t], plans[TRIAL, t])
            total += price[t] * max(best + share * (trial - best), 0.0)
    return total


@helper
def back_reserve(plant: Any, periods: np.ndarray, paid: np.ndarray, ponds: Ponds, index: int) -> float:
    """Subgradient steps on the backing. Returns the best bound, and leaves the best mix of their plans in TRIAL."""
    plans, backing, price, horizon = ponds.plans, ponds.trial_backing, paid[RESERVE, plant.node], len(periods)
    for t in range(horizon):
        backing[t] = ponds.backing[index, t]
    bound, cost, size = -inf, inf, 1.0
    mixed = 0.0  # the cost of BEST if all its reserve were backed
    for step in range(ponds.steps):
        value = unlimited = relax_with(plant, periods, paid, backing, ponds, index)
        if value == inf:
            return inf
        size *= 1.0 if value > bound else BACKING_DECAY
        norm = 0.0
        for t in range(horizon):
            if value > bound:
                ponds.backing[index, t], ponds.water_value[index, t] = backing[t], ponds.queue.water_value[t]
            excess = unbacked(periods[t], plans[TRIAL, t])
            unlimited -= max(price[t], 0.0) * backing[t] * excess
            if backing[t] < 1 if excess > 0 else backing[t] > 0:
                norm += max(price[t], 0.0) * excess * excess
        bound, chosen = max(bound, value), 0.0
        for share in (1.0, 0.5, 0.25, 0.1, 0.03):
            total = mixed + share * (unlimited - mixed) + unbacked_earnings(periods, price, plans, share)
            if total < cost and (step > 0 or share == 1):
                cost, chosen = total, share
        blend(plans[BEST], plans[TRIAL], chosen)
        mixed += chosen * (unlimited - mixed)
        if cost - bound <= CLOSE * (1 + abs(bound)) or norm == 0:
            break
        for t in range(horizon):
            if price[t] > 0:
                move = size * (cost - value) / norm * unbacked(periods[t], plans[TRIAL, t])
                backing[t] = min(max(backing[t] + move, 0.0), 1.0)
    blend(plans[TRIAL], plans[BEST], 1.0)
    for t in range(horizon):
        plans[TRIAL, t].reserve -= max(unbacked(periods[t], plans[TRIAL, t]), 0.0)
    return bound


@kernel
def relax_all(plants: Plants, paid: np.ndarray, out: Outputs, ponds: Ponds) -> None:
    for index in range(len(plants.units)):
        plant, periods = plants.units[index], plants.periods[index]
        if plant.backed:
            out.value[index] = back_reserve(plant, periods, paid, ponds, index)
        else:
            out.value[index] = relax_with(plant, periods, paid, ponds.backing[index], ponds, index)
        for t in range(len(periods) if out.value[index] < inf else 0):
            now = ponds.plans[TRIAL, t]
            out.power[index, t], out.reserve[index, t] = now.power, now.reserve
            ponds.generation[index, t] = now.generation
            if plant.tracked:
                ponds.spill[index, t], ponds.pond[index, t] = now.spill, now.pond
            if not plant.backed:
                ponds.water_value[index, t] = ponds.queue.water_value[t]


def solve(plants: Plants, paid: np.ndarray, warm: Arrays) -> tuple[Outputs, Ponds]:
    """Every plant's relaxed schedule and water values."""
    shape = plants.periods.shape
    out, ponds = blank_outputs(*shape), blank_ponds(shape[0], shape[1], BACKING_STEPS)
    for key in CARRIED:
        if key in warm:
            getattr(ponds, key)[:] = warm[key]
    relax_all(plants, paid, out, ponds)
    return out, ponds
