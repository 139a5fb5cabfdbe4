"""Chooses the plants' states inside a dispatch LP, by deciding the periods that the relaxation gets wrong."""

import numpy as np

from distsched.kinds.storage.arrays import IDLE, PUMPING, UNDECIDED, Plants, decide, with_what_fringes_need
from distsched.kinds.storage.rows import Ponds, level_limits
from distsched.kinds.storage.states import blank_paths, cheapest_path, graph_of
from distsched.linear.highs import Solution, Solver

ROUNDS = 12  # of deciding some periods and solving again, before all are decided at once
FITS = 1e-6  # MW
DEVIATION_COST = 0.2  # of the price scale, per MW moved: weighs following the relaxation against machine starts


def nearest_states(
    plants: Plants, levels: np.ndarray, reserve: np.ndarray, price: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The states and counts nearest to [generation or pumping, plant, period] levels, and the MW they are off."""
    state, count, distance = (np.zeros(plants.periods.shape, kind) for kind in (np.int8, np.int16, float))
    for index, plant in enumerate(plants.units):
        graph, periods = graph_of(plant), plants.periods[index]
        paths, (states, counts) = blank_paths(graph, len(periods)), graph.kinds.T[..., None]
        low, high = level_limits(Plants(plants.units[[index]], periods[None]), states, counts)
        level = levels[:, index, None]
        nearest = np.clip(level, low[:2], high[:2])
        room = np.where(states >= PUMPING, 0, periods["generation_high"] - low[2] - nearest[0])
        off = np.abs(level - nearest).sum(axis=0) + np.maximum(reserve[index] - room, 0)
        # Between states that fit equally, a normal period leaves the most freedom, and idle is plainer than a fringe.
        order = np.where(counts > 0, 0, np.where(states == IDLE, 1, 2))
        paths.cost[:] = np.where(
            (low > high + 1e-9).any(axis=0), np.inf, (DEVIATION_COST * off + 1e-9 * order) * price
        ).T
        cheapest_path(graph, periods, paths)
        state[index], count[index] = graph.kinds[paths.kind].T
        distance[index] = off[paths.kind, np.arange(len(periods))]
    return state, count, distance


def choose_states(ponds: Ponds, solver: Solver, solution: Solution, price: float) -> Solution | None:
    """Decide every state of `ponds.plants`, and return the LP's solution then. None if a pond cannot follow them."""
    plants = ponds.plants
    for attempt in range(ROUNDS + 1):
        values = solution.values
        state, count, distance = nearest_states(plants, values[ponds.levels[:2]], values[ponds.reserve], price)
        wrong = (distance > FITS) & (plants.periods["state"] == UNDECIDED)
        if not wrong.any():
            ponds.plants = decide(plants, True, state, count)
            return solution
        plants = decide(plants, with_what_fringes_need(wrong, state) | (attempt + 1 >= ROUNDS), state, count)
        ponds.redecide(solver, plants)
        again = solver.solve()
        if again is None:
            return None
        solution = again
    return None
