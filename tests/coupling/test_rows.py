"""A row holds only what it touches, and is stated in MW whatever its unit."""

import numpy as np
import pytest

from distsched import Case, check, solve
from distsched.problem.build import build
from oracle import optimum

HERE = {"engine": "inline", "workers": 1}
FLEET = {"steam": {"power_output_maximum": 100, "cost": 10}, "turbine": {"power_output_maximum": 100, "cost": 50}}


def daily_limits(periods):
    spans = [{"first_period": t + 1, "last_period": t + 6} for t in range(0, periods, 6)]
    limits = [
        {"weights": {"steam": 2 + k % 3, "turbine": k % 2}, "maximum": 900, **span} for k, span in enumerate(spans)
    ]
    return {"energy_limits": {f"day {k}": limit for k, limit in enumerate(limits)}}


def hourly_weights(periods):
    terms = [
        {"unit": "steam", "weight": 1 + t / periods, "first_period": t, "last_period": t} for t in range(1, periods)
    ]
    return {"constraints": {"nomogram": {"terms": [*terms, {"unit": "turbine", "weight": -0.1}], "maximum": 70}}}


def long_lag(periods):
    terms = [{"unit": "steam"}, {"unit": "steam", "lag": periods - 5, "first_period": periods - 3}]
    return {"constraints": {"pair": {"terms": terms, "maximum": 90}}}


def varying_room(periods):
    series = {"hourly_minimum": np.linspace(1, 20, periods), "hourly_maximum": np.linspace(60, 99, periods)}
    products = {"down": {"direction": "down", "requirement": 50}, "cold": {"requirement": 70, "offline": True}}
    fleet = {name: unit | series | {"no_load_cost": 20} for name, unit in FLEET.items()}
    return {
        "thermal_generators": fleet,
        "reserve_products": {name: each | {"shortfall_cost": 7} for name, each in products.items()},
    }


def case_of(feature, periods):
    return Case(**{"demand": 60 + 10 * np.sin(np.arange(periods)), "thermal_generators": FLEET} | feature(periods))


FEATURES = [daily_limits, hourly_weights, long_lag, varying_room]


@pytest.mark.parametrize("feature", FEATURES)
def test_a_longer_horizon_has_no_more_rows(feature):
    short, long = (build(case_of(feature, periods)).system for periods in (24, 480))
    assert [len(getattr(long, part)) for part in ("rows", "terms", "links", "profiles")] == [
        len(getattr(short, part)) for part in ("rows", "terms", "links", "profiles")
    ]


@pytest.mark.parametrize("span", [168, 7])
@pytest.mark.parametrize("feature", FEATURES)
def test_the_optimum_is_found_whole_and_in_spans(feature, span, tune, without_closing):
    tune(SPAN_PERIODS=span)
    case = case_of(feature, 24)
    best, result = optimum(case).cost, solve(case, gap=0.01, **HERE)
    assert check(case, result).faults == [] and result.lower_bound - 0.01 <= best <= result.cost + 0.01 <= 1.03 * best


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e7])
def test_the_unit_of_a_row_makes_no_difference(size, without_closing):
    pipe = {"terms": [{"unit": "steam", "weight": size}], "maximum": 40 * size}
    inertia = {"terms": [{"unit": "turbine", "quantity": "on", "weight": size}], "minimum": [0, 0, size]}
    cap = {"weights": {"steam": size}, "maximum": 80 * size}
    fleet = FLEET | {"turbine": FLEET["turbine"] | {"power_output_minimum": 10}}
    case = Case(demand=[60, 60, 10], thermal_generators=fleet, constraints={"pipe": pipe, "inertia": inertia})
    assert solve(case, **HERE).cost == pytest.approx(80 * 10 + 50 * 50)
    capped = solve(case.replace(constraints={}, energy_limits={"cap": cap}), **HERE)
    assert capped.cost == pytest.approx(80 * 10 + 50 * 50)
    assert capped.tables["limits"]["price"][0].as_py() == pytest.approx(40 / size, rel=0.02)


def test_a_missed_limit_is_named_in_its_own_unit():
    limits = {
        f"day {t}": {"weights": {"steam": 3}, "maximum": most, "first_period": t, "last_period": t}
        for t, most in ((1, 300), (2, 120))
    }
    result = solve(
        Case(
            demand=[50, 50],
            thermal_generators={"steam": FLEET["steam"] | {"power_output_minimum": 50, "must_run": 1}},
            energy_limits=limits,
        ),
        **HERE,
    )
    assert result.status == "infeasible" and "energy limit 'day 2' is above its maximum by 30" in result.messages
