"""The price that stands in for a hard constraint is a guess, and must not decide whether there is a schedule."""

import numpy as np
import pytest

from distsched import Case, check, solve
from distsched.methods.lagrangian.stopping import Rules
from random_cases import random_case
from solved import solved_case

HERE = {"engine": "inline", "workers": 1}


@pytest.mark.parametrize("seed", range(16))
def test_costs_of_any_size_and_sign_leave_a_schedule_and_a_true_bound(seed, without_closing):
    case, best = solved_case(seed, features=("wild_costs",))
    result = solve(case, gap=1, time_limit=20, **HERE)
    assert (result.cost is None) == (best is None), result.messages
    if best is not None:
        slack = 1e-6 * abs(best.cost) + 1e-2
        assert check(case, result).faults == [] and result.lower_bound - slack <= best.cost <= result.cost + slack


def test_a_price_that_is_far_too_low_is_raised(without_closing, tune):
    tune(HARD_PENALTY=1e-3, MOST_IDLE_ROUNDS=6)
    units = {"cheap": {"power_output_maximum": 50, "cost": 10}, "dear": {"power_output_maximum": 50, "cost": 9000}}
    assert solve(Case(demand=[40, 80, 40], thermal_generators=units), **HERE).cost == pytest.approx(1300 + 30 * 9000)


def test_one_dear_hour_among_many_is_served():
    spike = np.where(np.arange(336) == 100, 1e5, 1.0)
    unit = {"power_output_maximum": 100, "cost": 10, "fuel_price": spike}
    assert solve(Case(demand=[50] * 336, thermal_generators={"gas": unit}), **HERE).cost == pytest.approx(
        500 * spike.sum()
    )


def test_no_more_is_shed_than_the_demand():
    """Shedding is cheap, so a plant could otherwise pump on load that is not there."""
    pond = {
        "generation_maximum": 0,
        "pumping_maximum": 50,
        "efficiency": 1,
        "pond_maximum": 30,
        "pond_t0": 0,
        "pond_final": 30,
    }
    unit = {"power_output_maximum": 100, "cost": 100}
    case = Case(demand=[10], thermal_generators={"gas": unit}, pumped_storage={"pond": pond}, unserved_energy_cost=1)
    assert solve(case, **HERE).cost == pytest.approx(10 * 1 + 30 * 100)


def test_a_conflict_names_the_fields_that_cause_it(small_case):
    changes = {"must_run": 1, "hourly_minimum": [0, 0, 0, 90], "hourly_maximum": [90, 90, 20, 90], "ramp_up_limit": 30}
    (message,) = solve(small_case.with_unit("turbine", **changes), **HERE).messages
    assert "by hour 4: must_run, hourly_minimum, hourly_maximum and ramp_up_limit cannot be kept" in message


@pytest.mark.parametrize(
    ("seed", "hours", "thermal", "features"),
    [(40015, 5, 3, ("rivers", "storage_fields", "products")), (40022, 6, 2, ("buses", "wild_costs", "thermal_fields"))],
)
def test_a_miss_that_no_dive_cures_is_cured_in_its_window(seed, hours, thermal, features, monkeypatch):
    monkeypatch.setattr(Rules, "milp_is_due", False)
    case = random_case(seed, hours=hours, thermal=thermal, **dict.fromkeys(features, True))
    result = solve(case, gap=1, **HERE)
    assert result.cost is not None and check(case, result).faults == []
