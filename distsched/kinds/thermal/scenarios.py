"""Thermal units against the prices of every scenario at once. A slow unit has one commitment for all of them."""

from math import inf, isnan
from typing import NamedTuple

import numpy as np

from distsched.coupling.rows import ON, POWER, RESERVE, START
from distsched.kernels import helper, inline, kernel
from distsched.kinds.base import MW
from distsched.kinds.thermal import arrays
from distsched.kinds.thermal.answer import load_periods, solve_unit
from distsched.kinds.thermal.arrays import FREE, MAY_RUN, MAY_STOP, Thermals
from distsched.kinds.thermal.runs import RunCosts, add_plain, add_ramped, cheapest_runs, clear, run_costs
from distsched.kinds.thermal.workspace import Workspace, enlarged, stop_cost, workspace


class InScenarios(NamedTuple):
    """Scenarios in which the units are the same share their rows of `thermals`."""

    thermals: Thermals
    row: np.ndarray  # [unit, scenario]
    slow: np.ndarray  # [unit]
    probability: np.ndarray  # [scenario], each above 0

    @classmethod
    def of(cls, each: list[Thermals], slow: np.ndarray, probability: np.ndarray) -> "InScenarios":
        distinct = {id(thermals): thermals for thermals in each}
        place = {key: number for number, key in enumerate(distinct)}
        row = np.add.outer(np.arange(len(slow)), [len(slow) * place[id(thermals)] for thermals in each])
        return cls(_stacked(list(distinct.values())), row, slow, probability)

    def take(self, which: np.ndarray) -> "InScenarios":
        rows, row = np.unique(self.row[which], return_inverse=True)
        row = row.reshape(len(which), len(self.probability))
        return self._replace(thermals=arrays.take(self.thermals, rows), row=row, slow=self.slow[which])

    @property
    def allowed(self) -> np.ndarray:
        """[unit, period]: what every scenario allows."""
        return np.asarray(np.bitwise_and.reduce(self.thermals.allowed[self.row], axis=1))


def _stacked(each: list[Thermals]) -> Thermals:
    """Only for kernels, since its curves of other periods may differ in length."""
    parts: list[Thermals] = []
    widths = {name: max(getattr(one, name).shape[1] for one in each) for name in ("curves", "starts")}
    profiles = extras = segments = 0
    for one in each:
        units, own = one.units.copy(), one.extras.copy()
        units["profile"] += profiles * (units["profile"] >= 0)
        units["extra"] += extras * (units["extra"] >= 0)
        own["curve"] += segments
        wide = {name: getattr(one, name).take(range(width), 1, mode="clip") for name, width in widths.items()}
        parts.append(one._replace(units=units, extras=own, **wide))
        profiles, extras, segments = profiles + len(one.profiles), extras + len(own), segments + len(one.extra_curves)
    return Thermals._make(map(np.concatenate, zip(*parts, strict=True)))


@inline
def allow(thermals: Thermals, row: int, allowed: np.ndarray) -> None:
    for t in range(len(allowed)):
        thermals.allowed[row, t] = allowed[t]


@helper
def commit(
    units: InScenarios, index: int, paid: np.ndarray, allowed: np.ndarray, work: Workspace, costs: RunCosts
) -> bool:
    """Narrow `allowed` to the best commitment, or to nothing if there is none. False if the workspace is too small."""
    thermals, stop_at_once, row = units.thermals, 0.0, 0
    clear(costs)
    for scenario in range(len(paid)):
        row, weight = units.row[index, scenario], units.probability[scenario]
        unit = thermals.units[row]
        curve = thermals.extra_curves if unit.extra >= 0 else thermals.curves[row]
        allow(thermals, row, allowed)
        load_periods(thermals, row, paid[scenario], work.periods)
        stop_at_once += weight * stop_cost(unit, work.periods[0])
        if not unit.ramped:
            add_plain(unit, curve, work.periods, weight, costs)
        elif not add_ramped(unit, curve, work, weight, costs):
            return False
    possible = cheapest_runs(thermals.units[row], thermals.starts[row], work, costs, stop_at_once)
    for t in range(len(allowed)):
        allowed[t] = possible * (MAY_RUN if work.periods[t].on else MAY_STOP)
    return True


@inline
def add_answer(periods: np.ndarray, was_on: int, node: int, sums: np.ndarray) -> None:
    for t in range(sums.shape[2]):
        sums[POWER, node, t] += int(periods[t].power * MW)
        sums[RESERVE, node, t] += int(periods[t].reserve * MW)
    for t in range(sums.shape[2] if len(sums) > ON else 0):
        sums[ON, node, t] += int(periods[t].on * MW)
        if len(sums) > START and periods[t].on and not (periods[t - 1].on if t else was_on):
            sums[START, node, t] += int(MW)


@kernel
def _answer(
    units: InScenarios,
    paid: np.ndarray,
    allowed: np.ndarray,
    sums: np.ndarray,
    values: np.ndarray,
    work: Workspace,
    costs: RunCosts,
) -> bool:
    thermals = units.thermals
    for index in range(len(allowed)):
        own, choices, runs = allowed[index], 0, 0
        for t in range(len(own)):
            choices += own[t] == FREE
        if units.slow[index] and choices and not commit(units, index, paid, own, work, costs):
            return False
        for t in range(len(own)):
            runs += own[t] != MAY_STOP
        for scenario in range(len(paid)):
            row = units.row[index, scenario]
            unit, values[index, scenario] = thermals.units[row], 0.0
            if units.slow[index]:
                if not (runs or unit.on_before):
                    continue
                allow(thermals, row, own)
            value = values[index, scenario] = solve_unit(thermals, row, paid[scenario], work)
            if isnan(value):
                return False
            if value < inf:
                add_answer(work.periods, unit.on_before, unit.node, sums[scenario])
    return True


def answer(units: InScenarios, paid: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best schedules at prices [scenario, service, node, period], with slow units kept to what is `allowed`.

    Returns their sums in fixed point, `on` [unit, period] of those that are slow, and the values [unit, scenario].
    """
    units = units._replace(thermals=units.thermals._replace(allowed=units.thermals.allowed.copy()))
    values, work, costs = np.zeros(units.row.shape), workspace(paid.shape[3]), run_costs(paid.shape[3])
    while not _answer(
        units, paid, chosen := allowed.copy(), sums := np.zeros(paid.shape, np.int64), values, work, costs
    ):
        work = enlarged(work)
    return sums, chosen == MAY_RUN, values
