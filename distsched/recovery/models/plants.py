"""Pumped storage in a model: the levels and the pond, and on request the states as integers."""

from typing import Any

import numpy as np

from distsched.problem import types as pt
from distsched.problem.legacy import Schedule
from distsched.recovery.models.linear import Solution, Solver, shifted
from distsched.recovery.models.system import System

MODES = ((pt.GENERATING, "generation"), (pt.PUMPING, "pumping"))


def level_limits(plants: pt.Plants, state: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and most [generation, pumping, generating capacity left out] in these [plant, hour] states."""
    units, lows, highs = plants.units[:, None], [], []
    for mode, name in MODES:
        low, high = plants.hours[f"{name}_low"], plants.hours[f"{name}_high"]
        normal, fringe = state == mode, (state == mode + 1) | (state == mode + 2)
        top = np.where(units["by_machine"], count * high / units["machines"], high)
        lows.append(normal * count * low)
        highs.append(normal * top + fringe * np.minimum(low, high) + (state == pt.UNDECIDED) * high)
    unused = (state == pt.GENERATING) * (plants.hours["generation_high"] - highs[0])
    highs = [np.minimum(high, plants.hours[f"{name}_top"]) for high, (_, name) in zip(highs, MODES, strict=True)]
    return np.stack([*lows, unused]), np.stack([*highs, unused])


class Ponds:
    """Hours whose state is undecided are relaxed to their convex hull."""

    def __init__(self, system: System, plants: pt.Plants) -> None:
        model, units, hours = system.model, plants.units[:, None], plants.hours
        self._plants, every, region = plants, np.ones(hours.shape, bool), plants.units["region"]
        low, high = hours["generation_low"], hours["generation_high"]
        self.levels = model.columns(np.stack([every] * 3), *level_limits(plants, hours["state"], hours["count"]))
        generation, pumping, unused = self.levels
        wanted = system.wants_reserve[region]
        self.reserve = model.columns(wanted, 0.0, self._reserve_limit(plants))
        model.add(system.balance[region], generation)
        model.add(system.balance[region], pumping, -1)
        system.add_reserve(region, self.reserve)
        system.add_reserve(region, pumping)

        last = np.arange(hours.shape[1]) == hours.shape[1] - 1
        floor = np.where(last, units["final_low"], units["pond_minimum"])
        self.pond = model.columns(every, floor, np.where(last, units["final_high"], units["pond_maximum"]))
        before = units["pond_before"] * (np.arange(hours.shape[1]) == 0)
        rows = model.rows(every, before, before)
        for columns, weight in ((self.pond, 1), (shifted(self.pond, -1), -1), (pumping, -1)):
            model.add(rows, columns, weight)
        model.add(rows, generation, 1 / units["efficiency"])

        rows = model.rows(every, high=high)
        for columns in (generation, self.reserve, unused):
            model.add(rows, columns)
        model.add(rows, pumping, high / np.maximum(hours["pumping_high"], 1e-6) * (hours["pumping_high"] > 1e-6))
        rows = model.rows(wanted & (low > 0), high=0.0)
        model.add(rows, self.reserve)
        model.add(rows, generation, -np.maximum(high / units["machines"] - low, 0) / np.where(low > 0, low, 1))

    @staticmethod
    def _reserve_limit(plants: pt.Plants) -> np.ndarray:
        return np.where(plants.hours["state"] >= pt.PUMPING, 0.0, plants.units["reserve_maximum"][:, None])

    def redecide(self, solver: Solver, plants: pt.Plants) -> None:
        solver.set_bounds(self.levels, *level_limits(plants, plants.hours["state"], plants.hours["count"]))
        solver.set_bounds(self.reserve, np.zeros(self.reserve.shape), self._reserve_limit(plants))

    def power(self, solution: Solution) -> np.ndarray:
        return np.asarray(solution.values[self.levels[0]] - solution.values[self.levels[1]])


class States:
    """Integer columns for each mode: whether the hour is normal, whether it is a fringe, and the machines running."""

    def __init__(self, system: System, plants: pt.Plants, ponds: Ponds) -> None:
        model, units, hours = system.model, plants.units[:, None], plants.hours
        self._plants, self.columns = plants, []
        every, undecided = np.ones(hours.shape, bool), hours["state"] == pt.UNDECIDED
        by_machine, first = every & (units["by_machine"] > 0), np.arange(hours.shape[1]) == 0
        exclusive = model.rows(undecided, high=1.0)
        weight: Any
        known = self.values(hours["state"], hours["count"])
        for (mode, name), level, (is_normal, is_fringe, running) in zip(MODES, ponds.levels, known, strict=False):
            low, high = hours[f"{name}_low"], hours[f"{name}_high"]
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
        high = hours["generation_high"]
        rows = model.rows(undecided & (ponds.reserve >= 0), high=high)
        for columns, weight in ((ponds.reserve, 1), (ponds.levels[0], 1), *((pump, high) for pump in pumps)):
            model.add(rows, columns, weight)
        model.add(np.where(by_machine, rows, -1), normal, high)
        model.add(np.where(by_machine, rows, -1), count, -high / units["machines"])

    @staticmethod
    def values(state: np.ndarray, count: np.ndarray) -> list[list[np.ndarray]]:
        """What `columns` hold in these states."""
        return [[state == m, (state == m + 1) | (state == m + 2), count * (state == m)] for m, _ in MODES]

    def start(self, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
        columns, first = np.unique(self.columns, return_index=True)
        return columns, np.array(self.values(schedule.state, schedule.machines)).ravel()[first]

    def read(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """States and counts."""
        hours, units = self._plants.hours, self._plants.units
        state, count = np.full(hours.shape, pt.IDLE, np.int8), np.zeros(hours.shape, np.int16)
        for (mode, _), columns in zip(MODES, self.columns, strict=True):
            normal, fringe, running = np.rint(solution.values[np.array(columns)]).astype(np.int16)
            after_normal = np.hstack([(units["state_before"] == mode)[:, None], normal[:, :-1] > 0])
            state[normal > 0] = mode
            state[fringe > 0] = np.where(after_normal, mode + 2, mode + 1)[fringe > 0]
            count += running
        return np.where(hours["state"] == pt.UNDECIDED, state, hours["state"]).astype(np.int8), count
