"""Seeded pairs of a forecast and what happens."""

import numpy as np

from distsched.case.span import with_period_minutes
from random_cases import random_case

PRICES = {"unserved_energy_cost": 900, "surplus_energy_cost": 200, "reserve_shortfall_cost": 150}
SERIES = {
    "regions": "demand",
    "buses": "demand",
    "renewable_generators": "power_output_maximum",
    "reservoirs": "inflow",
}


def with_trips(case, rng, first=0, chance=0.4):
    changes = {}
    for name, unit in case.thermal_generators.items():
        out, begins = np.zeros(case.time_periods), rng.integers(first, case.time_periods)
        out[begins : begins + rng.integers(1, 4)] = rng.random() < chance
        changes[name] = unit.tripped(out, case.period_hours)
    return case.with_units({"thermal_generators": changes})


def forecast_of(seed, hours=12, **features):
    """Whatever can be missed has a price, and every second unit is quick."""
    case = random_case(seed, hours=hours, **features).replace(**PRICES)
    priced = {"lines": "overload_cost", "interfaces": "overload_cost", "reserve_products": "shortfall_cost"}
    priced["constraints"] = "violation_cost"
    changes = {
        group: {name: {key: 100.0} for name, member in getattr(case, group).items() if getattr(member, key) is None}
        for group, key in priced.items()
    }
    changes["thermal_generators"] = {name: {"quick_start": True} for name in list(case.thermal_generators)[::2]}
    return case.with_units(changes)


def disturbed(case, seed, first=0, shorter=1):
    """With other demand, wind, inflow and trips from this period on, counted from 0."""
    case, rng = with_period_minutes(case, case.period_minutes // shorter), np.random.default_rng([seed, first])
    later, changes = np.arange(case.time_periods) >= first, {}
    for group, key in SERIES.items():
        for name, member in getattr(case, group).items():
            factor = 1 + later * rng.uniform(-0.05 if key == "inflow" else -0.25, 0.25, case.time_periods)
            keys = {key, key.replace("maximum", "minimum")}
            if np.any(getattr(member, key)):
                changes.setdefault(group, {})[name] = {each: getattr(member, each) * factor for each in keys}
    return with_trips(case.with_units(changes), rng, first)
