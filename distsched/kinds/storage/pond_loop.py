"""A pumped-storage plant's own problem: the pond relaxed with multipliers, and a DP over its states.

The multipliers β(t) of the pond's floor, γ(t) of its ceiling and ζ of its final level are kept as the water value
v(t) = ζ + Σ (β(n) − γ(n)) over n ≥ t. Any water values give a true bound.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from distsched.kernels import helper, kernel
from distsched.kinds.base import Outputs
from distsched.kinds.storage import convex
from distsched.kinds.storage.arrays import Plants
from distsched.kinds.storage.period import best_in_state, prices_at
from distsched.kinds.storage.states import Graph, Paths, blank_paths, cheapest_path, graph_of

POND_STEPS = 8  # per call; the warm start carries progress from one call to the next
POND_STEP_SIZE = 0.01  # of the mean water value, halved after each step that does not help


class Loop(NamedTuple):
    """One plant's multiplier loop. Each array is [period]."""

    convex: np.ndarray  # the relaxation's water values
    warm: np.ndarray  # in and out: how far the best water values lie from them
    trial: np.ndarray
    direction: np.ndarray
    power: np.ndarray  # [period, kind]


@helper
def relaxed_value(plant: Any, periods: np.ndarray, graph: Graph, paid: np.ndarray, loop: Loop, paths: Paths) -> float:
    """The Lagrangian at the trial water values. Leaves in `direction` the water that the DP's answer stores."""
    water, horizon = loop.trial, len(periods)
    total = -water[0] * plant.pond_before
    for t in range(horizon):
        prices = prices_at(plant, paid, t)
        for k in range(len(graph.kinds)):
            loop.power[t, k], paths.cost[t, k] = best_in_state(
                plant, periods[t], graph.kinds[k, 0], graph.kinds[k, 1], prices, water[t]
            )
        if t + 1 < horizon:
            fall = water[t] - water[t + 1]  # β(t) if positive, else −γ(t)
            total += fall * (plant.pond_minimum if fall > 0 else plant.pond_maximum)
        else:
            total += water[t] * (plant.final_low if water[t] > 0 else plant.final_high)
    total += cheapest_path(graph, periods, paths)
    for t in range(horizon):
        power = loop.power[t, paths.kind[t]]
        loop.direction[t] = -power / plant.efficiency if power > 0 else -power
    return total


@helper
def step_water_values(plant: Any, loop: Loop, size: float) -> None:
    """Move each stretch of equal water values by the water that it lacks, between the limits that bound it."""
    water, horizon = loop.trial, len(loop.trial)
    first, level, stored, norm = 0, plant.pond_before, 0.0, 0.0
    for t in range(horizon):
        stored += loop.direction[t]
        if t + 1 == horizon:
            end = min(max(level + stored, plant.final_low), plant.final_high)
            end = plant.final_low if water[t] > 0 else plant.final_high if water[t] < 0 else end
        elif abs(water[t] - water[t + 1]) > 1e-12:
            end = plant.pond_minimum if water[t] > water[t + 1] else plant.pond_maximum
        else:
            continue
        lack = end - level - stored
        for n in range(first, t + 1):
            loop.direction[n] = lack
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
            step_water_values(plant, loop, size)
    for t in range(horizon):
        loop.warm[t] *= warm
    return best, step + 1


class Solved(NamedTuple):
    outputs: Outputs  # the relaxation's schedule, which respects the pond, with the DP's value
    generation: np.ndarray  # [plant, period]
    water_value: np.ndarray
    steps: int  # DPs solved, over all plants


def solve(plants: Plants, paid: np.ndarray, warm: np.ndarray) -> Solved:
    """Every plant's problem. `warm` [plant, period] is the warm start, and is updated."""
    answers, ponds = convex.solve(plants, paid)
    horizon, steps = paid.shape[2], 0
    for index, plant in enumerate(plants.units):
        if answers.value[index] < inf:
            graph = graph_of(plant)
            paths = blank_paths(graph, horizon)
            loop = Loop(ponds.water_value[index], warm[index], np.empty(horizon), np.empty(horizon), paths.cost.copy())
            answers.value[index], taken = pond_loop(
                plant, plants.periods[index], graph, paid, loop, paths, answers.value[index]
            )
            steps += taken
    return Solved(answers, ponds.generation, ponds.water_value + warm, steps)
