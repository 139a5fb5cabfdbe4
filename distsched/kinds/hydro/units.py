"""Hydro units, as the solver sees them."""

from typing import Self

import numpy as np

from distsched.common.control import Deadline
from distsched.common.horizon import Horizon
from distsched.coupling.products import Room
from distsched.coupling.program import Program
from distsched.coupling.rows import POWER, RESERVE
from distsched.kinds.base import Answer, Arrays, UnitRows, Units, blank_outputs
from distsched.kinds.hydro.answer import solve_all
from distsched.kinds.hydro.arrays import BUDGET, Hydros
from distsched.kinds.hydro.fields import Hydro
from distsched.linear.highs import Solution


class HydroUnits(Units[Hydros]):
    noun = "hydro unit"

    @classmethod
    def build(cls, units: dict[str, Hydro], node: np.ndarray, horizon: Horizon) -> Self:
        fleet, hours = units.values(), horizon.hours
        budgets = [
            (each.energy_minimum / hours, each.energy_maximum / hours, index, each.first_period - 1, each.last_period)
            for index, unit in enumerate(fleet)
            for each in unit.energy_budgets
        ]
        low, high = (horizon.series(fleet, f"power_output_{end}") for end in ("minimum", "maximum"))
        most = np.array([unit.reserve_maximum for unit in fleet], dtype=float)
        return cls(Hydros(node, most, low, high, np.array(budgets, dtype=BUDGET)))

    @property
    def node(self) -> np.ndarray:
        return self.arrays.node

    @property
    def memory(self) -> float:
        return float((self.arrays.budgets["stop"] - self.arrays.budgets["first"]).max(initial=0))

    def take(self, which: np.ndarray, node: np.ndarray | None = None) -> Self:
        budgets = self.arrays.budgets[np.isin(self.arrays.budgets["unit"], which)]
        budgets["unit"] = np.searchsorted(which, budgets["unit"])
        home, *rest = (array[which] for array in self.arrays[:-1])
        return type(self)(Hydros._make([home if node is None else node, *rest, budgets]))

    def window(self, periods: slice, whole: Arrays) -> Self:
        """A window gets only its share of what a budget has to spare, so that several can change at once."""
        hydros, power, begin, end = self.arrays, whole["power"], periods.start, periods.stop
        budgets = hydros.budgets[(hydros.budgets["first"] < end) & (hydros.budgets["stop"] > begin)]
        so_far = np.hstack([np.zeros((len(power), 1)), power.cumsum(axis=1)])
        unit, first, stop = budgets["unit"], budgets["first"].clip(begin), np.minimum(budgets["stop"], end)
        inside = so_far[unit, stop] - so_far[unit, first]
        used = so_far[unit, budgets["stop"]] - so_far[unit, budgets["first"]]
        share = (stop - first) / (budgets["stop"] - budgets["first"])
        budgets["low"] = inside - share * np.maximum(used - budgets["low"], 0)
        budgets["high"] = inside + share * np.maximum(budgets["high"] - used, 0)
        budgets["first"], budgets["stop"] = first - begin, stop - begin
        low, high = hydros.low[:, periods].copy(), hydros.high[:, periods].copy()
        return type(self)(hydros._replace(low=low, high=high, budgets=budgets))

    def answer(self, paid: np.ndarray, warm: Arrays, deadline: Deadline | None = None) -> Answer:
        out = blank_outputs(*self.arrays.low.shape)
        solve_all(self.arrays, paid, out)
        return Answer(out.value, {POWER: out.power, RESERVE: out.reserve}, {"power": out.power})

    def rows(self, program: Program, integer: bool = False) -> "HydroRows":
        return HydroRows(program, self.arrays)

    def account(self, schedule: Arrays) -> tuple[float, dict[int, np.ndarray]]:
        room = np.clip(self.arrays.high - schedule["power"], 0, self.arrays.reserve_maximum[:, None])
        return 0.0, {POWER: schedule["power"], RESERVE: room}

    def power_range(self) -> tuple[np.ndarray, np.ndarray]:
        return self.arrays.low, self.arrays.high

    def room_down(self, index: int) -> Room:
        return Room({POWER: 1.0}, -self.arrays.low[index])

    @classmethod
    def conflict(cls, units: dict[str, Hydro], name: str, horizon: Horizon) -> str:
        return "one of its energy_budgets is out of reach of its output limits"


class HydroRows(UnitRows):
    """Output is two columns: up to where it begins to cost reserve, and beyond."""

    def __init__(self, program: Program, hydros: Hydros) -> None:
        model, cells = program.model, program.cells[:, hydros.node]
        held = np.minimum(hydros.high - hydros.low, hydros.reserve_maximum[:, None])
        knee = hydros.high - held
        self._columns = np.stack([model.columns(knee > 0, hydros.low, knee), model.columns(held > 0, 0.0, held)])
        budget = np.full(knee.shape, -1)
        rows = model.rows(np.ones(len(hydros.budgets), bool), hydros.budgets["low"], hydros.budgets["high"])
        for row, unit, first, stop in zip(rows, *(hydros.budgets[f] for f in ("unit", "first", "stop")), strict=True):
            budget[unit, first:stop] = row
        model.add(budget, self._columns)
        program.given.add(cells[POWER], self._columns)
        program.given.add(cells[RESERVE], self._columns[1], -1)
        program.given.add_constant(cells[RESERVE], held)

    def read(self, solution: Solution) -> Arrays:
        return {"power": solution.values[self._columns].sum(axis=0)}
