import numpy as np
import pytest

from distsched import Case, read_case
from distsched.batch.edits import edited
from distsched.schema.problems import Invalid

DAY = read_case("example:day")


def test_no_edits_leave_the_case_as_it_is():
    assert edited(DAY, {}) == DAY


def test_demand_scales_everywhere_by_region_or_by_hour():
    everywhere = edited(DAY, {"demand_scale": 1.05})
    assert all(np.allclose(everywhere.regions[name].demand, 1.05 * r.demand) for name, r in DAY.regions.items())
    shape = np.linspace(0.9, 1.1, 24)
    one = edited(DAY, {"demand_scale": {"city": shape.tolist()}})
    assert one == DAY.with_unit("city", demand=DAY.regions["city"].demand * shape)


def test_reserve_scales_the_system_and_the_regions():
    case = DAY.with_unit("city", reserves=10)

    def requirements(factor):
        scaled = edited(case, {"reserve_scale": factor})
        return scaled.reserves, scaled.regions["city"].reserves

    assert [requirements(each) for each in (2, {"city": 2}, {"system": 2})] == [(100, 20), (50, 20), (100, 10)]


def test_renewables_scale_with_their_must_take_output():
    available = DAY.renewable_generators["wind"].power_output_maximum
    case = DAY.with_unit("wind", power_output_minimum=available)
    halved = DAY.with_unit("wind", power_output_minimum=available / 2, power_output_maximum=available / 2)
    assert edited(case, {"renewable_scale": {"hills": 0.5}}) == halved
    assert edited(case, {"renewable_scale": {"city": 0.5}}) == case


def test_hydro_energy_scales_both_ends_of_a_budget():
    case = DAY.with_unit("dam", energy_budgets=[(1, 24, 500, 400)])
    assert edited(case, {"hydro_energy_scale": 0.5}) == DAY.with_unit("dam", energy_budgets=[(1, 24, 250, 200)])


def test_a_units_own_fuel_factor_counts_before_its_regions():
    scaled = edited(DAY, {"fuel_cost_scale": {"city": 2, "steam": 3}}).thermal_generators
    for name, factor in (("steam", 3), ("turbine_1", 2), ("coal", 1)):
        unit = DAY.thermal_generators[name]
        assert scaled[name].piecewise_production == tuple((mw, factor * cost) for mw, cost in unit.piecewise_production)
        assert scaled[name].startup == unit.startup


def test_an_hourly_fuel_factor_becomes_a_fuel_price():
    hourly = [1] * 12 + [2] * 12
    assert edited(DAY, {"fuel_cost_scale": {"coal": hourly}}) == DAY.with_unit("coal", fuel_price=hourly)


@pytest.mark.parametrize("factor", [0.5, {"hills-city": 0.5}, {"city": 0.5}, {"city": 0.8, "hills": 0.5}])
def test_ties_scale_both_ways(factor):
    case = DAY.with_unit("hills-city", capacity_reverse=100)
    assert edited(case, {"tie_capacity_scale": factor}) == DAY.with_unit(
        "hills-city", capacity=130, capacity_reverse=50
    )


def test_fields_are_set_before_they_are_scaled():
    edits = {"reserve_scale": 2, "reserves": 30, "units": {"pond": {"efficiency": 0.5}}}
    assert edited(DAY, edits) == DAY.replace(reserves=60).with_unit("pond", efficiency=0.5)


def test_a_shared_name_needs_its_group():
    sized = {"power_output_maximum": 9}
    case = Case(demand=[5, 5], thermal_generators={"x": {**sized, "cost": 1}}, renewable_generators={"x": sized})
    for edits in ({"units": {"x": {"cost": 2}}}, {"outages": [{"unit": "x"}]}):
        with pytest.raises(Invalid, match="both thermal_generators and renewable_generators"):
            edited(case, edits)
    assert edited(case, {"renewable_generators": {"x": {"cost": 2}}}).renewable_generators["x"].cost == 2
    out = edited(case, {"outages": [{"unit": "x", "group": "thermal_generators"}]})
    assert out.thermal_generators["x"].must_not_run.all()
    assert out.renewable_generators == case.renewable_generators


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"demand_scale": {"citi": 1}}, "demand_scale: no region is named 'citi'; did you mean 'city'"),
        ({"demand_scale": -1}, "demand_scale: -1 is negative"),
        ({"demand_scale": "5 %"}, "demand_scale: '5 %' is not a number"),
        ({"demand_scale": float("nan")}, "demand_scale: NaN"),
        ({"demand_scale": [1, 2]}, "has 2 values, but the case has 24 periods"),
        ({"renewable_scale": {"coal": 1}}, "nothing in renewable_generators, is named 'coal'"),
        ({"units": {"cole": {"cost": 1}}}, "units: nothing is named 'cole'; did you mean 'coal'"),
        ({"units": {"coal": {"ramp_up": 1}}}, "'coal': unknown key 'ramp_up'; did you mean 'ramp_up_limit'"),
        ({"units": {"coal": 3}}, "'coal': 3 is not a table"),
        ({"units": {"pond": {"efficiency": 2}}}, "pumped_storage 'pond', efficiency: 2 is not a fraction"),
        ({"outages": {"unit": "coal"}}, "outages: .* is not a list"),
        ({"outages": [{"unit": "cole"}]}, "outages: entry 1: nothing is named 'cole'"),
        ({"outages": [{"unit": "coal", "first": 3}]}, "unknown key 'first'"),
        ({"outages": [{"first_period": 3}]}, "unit is missing"),
        ({"outages": [{"unit": "coal", "first_period": 0}]}, "first_period: 0 is below 1"),
        ({"outages": [{"unit": "coal", "last_period": 25}]}, "period 25 is beyond the case's 24 periods"),
        ({"outages": [{"unit": "coal", "first_period": 5, "last_period": 4}]}, "run backwards"),
    ],
)
def test_a_mistake_is_named(edits, message):
    with pytest.raises(Invalid, match=message):
        edited(DAY, edits)
