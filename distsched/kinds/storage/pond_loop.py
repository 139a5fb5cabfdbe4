"""A pumped-storage plant's own problem: the pond relaxed with multipliers, and a DP over its states.

The multipliers β(t) of the pond's floor, γ(t) of its ceiling and ζ of its final level are kept as the water value
v(t) = ζ + Σ (β(n) − γ(n)) over n ≥ t, each term less what is lost on the way. Any water values give a true bound.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import helper, inline, kernel
from distsched.kinds.base import Arrays, Outputs
from distsched.kinds.storage import convex
from distsched.kinds.storage.arrays import Plants
from distsched.kinds.storage.period import best_in_state, level_price, limits_after, prices_at
from distsched.kinds.storage.states import Graph, Paths, blank_paths, cheapest_path, graph_of

POND_STEPS = 8  # per call; the warm start carries progress from one call to the next
POND_STEP_SIZE = 0.01  # of the mean water value, halved after each step that does not help


class Loop(NamedTuple):
    """One plant's multiplier loop. Each array is [period]."""

    convex: np.ndarray  # the relaxation's water values
    backing: np.ndarray  # and its shares of the reserve price that go to the pond
    pond: np.ndarray  # and its levels
    warm: np.ndarray  # in and out: how far the best water values lie from them
    trial: np.ndarray
    direction: np.ndarray
    power: np.ndarray  # [period, kind]


@inline
def fall_after(plant: Any, periods: np.ndarray, paid: np.ndarray, loop: Loop, t: int) -> float:
    """By how much water is worth more in a period than if kept: β(t) if positive, else −γ(t)."""
    water = loop.trial
    if t + 1 < len(periods):
        later = water[t + 1] * periods[t + 1].kept
    else:
        later = water[0] * periods[0].kept if plant.cyclic else plant.final_value
    return water[t] - later - level_price(plant, periods[t], paid, t, loop.backing[t])


@helper
def relaxed_value(plant: Any, periods: np.ndarray, graph: Graph, paid: np.ndarray, loop: Loop, paths: Paths) -> float:
    """The Lagrangian at the trial water values. Leaves in `direction` the water that the DP's answer stores."""
    water, horizon = loop.trial, len(periods)
    total = 0.0 if plant.cyclic else -water[0] * periods[0].kept * plant.pond_before
    for t in range(horizon):
        period = periods[t]
        prices = prices_at(plant, period, paid, t, loop.backing[t])
        for k in range(len(graph.kinds)):
            loop.power[t, k], paths.cost[t, k] = best_in_state(
                plant, period, graph.kinds[k, 0], graph.kinds[k, 1], prices, water[t]
            )
        fall, (floor, ceiling) = fall_after(plant, periods, paid, loop, t), limits_after(plant, periods, t)
        total += fall * (floor if fall > 0 else ceiling)
        total += min(-water[t] * period.inflow, plant.spill_cost * period.inflow if period.inflow > 0 else inf)
        total += level_price(plant, period, paid, t, loop.backing[t]) * period.pond_minimum
    total += cheapest_path(graph, periods, paths)
    for t in range(horizon):
        power, period = loop.power[t, paths.kind[t]], periods[t]
        loop.direction[t] = -power / period.output if power > 0 else -power * period.intake
        loop.direction[t] += period.inflow if -water[t] <= plant.spill_cost or period.inflow < 0 else 0.0
    return total


@helper
def step_water_values(plant: Any, periods: np.ndarray, paid: np.ndarray, loop: Loop, size: float) -> None:
    """Move each stretch of equal water values by the water that it lacks, between the limits that bound it."""
    water, horizon = loop.trial, len(loop.trial)
    first, level, stored, norm = 0, loop.pond[horizon - 1] if plant.cyclic else plant.pond_before, 0.0, 0.0
    for t in range(horizon):
        level, stored = level * periods[t].kept, stored * periods[t].kept + loop.direction[t]
        fall, (floor, ceiling) = fall_after(plant, periods, paid, loop, t), limits_after(plant, periods, t)
        if t + 1 == horizon:
            end = floor if fall > 0 else ceiling if fall < 0 else min(max(level + stored, floor), ceiling)
            end = loop.pond[t] if plant.cyclic else end
        elif abs(fall) > 1e-12:
            end = floor if fall > 0 else ceiling
        else:
            continue
        lack = share = end - level - stored
        for n in range(t, first - 1, -1):
            loop.direction[n], share = share, share * periods[n].kept
        first, level, stored, norm = t + 1, end, 0.0, norm + lack * lack * (t + 1 - first)
    for t in range(horizon):
        water[t] += size * loop.direction[t] / max(sqrt(norm / horizon), 1e-9)


@kernel
def pond_loop(
    plant: Any,
    periods: np.ndarray,
    graph: Graph,
    paid: np.ndarray,
    loop: Loop,
    paths: Paths,
    floor: float,
) -> tuple[float, int]:
    """Raise the plant's bound from `floor`, the relaxation's value. Returns it and the number of DPs solved."""
    horizon, size = len(periods), 0.0
    for t in range(horizon):
        size += POND_STEP_SIZE * abs(loop.convex[t]) / horizon
    best, warm = -inf, False
    for step in range(POND_STEPS):
        if step < 2:  # the relaxation's water values, then the warm start
            for t in range(horizon):
                loop.trial[t] = loop.convex[t] + step * loop.warm[t]
        value = relaxed_value(plant, periods, graph, paid, loop, paths)
        improved = value > best
        if improved:
            best, warm = value, step > 0
        tight = step == 0 and value <= floor + 1e-9 * (1 + abs(floor))  # the states cost nothing: no step can help much
        if step > 0 and improved:
            for t in range(horizon):
                loop.warm[t] = loop.trial[t] - loop.convex[t]
        if tight or value == inf:
            break
        if step > 0:
            size *= 1.0 if improved else 0.5
            step_water_values(plant, periods, paid, loop, size)
    for t in range(horizon):
        loop.warm[t] *= warm
    return best, step + 1


class Solved(NamedTuple):
    outputs: Outputs  # the relaxation's schedule, which respects the pond, with the DP's value
    ponds: convex.Ponds
    warm: Arrays
    steps: int  # DPs solved, over all plants


def solve(plants: Plants, paid: np.ndarray, warm: Arrays) -> Solved:
    """Every plant's problem."""
    answers, ponds = convex.solve(plants, paid, warm)
    horizon, steps, offset = paid.shape[2], 0, warm["offset"].copy()
    for index, plant in enumerate(plants.units):
        if answers.value[index] < inf:
            graph = graph_of(plant)
            paths = blank_paths(graph, horizon)
            relaxed = ponds.water_value[index], ponds.backing[index], ponds.pond[index]
            loop = Loop(*relaxed, offset[index], np.empty(horizon), np.empty(horizon), paths.cost.copy())
            answers.value[index], taken = pond_loop(
                plant, plants.periods[index], graph, paid, loop, paths, answers.value[index]
            )
            steps += taken
    carried = {key: getattr(ponds, key) for key in convex.CARRIED if key in warm}
    return Solved(answers, ponds, {"offset": offset, "water_value": ponds.water_value + offset, **carried}, steps)
