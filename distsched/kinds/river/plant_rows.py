"""Detailed plants in a linear program: a row for each plane, or a column for each segment, and whether each runs."""

from collections.abc import Callable

import numpy as np

from distsched import settings
from distsched.coupling.program import Program
from distsched.coupling.rows import DISCHARGE, ON, POWER, RESERVE
from distsched.kinds.base import Arrays, Solve
from distsched.kinds.river.arrays import Rivers
from distsched.kinds.river.near import Curves
from distsched.linear.highs import Solution, Solver
from distsched.linear.model import NOISE, Model

WHOLE = 1e-6  # from 0 or 1, or in MW

Term = tuple[np.ndarray, np.ndarray | float]  # [..., unit, period] columns, and their weights


def total(terms: list[Term], solution: Solution) -> np.ndarray:
    parts = (weight * solution.values[columns] for columns, weight in terms)
    return np.sum([part.reshape(-1, *part.shape[-2:]).sum(axis=0) for part in parts], axis=0)


class PlantRows:
    """Output is the minimum if it runs, plus some up to where it begins to cost reserve, and some beyond."""

    def __init__(
        self, program: Program, rivers: Rivers, curves: Curves | None, water: tuple[np.ndarray, ...], integer: bool
    ) -> None:
        """`water` is the columns of volume and of spill, and the cost of outflow."""
        model, units, periods, details = program.model, rivers.units[:, None], rivers.periods, rivers.details
        there = (units["detailed"] > 0) & (units["discharge_maximum"] > 0) & np.ones(periods.shape, bool)
        self._runs, self._least, self._rivers = there & (details["may_run"] > 0), units["minimum"], rivers
        self._open, self._banded = self._runs & (details["may_stop"] > 0), curves.there if curves else there & False
        # In a band, the water of the minimum goes with running. The least outflow may bring it.
        first = np.where(self._banded, curves.discharge_for(self._least), 0) if curves else 0 * periods["outflow_low"]
        drawn, cost = (first - periods["outflow_low"]).clip(0), water[2]
        self._on = model.columns(self._runs, ~self._open, 1.0, cost * drawn, self._open & integer)
        saved, dear = drawn / self._least.clip(NOISE), settings.LACK_COST * program.system.price_scale
        self._lack = model.columns(self._open & (self._least > 0) & (not integer), 0.0, 0.0, dear - cost * saved)
        self.flows: list[Term] = [
            (np.where(drawn > 0, self._on, -1), drawn),
            (np.where(drawn > 0, self._lack, -1), -saved),
        ]

        knee = np.maximum(periods["power_high"] - units["reserve_maximum"], self._least)
        lengths = np.array([knee - self._least, periods["power_high"] - knee])
        above = self._add_planes(model, there & ~self._banded, lengths, water)
        sides: list[list[Term]] = [[(each, 1.0)] for each in above]
        if curves:
            ends = first, curves.discharge_for(knee), curves.discharge_for(periods["power_high"])
            for side, low, high in zip(sides, ends, ends[1:], strict=False):
                side.append((self._add_segments(model, curves, low, high, cost), curves.rate))
        for side, length in zip(sides, lengths, strict=True):
            rows = model.rows(self._open & (length > NOISE), high=0.0)
            for columns, weight in (*side, (self._on, -length)):
                model.add(rows, columns, weight)

        self._power: list[Term] = [(self._on, self._least), (self._lack, -1.0), *sides[0], *sides[1]]
        reserve = [(self._on, lengths[1]), *((columns, -weight) for columns, weight in sides[1])]
        cells = program.cells[:, rivers.units["node"]]
        given: dict[int, list[Term]] = {
            POWER: self._power,
            RESERVE: reserve,
            ON: [(self._on, 1.0)],
            DISCHARGE: [(self._discharge, 1.0)],
        }
        for service in given.keys() & range(len(cells)):
            for columns, weight in given[service]:
                program.given.add(cells[service], columns, weight)

    def _add_planes(
        self, model: Model, there: np.ndarray, lengths: np.ndarray, water: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """Returns the two columns of output. Discharge has two as well: within the least outflow, and beyond it."""
        (volume, spill, cost), units, periods = water, self._rivers.units[:, None], self._rivers.periods
        least, full, planes = periods["outflow_low"], units["discharge_maximum"], self._rivers.planes.T[..., None]
        flows = np.array([np.minimum(least, full), np.minimum(periods["outflow_high"], full) - least])
        self._discharge = model.columns(there & (flows > NOISE), 0.0, flows, np.array([0 * cost, cost]))
        self.flows.append((self._discharge[1], 1.0))
        above = model.columns(there & self._runs & (lengths > NOISE), 0.0, lengths)

        # What a plane allows at the least outflow is not there for a plant that is off. That tightens the relaxation.
        mw = planes["mw"] + planes["per_volume"] * units["volume_t0"]
        spared = mw + np.minimum(*(planes["per_volume"] * periods[f"volume_{end}"] for end in ("low", "high")))
        spared += planes["per_discharge"] * flows[0] * (units["named_discharge"] == 0)
        usual = (planes["per_discharge"] >= planes["per_spill"]).all(axis=0) & (planes["per_discharge"] >= 0)
        spared = np.where(usual & (planes["per_spill"] == 0) & self._open & (mw < np.inf), spared.clip(0), 0)
        rows = model.rows(there & (mw < np.inf), high=mw - spared + planes["per_spill"] * least)
        for columns, weight in (
            (self._on, self._least - spared),
            *((each, 1.0) for each in above),
            (self._lack, -1.0),
            (volume, -planes["per_volume"]),
            (self._discharge[0], planes["per_spill"] - planes["per_discharge"]),
            (self._discharge[1], -planes["per_discharge"]),
            (spill, -planes["per_spill"]),
        ):
            model.add(rows, columns, weight)
        return above

    def _add_segments(
        self, model: Model, curves: Curves, low: np.ndarray, high: np.ndarray, cost: np.ndarray
    ) -> np.ndarray:
        """Between these discharges: [within the least outflow or beyond it, plane, unit, period]."""
        least, most = self._rivers.periods["outflow_low"], self._rivers.periods["outflow_high"]
        low, high = np.maximum(low, curves.begin), np.minimum(high, curves.end)
        lengths = np.array([np.minimum(high, least) - low, np.minimum(high, most) - np.maximum(low, least)])
        wanted = self._runs & (lengths > NOISE) & (curves.rate > 0)
        columns = model.columns(wanted, 0.0, lengths, np.array([0 * cost, cost])[:, None])
        self.flows.append((columns[1], 1.0))
        return columns

    def read(self, solution: Solution, outflow: np.ndarray) -> Arrays:
        values, full = solution.values, self._rivers.units["discharge_maximum"][:, None]
        discharge = np.where(self._banded, np.minimum(outflow, full), values[self._discharge].sum(axis=0))
        return {"power": total(self._power, solution), "discharge": discharge, "on": values[self._on].round()}

    def integers(self, schedule: Arrays) -> tuple[np.ndarray, np.ndarray]:
        return self._on[self._open], schedule["on"][self._open].round()

    def make_integral(
        self, solver: Solver, solve: Solve, solution: Solution, pumping: Callable[[Solution], np.ndarray]
    ) -> Solution | None:
        """Round the plants that run in part, and let the others answer. One that then lacks water is switched off.

        `pumping` is the MW that a plant's own machines draw. They keep to the way in which they do more.
        """
        decided, runs, found, rounds = ~self._open, np.zeros(self._open.shape, bool), solution, 0
        while True:
            on, lacking = found.values[self._on], found.values[self._lack] > WHOLE
            parts = ~decided & (np.abs(on - on.round()) > WHOLE)
            if not (parts.any() or lacking.any()):
                return found
            chosen, rounds = parts if rounds < settings.PLANT_ROUNDS else ~decided, rounds + 1
            power = total(self._power, found)
            wanted = ((on > 0.5) | (power >= self._least / 2)) & (power >= pumping(found) - WHOLE)
            runs, decided = np.where(chosen, wanted, runs) & ~lacking, decided | chosen
            changed = chosen | lacking
            solver.set_bounds(self._on[changed], 1.0 * runs[changed], 1.0 * runs[changed])
            solver.set_bounds(self._lack[changed], 0.0 * runs[changed], (self._least * runs)[changed])
            if (again := solve()) is None:
                return None
            found = again
