"""Storage plants, as the solver sees them."""

from typing import Self

import numpy as np

from distsched.common.control import Deadline
from distsched.common.horizon import Horizon
from distsched.coupling.products import Room
from distsched.coupling.program import Program
from distsched.coupling.rows import GENERATION, POWER, RESERVE
from distsched.kinds.base import Answer, Arrays, Units
from distsched.kinds.storage import arrays, convex, pond_loop
from distsched.kinds.storage.alone import schedule_alone
from distsched.kinds.storage.arrays import GENERATING, PUMPING, UNDECIDED, Plants
from distsched.kinds.storage.conflict import conflict
from distsched.kinds.storage.fields import Storage
from distsched.kinds.storage.rounding import RoundedPonds
from distsched.kinds.storage.rows import MODES, States
from distsched.kinds.storage.states import has_path

WORK = 12.0
IN_USE = 6.0  # periods for each one of generation
COLUMNS = ("power", "state", "machines")


class StorageUnits(Units[Plants]):
    noun = "pumped storage"
    window_factor = 2.0

    @classmethod
    def build(cls, units: dict[str, Storage], node: np.ndarray, horizon: Horizon) -> Self:
        return cls(arrays.build(units.values(), node, horizon))

    @property
    def node(self) -> np.ndarray:
        return self.arrays.units["node"]

    @property
    def work(self) -> np.ndarray:
        return WORK * (1.0 + self.arrays.units["cyclic"]) * (1 + self.arrays.units["backed"])

    @property
    def memory(self) -> float:
        """A plant that can empty its pond in a few hours still waits for the day's peak to do so."""
        units, most = self.arrays.units, self.arrays.periods["generation_high"].max(axis=1)
        return float(IN_USE * ((units["pond_maximum"] - units["pond_minimum"]) / np.maximum(most, 1e-9)).max(initial=0))

    @property
    def _tracked(self) -> bool:
        return bool(self.arrays.units["tracked"].any())

    def take(self, which: np.ndarray, node: np.ndarray | None = None) -> Self:
        taken = Plants._make(array[which] for array in self.arrays)
        if node is not None:
            taken.units["node"] = node
        return type(self)(taken)

    def window(self, periods: slice, whole: Arrays) -> Self:
        return type(self)(arrays.window(self.arrays, periods, whole))

    def fits(self, whole: Arrays, periods: slice, inside: Arrays) -> bool:
        """Whether machines' minimum times and fringes hold across the window's ends."""
        reach, horizon = int(self.arrays.units["min_up"].max(initial=0)) + 1, self.arrays.periods.shape[1]
        around = slice(max(periods.start - reach, 0), min(periods.stop + reach, horizon))
        joined = self.arrays.periods[:, around].copy()
        for field, key in (("state", "state"), ("count", "machines")):
            joined[field] = whole[key][:, around]
            joined[field][:, periods.start - around.start : periods.stop - around.start] = inside[key]
        joined["state"][:, -1] = joined["state"][:, -1] if around.stop == horizon else UNDECIDED
        before = arrays.state_before(self.arrays, around.start, whole)
        return all(has_path(plant, own) for plant, own in zip(before, joined, strict=True))

    @property
    def open_decisions(self) -> int:
        return int(np.count_nonzero(self.arrays.periods["state"] == UNDECIDED))

    def fixed(self, schedule: Arrays) -> Self:
        return type(self)(arrays.decide(self.arrays, True, schedule["state"], schedule["machines"]))

    def fixed_alone(self, paid: np.ndarray, deadline: Deadline) -> tuple[Self | None, list[int]]:
        answers = [
            schedule_alone(self.take(np.array([index]), np.zeros(1, np.int64)).arrays, paid[POWER, [node]], deadline)
            for index, node in enumerate(self.node)
        ]
        found = [schedule for schedule, _ in answers if schedule]
        if len(found) < len(self):
            return None, [index for index, (_, impossible) in enumerate(answers) if impossible]
        return self.fixed({key: np.vstack([each[key] for each in found]) for key in found[0]}), []

    def cold_start(self) -> Arrays:
        shape = self.arrays.periods.shape
        carried = {"backing": np.zeros(shape), "cycle_price": np.zeros(len(self))} if self._tracked else {}
        return {"offset": np.zeros(shape), **carried}

    def answer(self, paid: np.ndarray, warm: Arrays, deadline: Deadline | None = None) -> Answer:
        (power, reserve, value), ponds, warm, steps = pond_loop.solve(self.arrays, paid, warm)
        periods = self.arrays.periods
        states: Arrays = {"state": periods["state"].astype(np.int8), "machines": periods["count"].astype(np.int16)}
        water = {"spill": ponds.spill, "pond": ponds.pond} if self._tracked else {}
        schedule = {"power": power, "generation": ponds.generation, **states, **water}
        return Answer(value, {POWER: power, RESERVE: reserve, GENERATION: ponds.generation}, schedule, warm, steps)

    def relaxed_value(self, paid: np.ndarray) -> float:
        return float(convex.solve(self.arrays, paid, {})[0].value.sum())

    def dearest(self) -> float:
        units, periods = self.arrays
        water = np.maximum(np.abs(units["final_value"]), units["spill_cost"])[:, None] / periods["output"]
        return float(np.abs([water, periods["generation_cost"], periods["pumping_cost"]]).max(initial=0))

    def without_costs(self) -> Self:
        units, periods = (array.copy() for array in self.arrays)
        units["final_value"] = units["spill_cost"] = 0
        for _, name in MODES:
            units[f"{name}_start_cost"] = periods[f"{name}_cost"] = 0
        return type(self)(Plants(units, periods))

    def rows(self, program: Program, integer: bool = False) -> RoundedPonds | States:
        return States(program, self.arrays) if integer else RoundedPonds(program, self.arrays)

    def account(self, schedule: Arrays) -> tuple[float, dict[int, np.ndarray]]:
        units, (power, state, machines) = self.arrays.units[:, None], map(schedule.__getitem__, COLUMNS)
        periods, generation = self.arrays.periods, arrays.generation_in(schedule)
        low, high = periods["generation_low"], periods["generation_high"]
        each = high / units["machines"]
        ceiling = np.where((units["by_machine"] > 0) & (state == GENERATING), machines * each, high)
        rising = np.where(low > 0, power * (each - low) / np.where(low > 0, low, 1), np.inf)
        held = np.clip(np.minimum(rising, ceiling - power), 0, units["reserve_maximum"])
        pumps = (state >= PUMPING) | ((state == UNDECIDED) & (power < 0))
        cost = float((generation * periods["generation_cost"] + (generation - power) * periods["pumping_cost"]).sum())
        if self._tracked:
            pond = schedule["pond"]
            cost += float((schedule["spill"] * units["spill_cost"]).sum() - (pond[:, -1:] * units["final_value"]).sum())
            backed = (pond - periods["pond_minimum"]).clip(0) * periods["backs"]
            held = np.where(units["backed"], np.minimum(held, backed), held)
        for mode, name in MODES:
            before = units["count_before"] * (units["state_before"] == mode)
            started = np.diff(machines * (state == mode), prepend=before).clip(0)
            cost += float((started * units[f"{name}_start_cost"]).sum())
        return cost, {POWER: power, RESERVE: np.where(pumps, -power, held), GENERATION: power.clip(0)}

    def services(self, schedule: Arrays) -> dict[int, np.ndarray]:
        return {POWER: schedule["power"], GENERATION: schedule["power"].clip(0)}

    def reported(self, schedule: Arrays, hours: float) -> Arrays:
        water = {"spill": schedule["spill"], "pond": schedule["pond"] * hours} if self._tracked else {}
        return {key: schedule[key] for key in COLUMNS} | water

    def power_range(self) -> tuple[np.ndarray, np.ndarray]:
        return -self.arrays.periods["pumping_high"], self.arrays.periods["generation_high"]

    def room_down(self, index: int) -> Room:
        """Its generation, and where pumping has no minimum its unused pumping too."""
        periods = self.arrays.periods[index]
        smooth = periods["pumping_low"] == 0
        return Room({POWER: smooth, GENERATION: ~smooth}, smooth * periods["pumping_high"])

    @classmethod
    def conflict(cls, units: dict[str, Storage], name: str, horizon: Horizon) -> str:
        return conflict(units[name], horizon)
