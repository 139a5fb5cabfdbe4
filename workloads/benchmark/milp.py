"""The baseline: the whole problem as one tight MILP on HiGHS, for cases without optional fields.

    python -m workloads.benchmark.milp CASE GAP SECONDS THREADS

Prints one line of JSON. Its `seconds` leave out reading the case and building the model.
"""

import json
import sys
import time
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from math import inf, isfinite
from typing import Any, NamedTuple

import highspy
import numpy as np

from distsched.case import Case, Hydro, Renewable, Storage, Thermal
from distsched.errors import InputError
from distsched.formats import read_case

Terms = list[tuple[range, float]]  # (one column per hour, weight)

NOT_MODELLED = {
    "thermal_generators": (
        "shutdown_cost",
        "free_start_stop",
        "always_on",
        "hourly_minimum",
        "hourly_maximum",
        "fuel_price",
        "energy_cost",
    ),
    "pumped_storage": ("machine_time_up_minimum", "generation_startup_cost", "pumping_startup_cost"),
}


class Supply(NamedTuple):
    power: Terms
    reserve: Terms


class Model:
    def __init__(self, hours: int) -> None:
        self.hours = hours
        self._columns: dict[str, list[Any]] = {"low": [], "high": [], "cost": [], "whole": []}
        self._rows: dict[str, list[Any]] = {"low": [], "high": [], "start": [0], "column": [], "weight": []}

    def series(self, value: Any) -> np.ndarray:
        return np.array(np.broadcast_to(value, self.hours), dtype=float)

    def variables(self, low: Any = 0.0, high: Any = inf, cost: Any = 0.0, whole: bool = False) -> range:
        first = len(self._columns["low"])
        for store, value in zip(self._columns.values(), (low, high, cost, whole), strict=True):
            store.extend(self.series(value).tolist())
        return range(first, first + self.hours)

    def row(self, terms: Iterable[tuple[int, float]], low: float = -inf, high: float = inf) -> None:
        merged: dict[int, float] = defaultdict(float)
        for column, weight in terms:
            merged[column] += weight
        rows = self._rows
        for column, weight in merged.items():
            if abs(weight) > 1e-9:
                rows["column"].append(column)
                rows["weight"].append(weight)
        rows["start"].append(len(rows["column"]))
        rows["low"].append(low)
        rows["high"].append(high)

    def hourly(self, terms: Terms, low: Any = -inf, high: Any = inf) -> None:
        for t, limits in enumerate(zip(self.series(low), self.series(high), strict=True)):
            self.row([(columns[t], weight) for columns, weight in terms], *limits)

    def highs(self) -> highspy.Highs:
        columns, rows, lp = self._columns, self._rows, highspy.HighsLp()
        lp.num_col_, lp.num_row_ = len(columns["low"]), len(rows["low"])
        lp.col_lower_, lp.col_upper_, lp.col_cost_ = columns["low"], columns["high"], np.array(columns["cost"])
        lp.row_lower_, lp.row_upper_ = rows["low"], rows["high"]
        matrix = lp.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = rows["start"], rows["column"], rows["weight"]
        lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in columns["whole"]]
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.passModel(lp)
        return solver


class Commitment(NamedTuple):
    on: range
    start: range
    stop: range


def _commitment(model: Model, unit: Thermal, can_stop_at_once: bool) -> Commitment:
    low, high = model.series(unit.must_run), 1 - model.series(unit.must_not_run)
    if unit.unit_on_t0:
        low[: max(unit.time_up_minimum - unit.time_up_t0, int(not can_stop_at_once))] = 1
    else:
        high[: max(unit.time_down_minimum - unit.time_down_t0, 0)] = 0
    on = model.variables(low, high, unit.piecewise_production[0][1], whole=True)
    start = model.variables(0, 1, unit.startup[-1][1], whole=True)
    stop = model.variables(0, 1, whole=True)
    for t in range(model.hours):
        was_on = 0 if t else int(unit.unit_on_t0)
        model.row([(on[t], 1), (start[t], -1), (stop[t], 1), *([(on[t - 1], -1)] if t else [])], was_on, was_on)
        for changes, hours, sign in ((start, unit.time_up_minimum, -1), (stop, unit.time_down_minimum, 1)):
            recent = changes[max(t - max(hours, 1) + 1, 0) : t + 1]
            model.row([*((column, 1) for column in recent), (on[t], sign)], high=max(sign, 0))
    return Commitment(on, start, stop)


def _warm_starts(model: Model, unit: Thermal, state: Commitment) -> None:
    """A start is charged as cold, with a rebate if a stop lies within a warmer category's span."""
    rebates = []
    for k, ((lag, cost), (colder, _)) in enumerate(pairwise(unit.startup)):
        rebate, lag = model.variables(0, 1, cost - unit.startup[-1][1]), lag if k else 0
        rebates.append((rebate, 1.0))
        for t in range(model.hours):
            if unit.unit_on_t0 or not lag <= t + unit.time_down_t0 < colder:
                stops = ((state.stop[t - ago], -1) for ago in range(max(lag, 1), min(colder, t + 1)))
                model.row([(rebate[t], 1), *stops], high=0)
    if rebates:
        model.hourly([*rebates, (state.start, -1)], high=0)


def _thermal(model: Model, unit: Thermal) -> Supply:
    low, up, down = unit.power_output_minimum, unit.ramp_up_limit, unit.ramp_down_limit
    span = unit.power_output_maximum - low
    at_start, at_stop = min(unit.ramp_startup_limit - low, up, span), min(unit.ramp_shutdown_limit - low, span)
    before = None if unit.power_output_t0 is None else unit.unit_on_t0 * (unit.power_output_t0 - low)
    on, start, stop = state = _commitment(model, unit, before is None or before <= at_stop + 1e-9)
    _warm_starts(model, unit, state)
    above, reserve = model.variables(0, span), model.variables(0, min(span, unit.reserve_maximum))

    def cap(columns: list[range], size: float, first: float, last: float) -> None:
        """The sum is at most `size` while on, `first` in a run's first hour and `last` in its last."""
        for t in range(model.hours):
            terms = [*((each[t], 1.0) for each in columns), (on[t], -size)]
            if t + 1 == model.hours:
                model.row([*terms, (start[t], size - first)], high=0)
            elif unit.time_up_minimum > 1 or size in (first, last):
                model.row([*terms, (start[t], size - first), (stop[t + 1], size - last)], high=0)
            else:
                model.row([*terms, (start[t], size - first), (stop[t + 1], max(first - last, 0))], high=0)
                model.row([*terms, (stop[t + 1], size - last), (start[t], max(last - first, 0))], high=0)

    cap([above, reserve], span, at_start, at_stop)
    pieces = [(a, b) for a, b in pairwise(unit.piecewise_production) if b[0] > a[0]]
    segments: Terms = []
    for (mw, cost), (next_mw, next_cost) in pieces:
        size, begin = next_mw - mw, mw - low
        segment = model.variables(0, size, (next_cost - cost) / size)
        segments.append((segment, 1))
        if len(pieces) > 1:
            cap([segment], size, min(max(at_start - begin, 0), size), min(max(at_stop - begin, 0), size))
    model.hourly([(above, -1), *segments], 0, 0)
    if before is not None:
        model.row([(above[0], 1), (reserve[0], 1)], high=before + up)
        model.row([(above[0], 1)], low=before - down)
    for t in range(1, model.hours):
        if up < span:
            rise = [(above[t], 1), (reserve[t], 1), (above[t - 1], -1)]
            model.row([*rise, (on[t], -up), (start[t], up - at_start)], high=0)
        if down < span:
            fall = [(above[t - 1], 1), (above[t], -1)]
            model.row([*fall, (on[t - 1], -down), (stop[t], down - min(at_stop, down))], high=0)
    return Supply([(on, low), (above, 1)], [(reserve, 1)])


def _renewable(model: Model, unit: Renewable) -> Supply:
    return Supply([(model.variables(unit.power_output_minimum, unit.power_output_maximum, unit.cost), 1)], [])


def _hydro(model: Model, unit: Hydro) -> Supply:
    power = model.variables(unit.power_output_minimum, unit.power_output_maximum)
    reserve = model.variables(0, unit.reserve_maximum)
    model.hourly([(power, 1), (reserve, 1)], high=unit.power_output_maximum)
    for budget in unit.energy_budgets:
        hours = power[budget.first_period - 1 : budget.last_period]
        model.row([(column, 1) for column in hours], budget.energy_minimum, budget.energy_maximum)
    return Supply([(power, 1)], [(reserve, 1)])


def _storage_mode(model: Model, plant: Storage, mode: str) -> tuple[range, range, range]:
    """The level, and whether the hour is a normal or a fringe one."""
    level, normal = model.variables(), model.variables(0, 1, whole=True)
    fringe = model.variables(0, plant.fringe, whole=True)
    low, high = (model.series(getattr(plant, f"{mode}_{end}")) for end in ("minimum", "maximum"))
    for t in range(model.hours):
        model.row([(level[t], 1), (normal[t], -low[t])], low=0)
        model.row([(level[t], 1), (normal[t], -high[t]), (fringe[t], -min(low[t], high[t]))], high=0)
        beside = [(normal[hour], -1) for hour in (t - 1, t + 1) if 0 <= hour < model.hours]
        model.row([(fringe[t], 1), *beside], high=float(t == 0 and plant.state_t0 == mode))
    return level, normal, fringe


def _storage(model: Model, plant: Storage) -> Supply:
    floor, ceiling = model.series(plant.pond_minimum), model.series(plant.pond_maximum)
    floor[-1], ceiling[-1] = plant.final_range
    pond, reserve = model.variables(floor, ceiling), model.variables(0, plant.reserve_maximum)
    generation, *generating = _storage_mode(model, plant, "generation")
    pumping, *pumps = _storage_mode(model, plant, "pumping")
    model.hourly([(state, 1) for state in (*generating, *pumps)], high=1)
    limits = zip(model.series(plant.generation_minimum), model.series(plant.generation_maximum), strict=True)
    for t, (low, high) in enumerate(limits):
        change = [(pond[t], 1), (generation[t], 1 / plant.efficiency), (pumping[t], -1)]
        given = 0 if t else plant.pond_t0
        model.row([*change, *([(pond[t - 1], -1)] if t else [])], given, given)
        model.row([(reserve[t], 1), (generation[t], 1), *((state[t], -high) for state in generating)], high=0)
        if low > 0:
            model.row([(reserve[t], 1), (generation[t], -max(high / plant.machines - low, 0) / low)], high=0)
    return Supply([(generation, 1), (pumping, -1)], [(reserve, 1), (pumping, 1)])


def build(case: Case) -> Model:
    for group, fields in NOT_MODELLED.items():
        for name, unit in getattr(case, group).items():
            if used := unit.stated().keys() & fields:
                raise InputError(f"the baseline does not model {min(used)}, which {name!r} has")
    for name, unit in case.thermal_generators.items():
        if any(colder < warmer for (_, warmer), (_, colder) in pairwise(unit.startup)):
            raise InputError(f"the baseline does not model start-up costs that fall with time off, as {name!r} has")
    model = Model(case.time_periods)
    regions = {name: Supply([], []) for name in case.regions}
    kinds: tuple[tuple[dict[str, Any], Any], ...] = (
        (case.thermal_generators, _thermal),
        (case.renewable_generators, _renewable),
        (case.hydro_generators, _hydro),
        (case.pumped_storage, _storage),
    )
    for units, add in kinds:
        for unit in units.values():
            for total, terms in zip(regions[unit.region], add(model, unit), strict=True):
                total.extend(terms)
    for line in case.tie_lines.values():
        forward, back = (model.variables(0, limit, line.cost) for limit in (line.capacity, line.capacity_reverse))
        regions[line.to_region].power.extend([(forward, 1), (back, -1)])
        regions[line.from_region].power.extend([(forward, -1), (back, 1)])

    def slack(price: float | None, sign: int = 1) -> Terms:
        return [] if price is None else [(model.variables(cost=price), sign)]

    for name, region in case.regions.items():
        missed = slack(case.unserved_energy_cost) + slack(case.surplus_energy_cost, -1)
        model.hourly(regions[name].power + missed, region.demand, region.demand)
        if np.any(region.reserves):
            model.hourly(regions[name].reserve + slack(case.reserve_shortfall_cost), region.reserves)
    held = [term for supply in regions.values() for term in supply.reserve]
    model.hourly(held + slack(case.reserve_shortfall_cost), case.reserves)
    return model


def solve(case: Case, gap: float, seconds: float, threads: int) -> dict[str, Any]:
    """HiGHS keeps the first number of threads that a process uses, so this is best run in a process of its own."""
    solver = build(case).highs()
    for option, value in (("mip_rel_gap", gap), ("time_limit", seconds), ("threads", threads)):
        solver.setOptionValue(option, value)
    began = time.perf_counter()
    solver.run()
    spent, info = time.perf_counter() - began, solver.getInfo()
    found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    return {
        "status": solver.modelStatusToString(solver.getModelStatus()),
        "cost": info.objective_function_value if found else None,
        "lower_bound": info.mip_dual_bound if isfinite(info.mip_dual_bound) else None,
        "gap": info.mip_gap if found and isfinite(info.mip_gap) else None,
        "seconds": spent,
    }


if __name__ == "__main__":
    print(json.dumps(solve(read_case(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4]))))
