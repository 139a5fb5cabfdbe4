"""Scenarios of cases with buses, rivers, products, limits and periods other than an hour."""

import numpy as np
import pytest

from distsched import Case
from distsched.batch.edits import edited
from distsched.batch.sampling import Draw
from distsched.batch.study import read_study
from distsched.schema.problems import Invalid

STEAM = {"power_output_minimum": 10, "power_output_maximum": 200, "cost": 20}
LAKE = {"volume_maximum": 10, "volume_t0": 5, "inflow": 40, "power_curve": [(100, 50)]}
POND = {"generation_maximum": 9, "pumping_maximum": 9, "efficiency": 0.8, "pond_maximum": 30, "inflow": 2}
GRID = Case(
    time_periods=4,
    period_minutes=30,
    regions={"north": {"reserve_share": 0.1}, "south": {}},
    buses={
        "a": {"region": "north", "demand": 10},
        "b": {"region": "north", "demand": 20},
        "north": {"region": "south", "demand": 30},
    },
    lines={
        "ab": {"from_bus": "a", "to_bus": "b", "reactance": 1, "capacity": 50, "emergency_capacity": 60},
        "an": {"from_bus": "a", "to_bus": "north", "reactance": 1, "capacity": 40},
        "bn": {"from_bus": "b", "to_bus": "north", "reactance": 1},
    },
    interfaces={"cut": {"weights": {"an": 1, "bn": 1}, "maximum": 70}},
    thermal_generators={"a": {"bus": "a", **STEAM}},
    reservoirs={"lake": {"bus": "b", **LAKE}},
    pumped_storage={"pond": {"bus": "north", **POND}},
    reserve_products={"spin": {"requirement": 8}},
    energy_limits={"co2": {"weights": {"a": 0.9, "lake": 0.1}, "maximum": 100}},
)


def values(case, group, field):
    return [np.asarray(getattr(member, field)).tolist() for member in getattr(case, group).values()]


@pytest.mark.parametrize(
    ("edits", "group", "field", "expected"),
    [
        ({"demand_scale": 2}, "buses", "demand", [20, 40, 60]),
        ({"demand_scale": {"south": 2, "b": 3}}, "buses", "demand", [10, 60, 60]),
        ({"demand_scale": 2, "reserve_scale": {"north": 2}}, "regions", "reserves", [12, 0]),
        ({"reserve_scale": 2}, "reserve_products", "requirement", [16]),
        ({"reserve_scale": {"spin": 0.5}}, "reserve_products", "requirement", [4]),
        ({"reserve_scale": {"north": 2}}, "reserve_products", "requirement", [8]),
        ({"inflow_scale": 0.5}, "reservoirs", "inflow", [20]),
        ({"inflow_scale": {"lake": [1, 1, 0, 2]}}, "reservoirs", "inflow", [[40, 40, 0, 80]]),
        ({"inflow_scale": {"lake": 3, "south": 2}}, "pumped_storage", "inflow", [4]),
        ({"line_capacity_scale": 0}, "lines", "capacity", [0, 0, np.inf]),
        ({"line_capacity_scale": {"south": 0.5, "ab": 2}}, "lines", "emergency_capacity", [120, 20, np.inf]),
        ({"energy_limit_scale": {"co2": 0.8}}, "energy_limits", "maximum", [80]),
        ({"units": {"a": {"power_output_t0": 10, "unit_on_t0": True}}}, "thermal_generators", "unit_on_t0", [True]),
        ({"units": {"lake": {"volume_t0": 7}}}, "reservoirs", "volume_t0", [7]),
        ({"units": {"co2": {"weights": {"a": 0.5}}}}, "energy_limits", "weights", [{"a": 0.5, "lake": 0.1}]),
        ({"outages": [{"unit": "an"}]}, "lines", "capacity", [50, np.inf]),
        ({"outages": [{"unit": "an"}]}, "interfaces", "weights", [{"bn": 1}]),
        (
            {"outages": [{"unit": "lake", "first_period": 4}]},
            "reservoirs",
            "power_output_maximum",
            [[np.inf] * 3 + [0]],
        ),
    ],
)
def test_an_edit_reaches_its_members_alone(edits, group, field, expected):
    assert values(edited(GRID, edits), group, field) == expected


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"energy_limit_scale": {"north": 2}}, "none is named 'north'"),
        ({"inflow_scale": {"lak": 2}}, "did you mean 'lake'"),
    ],
)
def test_what_cannot_be_done_is_refused(edits, words):
    with pytest.raises(Invalid, match=words):
        edited(GRID, edits)


def test_a_grid_sweeps_limits_and_line_outages():
    axes = {"energy_limits": {"co2": {"maximum": [60, 80]}}, "outages": [[{"unit": "ab"}], [{"unit": "an"}]]}
    cases = [edited(GRID, each.edits) for each in read_study({"case": GRID, "grids": {"g": axes}}).scenarios]
    points = [(case.energy_limits["co2"].maximum, *GRID.lines.keys() - case.lines.keys()) for case in cases]
    assert points == [(60, "ab"), (60, "an"), (80, "ab"), (80, "an")]


def test_the_buses_of_a_region_share_its_load_error():
    a, b, other = values(edited(GRID, {}, Draw(number=1, load_error={"north": 0.1})), "buses", "demand")
    assert np.allclose(2 * np.array(a), b) and np.std(a) > 0 and other == 30


@pytest.mark.parametrize("minutes", [15, 120])
def test_draws_keep_their_meaning_in_hours(minutes):
    case = Case(time_periods=40_000, period_minutes=minutes, demand=1, thermal_generators={"G": STEAM})
    draw = Draw(number=1, load_error=0.05, forced_outage_rate=0.3, repair_hours=6)
    [load], [out] = draw.demand_factors(case).values(), draw.outages(case).values()
    lag = 120 // minutes
    assert np.corrcoef(load[lag:], load[:-lag])[0, 1] == pytest.approx(0.9**2, abs=0.03)
    assert out.mean() == pytest.approx(0.3, abs=0.04)
    assert out.sum() * minutes / 60 / np.count_nonzero(out[1:] > out[:-1]) == pytest.approx(6, rel=0.15)


def test_an_outage_counts_times_ramps_and_budgets_in_hours():
    running = {"unit_on_t0": True, "time_up_t0": 0.25, "power_output_t0": 200, "ramp_down_limit": 40, "must_run": 1}
    case = Case(
        time_periods=8,
        period_minutes=15,
        demand=1,
        thermal_generators={"G": {**STEAM, **running, "time_up_minimum": 2, "time_down_minimum": 1}},
        hydro_generators={"dam": {"power_output_maximum": 40, "energy_budgets": [(1, 8, 80, 80)]}},
    )
    case = edited(case, {"outages": [{"unit": name, "first_period": 3, "last_period": 3} for name in ("G", "dam")]})
    unit = case.thermal_generators["G"]
    assert (unit.must_run.tolist(), unit.time_up_t0, unit.power_output_t0) == ([1, 1, 0, 0, 0, 0, 1, 1], 1.5, 40)
    assert case.hydro_generators["dam"].energy_budgets[0].energy_minimum == 70
