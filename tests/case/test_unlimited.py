"""A large limit is dropped only where nothing can reach it, and a small one is checked at its own scale."""

import json
from math import inf

import numpy as np
import pytest

from distsched import Case, InputError, read_case, solve, write_case
from distsched.case import case_to_dict, fingerprint, parse_case
from distsched.verify import verify

UNITS = {"gas": {"power_output_maximum": 400, "cost": 30}, "oil": {"power_output_maximum": 400, "cost": 100}}


def pipeline(weight, **fields):
    limit = {"terms": [{"unit": "gas", "weight": weight}], **fields}
    return {"time_periods": 2, "reserves": 0, "demand": 300, "thermal_generators": UNITS, "constraints": {"c": limit}}


def in_watts(capacity, reactance=0.1):
    line = {"from_bus": "a", "to_bus": "b", "reactance": reactance, "capacity": capacity}
    gas = {"bus": "a", "power_output_maximum": 4e9, "cost": 1, "ramp_up_limit": 2e9}
    return Case(buses={"a": {}, "b": {"demand": [3e9, 3e9]}}, lines={"ab": line}, thermal_generators={"gas": gas})


def test_a_pipeline_in_btu_binds():
    assert solve(parse_case(pipeline(7.5e6, maximum=1.5e9)), engine="inline").cost == pytest.approx(32000)


@pytest.mark.parametrize(
    ("weight", "key", "limit"),
    [
        (5e6, "maximum", 1e9),
        (5e6, "maximum", [1e9, 1e9]),
        (5e6, "maximum", [5e8, 1e9]),
        (5e6, "maximum", [inf, 1.2e9]),
        (5e6, "minimum", 1.2e9),
        (-5e6, "minimum", [-inf, -1e9]),
        (-5e6, "maximum", -1.2e9),
        (1e14, "maximum", 2e16),
        (1e-12, "maximum", [2e-10, 3e-10]),
    ],
)
@pytest.mark.parametrize("target", ["case.json", "tables"])
def test_a_limit_within_reach_is_kept_in_every_form(tmp_path, weight, key, limit, target):
    case = read_case(pipeline(weight, **{key: limit}))
    assert np.array_equal(getattr(case.constraints["c"], key), limit)
    write_case(case, tmp_path / target)
    assert read_case(tmp_path / target) == case == parse_case(case_to_dict(case))


def test_a_network_in_watts_keeps_its_limits():
    case = in_watts([1e9, inf])
    assert (case.lines["ab"].capacity.tolist(), case.thermal_generators["gas"].ramp_up_limit) == ([1e9, inf], 2e9)
    assert read_case(json.loads(json.dumps(case_to_dict(case), allow_nan=False))) == case
    assert (in_watts(1e12).lines["ab"].capacity, in_watts(1e12, -0.1).lines["ab"].capacity) == (inf, 1e12)


@pytest.mark.parametrize("large", [1e9, 9_999_999_999, 1e30])
def test_a_limit_out_of_reach_is_none(large):
    case = parse_case(pipeline(2, maximum=[500, large], minimum=-large)).with_unit("gas", ramp_up_limit=large)
    assert fingerprint(case) == fingerprint(parse_case(pipeline(2, maximum=[500, inf])))


def test_what_an_earlier_release_wrote_for_no_limit_still_means_none():
    case = parse_case(pipeline(5e6, maximum=[5e8, inf])).with_unit("oil", power_output_maximum=3e9)
    stored = case_to_dict(case)
    stored["constraints"]["c"]["maximum"][1] = stored["thermal_generators"]["oil"]["ramp_up_limit"] = 1e9
    assert fingerprint(read_case(stored)) == fingerprint(case)
    assert "means no limit here" in read_case(stored).notes[0]


@pytest.mark.parametrize("weight", [1e-9, 1, 1e7])
def test_a_constraint_is_verified_at_the_scale_of_its_weights(weight):
    schedule = {"thermal": {"on": np.ones((2, 2), bool), "power": np.array([[200.0, 201], [100, 99]])}}
    (fault,) = verify(parse_case(pipeline(weight, maximum=200 * weight)), schedule).faults
    assert "is above its maximum" in fault and fault.endswith("in period 2")
    priced = parse_case(pipeline(weight, maximum=200 * weight, violation_cost=0.001 / weight))
    assert verify(priced, schedule).penalty_cost == pytest.approx(0.001)


def test_small_sides_that_cross_are_not_rounding():
    with pytest.raises(InputError, match="2e-07 is above maximum 1e-07"):
        parse_case(pipeline(1e-9, minimum=2e-7, maximum=1e-7))


def test_a_small_weight_in_a_period_of_its_own_is_not_noise():
    terms = [("gas", "power", 1e7, None, 0, 1, 1), ("gas", "power", 1e-7, None, 0, 2), ("oil", "power", 1e-30)]
    kept = parse_case(pipeline(1, terms=terms, maximum=5)).constraints["c"].terms
    assert [term.weight for term in kept] == [1e7, 1e-7]
