"""What a case may say, and the message for each thing that it may not."""

import copy
from math import inf, nan

import numpy as np
import pytest

from distsched import InputError
from distsched.case import parse_case

BASE = {
    "time_periods": 3,
    "regions": {"north": {"demand": [50, 60, 70]}, "south": {"demand": 10}},
    "tie_lines": {"tie": {"from_region": "north", "to_region": "south", "capacity": 20}},
    "thermal_generators": {
        "G": {"region": "north", "power_output_minimum": 20, "power_output_maximum": 100, "cost": 10}
    },
    "renewable_generators": {"W": {"region": "south", "power_output_maximum": [5, 0, 5]}},
    "hydro_generators": {"H": {"region": "north", "power_output_maximum": 30}},
    "pumped_storage": {
        "P": {"region": "north", "generation_maximum": 40, "pumping_maximum": 40, "efficiency": 0.7, "pond_maximum": 90}
    },
}


def changed(name, /, **fields):
    given = copy.deepcopy(BASE)
    groups = (group for group in given.values() if isinstance(group, dict))
    next((group[name] for group in groups if name in group), given).update(fields)
    return given


def curve(*points):
    return {"cost": None, "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points]}


def budgets(*spans):
    return {"energy_budgets": [{"first_period": a, "last_period": b, "energy_maximum": 9} for a, b in spans]}


def refusal(given):
    with pytest.raises(InputError) as caught:
        parse_case(given, "week.json")
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "fields", "message"),
    [
        ("", {"time_periods": 0}, "time_periods: 0 is below 1"),
        ("", {"time_periods": 2.5}, "2.5 is not a whole number"),
        ("", {"time_periods": 10**7}, "10,000,000 periods; the limit is 100,000"),
        ("", {"reserve": 5}, "unknown key 'reserve'; did you mean 'reserves'?"),
        ("", {"demand": 5}, "demand: is given together with regions"),
        ("", {"regions": {}}, "demand: is missing"),
        ("", {"tie_lines": [1]}, "tie_lines: must be an object keyed by name"),
        ("", {"tie_lines": {"a": 3}}, "tie_lines 'a': must be an object"),
        ("", {"tie_lines": {" ": {}}}, "' ' is not a name"),
        ("", {"tie_lines": {"a\x1b[0m": {}}}, r"'a\x1b[0m' holds a control character"),
        ("", {"unserved_energy_cost": -1}, "unserved_energy_cost: -1 is negative"),
        ("", {"timestamps": ["2030-01-07T00:00"]}, "timestamps: has 1 values, but the case has 3 periods"),
        ("", {"timestamps": ["2030-01-07T00", "2030-01-07T01", "2030-01-07T04"]}, "a gap in time"),
        ("", {"timestamps": ["2030-01-07T00Z", "2030-01-07T01", "2030-01-07T02"]}, "only one of them has a time zone"),
        ("north", {"demand": [1, 2]}, "regions 'north', demand: has 2 values, but the case has 3 periods"),
        ("north", {"demand": [1, nan, 3]}, "period 2: NaN is not a number"),
        ("north", {"demand": [1, "2", 3]}, "period 2: '2' is not a number"),
        ("north", {"demand": [1, True, 3]}, "period 2: True is not a number"),
        ("north", {"demand": [1, 2, inf]}, "period 3: inf is too large"),
        ("north", {"demand": [1, 2, 10**400]}, "too large"),
        ("north", {"demand": np.ones((3, 2))}, "is not a number"),
        ("tie", {"to_region": "suoth"}, "to_region: unknown region 'suoth'; did you mean 'south'?"),
        ("tie", {"to_region": "north"}, "'north' is also its from_region"),
        ("G", {"region": None}, "region: is missing, and the case has 2 regions"),
        ("G", {"ramp_up_limt": 5}, "unknown key 'ramp_up_limt'; did you mean 'ramp_up_limit'?"),
        ("G", {"power_output_maximum": None}, "thermal_generators 'G', power_output_maximum: is missing"),
        ("G", {"power_output_maximum": 10}, "power_output_minimum: 20 is above power_output_maximum 10"),
        ("G", {"cost": None}, "cost: is missing"),
        ("G", {"piecewise_production": [(20, 1), (100, 2)]}, "is given together with cost"),
        ("G", curve((20, 1), (60, 2), (50, 3), (100, 9)), "50 follows 60"),
        ("G", curve((20, 1), (20, 2), (100, 9)), "two costs at 20 MW"),
        ("G", curve((20, 1), (100, None)), "entry 2: cost is missing"),
        ("G", {"startup": [(5, 1), (2, 1)]}, "lags must rise"),
        ("G", {"startup": [(1, 1)], "startup_cost": 4}, "together with startup_cost"),
        ("G", {"ramp_shutdown_limit": 5}, "5 is below power_output_minimum 20, so the unit could never stop"),
        ("G", {"unit_on_t0": 2}, "2 is neither 0 nor 1"),
        ("G", {"unit_on_t0": 1, "power_output_t0": 120}, "120 is outside the running unit's range, 20 to 100 MW"),
        ("G", {"time_up_t0": 4}, "unit_on_t0 does not say that the unit is on"),
        ("G", {"must_run": [0, 1, 1], "must_not_run": [1, 0, 1]}, "contradicts must_run in period 3"),
        ("G", {"always_on": True, "must_not_run": [1, 0, 0]}, "contradicts always_on in period 1"),
        ("G", {"must_run": [0, 0.5, 1]}, "period 2: 0.5 is neither 0 nor 1"),
        ("G", {"fuel_price": [1, -1, 1]}, "period 2: -1 is negative"),
        ("G", {"power_output_t0": 50, "power_output_t0_known": False}, "remove power_output_t0_known"),
        ("W", {"power_output_minimum": 1}, "1 is above power_output_maximum 0 in period 2"),
        ("H", budgets((1, 2), (2, 3)), "periods 2 to 3 overlap"),
        ("H", budgets((1, 4)), "go beyond the case's 3 periods"),
        ("H", budgets((3, 2)), "run backwards"),
        ("H", {"energy_budgets": [(1, 3, 5, 6)]}, "energy_minimum 6 is above energy_maximum 5"),
        ("P", {"efficiency": 74}, "74 is not a fraction"),
        ("P", {"pumping_minimum": 50}, "50 is above pumping_maximum 40"),
        ("P", {"pond_t0": 91}, "pond_t0: 91 is above pond_maximum 90"),
        ("P", {"pond_minimum": 10, "pond_final": 5}, "pond_final: 5 is below pond_minimum 10"),
        ("P", {"pond_final": 5, "pond_final_minimum": 1}, "together with a final range"),
        ("P", {"state_t0": "generating"}, "did you mean 'generation'?"),
        ("P", {"machines_t0": 1}, "1 contradicts state_t0 'idle'"),
        ("P", {"machines_t0": 2, "state_t0": "pumping"}, "2 is above machines 1"),
        ("P", {"machines": 8, "machine_time_up_minimum": 6}, "more than 2000 states"),
    ],
)
def test_a_mistake_is_named_with_its_file_unit_and_field(name, fields, message):
    text = refusal(changed(name, **fields))
    assert text.startswith("week.json: ")
    assert message in text
    assert not name or repr(name) in text


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("", {"thermal_generators": {}}),
        ("", {"unserved_energy_cost": 0, "name": "a week"}),
        ("north", {"demand": [-5, 0, 5]}),
        ("tie", {"capacity": 0, "capacity_reverse": [0, 1, 2]}),
        ("G", {"startup": [(1, 50), (4, 10)]}),
        ("G", {"time_up_minimum": 0, "time_down_minimum": 500}),
        ("G", {"ramp_up_limit": 0, "ramp_down_limit": 0}),
        ("G", {"must_run": 1, "time_down_minimum": 5, "time_down_t0": 1}),
        ("G", {"must_run": 1, "unit_on_t0": 1, "ramp_startup_limit": 0, "ramp_shutdown_limit": 0}),
        ("G", {"hourly_maximum": [0, inf, 50], "energy_cost": -3}),
        ("G", {"power_output_minimum": 100, **curve((100, 7))}),
        ("G", curve((20, 1000), (60, 2000 + 1e-7), (100, 3000))),
        ("H", {"energy_budgets": [(1, 3, 5000, 5000)]}),
        ("P", {"generation_minimum": 10, "generation_maximum": [40, 0, 40], "machines": 4}),
        ("P", {"pond_t0": 0, "pond_final": 90, "pumping_maximum": 0}),
        ("P", {"machines": 6, "machine_time_up_minimum": 6}),
    ],
)
def test_odd_but_meaningful_data_is_accepted(name, fields):
    case = parse_case(changed(name, **fields))
    assert case.replace() == case
    assert case.notes == ()


def test_all_problems_come_at_once():
    given = changed("G", ramp_up_limit=-1, region="nrth")
    given["regions"]["south"]["demand"] = [1]
    given["pumped_storage"]["P"]["efficiency"] = 0
    first, *lines = refusal(given).splitlines()
    assert first == "week.json: 4 problems"
    assert [line.split(":")[0].split()[-1] for line in lines] == ["demand", "ramp_up_limit", "region", "efficiency"]


def test_one_mistake_repeated_gives_a_list_of_bounded_length():
    text = refusal({"demand": [1], "thermal_generators": {str(k): {} for k in range(5000)}})
    assert len(text.splitlines()) == 201


def test_limits_within_rounding_are_made_exact():
    given = changed("G", ramp_startup_limit=20 - 1e-9, **curve((20 + 1e-9, 1), (100 - 1e-9, 2)))
    unit = parse_case(given).thermal_generators["G"]
    assert (unit.ramp_startup_limit, unit.piecewise_production) == (20, ((20, 1), (100, 2)))


@pytest.mark.parametrize("segments", [None, 1, 4])
def test_the_reported_error_of_a_quadratic_is_its_true_error(segments):
    case = parse_case(changed("G", no_load_cost=300, quadratic_cost=0.01, quadratic_segments=segments))
    mw = np.linspace(20, 100, 20001)
    chords = np.interp(mw, *np.transpose(case.thermal_generators["G"].piecewise_production))
    error = chords - (300 + 10 * mw + 0.01 * mw**2)
    assert error.min() > -1e-9
    assert f"error of up to {error.max():.3g} an hour" in case.notes[0]
    assert segments or error.max() <= 1e-4 * chords[-1]
