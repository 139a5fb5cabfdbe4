"""Turns a case into a problem."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from distsched.case.model import Case, Storage, Thermal
from distsched.common.outcome import STORAGE_STATES
from distsched.problem import types as pt

ROUNDING = 1e-7  # MW: limits this close are the same limit
HARD_PENALTY = 200.0  # times the dearest way to make a MWh: the price of missing a hard constraint during recovery


def build(case: Case) -> pt.Problem:
    regions = {name: index for index, name in enumerate(case.regions)}
    thermals = _thermals(case, regions)
    return pt.Problem(thermals, _hydros(case, regions), _plants(case, regions), _grid(case, regions, thermals))


def hourly(items: Iterable[Any], field: str, hours: int) -> np.ndarray:
    """[item, hour] of a series field."""
    values = [getattr(item, field) for item in items]
    table = np.empty((len(values), hours))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table


def renewable_pools(case: Case) -> np.ndarray:
    """The pool of each renewable unit. Units of one region and cost are interchangeable."""
    pools: dict[tuple[str, bytes], int] = {}
    keys = ((unit.region, np.asarray(unit.cost, float).tobytes()) for unit in case.renewable_generators.values())
    return np.array([pools.setdefault(key, len(pools)) for key in keys], dtype=np.int64)


def add_up(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """[group, hour] sums of [item, hour] values."""
    total = np.zeros((groups, values.shape[1]))
    for index in np.unique(group):
        total[index] = values[group == index].sum(axis=0)
    return total


def carry_over(units: np.ndarray, allowed: np.ndarray, may_stop_at_once: np.ndarray) -> None:
    """Fix the first hours of units whose minimum up or down time, or high output, reaches into them."""
    on = units["on_before"] > 0
    held = np.where(on, units["min_up"], units["min_down"]) - units["hours_before"]
    held = np.maximum(held, on & ~may_stop_at_once)
    keep = np.where(on, pt.MAY_RUN, pt.MAY_STOP).astype(np.uint8)
    allowed &= np.where(np.arange(allowed.shape[1]) < held[:, None], keep[:, None], np.uint8(pt.FREE))


def _snap(level: np.ndarray) -> np.ndarray:
    return np.where(np.abs(level) < ROUNDING, 0.0, level)


def _thermals(case: Case, regions: dict[str, int]) -> pt.Thermals:
    fleet, hours = list(case.thermal_generators.values()), case.time_periods

    def column(field: str) -> np.ndarray:
        return np.array([getattr(unit, field) for unit in fleet], dtype=float)

    units = np.zeros(len(fleet), pt.THERMAL)
    minimum = units["minimum"] = column("power_output_minimum")
    span = units["span"] = column("power_output_maximum") - minimum
    up, down, free = column("ramp_up_limit"), column("ramp_down_limit"), column("free_start_stop") > 0
    units["ramp_up"], units["ramp_down"] = np.minimum(up, span), np.minimum(down, span)
    units["ramped"] = np.minimum(up, down) < span
    start_cap = _snap(np.minimum(column("ramp_startup_limit") - minimum, np.where(free, np.inf, up)))
    stop_cap = _snap(column("ramp_shutdown_limit") - minimum)
    stop_top = np.minimum(stop_cap, np.where(free, np.inf, down))
    for field, limit in (("start_cap", start_cap), ("stop_cap", stop_cap), ("stop_top", stop_top)):
        units[field] = np.minimum(limit, span)
    for field in ("reserve_maximum", "shutdown_cost"):
        units[field] = column(field)
    units["region"] = [regions[unit.region] for unit in fleet]
    units["min_up"], units["min_down"] = column("time_up_minimum"), column("time_down_minimum")
    always = column("always_on") > 0
    on = units["on_before"] = (column("unit_on_t0") > 0) | always
    units["hours_before"] = np.where(on, column("time_up_t0"), column("time_down_t0"))
    before = np.where(on, column("power_output_t0") - minimum, np.nan)  # NaN: unknown, so it binds nothing
    units["first_low"], units["first_cap"] = np.fmax(before - down, 0), _snap(np.fmin(before + up, span))
    units["last_top"] = units["last_cap"] = span
    units["hours_after"] = pt.FOREVER

    allowed = np.full((len(fleet), hours), pt.FREE, np.uint8)
    allowed[(hourly(fleet, "must_run", hours) > 0) | always[:, None]] &= pt.MAY_RUN
    allowed[hourly(fleet, "must_not_run", hours) > 0] &= pt.MAY_STOP
    carry_over(units, allowed, ~(before > stop_top + ROUNDING))
    for field in ("min_up", "min_down"):
        units[field] = np.maximum(units[field], 1)
    return pt.Thermals(units, _curves(fleet, units), _starts(fleet, units), _profiles(fleet, units, hours), allowed)


def _padded(rows: Sequence[Sequence[tuple[float, float]]], least: int) -> np.ndarray:
    """[unit, entry, 2], each unit's last pair repeated to fill its row."""
    width = max([least, *map(len, rows)])
    return np.array([[*row, *[row[-1]] * (width - len(row))] for row in rows], float).reshape(len(rows), width, 2)


def _curves(fleet: list[Thermal], units: np.ndarray) -> np.ndarray:
    points = _padded([unit.piecewise_production for unit in fleet], 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        units["break_even"] = np.nan_to_num(np.fmin.reduce(points[..., 1] / points[..., 0], axis=1), neginf=-1e100)
    units["segments"] = [max(len(unit.piecewise_production) - 1, 1) for unit in fleet]
    level = np.clip(points[..., 0] - units["minimum"][:, None], 0, units["span"][:, None])
    level[:, 0] = 0
    level = np.where(np.arange(level.shape[1]) >= units["segments"][:, None], units["span"][:, None], level)
    curves = np.zeros((len(fleet), level.shape[1] - 1), pt.SEGMENT)
    curves["begin"], curves["end"], curves["cost"] = level[:, :-1], level[:, 1:], points[:, :-1, 1]
    length = np.diff(level)
    slope = np.where(length > 0, np.diff(points[..., 1]) / np.maximum(length, 1e-300), -np.inf)
    slope = np.maximum.accumulate(slope, axis=1)  # segments of no length, and rounding, must not break convexity
    first = np.where(np.isfinite(slope), slope, np.inf).min(axis=1, keepdims=True)
    curves["slope"] = np.where(np.isfinite(slope), slope, np.where(np.isfinite(first), first, 0))
    return curves


def _starts(fleet: list[Thermal], units: np.ndarray) -> np.ndarray:
    entries = _padded([unit.startup for unit in fleet], 1)
    starts = np.zeros(entries.shape[:2], pt.CATEGORY)
    starts["lag"], starts["cost"] = entries[..., 0], entries[..., 1]
    units["categories"] = [len(unit.startup) for unit in fleet]
    units["rising_starts"] = (np.diff(starts["cost"]) >= 0).all(axis=1)
    return starts


def _profiles(fleet: list[Thermal], units: np.ndarray, hours: int) -> np.ndarray:
    plain = {"hourly_minimum": 0.0, "hourly_maximum": np.inf, "fuel_price": 1.0, "energy_cost": 0.0}

    def varies(unit: Thermal) -> bool:
        values = ((getattr(unit, field), default) for field, default in plain.items())
        return any(isinstance(value, np.ndarray) or value != default for value, default in values)

    which = [index for index, unit in enumerate(fleet) if varies(unit)]
    low, cap, fuel, adder = (hourly((fleet[index] for index in which), field, hours) for field in plain)
    minimum, span = units["minimum"][which, None], units["span"][which, None]
    profiles = np.zeros((len(which), hours), pt.PROFILE)
    profiles["low"], profiles["cap"] = np.maximum(low - minimum, 0), _snap(np.minimum(cap - minimum, span))
    profiles["fuel"], profiles["adder"] = fuel, adder
    units["profile"] = -1
    units["profile"][which] = np.arange(len(which))
    return profiles


def _hydros(case: Case, regions: dict[str, int]) -> pt.Hydros:
    fleet = case.hydro_generators.values()
    budgets = [
        (budget.energy_minimum, budget.energy_maximum, index, budget.first_period - 1, budget.last_period)
        for index, unit in enumerate(fleet)
        for budget in unit.energy_budgets
    ]
    return pt.Hydros(
        np.array([regions[unit.region] for unit in fleet], dtype=np.int64),
        np.array([unit.reserve_maximum for unit in fleet], dtype=float),
        hourly(fleet, "power_output_minimum", case.time_periods),
        hourly(fleet, "power_output_maximum", case.time_periods),
        np.array(budgets, dtype=pt.BUDGET),
    )


def _plants(case: Case, regions: dict[str, int]) -> pt.Plants:
    def row(plant: Storage) -> tuple[float, ...]:
        pond = (plant.pond_minimum, plant.pond_maximum, plant.pond_t0, *plant.final_range)
        costs = (plant.generation_startup_cost or 0.0, plant.pumping_startup_cost or 0.0)
        machines = (plant.machines, plant.by_machine, max(plant.machine_time_up_minimum or 1, 1))
        count = plant.running_t0 if plant.by_machine else min(plant.running_t0, 1)
        before = (STORAGE_STATES.index(plant.state_t0), count)
        return (
            plant.efficiency,
            plant.reserve_maximum,
            *pond,
            *costs,
            regions[plant.region],
            *machines,
            plant.fringe,
            *before,
        )

    fleet = case.pumped_storage.values()
    hours = np.zeros((len(fleet), case.time_periods), pt.PLANT_HOUR)
    for mode in ("generation", "pumping"):
        hours[f"{mode}_low"] = hourly(fleet, f"{mode}_minimum", case.time_periods)
        hours[f"{mode}_high"] = hourly(fleet, f"{mode}_maximum", case.time_periods)
    hours["state"] = pt.UNDECIDED
    units = np.array([row(plant) for plant in fleet], dtype=pt.PLANT)
    lowest, highest = (
        np.column_stack([units["pond_before"], *[units[f"pond_{limit}"]] * (case.time_periods - 1), units[final]])
        for limit, final in (("minimum", "final_low"), ("maximum", "final_high"))
    )
    hours["generation_top"] = (highest[:, :-1] - lowest[:, 1:]).clip(0) * units["efficiency"][:, None] + ROUNDING
    hours["pumping_top"] = (highest[:, 1:] - lowest[:, :-1]).clip(0) + ROUNDING
    return pt.Plants(units, hours)


def full_load_costs(thermals: pt.Thermals) -> np.ndarray:
    """Each unit's cost per MWh at its maximum, at its mean fuel price."""
    units, last = thermals.units, thermals.curves[:, -1]
    cost = last["cost"] + last["slope"] * (last["end"] - last["begin"])
    cost /= np.maximum(units["minimum"] + units["span"], ROUNDING)
    varying = units["profile"] >= 0
    profiles = thermals.profiles[units["profile"][varying]]
    cost[varying] = cost[varying] * profiles["fuel"].mean(axis=1) + profiles["adder"].mean(axis=1)
    return np.asarray(cost)


def merit_order_price(thermals: pt.Thermals, load: np.ndarray) -> np.ndarray:
    """The full-load cost of the last unit needed for each load, cheapest units first."""
    cost = full_load_costs(thermals)
    if not len(cost):
        return np.zeros_like(load)
    order = np.argsort(cost, kind="stable")
    capacity = (thermals.units["minimum"] + thermals.units["span"]) * (thermals.allowed >= pt.MAY_RUN).mean(axis=1)
    return np.asarray(cost[order][np.minimum(np.searchsorted(np.cumsum(capacity[order]), load), len(cost) - 1)])


def _grid(case: Case, regions: dict[str, int], thermals: pt.Thermals) -> pt.Grid:
    hours, lines, renewables = case.time_periods, case.tie_lines.values(), case.renewable_generators.values()
    demand = hourly(case.regions.values(), "demand", hours)
    ties = np.array([(line.cost, regions[line.from_region], regions[line.to_region]) for line in lines], pt.TIE)
    pool = renewable_pools(case)
    leaders = np.unique(pool, return_index=True)[1]
    pool_cost = hourly(renewables, "cost", hours)[leaders]
    stated = [case.unserved_energy_cost, case.surplus_energy_cost, case.reserve_shortfall_cost]

    size = thermals.units["minimum"] + thermals.units["span"]
    costs = np.abs(np.r_[full_load_costs(thermals)[size > 0], pool_cost.max(axis=1), ties["cost"]])
    costs = costs[costs > 0]
    scale = float(np.median(np.abs(merit_order_price(thermals, demand.sum(axis=0)))))
    typical = float(np.median(costs)) if len(costs) else 1.0
    scale = max(scale, 0.05 * typical)
    dearest = max(scale, costs.max(initial=0), thermals.curves["slope"].max(initial=0))
    hard_penalty = max(HARD_PENALTY * dearest, 20 * max(price or 0 for price in stated))
    return pt.Grid(
        demand,
        hourly(case.regions.values(), "reserves", hours),
        hourly([case], "reserves", hours)[0],
        ties,
        hourly(lines, "capacity", hours),
        hourly(lines, "capacity_reverse", hours),
        np.array([regions[unit.region] for unit in renewables], dtype=np.int64)[leaders],
        add_up(hourly(renewables, "power_output_minimum", hours), pool, len(leaders)),
        add_up(hourly(renewables, "power_output_maximum", hours), pool, len(leaders)),
        pool_cost,
        np.array([hard_penalty if price is None else price for price in stated], dtype=float),
        np.array([price is None for price in stated]),
        scale,
    )
