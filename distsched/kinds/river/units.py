"""Reservoirs, as the solver sees them."""

from typing import Self

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.common.horizon import Horizon
from distsched.coupling.products import Room
from distsched.coupling.program import Program
from distsched.coupling.rows import POWER, RESERVE
from distsched.kinds.base import Answer, Arrays, Units
from distsched.kinds.river import answer, arrays, cutting, merit
from distsched.kinds.river.fields import HM3_PER_M3S_HOUR, Reservoir
from distsched.kinds.river.release import release
from distsched.kinds.river.rows import RiverRows
from distsched.kinds.river.shortage import first_shortage


class RiverUnits(Units[arrays.Rivers]):
    """A schedule is `power` and `outflow`."""

    noun = "reservoir"

    def __init__(self, arrays: arrays.Rivers, plan: Arrays | None = None) -> None:
        self.arrays, self.plan = arrays, plan

    @classmethod
    def build(cls, units: dict[str, Reservoir], node: np.ndarray, horizon: Horizon) -> Self:
        return cls(arrays.build(units, node, *horizon))

    @property
    def node(self) -> np.ndarray:
        return self.arrays.units["node"]

    @property
    def subproblem(self) -> np.ndarray:
        return self.arrays.units["river"]

    @property
    def work(self) -> np.ndarray:
        """A pivot's cost grows with the tree that it works in."""
        return np.sqrt(np.bincount(self.subproblem)[self.subproblem] * self.arrays.periods.shape[1])

    @property
    def longest_span(self) -> float:
        return settings.SPAN_PERIODS * max(settings.SPAN_RESERVOIRS / len(self), 1 / 7)  # at least a day of a week

    @property
    def needs_stages(self) -> bool:
        return bool(
            np.bincount(self.subproblem).max(initial=0) * self.arrays.periods.shape[1] ** 2 > settings.RIVER_SIZE
        )

    @property
    def memory(self) -> float:
        """Trade parts the stages."""
        return float(
            np.diff(self.arrays.last, prepend=0).max() if len(self.arrays.last) else self.arrays.periods.shape[1]
        )

    def take(self, which: np.ndarray, node: np.ndarray | None = None) -> Self:
        return type(self)(arrays.take(self.arrays, which, node))

    def window(self, periods: slice, whole: Arrays) -> Self:
        return type(self)(cutting.window(self.arrays, periods, whole["outflow"]))

    def block(self, periods: slice, whole: Arrays) -> Self:
        return type(self)(
            (cutting.block if len(self.arrays.last) else cutting.window)(self.arrays, periods, whole["outflow"])
        )

    def cold_start(self) -> Arrays:
        return {"basis": answer.cold_basis(self.arrays)}

    def answer(self, paid: np.ndarray, warm: Arrays, deadline: Deadline | None = None) -> Answer:
        out, _ = answer.solve(self.arrays, paid[POWER], paid[RESERVE], warm["basis"], deadline)
        for outlet in np.flatnonzero(np.isinf(out.value)).tolist():  # blame the reservoir that runs short
            out.value[outlet], out.value[first_shortage(self.arrays, outlet)[0]] = 0.0, np.inf
        water_value = self.arrays.units["water_value"][:, None] + out.premium / HM3_PER_M3S_HOUR
        given, schedule = {POWER: out.power, RESERVE: out.reserve}, {"power": out.power, "outflow": out.outflow}
        return Answer(out.value, given, schedule, {"basis": out.basis, "water_value": water_value})

    def merit_blocks(self) -> tuple[np.ndarray, np.ndarray]:
        return merit.blocks(self.arrays)

    def dearest(self) -> float:
        return float(merit.water_costs(self.arrays).max(initial=0))

    def without_costs(self) -> Self:
        return type(self)(arrays.without_costs(self.arrays))

    def rows(self, program: Program, integer: bool = False) -> RiverRows:
        return RiverRows(program, self.arrays)

    def account(self, schedule: Arrays) -> tuple[float, dict[int, np.ndarray]]:
        units, power = self.arrays.units, schedule["power"]
        room = np.clip(self.arrays.periods["power_high"] - power, 0, units["reserve_maximum"][:, None])
        return float((units["outflow_cost"] * schedule["outflow"].sum(axis=1)).sum()), {POWER: power, RESERVE: room}

    def reported(self, schedule: Arrays, hours: float) -> Arrays:
        return release(self.arrays, schedule["power"], schedule["outflow"])

    def power_range(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.arrays.periods.shape), self.arrays.periods["power_high"]

    def room_down(self, index: int) -> Room:
        return Room({POWER: 1.0}, 0.0)

    @classmethod
    def conflict(cls, units: dict[str, Reservoir], name: str, horizon: Horizon) -> str:
        rivers, dam = arrays.build(units, np.zeros(len(units), np.int64), *horizon), units[name]
        row, period = first_shortage(rivers, list(units).index(name))
        ends_higher = period + 1 == horizon.periods and dam.volume_final_minimum > dam.volume_minimum
        limits = "volume_final_minimum" if ends_higher else "volume_minimum"
        if rivers.periods["outflow_low"][row, : period + 1].any():
            limits += " and outflow_minimum"
        return f"too little water can reach it by {horizon.word} {period + 1} to keep its {limits}"
