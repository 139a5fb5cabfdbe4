"""Reservoirs, as the solver sees them."""

from typing import Self

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.common.horizon import Horizon
from distsched.coupling.products import Room
from distsched.coupling.program import Program
from distsched.coupling.rows import DISCHARGE, ON, OUTFLOW, POWER, RESERVE, VOLUME
from distsched.kinds.base import Answer, Arrays, Units
from distsched.kinds.river import arrays, cutting, merit, prices
from distsched.kinds.river.fields import Reservoir
from distsched.kinds.river.near import near
from distsched.kinds.river.release import release
from distsched.kinds.river.rows import RiverRows
from distsched.kinds.river.shortage import explained, first_conflict


class RiverUnits(Units[arrays.Rivers]):
    """A schedule is `power` and `outflow`. Where any unit is detailed, it has `discharge` and `on` too."""

    noun, rounds_roughly = "reservoir", True

    def __init__(self, arrays: arrays.Rivers, plan: Arrays | None = None) -> None:
        self.arrays, self.plan = arrays, plan

    @classmethod
    def build(cls, units: dict[str, Reservoir], node: np.ndarray, horizon: Horizon) -> Self:
        """With a `Basin`, the nodes of its waterways follow those of the reservoirs."""
        return cls(arrays.build(units, node, *horizon))

    @property
    def node(self) -> np.ndarray:
        return self.arrays.units["node"]

    @property
    def subproblem(self) -> np.ndarray:
        return self.arrays.units["subproblem"]

    @property
    def _sizes(self) -> np.ndarray:
        """[unit]: how many its river has."""
        return np.asarray(np.bincount(river := self.arrays.units["river"])[river])

    @property
    def work(self) -> np.ndarray:
        """A pivot's cost grows with the tree that it works in."""
        return np.sqrt(self._sizes * self.arrays.periods.shape[1])

    @property
    def longest_span(self) -> float:
        return settings.SPAN_PERIODS * max(settings.SPAN_RESERVOIRS / len(self), 1 / 7)  # at least a day of a week

    @property
    def needs_stages(self) -> bool:
        return bool(self._sizes.max(initial=0) * self.arrays.periods.shape[1] ** 2 > settings.RIVER_SIZE)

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

    @property
    def open_decisions(self) -> int:
        return int(np.count_nonzero(self.arrays.details["may_stop"] & self.arrays.details["may_run"]))

    def fixed(self, schedule: Arrays) -> Self:
        if not self.open_decisions:
            return self
        details, switched = self.arrays.details.copy(), self.arrays.units["switched"] > 0
        details["may_run"][switched], details["may_stop"][switched] = (on := schedule["on"][switched] > 0.5), ~on
        return type(self)(self.arrays._replace(details=details))

    def fixed_alone(self, paid: np.ndarray, deadline: Deadline) -> tuple[Self | None, list[int]]:
        """A plant can always be off."""
        return self.fixed({"on": np.zeros(self.arrays.periods.shape)}) if self.open_decisions else None, []

    @property
    def wants_rough_schedule(self) -> bool:
        rivers = self.arrays
        return np.count_nonzero(rivers.planes["mw"] < np.inf) * rivers.details.shape[1] > settings.PLANE_ROWS

    def around(self, schedule: Arrays, width: float) -> Self:
        return type(self)(near(self.arrays, schedule["outflow"], width)) if self.wants_rough_schedule else self

    def cold_start(self) -> Arrays:
        return prices.cold_start(self.arrays)

    def answer(self, paid: np.ndarray, warm: Arrays, deadline: Deadline | None = None) -> Answer:
        found = prices.answer_to(self.arrays, paid, warm, deadline)
        for outlet in np.flatnonzero(np.isinf(found.value)).tolist():  # blame the reservoir at fault
            blamed = self.arrays.units["source"][first_conflict(self.arrays, outlet).unit]
            found.value[outlet], found.value[blamed] = 0.0, np.inf
        return found

    def merit_blocks(self) -> tuple[np.ndarray, np.ndarray]:
        return merit.blocks(self.arrays)

    def dearest(self) -> float:
        return float(merit.water_costs(self.arrays).max(initial=0))

    def without_costs(self) -> Self:
        return type(self)(arrays.without_costs(self.arrays))

    def rows(self, program: Program, integer: bool = False) -> RiverRows:
        return RiverRows(program, self.arrays, integer)

    def account(self, schedule: Arrays) -> tuple[float, dict[int, np.ndarray]]:
        rivers, units, outflow = self.arrays, self.arrays.units, schedule["outflow"]
        most = rivers.periods["power_high"] * np.where(units["switched"][:, None], schedule.get("on", 1), 1)
        room = np.clip(most - schedule["power"], 0, units["reserve_maximum"][:, None])
        cost = float((units["outflow_cost"] * outflow.sum(axis=1)).sum()) + rivers.future.cost(outflow)
        return cost + cutting.penalties(rivers, outflow), self.services(schedule) | {RESERVE: room}

    def services(self, schedule: Arrays) -> dict[int, np.ndarray]:
        rivers, given = self.arrays, {POWER: schedule["power"]}
        if rivers.is_detailed:
            given |= {ON: schedule["on"], OUTFLOW: schedule["outflow"], DISCHARGE: schedule["discharge"]}
        if rivers.units["named_volume"].any():
            given[VOLUME] = rivers.units["volume_t0"][:, None] + cutting.volumes(rivers, schedule["outflow"])
        return given

    def reported(self, schedule: Arrays, hours: float) -> Arrays:
        return release(self.arrays, schedule)

    def power_range(self) -> tuple[np.ndarray, np.ndarray]:
        periods, draw = self.arrays.periods, self.arrays.units["draw"][:, None]
        return 0.0 - draw * np.where(draw > 0, periods["outflow_high"], 0), periods["power_high"]

    def room_down(self, index: int) -> Room:
        least = self.arrays.units["minimum"][index]
        return Room({POWER: 1.0, ON: -least} if least else {POWER: 1.0}, 0.0)

    @classmethod
    def conflict(cls, units: dict[str, Reservoir], name: str, horizon: Horizon) -> str:
        return explained(units, name, horizon)
