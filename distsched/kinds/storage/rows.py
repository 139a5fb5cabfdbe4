"""Pumped storage in a model: the levels and the pond, and on request the states as integers."""

from typing import Any

import numpy as np

from distsched.coupling.program import Program
from distsched.coupling.rows import GENERATION, POWER, RESERVE
from distsched.kinds.base import Arrays, UnitRows
from distsched.kinds.storage.arrays import GENERATING, IDLE, PUMPING, UNDECIDED, Plants, pond_limits
from distsched.linear.highs import Solution, Solver
from distsched.linear.model import Model, shifted

MODES = ((GENERATING, "generation"), (PUMPING, "pumping"))
SMALL = 1e-3  # MW: too little to divide by


def level_limits(plants: Plants, state: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and most [generation, pumping, generating capacity left out] in these [plant, period] states."""
    units, lows, highs = plants.units[:, None], [], []
    for mode, name in MODES:
        low, high = plants.periods[f"{name}_low"], plants.periods[f"{name}_high"]
        normal, fringe = state == mode, (state == mode + 1) | (state == mode + 2)
        top = np.where(units["by_machine"], count * high / units["machines"], high)
        lows.append(normal * count * low)
        highs.append(normal * top + fringe * np.minimum(low, high) + (state == UNDECIDED) * high)
    unused = (state == GENERATING) * (plants.periods["generation_high"] - highs[0])
    highs = [np.minimum(high, plants.periods[f"{name}_top"]) for high, (_, name) in zip(highs, MODES, strict=True)]
    return np.stack([*lows, unused]), np.stack([*highs, unused])


class PondRows(UnitRows):
    """Periods whose state is undecided are relaxed to their convex hull."""

    def __init__(self, program: Program, plants: Plants) -> None:
        model, units, periods = program.model, plants.units[:, None], plants.periods
        self.plants, every, cells = plants, np.ones(periods.shape, bool), program.cells[:, plants.units["node"]]
        low, high = periods["generation_low"], periods["generation_high"]
        costs = np.stack([periods["generation_cost"], periods["pumping_cost"], np.zeros(periods.shape)])
        limits = level_limits(plants, periods["state"], periods["count"])
        self.levels = model.columns(np.stack([every] * 3), *limits, costs)
        generation, pumping, unused = self.levels
        wanted = cells[RESERVE] >= 0
        self.reserve = model.columns(wanted, 0.0, self._reserve_limit(plants))
        program.given.add(cells[[POWER, GENERATION]], generation)
        program.given.add(cells[POWER], pumping, -1)
        program.given.add(cells[RESERVE], np.stack([self.reserve, pumping]))

        first, last = (np.arange(periods.shape[1]) == t for t in (0, periods.shape[1] - 1))
        self.pond = model.columns(every, *pond_limits(plants), -units["final_value"] * last)
        self.spill = model.columns(periods["inflow"] > 0, 0.0, periods["inflow"], units["spill_cost"])
        arriving = periods["inflow"] + units["pond_before"] * periods["kept"] * (first & (units["cyclic"] == 0))
        rows = model.rows(every, arriving, arriving)
        before = np.where(units["cyclic"], np.roll(self.pond, 1, axis=1), shifted(self.pond, -1))
        for columns, weight in ((self.pond, 1), (before, -periods["kept"]), (pumping, -periods["intake"])):
            model.add(rows, columns, weight)
        model.add(rows, generation, 1 / periods["output"])
        model.add(rows, self.spill)

        rows = model.rows(every, high=high)
        for columns in (generation, self.reserve, unused):
            model.add(rows, columns)
        model.add(rows, pumping, high / np.maximum(periods["pumping_high"], 1e-6) * (periods["pumping_high"] > 1e-6))
        rows = model.rows(wanted & (low > 0), high=0.0)
        model.add(rows, self.reserve)
        model.add(rows, generation, -np.maximum(high / units["machines"] - low, 0) / np.where(low > 0, low, 1))
        if units["backed"].any():
            self._back_reserve(model, wanted & (units["backed"] > 0))

    def _back_reserve(self, model: Model, where: np.ndarray) -> None:
        """The terms in pumping only tighten undecided periods: a plant that pumps holds no generating reserve."""
        periods, pumping = self.plants.periods, self.levels[1]
        backs, top = periods["backs"], np.where(where, periods["reserve_top"], 0.0)
        rows = model.rows(where, high=-backs * periods["pond_minimum"])
        for columns, weight in ((self.reserve, 1), (self.pond, -backs), (pumping, backs * periods["fresh"])):
            model.add(rows, columns, weight)
        most = np.minimum(periods["pumping_high"], periods["pumping_top"])
        rows = model.rows(where & (most > SMALL), high=top)
        model.add(rows, self.reserve)
        model.add(rows, pumping, top / np.maximum(most, SMALL))

    @staticmethod
    def _reserve_limit(plants: Plants) -> np.ndarray:
        return np.where(plants.periods["state"] >= PUMPING, 0.0, plants.periods["reserve_top"])

    def redecide(self, solver: Solver, plants: Plants) -> None:
        self.plants = plants
        solver.set_bounds(self.levels, *level_limits(plants, plants.periods["state"], plants.periods["count"]))
        solver.set_bounds(self.reserve, np.zeros(self.reserve.shape), self._reserve_limit(plants))

    def read(self, solution: Solution) -> Arrays:
        power, periods = solution.values[self.levels[0]] - solution.values[self.levels[1]], self.plants.periods
        water = {"spill": solution.values[self.spill], "pond": solution.values[self.pond]}
        states: Arrays = {"state": periods["state"].astype(np.int8), "machines": periods["count"].astype(np.int16)}
        return (water if self.plants.units["tracked"].any() else {}) | {"power": power, **states}


class States(UnitRows):
    """Integer columns for each mode: whether the period is normal, whether it is a fringe, and the machines running."""

    def __init__(self, program: Program, plants: Plants) -> None:
        ponds = self._ponds = PondRows(program, plants)
        model, units, periods = program.model, plants.units[:, None], plants.periods
        self._plants, self.columns = plants, []
        every, undecided = np.ones(periods.shape, bool), periods["state"] == UNDECIDED
        by_machine, first = every & (units["by_machine"] > 0), np.arange(periods.shape[1]) == 0
        exclusive = model.rows(undecided, high=1.0)
        weight: Any
        known = self.values(periods["state"], periods["count"])
        for (mode, name), level, (is_normal, is_fringe, running) in zip(MODES, ponds.levels, known, strict=False):
            low, high = periods[f"{name}_low"], periods[f"{name}_high"]
            normal = model.columns(every, is_normal, is_normal | undecided, integer=True)
            fringe = model.columns(every, is_fringe, is_fringe | (undecided & (units["fringe"] > 0)), integer=True)
            count = model.columns(by_machine, running, np.where(undecided, units["machines"], running), integer=True)
            count = np.where(by_machine, count, normal)
            self.columns.append([normal, fringe, count])
            each = np.where(by_machine, high / units["machines"], high)
            for rows, weight in ((model.rows(undecided, low=0.0), low), (top := model.rows(undecided, high=0.0), each)):
                model.add(rows, level)
                model.add(rows, count, -weight)
            model.add(top, fringe, -np.minimum(low, high))
            model.add(exclusive, normal)
            model.add(exclusive, fringe)
            was_normal = first & (units["state_before"] == mode)
            rows = model.rows(undecided, high=was_normal)
            for columns, weight in ((fringe, 1), (shifted(normal, -1), -1), (shifted(normal, 1), -1)):
                model.add(rows, columns, weight)

            for rows, weight in (
                (model.rows(by_machine, low=0.0), 1),
                (model.rows(by_machine, high=0.0), units["machines"]),
            ):
                model.add(rows, count)
                model.add(rows, normal, -weight)
            started = model.columns(by_machine, 0.0, np.inf, units[f"{name}_start_cost"])
            rows = model.rows(by_machine, low=-units["count_before"] * was_normal)
            for columns, weight in ((started, 1), (count, -1), (shifted(count, -1), 1)):
                model.add(rows, columns, weight)
            rows = model.rows(by_machine, high=0.0)
            model.add(rows, count, -1)
            for back in range(int(units["min_up"].max(initial=0))):
                model.add(np.where(back < units["min_up"], rows, -1), shifted(started, -back))

        # Generating reserve: none while pumping, and only what the running machines can add.
        (normal, _, count), pumps = self.columns[0], self.columns[1][:2]
        high = periods["generation_high"]
        rows = model.rows(undecided & (ponds.reserve >= 0), high=high)
        for columns, weight in ((ponds.reserve, 1), (ponds.levels[0], 1), *((pump, high) for pump in pumps)):
            model.add(rows, columns, weight)
        model.add(np.where(by_machine, rows, -1), normal, high)
        model.add(np.where(by_machine, rows, -1), count, -high / units["machines"])

    @staticmethod
    def values(state: np.ndarray, count: np.ndarray) -> list[list[np.ndarray]]:
        """What `columns` hold in these states."""
        return [[state == m, (state == m + 1) | (state == m + 2), count * (state == m)] for m, _ in MODES]

    def integers(self, schedule: Arrays) -> tuple[np.ndarray, np.ndarray]:
        columns, first = np.unique(self.columns, return_index=True)
        return columns, np.array(self.values(schedule["state"], schedule["machines"])).ravel()[first]

    def read(self, solution: Solution) -> Arrays:
        periods, units = self._plants.periods, self._plants.units
        state, count = np.full(periods.shape, IDLE, np.int8), np.zeros(periods.shape, np.int16)
        for (mode, _), columns in zip(MODES, self.columns, strict=True):
            normal, fringe, running = np.rint(solution.values[np.array(columns)]).astype(np.int16)
            after_normal = np.hstack([(units["state_before"] == mode)[:, None], normal[:, :-1] > 0])
            state[normal > 0] = mode
            state[fringe > 0] = np.where(after_normal, mode + 2, mode + 1)[fringe > 0]
            count += running
        state = np.where(periods["state"] == UNDECIDED, state, periods["state"]).astype(np.int8)
        return self._ponds.read(solution) | {"state": state, "machines": count}
