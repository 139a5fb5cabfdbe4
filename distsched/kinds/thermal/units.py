"""Thermal units, as the solver sees them."""

from dataclasses import replace
from typing import Self

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.common.horizon import Horizon
from distsched.coupling.products import Room
from distsched.coupling.program import Program
from distsched.coupling.rows import ON, POWER, RESERVE
from distsched.kinds.base import ROUNDING, Answer, Arrays, UnitRows, Units
from distsched.kinds.thermal import answer, arrays
from distsched.kinds.thermal.arrays import Thermals
from distsched.kinds.thermal.build import build
from distsched.kinds.thermal.commitment import Commitments
from distsched.kinds.thermal.fields import Thermal
from distsched.kinds.thermal.merit import full_load_costs
from distsched.kinds.thermal.recommitment import Near, OpenCommitments

RAMPED_WORK = 2.5
# Each rule that can take part in a conflict, and the value at which it binds nothing.
RULES = {
    **dict.fromkeys(("must_run", "must_not_run", "always_on", "hourly_minimum"), 0.0),
    **dict.fromkeys(("startup_output_minimum", "shutdown_output_minimum"), 0.0),
    **dict.fromkeys(("hourly_maximum", "ramp_startup_limit", "ramp_shutdown_limit", "shutdown_output_maximum"), np.inf),
    **dict.fromkeys(("ramp_up_limit", "ramp_down_limit"), np.inf),
    **dict.fromkeys(("time_up_minimum", "time_down_minimum"), 0),
    "power_output_t0": None,
}


class ThermalUnits(Units[Thermals]):
    noun = "thermal unit"
    convex = False

    def __init__(self, arrays: Thermals, near: Near | None = None) -> None:
        self.arrays, self.near = arrays, near

    @classmethod
    def build(cls, units: dict[str, Thermal], node: np.ndarray, horizon: Horizon) -> Self:
        return cls(build(list(units.values()), node, horizon))

    @property
    def node(self) -> np.ndarray:
        return self.arrays.units["node"]

    @property
    def work(self) -> np.ndarray:
        return np.where(self.arrays.units["ramped"], RAMPED_WORK, 1.0)

    @property
    def memory(self) -> float:
        """A typical unit's shortest run and stop."""
        units, size = self.arrays.units, arrays.sizes(self.arrays)
        return float((size * (units["min_up"] + units["min_down"])).sum() / max(size.sum(), ROUNDING))

    @property
    def longest_span(self) -> float:
        """A span's ends are held, so it needs room for a few runs and stops, if that is cheap."""
        longest = min(2 * settings.SPAN_PERIODS, settings.WHOLE_CELLS / 2 / max(len(self), 1))
        return float(max(min(3 * self.memory, longest), settings.SPAN_PERIODS))

    def take(self, which: np.ndarray, node: np.ndarray | None = None) -> Self:
        taken = arrays.take(self.arrays, which)
        if node is not None:
            taken.units["node"] = node
        return type(self)(taken)

    def window(self, periods: slice, whole: Arrays) -> Self:
        return type(self)(arrays.window(self.arrays, periods, whole))

    def block(self, periods: slice, whole: Arrays) -> Self:
        return type(self)(arrays.block(self.arrays, periods, whole))

    def fits(self, whole: Arrays, periods: slice, inside: Arrays) -> bool:
        """Whether minimum times still hold: a long run may have been shortened from its other end too."""
        changed = np.flatnonzero((whole["on"][:, periods] != inside["on"]).any(axis=1))
        reach = max(self.arrays.units[side].max(initial=0) for side in ("min_up", "min_down")) + 2
        around = slice(max(periods.start - reach, 0), min(periods.stop + reach, whole["on"].shape[1]))
        near, trial = arrays.take(arrays.window(self.arrays, around, whole), changed), whole["on"][changed, around]
        trial[:, periods.start - around.start : periods.stop - around.start] = inside["on"][changed]
        return bool(answer.schedulable(arrays.fixed(near, trial)).all())

    @property
    def open_decisions(self) -> int:
        return int(np.count_nonzero(self.arrays.allowed == arrays.FREE))

    def fixed(self, schedule: Arrays) -> Self:
        return type(self)(arrays.fixed(self.arrays, schedule["on"]))

    def answer(self, paid: np.ndarray, warm: Arrays, deadline: Deadline | None = None) -> Answer:
        on, power, reserve, value = answer.solve(self.arrays, paid)
        return Answer(value, {POWER: power, RESERVE: reserve, ON: on}, {"on": on, "power": power})

    def sweep(self, paid: np.ndarray, warm: Arrays, sums: np.ndarray, deadline: Deadline | None = None) -> Answer:
        return Answer(answer.add_up(self.arrays, paid, sums), {}, {})

    def dearest(self) -> float:
        thermals, size = self.arrays, arrays.sizes(self.arrays)
        cost = np.maximum(np.abs(thermals.curves["slope"]).max(axis=1), np.abs(full_load_costs(thermals)))
        varying = thermals.units["profile"] >= 0
        profiles = thermals.profiles[thermals.units["profile"][varying]]
        cost[varying] = (cost[varying, None] * profiles["fuel"] + np.abs(profiles["adder"])).max(axis=1)
        return float(np.r_[cost[size > ROUNDING], np.abs(thermals.extra_curves["slope"])].max(initial=0))

    def without_costs(self) -> Self:
        def zeroed(name: str, *fields: str) -> dict[str, np.ndarray]:
            table = getattr(self.arrays, name).copy()
            for field in fields:
                table[field] = 0
            return {name: table}

        free = zeroed("units", "stop_cost", "break_even") | zeroed("curves", "slope", "cost")
        free |= zeroed("extras", "stop_cost", "start_cost", "no_load") | zeroed("extra_curves", "slope", "cost")
        free |= zeroed("starts", "cost", "fuel") | zeroed("profiles", "adder")
        return type(self)(self.arrays._replace(**free))

    def rows(self, program: Program, integer: bool = False) -> UnitRows:
        return Commitments(program, self.arrays) if integer else OpenCommitments(program, self.arrays, self.near)

    def services(self, schedule: Arrays) -> dict[int, np.ndarray]:
        return {POWER: schedule["power"], ON: schedule["on"]}

    def account(self, schedule: Arrays) -> tuple[float, dict[int, np.ndarray]]:
        on, power, reserve, cost = answer.account(self.arrays, schedule["on"], schedule["power"])
        return float(cost.sum()), {POWER: power, RESERVE: reserve, ON: on}

    def room_down(self, index: int) -> Room:
        unit = self.arrays.units[index]
        low = self.arrays.profiles["low"][unit["profile"]] if unit["profile"] >= 0 else 0.0
        return Room({POWER: 1.0, ON: -unit["minimum"] - low}, 0.0)

    @classmethod
    def conflict(cls, units: dict[str, Thermal], name: str, horizon: Horizon) -> str:
        """Drop one rule after another for as long as the conflict remains: those left are all needed for it."""

        def possible(unit: Thermal, periods: int = horizon.periods) -> bool:
            whole = build([unit], np.zeros(1, np.int64), horizon)
            early = {key: getattr(whole, key)[:, :periods].copy() for key in ("profiles", "extras", "allowed")}
            return bool(answer.schedulable(whole._replace(**early))[0])

        unit, needed, (low, high) = units[name], list[str](), (0, horizon.periods)
        while high - low > 1:
            low, high = ((low + high) // 2, high) if possible(unit, (low + high) // 2) else (low, (low + high) // 2)
        for field, value in RULES.items():
            freer = replace(unit, **{field: value})  # type: ignore[arg-type]
            unit, needed = (unit, [*needed, field]) if possible(freer, high) else (freer, needed)
        when, listed = f"{horizon.word} {high}", " and ".join(filter(None, (", ".join(needed[:-1]), *needed[-1:])))
        return f"its own rules conflict by {when}: {listed} cannot be kept from its state before {horizon.word} 1"
