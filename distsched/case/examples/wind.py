"""A day whose wind is not known when the slow units must be committed."""

import random

import numpy as np

from distsched.case.examples.shapes import DAILY_SHAPE, wander
from distsched.case.model import Case

HOURS, SCENARIOS = 24, 10
WIND_MW = 700


def _unit(technology: str, low: float, high: float, cost: float, start: float, hours: int) -> dict[str, object]:
    """`hours` is both its shortest run and its shortest stop."""
    return {
        "technology": technology,
        "power_output_minimum": low,
        "power_output_maximum": high,
        "cost": cost,
        "no_load_cost": 4 * high,
        "startup_cost": start,
        "time_up_minimum": hours,
        "time_down_minimum": hours,
    }


def _front(dice: random.Random, arrival: float) -> np.ndarray:
    """A strong wind that dies down around this hour."""
    blowing = np.clip((arrival - np.arange(HOURS)) / 4 + 0.5, 0, 1)
    return (WIND_MW * np.clip(0.1 + 0.7 * blowing + 0.05 * wander(dice, HOURS, 0.8), 0.02, 1)).round(1)


def build() -> Case:
    """The case's own wind is the mean of the scenarios', in which the calm never comes in full."""
    dice = random.Random(7)
    winds = {f"calm_at_{arrival}": _front(dice, arrival) for arrival in range(10, 10 + 2 * SCENARIOS, 2)}
    running = {"unit_on_t0": True, "power_output_t0": 150, "ramp_up_limit": 90, "ramp_down_limit": 90}
    return Case(
        demand=(1100 * DAILY_SHAPE).round(1),
        reserves=40,
        thermal_generators={
            **{f"coal_{k}": _unit("coal", 100, 250, 21 + k, 14000, 8) | running for k in (1, 2)},
            **{f"cycle_{k}": _unit("combined cycle", 80, 180, 31 + 2 * k, 5000, 4) for k in (1, 2, 3)},
            **{
                f"turbine_{k}": _unit("gas turbine", 20, 60, 85 + 5 * k, 400, 1) | {"quick_start": True} for k in (1, 2)
            },
        },
        renewable_generators={
            "wind": {"technology": "wind", "power_output_maximum": np.mean(list(winds.values()), axis=0).round(1)}
        },
        unserved_energy_cost=2000,
        reserve_shortfall_cost=300,
        scenarios={
            name: {"renewable_generators": {"wind": {"power_output_maximum": mw}}} for name, mw in winds.items()
        },
    )
