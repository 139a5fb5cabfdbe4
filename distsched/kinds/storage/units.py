"""Storage plants, as the solver sees them."""

from typing import Self

import numpy as np

from distsched.common.horizon import Horizon
from distsched.coupling.program import Program
from distsched.coupling.rows import GENERATION, POWER, RESERVE
from distsched.kinds.base import Answer, Arrays, Units
from distsched.kinds.storage import arrays, convex, pond_loop
from distsched.kinds.storage.arrays import GENERATING, PUMPING, UNDECIDED, Plants
from distsched.kinds.storage.fields import Storage
from distsched.kinds.storage.rows import MODES, Ponds, States

WORK = 12.0
COLUMNS = ("power", "state", "machines")


class StorageUnits(Units[Plants]):
    noun = "pumped storage"

    @classmethod
    def build(cls, units: dict[str, Storage], node: np.ndarray, horizon: Horizon) -> Self:
        return cls(arrays.build(units.values(), node, horizon))

    @property
    def node(self) -> np.ndarray:
        return self.arrays.units["node"]

    @property
    def work(self) -> np.ndarray:
        return np.full(len(self), WORK)

    def take(self, which: np.ndarray, node: np.ndarray | None = None) -> Self:
        taken = Plants._make(array[which] for array in self.arrays)
        if node is not None:
            taken.units["node"] = node
        return type(self)(taken)

    def window(self, periods: slice, whole: Arrays) -> Self:
        return type(self)(arrays.window(self.arrays, periods, whole))

    def decided(self, schedule: Arrays) -> Self:
        """With every state as in this schedule."""
        return type(self)(arrays.decide(self.arrays, True, schedule["state"], schedule["machines"]))

    def cold_start(self) -> Arrays:
        return {"offset": np.zeros(self.arrays.periods.shape)}

    def answer(self, paid: np.ndarray, warm: Arrays) -> Answer:
        offset, periods = warm["offset"].copy(), self.arrays.periods
        (power, reserve, value), generation, water, steps = pond_loop.solve(self.arrays, paid, offset)
        states: Arrays = {"state": periods["state"].astype(np.int8), "machines": periods["count"].astype(np.int16)}
        schedule = {"power": power, "generation": generation, **states}
        given = {POWER: power, RESERVE: reserve, GENERATION: generation}
        return Answer(value, given, schedule, {"offset": offset, "water_value": water}, steps)

    def relaxed_value(self, paid: np.ndarray) -> float:
        return float(convex.solve(self.arrays, paid)[0].value.sum())

    def without_costs(self) -> Self:
        units = self.arrays.units.copy()
        units["generation_start_cost"] = units["pumping_start_cost"] = 0
        return type(self)(self.arrays._replace(units=units))

    def rows(self, program: Program, integer: bool = False) -> Ponds | States:
        return States(program, self.arrays) if integer else Ponds(program, self.arrays)

    def account(self, schedule: Arrays) -> tuple[float, dict[int, np.ndarray]]:
        units, (power, state, machines) = self.arrays.units[:, None], map(schedule.__getitem__, COLUMNS)
        low, high = self.arrays.periods["generation_low"], self.arrays.periods["generation_high"]
        each = high / units["machines"]
        ceiling = np.where((units["by_machine"] > 0) & (state == GENERATING), machines * each, high)
        rising = np.where(low > 0, power * (each - low) / np.where(low > 0, low, 1), np.inf)
        held = np.clip(np.minimum(rising, ceiling - power), 0, units["reserve_maximum"])
        pumps, cost = (state >= PUMPING) | ((state == UNDECIDED) & (power < 0)), 0.0
        for mode, name in MODES:
            before = units["count_before"] * (units["state_before"] == mode)
            started = np.diff(machines * (state == mode), prepend=before).clip(0)
            cost += float((started * units[f"{name}_start_cost"]).sum())
        return cost, {POWER: power, RESERVE: np.where(pumps, -power, held), GENERATION: power.clip(0)}

    def reported(self, schedule: Arrays, hours: float) -> Arrays:
        return {key: schedule[key] for key in COLUMNS}

    def power_range(self) -> tuple[np.ndarray, np.ndarray]:
        return -self.arrays.periods["pumping_high"], self.arrays.periods["generation_high"]

    def footroom(self) -> list[tuple[dict[int, np.ndarray | float], np.ndarray]]:
        """Its generation, and where pumping has no minimum its unused pumping too."""
        periods = self.arrays.periods
        smooth = periods["pumping_low"] == 0
        return [
            ({POWER: 1.0}, np.where(smooth, periods["pumping_high"], np.inf)),
            ({GENERATION: 1.0}, np.where(smooth, np.inf, 0.0)),
        ]

    @classmethod
    def conflict(cls, units: dict[str, Storage], name: str, horizon: Horizon) -> str:
        return (
            "no schedule within its generating and pumping ranges keeps its pond in limits and ends at its final level"
        )
