"""What a case may say, and the message for each thing that it may not."""

import copy
from math import inf, nan

import numpy as np
import pytest

from distsched import InputError, Thermal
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
    "reservoirs": {
        "upper": {"volume_maximum": 9, "volume_t0": 5, "downstream": "lower"},
        "lower": {"region": "south", "volume_maximum": 9, "volume_t0": 5, "power_curve": [(10, 5)]},
    },
    "reserve_products": {"fast": {"requirement": 5}},
    "energy_limits": {"co2": {"weights": {"G": 0.9}, "maximum": 100}},
}
GRID = {
    "time_periods": 3,
    "regions": {"all": {}},
    "buses": {"a": {"demand": 5}, "b": {}},
    "lines": {"ab": {"from_bus": "a", "to_bus": "b", "reactance": 0.1}},
    "tie_lines": {"dc": {"from_bus": "a", "to_bus": "b", "capacity": 5}},
    "interfaces": {"gate": {"weights": {"ab": 1, "dc": 1}, "maximum": 9}},
    "hydro_generators": {"dam": {"bus": "a", "power_output_maximum": 30}},
}


def changed(name, /, **fields):
    given = copy.deepcopy(GRID if any(name in group for group in list(GRID.values())[1:]) else BASE)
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
        ("H", budgets((1, 4)), "period 4 is beyond the case's 3 periods"),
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
        ("", {"period_minutes": 1441}, "period_minutes: 1441 is above 1440"),
        ("", {"period_minutes": 30, "timestamps": [f"2030-01-07T0{k}" for k in range(3)]}, "has a step of 60 minutes"),
        ("", {"reserve_share": 10}, "10 is not a fraction of the demand"),
        ("", {"reserve_share": 0.1, "reserves": 3}, "reserves: is not what follows from reserve_share"),
        ("", {"approximations": "none"}, "not a list of sentences"),
        ("G", {"bus": "a"}, "bus: unknown bus 'a'"),
        ("G", {"heat_rate": 7, "fuel_price": 3}, "heat_rate: is given together with cost"),
        ("G", {"cost": None, "heat_rate": 7}, "fuel_price: is missing"),
        ("G", {"cost": None, "heat_rate": 7500, "fuel_price": 3}, "looks like a rate per kWh"),
        ("W", {"power_output_maximum": None, "profile": 0.5}, "capacity: is missing"),
        ("W", {"power_output_maximum": None, "capacity": 5, "profile": [1, 35, 0]}, "is above 1 in period 2"),
        ("W", {"capacity": 5, "profile": 0.5}, "is not what follows from capacity × profile"),
        ("P", {"standing_loss": 1}, "is not a fraction below 1"),
        ("P", {"pond_cyclic": True, "pond_t0": 5}, "pond_t0: is given together with pond_cyclic"),
        ("P", {"pond_maximum": [90, 90, 50]}, "pond_t0: 90 is above pond_maximum 50"),
        ("tie", {"efficiency": 97}, "97 is not a fraction"),
        ("upper", {"downstream": "lowr"}, "unknown reservoir 'lowr'; did you mean 'lower'?"),
        ("lower", {"downstream": "upper"}, "leads back here, in a loop"),
        ("lower", {"power_curve": [(10, 5), (20, 15)]}, "not concave: the MW per m³/s rise from 0.5 to 1 at 10 m³/s"),
        ("lower", {"power_curve": [(10, 5), (20, 5)]}, "must both rise"),
        ("lower", {"volume_final_minimum": 10}, "10 is above volume_maximum 9"),
        ("fast", {"providers": {"g": 5}}, "providers: unknown unit 'g'; did you mean 'G'?"),
        ("fast", {"providers": {"G": -5}}, "'G': -5 is negative"),
        ("fast", {"regions": ["west"]}, "unknown region 'west'"),
        ("fast", {"direction": "down", "offline": True}, "no downward reserve"),
        ("", {"hydro_generators": {"G": BASE["hydro_generators"]["H"]}}, "'G' is in both thermal_generators and hydro"),
        ("co2", {"last_period": 4}, "4 is beyond the case's 3 periods"),
        ("co2", {"minimum": 101}, "101 is above maximum 100"),
        ("all", {"demand": 5}, "demand: is given together with buses"),
        ("a", {"latitude": 5400}, "is not in degrees"),
        ("ab", {"reactance": 0}, "reactance: is 0"),
        ("ab", {"to_bus": "a"}, "is also its from_bus"),
        ("dc", {"to_bus": None}, "to_bus: is missing"),
        ("dam", {"bus": None, "region": "all"}, "bus: is missing"),
        ("gate", {"weights": {"ba": 1}}, "unknown line 'ba'"),
        ("gate", {"minimum": [0, 10, 0]}, "10 is above maximum 9 in period 2"),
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
        ("", {"thermal_generators": {}, "energy_limits": {}}),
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
        ("P", {"pond_minimum": [50, 0, 0], "pond_t0": 10}),
        ("P", {"pond_cyclic": True, "pond_final_minimum": 10}),
        ("G", {"time_up_minimum": 0.25, "startup": [(0.5, 1), (0.75, 2)]}),
        ("upper", {"inflow": -1, "volume_t0": 10}),
        ("ab", {"reactance": -1e-10, "capacity": [1, inf, 1]}),
        ("gate", {"minimum": [-inf, -5, -1e9]}),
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


@pytest.mark.parametrize(
    ("name", "noisy", "exact"),
    [
        ("W", {"power_output_maximum": [5, -1e-7, 3e-14]}, {"power_output_maximum": [5, 0, 0]}),
        ("W", {"power_output_minimum": [5 + 1e-8, 1e-8, 0]}, {"power_output_minimum": [5, 0, 0]}),
        (
            "G",
            {"time_up_minimum": 3.0000000001, "must_run": [0, 1 - 1e-12, 1e-12]},
            {"time_up_minimum": 3, "must_run": [0, 1, 0]},
        ),
        ("P", {"generation_minimum": 2.8e-14, "pond_t0": 90 + 1e-8, "machines": 1 + 1e-12}, {}),
        ("H", {"energy_budgets": [(1, 3, 5, 5 + 1e-8)]}, {"energy_budgets": [(1, 3, 5, 5)]}),
        ("co2", {"weights": {"G": 1, "H": 1e-15}}, {"weights": {"G": 1, "H": 0}}),
    ],
)
def test_rounding_noise_is_the_zero_or_equality_that_it_stands_for(name, noisy, exact):
    assert parse_case(changed(name, **noisy)) == parse_case(changed(name, **exact))


def test_a_hull_in_place_of_a_curve_is_an_approximation():
    case = parse_case(changed("lower", power_curve=[(10, 5), (20, 15)]), convexify=True)
    assert case.reservoirs["lower"].power_curve == ((20, 15),)
    assert "up to 2.5 MW higher" in case.approximations[0]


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


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("upper", "discharge_minimum"),
        ("upper", "volume_final_maximum"),
        ("upper", "upstream"),
        ("G", "time_up_maximum"),
        ("G", "reserve_minimum"),
        ("G", "startup_output_maximum"),
        ("G", "shutdown_fuel"),
        ("P", "pond_t0_minimum"),
        ("dc", "capacity_forward"),
    ],
)
def test_the_opposite_is_never_suggested(name, key):
    suggested = refusal(changed(name, **{key: 1})).partition("did you mean")[2]
    opposites = ("_minimum" if "maximum" in key else "_maximum", "downstream", "startup_fuel", "final", "reverse")
    assert [word for word in opposites if word in suggested] == []


@pytest.mark.parametrize(
    ("name", "fields", "note"),
    [
        ("upper", {"travel_time": 0.25}, "'upper', travel_time: 0.25 hours is rounded up to 1"),
        ("lower", {"water_value": 30}, "'upper', water_value: is below that of its downstream"),
        ("ab", {"capacity": 0}, "'ab', capacity: 0 lets nothing flow"),
        ("ab", {"emergency_capacity": 0}, "'ab', emergency_capacity: 0 lets nothing flow"),
    ],
)
def test_what_is_valid_but_seldom_meant_is_noted(name, fields, note):
    (found,) = parse_case(changed(name, **fields)).replace(unserved_energy_cost=9).notes
    assert note in found


def test_a_bare_unit_s_minimum_times_are_1_and_become_one_period():
    unit = copy.deepcopy(Thermal(power_output_maximum=9, cost=1, time_down_minimum=1))
    held = parse_case({"demand": [1], "period_minutes": 15, "thermal_generators": {"G": unit}}).thermal_generators["G"]
    assert (unit.time_up_minimum, held.time_up_minimum, held.time_down_minimum) == (1, 0.25, 1)
