"""The built-in cases. All are generated: they are typical of real systems, but describe none."""

import random
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distsched.case.examples import wind
from distsched.case.examples.shapes import DAILY_SHAPE, WEEKLY_SHAPE, wander
from distsched.case.examples.utility import NAMES, build
from distsched.case.model import Case
from distsched.errors import InputError
from distsched.schema.problems import show, suggest

DEFAULT = "week"


def descriptions() -> dict[str, str]:
    return {name: description for name, (_, description) in EXAMPLES.items()}


def example(name: str = DEFAULT) -> Case:
    if (name := DEFAULT if name in ("default", "") else name) not in EXAMPLES:
        raise InputError(f"there is no example {show(name)}{suggest(name, EXAMPLES)} (examples: {', '.join(EXAMPLES)})")
    return EXAMPLES[name][0]()


class Design(NamedTuple):
    size: float  # MW
    minimum: float  # share of the size
    cost: float  # per MWh, on average at full load
    ramp: float  # share of the size per hour
    time_up: int
    time_down: int
    hot_start: float  # per MW of size
    runs_overnight: bool
    label: str
    co2_per_mwh: float


TECHNOLOGIES = {
    "nuclear": Design(900, 0.85, 9, 0.05, 48, 48, 200, True, "nuclear", 0.0),
    "coal": Design(340, 0.40, 25, 0.30, 8, 8, 55, True, "coal", 0.95),
    "combined_cycle": Design(290, 0.45, 33, 0.55, 4, 3, 35, False, "combined cycle", 0.37),
    "steam": Design(150, 0.30, 47, 0.50, 4, 4, 40, False, "oil", 0.78),
    "turbine": Design(75, 0.40, 68, 1.0, 1, 1, 12, False, "gas turbine", 0.58),
}
FLEET = {  # how many units of each technology
    "north": (1, 4, 3, 3, 8),
    "central": (1, 4, 8, 5, 13),
    "south": (0, 3, 6, 4, 9),
}
PEAK_DEMAND = {"north": 3400, "central": 6500, "south": 3700}


def _demand(dice: random.Random, hours: int, peak: float) -> np.ndarray:
    hour = np.arange(hours)
    days = np.interp(hour % 168, 12 + 24 * np.arange(7), WEEKLY_SHAPE)
    return (peak * DAILY_SHAPE[hour % 24] * days * (1 + 0.012 * wander(dice, hours, 0.9))).round(1)


def _wind(dice: random.Random, hours: int, size: float) -> np.ndarray:
    return (size * np.clip(0.36 + 0.22 * wander(dice, hours, 0.96), 0.02, 0.95)).round(1)


def _solar(dice: random.Random, hours: int, size: float) -> np.ndarray:
    daylight = np.maximum(1 - ((np.arange(hours) % 24 - 12) / 6) ** 2, 0)
    return (size * daylight * np.clip(0.7 + 0.15 * wander(dice, hours, 0.93), 0.15, 1)).round(1)


def _renewable(region: str, technology: str, available: np.ndarray) -> dict[str, Any]:
    return {"region": region, "technology": technology, "power_output_maximum": available}


def _thermal(dice: random.Random, technology: Design, on: bool, **place: str) -> dict[str, Any]:
    size = round(technology.size * (0.8 + 0.4 * dice.random()))
    minimum = round(technology.minimum * size)
    full_load = size * technology.cost * (0.9 + 0.2 * dice.random())
    start = size * technology.hot_start
    ramp = round(technology.ramp * size)
    return {
        **place,
        "technology": technology.label,
        "co2_per_mwh": technology.co2_per_mwh,
        "power_output_minimum": minimum,
        "power_output_maximum": size,
        "piecewise_production": [
            {"mw": mw, "cost": round(full_load * (0.12 + 0.76 * mw / size + 0.12 * (mw / size) ** 2), 2)}
            for mw in np.linspace(minimum, size, 4).round().tolist()
        ],
        "startup": [(technology.time_down, round(start)), (technology.time_down + 12, round(1.6 * start))],
        "time_up_minimum": technology.time_up,
        "time_down_minimum": technology.time_down,
        "ramp_up_limit": ramp,
        "ramp_down_limit": ramp,
        "ramp_startup_limit": max(minimum, ramp),
        "ramp_shutdown_limit": max(minimum, ramp),
        "unit_on_t0": on,
        "power_output_t0": round((minimum + size) / 2) if on else 0,
        "time_up_t0": 72 if on else 0,
        "time_down_t0": 0 if on else 10,
    }


def _hydro(size: float, share: float, span: int, hours: int, **place: str) -> dict[str, Any]:
    """A dam with water for `share` of full output in each span of hours."""
    return {
        **place,
        "technology": "hydro",
        "power_output_minimum": round(0.08 * size),
        "power_output_maximum": size,
        "energy_budgets": [(first + 1, first + span, round(share * size * span)) for first in range(0, hours, span)],
        "reserve_maximum": round(0.25 * size),
    }


def _pumped_storage(machines: int, size: float, pond_hours: float, **place: str) -> dict[str, Any]:
    return {
        **place,
        "technology": "pumped storage",
        "machines": machines,
        "generation_minimum": round(0.4 * size),
        "generation_maximum": machines * size,
        "pumping_minimum": round(0.8 * size),
        "pumping_maximum": machines * size,
        "efficiency": 0.78,
        "pond_minimum": round(0.1 * pond_hours * machines * size),
        "pond_maximum": pond_hours * machines * size,
        "pond_t0": round(0.6 * pond_hours * machines * size),
    }


def _line(one: str, other: str, capacity: float) -> dict[str, Any]:
    return {"from_region": one, "to_region": other, "capacity": capacity, "cost": 0.5}


def _fleet(dice: random.Random, key: str, fleet: dict[str, Any], cycles_on: float) -> dict[str, dict[str, Any]]:
    """For each region or bus, so many units of each technology. This share of the combined cycles is on at first."""
    units = {}
    for place, counts in fleet.items():
        for (kind, technology), count in zip(TECHNOLOGIES.items(), counts, strict=True):
            for number in range(count):
                on = technology.runs_overnight or (kind == "combined_cycle" and number < cycles_on * count)
                units[f"{place}_{kind}_{number + 1}"] = _thermal(dice, technology, on, **{key: place})
    return units


def _week() -> Case:
    dice, hours = random.Random(1993), 168
    demand = {region: _demand(dice, hours, peak) for region, peak in PEAK_DEMAND.items()}
    thermal = _fleet(dice, "region", FLEET, 0.5)
    thermal["north_nuclear_1"]["must_run"] = thermal["central_nuclear_1"]["must_run"] = 1
    thermal["central_coal_2"]["must_not_run"] = (np.arange(hours) >= 120).astype(int)  # weekend maintenance
    rooftop = _solar(dice, hours, 300)
    battery = {"generation_maximum": 150, "pumping_maximum": 150, "efficiency": 0.88, "pond_maximum": 680}
    return Case(
        time_periods=hours,
        regions={name: {"demand": load, "reserves": (0.02 * load).round(1)} for name, load in demand.items()},
        reserves=950,
        tie_lines={
            "north-central": _line("north", "central", 900),
            "central-south": _line("central", "south", 700),
            "north-south": _line("north", "south", 300),
        },
        thermal_generators=thermal,
        renewable_generators={
            "north_wind": _renewable("north", "wind", _wind(dice, hours, 1700)),
            "central_wind": _renewable("central", "wind", _wind(dice, hours, 600)),
            "central_rooftop": _renewable("central", "solar", rooftop) | {"power_output_minimum": rooftop},
            "south_solar": _renewable("south", "solar", _solar(dice, hours, 1400)),
        },
        hydro_generators={
            "north_reservoir": _hydro(520, 0.35, hours, hours, region="north"),
            "north_river": _hydro(180, 0.55, 24, hours, region="north"),
            "south_river": _hydro(140, 0.45, 24, hours, region="south"),
        },
        pumped_storage={
            "central_pumped_storage": _pumped_storage(4, 200, 10, region="central"),
            "south_battery": {"region": "south", "technology": "battery", **battery, "pond_t0": 200},
        },
        unserved_energy_cost=5000,
        reserve_shortfall_cost=1000,
    )


def _day() -> Case:
    dice, hours = random.Random(24), 24
    fleet = {
        "coal": ("coal", "hills", True),
        "combined_cycle": ("combined_cycle", "city", True),
        "steam": ("steam", "city", False),
        "turbine_1": ("turbine", "city", False),
        "turbine_2": ("turbine", "city", False),
        "turbine_3": ("turbine", "hills", False),
    }
    return Case(
        time_periods=hours,
        regions={"city": {"demand": _demand(dice, hours, 620)}, "hills": {"demand": _demand(dice, hours, 230)}},
        reserves=50,
        tie_lines={"hills-city": _line("hills", "city", 260)},
        thermal_generators={
            name: _thermal(dice, TECHNOLOGIES[kind], on, region=region) for name, (kind, region, on) in fleet.items()
        },
        renewable_generators={"wind": _renewable("hills", "wind", _wind(dice, hours, 120))},
        hydro_generators={"dam": _hydro(60, 0.4, hours, hours, region="hills")},
        pumped_storage={"pond": _pumped_storage(2, 40, 6, region="hills")},
    )


def _dam(volumes: tuple[float, float, float], turbines: tuple[float, float], **fields: Any) -> dict[str, Any]:
    """The least, first and most hm³, and the plant's most m³/s and MW. The last quarter gives a little less."""
    discharge, mw = turbines
    return {
        **dict(zip(("volume_minimum", "volume_t0", "volume_maximum"), volumes, strict=True)),
        "power_curve": [{"discharge": 0.75 * discharge, "mw": round(0.8 * mw)}, {"discharge": discharge, "mw": mw}],
        **fields,
    }


def _river() -> Case:
    dice, hour = random.Random(13), np.arange(96) / 2
    fleet = {"coal": "coal", "combined_cycle": "combined_cycle", "turbine_1": "turbine", "turbine_2": "turbine"}
    storm = (12 + 200 * np.maximum(1 - np.abs(hour - 28) / 9, 0)).round(1)

    def feeds(downstream: str, hours: float, outflow_t0: float) -> dict[str, Any]:
        return {"downstream": downstream, "travel_time": hours, "outflow_t0": outflow_t0}

    return Case(
        time_periods=len(hour),
        period_minutes=30,
        demand=np.interp(hour, np.arange(48), _demand(dice, 48, 880)).round(1),
        reserves=60,
        thermal_generators={
            name: _thermal(dice, TECHNOLOGIES[kind], kind != "turbine") for name, kind in fleet.items()
        },
        reservoirs={
            "high_lake": _dam((60, 310, 420), (100, 180), inflow=28, water_value=26000, **feeds("gorge", 2, 30)),
            "side_valley": _dam((0.5, 1.6, 3), (60, 45), inflow=storm, water_value=14000, **feeds("gorge", 1, 12)),
            "gorge": _dam((2, 3.2, 4.5), (180, 120), inflow=6, water_value=8500, **feeds("mill", 3.5, 50)),
            "mill": _dam((0, 0, 0), (140, 35), reserve_maximum=0, **feeds("weir", 0.5, 50)),
            "weir": {"volume_maximum": 0.6, "volume_t0": 0.3, "volume_final_minimum": 0.3, "outflow_minimum": 40},
        },
    )


GRID_BUSES = {  # region, peak demand, longitude, latitude, and how many thermal units of each technology
    "cape": ("north", 600, -31.0, 47.6, (0, 0, 0, 0, 0)),
    "mine": ("north", 1350, -29.2, 47.3, (0, 24, 0, 0, 0)),
    "falls": ("north", 900, -30.4, 46.7, (3, 0, 0, 0, 0)),
    "junction": ("north", 1650, -29.3, 46.3, (0, 0, 9, 0, 0)),
    "mill": ("south", 3150, -30.6, 45.6, (0, 0, 3, 9, 6)),
    "capital": ("south", 7800, -29.0, 45.3, (0, 0, 6, 6, 24)),
    "port": ("south", 4500, -30.0, 44.7, (0, 0, 12, 0, 12)),
    "ridge": ("south", 450, -28.1, 45.8, (0, 0, 0, 0, 0)),
    "isle": ("south", 240, -31.6, 44.5, (0, 0, 0, 0, 1)),
}
GRID_LINES = {  # reactance per unit, and capacity
    "cape-mine": (0.06, 5400),
    "cape-falls": (0.04, 5400),
    "mine-junction": (0.03, 7800),
    "mine-falls": (0.05, 6600),
    "falls-junction": (0.04, 6600),
    "falls-mill": (0.05, 5700),
    "junction-capital": (0.04, 5700),
    "junction-ridge": (0.05, 3450),
    "ridge-capital": (0.04, 4800),
    "mill-capital": (0.06, 3900),
    "mill-port": (0.04, 3900),
    "port-capital": (0.04, 3900),
}


def _grid() -> Case:
    """Cheap power from the north meets its limits on the way to the cities."""
    dice, hours = random.Random(9), 24

    def line(name: str, reactance: float, capacity: float) -> dict[str, Any]:
        ends = dict(zip(("from_bus", "to_bus"), name.split("-"), strict=True))
        limits = {"capacity": capacity, "emergency_capacity": round(1.15 * capacity)}
        return {**ends, "reactance": reactance, **limits, "contingency": True}

    return Case(
        time_periods=hours,
        regions={"north": {}, "south": {"reserves": 600}},
        buses={
            bus: {"region": region, "demand": _demand(dice, hours, peak), "longitude": east, "latitude": north}
            for bus, (region, peak, east, north, _) in GRID_BUSES.items()
        },
        lines={name: line(name, *values) for name, values in GRID_LINES.items()},
        tie_lines={"cable": {"from_bus": "port", "to_bus": "isle", "capacity": 300, "efficiency": 0.97}},
        thermal_generators=_fleet(dice, "bus", {bus: counts for bus, (*_, counts) in GRID_BUSES.items()}, 0),
        renewable_generators={"wind": {"bus": "cape", "power_output_maximum": _wind(dice, hours, 4000)}},
        hydro_generators={"dam": _hydro(1500, 0.4, hours, hours, bus="falls")},
        pumped_storage={"pond": _pumped_storage(4, 250, 6, bus="ridge")},
        unserved_energy_cost=5000,
    )


FUELS = {  # per GJ: the price, and tonnes of CO2
    "uranium": {"price": 0.9, "co2": 0.0},
    "coal": {"price": 2.6, "co2": 0.095},
    "gas": {"price": 6.0, "co2": 0.056},
    "oil": {"price": 9.0, "co2": 0.077},
}
BURNERS = {  # the fuel, and GJ per MWh at full load
    "nuclear": ("uranium", 10.4),
    "coal": ("coal", 9.8),
    "combined cycle": ("gas", 6.6),
    "oil": ("oil", 10.1),
    "gas turbine": ("gas", 10.4),
}


def _burning(unit: dict[str, Any]) -> dict[str, Any]:
    """With the same shape of curve, and the same cost of starts, in fuel."""
    (fuel, rate), curve, starts = BURNERS[unit["technology"]], unit.pop("piecewise_production"), unit.pop("startup")
    scale = rate / next(each.cost for each in TECHNOLOGIES.values() if each.label == unit["technology"])
    return unit | {
        "fuel": fuel,
        "fuel_curve": [(point["mw"], round(scale * point["cost"], 1)) for point in curve],
        "startup_fuel": [(lag, round(cost / FUELS[fuel]["price"])) for lag, cost in starts],
        "co2_per_mwh": None,
    }


def _season() -> Case:
    """The grid with a third of its size, in a planner's terms."""
    dice, hours, grid = random.Random(30), 14 * 24, _grid()
    fleet = {bus: [-(-count // 3) for count in counts] for bus, (*_, counts) in GRID_BUSES.items()}
    sun, wind = _solar(dice, hours, 1000) / 1000, _wind(dice, hours, 1000) / 1000
    return Case(
        timestamps=np.datetime64("2030-01-21T00:00") + np.arange(hours) * np.timedelta64(1, "h"),
        regions={"north": {}, "south": {"reserves": 200}},
        buses={
            name: bus.changed({"demand": _demand(dice, hours, GRID_BUSES[name][1] / 3)})
            for name, bus in grid.buses.items()
        },
        lines={
            name: line.changed({key: round(getattr(line, key) / 3) for key in line.RATINGS})
            for name, line in grid.lines.items()
        },
        tie_lines={"cable": grid.tie_lines["cable"].changed({"capacity": 100})},
        fuels=FUELS,
        thermal_generators={name: _burning(unit) for name, unit in _fleet(dice, "bus", fleet, 0.5).items()},
        renewable_generators={
            "wind": {"bus": "cape", "technology": "wind", "capacity": 1300, "profile": wind},
            "solar": {"bus": "ridge", "technology": "solar", "capacity": 400, "profile": sun},
        },
        hydro_generators={"dam": _hydro(500, 0.4, 168, hours, bus="falls")},
        pumped_storage={"pond": _pumped_storage(2, 170, 6, bus="ridge")},
        reserve_shortfall_cost=200,
    )


EXAMPLES: dict[str, tuple[Callable[[], Case], str]] = {
    "week": (_week, "Three regions for 168 hours, with every kind of unit"),
    "day": (_day, "Two regions for 24 hours, with nine units: small enough to read"),
    "river": (_river, "Five reservoirs in cascade for two days of half hours, with a storm on the way"),
    "grid": (_grid, "Nine buses for 24 hours, secure against the loss of any line"),
    "season": (_season, "A smaller grid for two winter weeks, with dates and fuels"),
    "wind": (wind.build, "A day with ten scenarios of wind, five slow units and two that start quickly"),
    **{name: (partial(build, name), "A synthetic utility week, after the 1993 study") for name in NAMES},
}
