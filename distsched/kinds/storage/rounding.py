"""Chooses the plants' states inside a dispatch LP, by deciding the periods that the relaxation gets wrong."""

import numpy as np

from distsched.coupling.program import Program
from distsched.coupling.rows import RESERVE
from distsched.kinds.base import Solve
from distsched.kinds.storage.arrays import IDLE, PUMPING, UNDECIDED, Plants, decide, with_what_fringes_need
from distsched.kinds.storage.rows import PondRows, level_limits
from distsched.kinds.storage.states import blank_paths, cheapest_path, graph_of
from distsched.linear.highs import Solution, Solver

ROUNDS = 12  # of deciding some periods and solving again, before all are decided at once
FITS = 1e-6  # MW
DEVIATION_COST = 0.2  # of the price scale, per MW moved: weighs following the relaxation against machine starts
LOST_RESERVE_COST = 4.0  # likewise, per MW: the cure for a lack of reserve is often a peaker's whole run


def nearest_states(
    plants: Plants, levels: np.ndarray, reserve: np.ndarray, scarce: np.ndarray, price: float
) -> tuple[np.ndarray, ...]:
    """The states and counts nearest to [generation or pumping, plant, period] levels, and the MW they are off.

    Where reserve is `scarce`, a state that holds less of it counts as far. Pumping is reserve too.
    """
    state, count, distance = (np.zeros(plants.periods.shape, kind) for kind in (np.int8, np.int16, float))
    for index, plant in enumerate(plants.units):
        graph, periods = graph_of(plant), plants.periods[index]
        paths, (states, counts) = blank_paths(graph, len(periods)), graph.kinds.T[..., None]
        low, high = level_limits(Plants(plants.units[[index]], periods[None]), states, counts)
        level = levels[:, index, None]
        nearest = np.clip(level, low[:2], high[:2])
        room = np.where(states >= PUMPING, 0, periods["generation_high"] - low[2] - nearest[0])
        off = np.abs(level - nearest).sum(axis=0) + np.maximum(reserve[index] - room, 0)
        each, least = periods["generation_high"] / plant["machines"], periods["generation_low"]
        rising = np.where(least > 0, nearest[0] * (each - least) / np.where(least > 0, least, 1), np.inf)
        lost = scarce[index] * np.maximum(reserve[index] + level[1] - np.minimum(room, rising) - nearest[1], 0)
        # Between states that fit equally, a normal period leaves the most freedom, and idle is plainer than a fringe.
        order = np.where(counts > 0, 0, np.where(states == IDLE, 1, 2))
        impossible = (low > high + 1e-9).any(axis=0)
        paths.cost[:] = np.where(
            impossible, np.inf, (DEVIATION_COST * off + LOST_RESERVE_COST * lost + 1e-9 * order) * price
        ).T
        cheapest_path(graph, periods, paths)
        state[index], count[index] = graph.kinds[paths.kind].T
        distance[index] = off[paths.kind, np.arange(len(periods))]
    return state, count, distance


class RoundedPonds(PondRows):
    def __init__(self, program: Program, plants: Plants) -> None:
        super().__init__(program, plants)
        self._program, self._price = program, program.system.price_scale

    def make_integral(self, solver: Solver, solve: Solve, solution: Solution) -> Solution | None:
        """None if a pond cannot follow the states. A choice that leaves reserve short is made again, to keep it."""
        scarce = np.zeros(self.plants.periods.shape, bool)
        for attempt in range(ROUNDS + 1):
            plants, values = self.plants, solution.values
            state, count, distance = nearest_states(
                plants, values[self.levels[:2]], values[self.reserve], scarce, self._price
            )
            wrong = (distance > FITS) & (plants.periods["state"] == UNDECIDED)
            if not wrong.any():
                self.plants = decide(plants, True, state, count)
                return solution
            chosen = with_what_fringes_need(wrong, state) | (attempt + 1 >= ROUNDS)
            self.redecide(solver, decide(plants, chosen, state, count))
            if (again := solve()) is None:
                break
            short = chosen & ~scarce & (self._reserve_price(again) > LOST_RESERVE_COST * self._price)
            if short.any() and attempt + 1 < ROUNDS:
                scarce |= short
                self.redecide(solver, plants)
            else:
                solution = again
        return None

    def _reserve_price(self, solution: Solution) -> np.ndarray:
        paid = self._program.system.paid(self._program.prices(solution))
        return np.asarray(paid[RESERVE, self.plants.units["node"]])
