"""Chooses the plants' states inside a dispatch LP, by deciding the hours that the relaxation gets wrong."""

import numpy as np

from distsched.problem import types as pt
from distsched.problem.cutting import decide, with_what_fringes_need
from distsched.recovery.models.linear import Solution, Solver
from distsched.recovery.models.plants import Ponds, level_limits
from distsched.units.storage_states import blank_paths, cheapest_path, graph_of

ROUNDS = 12  # of deciding some hours and solving again, before all are decided at once
FITS = 1e-6  # MW
DEVIATION_COST = 0.2  # of the price scale, per MW moved: weighs following the relaxation against machine starts


def nearest_states(
    plants: pt.Plants, levels: np.ndarray, reserve: np.ndarray, price: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The allowed states and counts nearest to [generation or pumping, plant, hour] levels, and the MW they are off."""
    state, count, distance = (np.zeros(plants.hours.shape, kind) for kind in (np.int8, np.int16, float))
    for index, plant in enumerate(plants.units):
        graph, hours = graph_of(plant), plants.hours[index]
        paths, (states, counts) = blank_paths(graph, len(hours)), graph.kinds.T[..., None]
        low, high = level_limits(pt.Plants(plants.units[[index]], hours[None]), states, counts)
        level = levels[:, index, None]
        nearest = np.clip(level, low[:2], high[:2])
        room = np.where(states >= pt.PUMPING, 0, hours["generation_high"] - low[2] - nearest[0])
        off = np.abs(level - nearest).sum(axis=0) + np.maximum(reserve[index] - room, 0)
        # Between states that fit equally, a normal hour leaves the most freedom, and idle is plainer than a fringe.
        order = np.where(counts > 0, 0, np.where(states == pt.IDLE, 1, 2))
        paths.cost[:] = np.where(
            (low > high + 1e-9).any(axis=0), np.inf, (DEVIATION_COST * off + 1e-9 * order) * price
        ).T
        cheapest_path(graph, hours, paths)
        state[index], count[index] = graph.kinds[paths.kind].T
        distance[index] = off[paths.kind, np.arange(len(hours))]
    return state, count, distance


def choose_states(
    plants: pt.Plants, ponds: Ponds, solver: Solver, solution: Solution, price: float
) -> tuple[pt.Plants, Solution] | None:
    """The plants with every state decided, and the LP's solution then. None if a pond cannot follow the states."""
    for attempt in range(ROUNDS + 1):
        values = solution.values
        state, count, distance = nearest_states(plants, values[ponds.levels[:2]], values[ponds.reserve], price)
        wrong = (distance > FITS) & (plants.hours["state"] == pt.UNDECIDED)
        if not wrong.any():
            return decide(plants, True, state, count), solution
        plants = decide(plants, with_what_fringes_need(wrong, state) | (attempt + 1 >= ROUNDS), state, count)
        ponds.redecide(solver, plants)
        again = solver.solve()
        if again is None:
            return None
        solution = again
    return None
