"""Constraints, substitutes, zones and offer costs, against the independent MILP."""

import numpy as np
import pytest

from distsched import Case, check, solve
from distsched.errors import InputError
from foreign_samples import egret, hourly
from solved import solved_case

FLEET = {"steam": {"power_output_maximum": 100, "cost": 10}, "turbine": {"power_output_maximum": 100, "cost": 50}}


def small(**fields):
    return Case(demand=[50, 90, 60], **{"thermal_generators": FLEET, **fields})


def cost_of(case):
    return solve(case, gap=1e-6, engine="inline", workers=1).cost


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_lies_between_bound_and_cost_and_no_unit_beats_its_best(seed, request):
    if seed % 2:  # HiGHS does not get the case
        request.getfixturevalue("without_closing")
    features = ("thermal_fields", "constraints", *(("periods", "other_limits") if seed % 3 == 0 else ()))
    case, best = solved_case(seed, features=features, unserved_energy_cost=900.0, surplus_energy_cost=200.0)
    result = solve(case, gap=1e-3, engine="inline", workers=1)
    if best is None:
        assert result.cost is None and result.messages
        return
    slack = 1e-6 * abs(best.cost) + 1e-2
    assert check(case, result).faults == []
    assert result.lower_bound - slack <= best.cost <= result.cost + slack
    assert np.nanmin(result.units["lost_opportunity"].to_numpy()) > -slack


def test_a_lag_reaches_back_and_is_zero_before_the_first_period():
    terms = [{"unit": "steam"}, {"unit": "steam", "weight": -1, "lag": 1}]
    assert cost_of(small(constraints={"ramp": {"terms": terms, "maximum": 30}})) == pytest.approx(2000 + 40 * (20 + 30))
    priced = {"terms": terms, "maximum": 30, "violation_cost": 4}
    result = solve(small(constraints={"ramp": priced}), engine="inline", workers=1)
    assert result.cost == pytest.approx(2000 + 4 * (20 + 10))
    assert result.constraints["total"].to_pylist() == pytest.approx([50, 40, -30])
    assert result.constraints["violation"].to_pylist() == pytest.approx([20, 10, 0])


def test_a_missing_megawatt_is_paid_for_once_at_the_lowest_price():
    def product(price, **more):
        return {"requirement": 10, "providers": {"turbine": 2}, "shortfall_cost": price, **more}

    for quick, slow, each_period in ((7, 3, 8 * 7 + 8 * 3), (3, 7, 10 * 3 + 6 * 7)):
        products = {"quick": product(quick), "slow": product(slow, substitute="quick")}
        assert cost_of(small(reserve_products=products)) == pytest.approx(2000 + 3 * each_period)


def test_a_unit_that_regulates_is_scheduled_without_highs(without_closing):
    source = egret(agc_capable=True, p_min_agc=70, p_max_agc=140, ramp_agc=9)
    source["system"] |= {"regulation_up_requirement": hourly(10, 10, 10), "regulation_penalty_price": 100}
    source["system"]["load_mismatch_cost"] = 1000
    result = solve(source, engine="inline", workers=1)
    assert result.lower_bound - 0.01 <= 3100 + 40 * 20 + 100 * 10 <= result.cost <= 3100 + 100 * 20 + 0.01


def test_a_removed_unit_leaves_the_terms_that_name_it():
    case = small(constraints={"both": {"terms": [{"unit": "steam"}, {"unit": "turbine"}], "maximum": 99}})
    (term,) = case.with_units({"thermal_generators": {"turbine": None}}).constraints["both"].terms
    assert term.unit == "steam"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"constraints": {"c": {"terms": [{"unit": "stem"}]}}}, "unknown unit 'stem'; did you mean 'steam'"),
        ({"constraints": {"c": {"terms": [{"unit": "steam", "quantity": "fuel"}]}}}, "has no fuel_curve"),
        ({"constraints": {"c": {"terms": [{"unit": "steam", "quantity": "offer"}]}}}, "a product goes with"),
        ({"constraints": {"c": {"terms": [{"unit": "steam", "last_period": 4}]}}}, "period 4 is beyond"),
        ({"reserve_products": {"p": {"requirement": 1, "substitute": "p"}}}, "not a product listed before"),
        ({"reserve_products": {"p": {"requirement": 1, "backed": False}}}, "must be named, with a cap"),
        (
            {"thermal_generators": {"steam": FLEET["steam"] | {"hourly_curves": [(2, 2, 0, 0), (2, 2, 90, 900)]}}},
            "the curve of periods 2 to 2 runs from 0 to 90 MW",
        ),
    ],
)
def test_faults_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        small(**fields)
