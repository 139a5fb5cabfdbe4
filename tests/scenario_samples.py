"""A small case whose scenarios make every kind of change."""

import random
from contextlib import suppress

import numpy as np

from distsched import InputError
from distsched.case import parse_case
from distsched.case.components import GROUPS
from distsched.schema.fields import fields_of

BASE = {
    "time_periods": 3,
    "reserve_share": 0.1,
    "unserved_energy_cost": 1000,
    "regions": {"north": {"demand": [60, 80, 70], "reserve_share": 0.05}},
    "buses": {"a": {"demand_share": 0.4}, "b": {"demand_share": 0.6, "demand": [1, 2, 3]}, "c": {"demand": 4}},
    "lines": {
        "ab": {"from_bus": "a", "to_bus": "b", "reactance": 1, "capacity": 50},
        "bc": {"from_bus": "b", "to_bus": "c", "reactance": 1, "capacity": 50, "emergency_capacity": 50},
    },
    "thermal_generators": {
        "coal": {"bus": "a", "power_output_minimum": 20, "power_output_maximum": 80, "cost": 20, "no_load_cost": 9},
        "gas": {"bus": "b", "power_output_maximum": 50, "heat_rate": 8, "fuel_price": 5, "quick_start": True},
    },
    "renewable_generators": {"wind": {"bus": "c", "capacity": 40, "profile": [0.5, 0.25, 1]}},
    "hydro_generators": {"dam": {"bus": "a", "power_output_maximum": 20, "energy_budgets": [(1, 3, 30)]}},
    "pumped_storage": {
        "pond": {"bus": "b", "generation_maximum": 9, "pumping_maximum": 9, "efficiency": 0.8}
        | {"pond_maximum": 20, "pond_t0": 20}
    },
    "energy_limits": {"co2": {"weights": {"coal": 1, "dam": 0.01}, "maximum": 200}},
}
CHANGES = {
    "calm": {
        "probability": 0.5,
        "regions": {"north": {"demand": [70, 90, 75]}},
        "renewable_generators": {"wind": {"profile": [0, 0.125, 0]}},
    },
    "dry": {
        "probability": 0.25,
        "buses": {"c": {"demand": [5, 6, 7]}},
        "thermal_generators": {"gas": {"must_not_run": [0, 1, 0], "fuel_price": 6}},
        "hydro_generators": {"dam": {"energy_budgets": [(1, 2, 5), (3, 3, 5)]}},
        "energy_limits": {"co2": {"maximum": 250, "weights": {"coal": 1.1}}},
    },
    "storm": {
        "probability": 0.25,
        "unserved_energy_cost": 2000,
        "lines": {"ab": {"capacity": [50, 30, 50]}, "bc": {"capacity": 40}},
        "thermal_generators": {"coal": {"cost": 25, "hourly_maximum": [80, 60, 80]}},
        "pumped_storage": {"pond": {"pond_maximum": 30}},
    },
}


def stochastic():
    return parse_case({**BASE, "scenarios": CHANGES})


def random_changes(case, seed, tries=25):
    """Numbers and series of any members, moved a little. Only the changes that a scenario may make are kept."""
    dice, changes = random.Random(seed), {}
    fields = [
        (group, name, key, field, value)
        for group, cls in GROUPS.items()
        for name, member in getattr(case, group).items()
        for key, field in fields_of(cls).items()
        if isinstance(value := getattr(member, key), float | np.ndarray) and np.any(np.isfinite(value) * (value != 0))
    ]
    for group, name, key, field, value in dice.sample(fields, min(tries, len(fields))):
        factors = [dice.choice((0.875, 1.125)) for _ in range(case.time_periods)]
        more = merged(changes, {group: {name: {key: value * (np.array(factors) if field.type.hourly else factors[0])}}})
        with suppress(InputError):
            case.replace(scenarios={"one": more})
            changes = more
    return changes


def merged(base, changes):
    """Key by key, as the contract has it."""
    if not isinstance(base, dict) or not isinstance(changes, dict):
        return changes
    return {**base, **{key: merged(base.get(key), each) for key, each in changes.items() if key != "probability"}}
