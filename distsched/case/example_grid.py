"""A small meshed grid, on which cheap power from the north meets its limits on the way to the cities."""

import random

from distsched.case.examples import TECHNOLOGIES, _demand, _hydro, _pumped_storage, _thermal, _wind
from distsched.case.model import Case

HOURS = 24
BUSES = {  # region, peak demand, longitude and latitude
    "cape": ("north", 40, -31.0, 47.6),
    "mine": ("north", 90, -29.2, 47.3),
    "falls": ("north", 60, -30.4, 46.7),
    "junction": ("north", 110, -29.3, 46.3),
    "mill": ("south", 210, -30.6, 45.6),
    "capital": ("south", 520, -29.0, 45.3),
    "port": ("south", 300, -30.0, 44.7),
    "ridge": ("south", 30, -28.1, 45.8),
    "isle": ("south", 70, -31.6, 44.5),
}
LINES = (  # ends, reactance per unit, and capacity
    ("cape", "mine", 0.06, 350),
    ("cape", "falls", 0.04, 350),
    ("mine", "junction", 0.03, 520),
    ("mine", "falls", 0.05, 350),
    ("falls", "junction", 0.04, 350),
    ("falls", "mill", 0.05, 380),
    ("junction", "capital", 0.04, 420),
    ("junction", "ridge", 0.05, 260),
    ("ridge", "capital", 0.04, 300),
    ("mill", "capital", 0.06, 260),
    ("mill", "port", 0.04, 260),
    ("port", "capital", 0.04, 260),
)
FLEET = {  # technology, bus, and whether it runs at first
    "coal_1": ("coal", "mine", True),
    "coal_2": ("coal", "mine", True),
    "combined_cycle_1": ("combined_cycle", "junction", True),
    "combined_cycle_2": ("combined_cycle", "port", True),
    "steam": ("steam", "mill", False),
    "turbine_1": ("turbine", "capital", False),
    "turbine_2": ("turbine", "capital", False),
    "turbine_3": ("turbine", "port", False),
    "turbine_4": ("turbine", "isle", False),
}
EMERGENCY = 1.15  # times the capacity


def build() -> Case:
    dice = random.Random(9)

    def at(bus: str, unit: dict[str, object]) -> dict[str, object]:
        return {**unit, "region": None, "bus": bus}

    return Case(
        time_periods=HOURS,
        regions={"north": {}, "south": {"reserves": 60}},
        buses={
            name: {"region": region, "demand": _demand(dice, HOURS, peak), "longitude": east, "latitude": north}
            for name, (region, peak, east, north) in BUSES.items()
        },
        lines={
            f"{one}-{other}": {
                "from_bus": one,
                "to_bus": other,
                "reactance": reactance,
                "capacity": capacity,
                "emergency_capacity": round(EMERGENCY * capacity),
                "contingency": True,
            }
            for one, other, reactance, capacity in LINES
        },
        tie_lines={"cable": {"from_bus": "port", "to_bus": "isle", "capacity": 60, "efficiency": 0.97}},
        thermal_generators={
            name: at(bus, _thermal(dice, TECHNOLOGIES[kind], "", on)) for name, (kind, bus, on) in FLEET.items()
        },
        renewable_generators={"wind": {"bus": "cape", "power_output_maximum": _wind(dice, HOURS, 450)}},
        hydro_generators={"dam": at("falls", _hydro("", 150, 0.4, HOURS, HOURS))},
        pumped_storage={"pond": at("ridge", _pumped_storage("", 2, 50, 6))},
        unserved_energy_cost=5000,
    )
