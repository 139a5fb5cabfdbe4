"""Six synthetic weeks of one utility, after the study of Guan, Luh, Yan and Rogan (1993).

The utility's data was never published. Unit counts, capacities, loads and reserves lie within the ranges that the
paper gives. Everything else (costs, minimum times, the shape of demand, the pond) is typical of the time, and invented.
"""

import random
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from distsched.case.examples.shapes import DAILY_SHAPE, WEEKLY_SHAPE, wander
from distsched.case.model import Case
from distsched.kinds.thermal.fields import MINIMUM_TIMES, RAMPS


class Week(NamedTuple):
    """A pair is a number of units and their total MW."""

    monday: str  # month and day of 1991
    hours: int
    steam: tuple[int, int]
    turbines: tuple[int, int]
    contracts: tuple[int, int]
    nuclear: int  # MW of eight units, each the utility's share of a station
    hydro: int  # MW of seven units
    plant: tuple[int, int]  # MW of generation and of pumping
    load: tuple[int, int]  # least and most MW
    reserve: int  # most MW
    inflow: float  # the hydro units' energy, as a share of full output
    weekend_outage: bool = False  # of a nuclear unit


WEEKS = {
    "nu-feb-w2": Week("02-11", 168, (18, 1400), (28, 350), (0, 0), 2024, 250, (640, 616), (1887, 3934), 189, 0.4),
    "nu-feb-w3": Week(
        "02-18", 192, (22, 1565), (34, 473), (2, 300), 1480, 250, (640, 616), (1820, 3850), 185, 0.4, True
    ),
    "nu-mar-w3": Week("03-18", 168, (20, 1500), (32, 430), (1, 150), 1350, 254, (640, 616), (1650, 3600), 172, 0.6),
    "nu-apr-w1": Week("04-01", 168, (16, 1330), (26, 320), (1, 100), 1620, 254, (565, 544), (1450, 3420), 160, 0.7),
    "nu-apr-w2": Week("04-08", 168, (19, 1480), (30, 400), (2, 250), 1250, 252, (565, 544), (1357, 3376), 152, 0.7),
    "nu-oct-w2": Week("10-07", 192, (14, 1230), (24, 274), (2, 200), 1900, 247, (600, 578), (1500, 3500), 165, 0.3),
}
NAMES = tuple(WEEKS)

FIRST_HOUR = 8  # of Monday
WEEKEND = (5 * 24 - FIRST_HOUR, 7 * 24 - FIRST_HOUR)
RAMP_LIMITED = 3  # the largest steam units
MACHINES, EFFICIENCY = 4, 0.74
POND_HOURS = 11  # of pumping at full power: about eight of generation


def _sizes(dice: random.Random, count: int, total: int, spread: float) -> list[int]:
    """Whole MW that add up to the total, largest first. The largest is about `spread` times the smallest."""
    weights = np.sort([spread ** ((index + dice.random()) / count) for index in range(count)])[::-1]
    return np.diff((total * weights.cumsum() / weights.sum()).round(), prepend=0).astype(int).tolist()


def _unit(size: int, minimum: int, cost: float, on: bool, **more: Any) -> dict[str, Any]:
    """`cost` is per MWh at full load; a tenth of it is paid for running at all."""
    return {
        "power_output_minimum": minimum,
        "power_output_maximum": size,
        "piecewise_production": [
            {"mw": mw, "cost": round(size * cost * (0.1 + 0.78 * mw / size + 0.12 * (mw / size) ** 2), 4)}
            for mw in np.linspace(minimum, size, 4).round(2).tolist()
        ],
        **dict.fromkeys(RAMPS, size),
        "unit_on_t0": on,
        "power_output_t0": round(0.9 * size) if on else 0,
        "time_up_t0": 48 * on,
        "time_down_t0": 10 * (not on),
        **more,
    }


def _nuclear(dice: random.Random, size: int) -> dict[str, Any]:
    limits = {"ramp_up_limit": round(0.05 * size), "ramp_down_limit": round(0.05 * size), "reserve_maximum": 0}
    return _unit(size, round(0.85 * size), 5 + 2 * dice.random(), True, must_run=1, power_output_t0=size, **limits)


def _steam(dice: random.Random, size: int, rank: int, count: int) -> dict[str, Any]:
    """Larger units are cheaper and slower. Each is at its minimum in the first and last hour of a run."""
    minimum, hours = round(0.3 * size), 8 if size > 120 else 5 if size > 50 else 3
    cost = (19 + 15 * rank / count) * (0.92 + 0.16 * dice.random())
    ramp = round(0.3 * size) if rank < RAMP_LIMITED else size
    limits = dict(zip(RAMPS, (ramp, ramp, minimum, minimum), strict=True)) | dict.fromkeys(MINIMUM_TIMES, hours)
    starts = [(hours, 15 * size), (hours + 10, 28 * size)]
    return _unit(size, minimum, cost, rank < 0.6 * count, startup=starts, **limits)


def _turbine(dice: random.Random, size: int) -> dict[str, Any]:
    return _unit(size, round(0.5 * size), 50 + 35 * dice.random(), False, startup=[{"lag": 1, "cost": 5 * size}])


def _contract(dice: random.Random, size: int) -> dict[str, Any]:
    price, minimum = round(26 + 12 * dice.random(), 2), round(0.2 * size)
    points = [{"mw": mw, "cost": round(price * mw, 2)} for mw in (minimum, size)]
    return _unit(size, minimum, price, False, piecewise_production=points, time_up_minimum=4, reserve_maximum=0)


def _hydro(dice: random.Random, size: int, week: Week, span: int) -> dict[str, Any]:
    energy = round(size * span * week.inflow * (0.85 + 0.3 * dice.random()))
    budgets = [(first + 1, first + span, energy, energy) for first in range(0, week.hours, span)]
    return {"power_output_minimum": round(0.1 * size), "power_output_maximum": size, "energy_budgets": budgets}


def _plant(generation: int, pumping: int) -> dict[str, Any]:
    return {
        "machines": MACHINES,
        "generation_minimum": round(0.4 * generation / MACHINES),
        "generation_maximum": generation,
        "pumping_minimum": round(0.9 * pumping / MACHINES),
        "pumping_maximum": pumping,
        "efficiency": EFFICIENCY,
        **dict.fromkeys(("pond_maximum", "pond_t0", "pond_final"), POND_HOURS * pumping),
    }


def _demand(dice: random.Random, week: Week) -> np.ndarray:
    hour = FIRST_HOUR + np.arange(week.hours)
    days = np.interp(hour, 12 + 24 * np.arange(7), WEEKLY_SHAPE, period=168)
    shape = DAILY_SHAPE[hour % 24] * days * (1 + 0.012 * wander(dice, week.hours, 0.9))
    return np.interp(shape, (shape.min(), shape.max()), week.load).round(1)


def build(name: str) -> Case:
    week = WEEKS[name]
    start = datetime.fromisoformat(f"1991-{week.monday}") + timedelta(hours=FIRST_HOUR)
    dice = random.Random(start.toordinal())
    demand = _demand(dice, week)
    fleets = {
        "nuclear": [_nuclear(dice, size) for size in _sizes(dice, 8, week.nuclear, 12)],
        "steam": [_steam(dice, size, rank, week.steam[0]) for rank, size in enumerate(_sizes(dice, *week.steam, 10))],
        "turbine": [_turbine(dice, size) for size in _sizes(dice, *week.turbines, 3)],
        "contract": [_contract(dice, size) for size in _sizes(dice, *week.contracts, 2)],
    }
    if week.weekend_outage:
        out = ((np.arange(week.hours) >= WEEKEND[0]) & (np.arange(week.hours) < WEEKEND[1])).astype(int)
        fleets["nuclear"][0] |= {"must_run": 1 - out, "must_not_run": out}
    return Case(
        time_periods=week.hours,
        timestamps=[(start + timedelta(hours=hour)).isoformat() for hour in range(week.hours)],
        demand=demand,
        reserves=(week.reserve * (0.8 + 0.2 * demand / demand.max())).round(1),
        thermal_generators={
            f"{kind}_{n + 1}": unit | {"technology": kind}
            for kind, units in fleets.items()
            for n, unit in enumerate(units)
        },
        hydro_generators={
            f"hydro_{n + 1}": _hydro(dice, size, week, week.hours if n < 3 else 24)
            for n, size in enumerate(_sizes(dice, 7, week.hydro, 6))
        },
        pumped_storage={"pumped_storage": _plant(*week.plant)},
        notes=["This system is synthetic: its sizes follow a published study, and it describes no real utility."],
    )
