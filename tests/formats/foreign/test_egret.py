import pytest

from distsched import read_case, solve
from foreign_samples import egret, hourly, least_cost, notes, refusal

RUNNING = {"initial_status": 5, "initial_p_output": 100}
OPTIMA = {
    **{"test_case_1": 4201915.0173, "tiny_uc_9": 52800, "tiny_uc_2": 158980.27},
    **{"tiny_uc_tc_3": 486110.33, "tiny_uc_tc_10": -1568449.66},
}


@pytest.mark.parametrize("name", OPTIMA)
def test_samples_reach_egrets_optima(shared, name):
    result, optimum = solve(shared / f"data/egret/{name}.json", engine="inline", workers=1), OPTIMA[name]
    assert optimum - 0.01 <= result.cost <= optimum + 1e-3 * abs(optimum)
    assert result.lower_bound <= optimum + 0.01


@pytest.mark.parametrize(
    ("steam", "turbine_mwh"),
    [
        ({}, 0),
        ({"ramp_up_60min": 60}, 30 + 20),  # starts at 40 + 60/2, then 130
        ({"ramp_up_60min": 10, "startup_capacity": 100}, 40),  # the start is free of the ramp
        ({"ramp_up_60min": None, "ramp_down_60min": None}, 0),  # blank is unlimited
        ({"initial_status": -1, "min_down_time": 2.2}, 250),  # 1.2 hours to go
        ({"initial_status": -1, "min_down_time": 100}, 310),
        ({"fixed_commitment": hourly(None, 0, None)}, 150),
        ({"p_max": hourly(200, 120, 200)}, 30),
        ({"p_min": hourly(40, 40, 70)}, 60),
        ({"in_service": False}, 310),
        ({"initial_status": 3, "initial_p_output": 0, "ramp_up_60min": 75}, 25),  # on at 0 MW is on
        ({"startup_capacity": hourly(70, 200, 200)}, 30),
        ({"shutdown_capacity": hourly(200, 90, 200), "fixed_commitment": hourly(1, 1, 0)}, 60 + 60),
    ],
)
def test_unit_rules(steam, turbine_mwh):
    assert least_cost(egret(**steam)) == pytest.approx(3100 + 40 * turbine_mwh)


def test_a_minimum_run_longer_than_the_horizon_holds_and_surplus_is_priced():
    source = egret(**RUNNING, p_min=70, min_up_time=100)
    assert least_cost(source) == pytest.approx(3200 + 10 * 1e6)
    assert read_case(source).reserve_shortfall_cost == 1e5


def test_a_quadratic_is_two_equal_segments():
    source = egret(p_cost={"cost_curve_type": "polynomial", "values": {"0": 7, "2": 0.5}})
    assert read_case(source).thermal_generators["steam"].piecewise_production == ((40, 807), (120, 7207), (200, 20007))
    assert "2 equal segments" in notes(source)


def test_fuel_overrides_cost_and_lags_round_to_nearest():
    fuel = {"p_fuel": {"values": [[40, 40], [200, 200]]}, "fuel_cost": 3, "non_fuel_no_load_cost": 5}
    source = egret(**fuel, startup_fuel=[[1, 10], [4.4, 20], [5.6, 90]], non_fuel_startup_cost=1)
    assert read_case(source).thermal_generators["steam"].startup == ((1, 31), (4, 61), (6, 271))
    assert least_cost(source) == pytest.approx(930 + 15 + 61)
    assert least_cost(egret(p_fuel=fuel["p_fuel"], fuel_cost=hourly(1, 2, 3))) == pytest.approx(580)


def test_must_run_is_reported_as_unread():
    source = egret(must_run=1)
    assert read_case(source).thermal_generators["steam"].must_run == 0
    assert "must_run: is not read by Egret" in notes(source)


def test_a_start_up_limit_below_the_minimum_is_named_with_both_numbers():
    assert "'steam', startup_capacity: 30 MW is below the minimum output of 40 MW" in refusal(
        egret(startup_capacity=30)
    )


def test_bad_curves_are_refused_and_mended_only_on_request():
    concave = egret(p_cost={"values": [[40, 400], [100, 1900], [200, 2000]]})
    assert "'steam'" in refusal(concave) and "not convex" in refusal(concave)
    assert least_cost(concave, convexify=True) == pytest.approx(3100)
    assert "convex hull" in notes(concave, convexify=True)
    short = egret(p_cost={"values": [[50, 500], [120, 1200]]})
    assert "50 to 120 MW, on a unit of 40 to 200 MW" in notes(short)
    assert least_cost(short) == pytest.approx(3100)


def test_steps_have_their_own_length_and_timestamps_are_kept_if_they_fit_it():
    source = egret()
    source["system"]["time_keys"] = [f"2030-03-31T0{hour}" for hour in ("0:00+01:00", "1:00+01:00", "3:00+02:00")]
    assert read_case(source).timestamps[2] == "2030-03-31T03:00:00+02:00"
    source["system"]["time_period_length_minutes"] = 30
    assert read_case(source).timestamps is None
    assert least_cost(source) == pytest.approx(3100 / 2)


def test_storage_levels_are_fractions_of_stored_energy_with_a_final_floor():
    source = egret(p_max=110)
    store = {"bus": "a", "energy_capacity": 100, "max_charge_rate": 50, "max_discharge_rate": 50}
    store |= {"charge_efficiency": 0.8, "discharge_efficienty": 0.5, "end_state_of_charge": 0.18}
    source["elements"]["storage"] = {"cell": store}
    # 50 MWh and 10 MW charged give 29 MW at the peak; 22.5 MW then restores 18 MWh, which 9 MW less would not beat.
    assert least_cost(source) == pytest.approx(10 * (110 + 110 + 60 + 22.5) + 50 * 11)
    store["retention_rate_60min"] = 0.99
    assert read_case(source).pumped_storage["cell"].standing_loss == pytest.approx([0, 0.01, 0.01])


def test_storage_ramps_from_its_initial_rate():
    source = egret(p_max=110)
    store = {"bus": "a", "energy_capacity": 100, "max_discharge_rate": 50, "end_state_of_charge": 0}
    source["elements"]["storage"] = {"cell": store | {"ramp_up_output_60min": 10, "initial_discharge_rate": 5}}
    assert least_cost(source) == pytest.approx(10 * (310 - 15 - 50) + 50 * 15)


def test_what_is_left_out_on_request_is_an_approximation():
    case = read_case(egret(aux_fuel_capable=True), approximate=True)
    assert case.approximations == (
        "generator 'steam', aux_fuel_capable: a second fuel cannot be modelled, so it is left out",
    )


def test_a_load_with_a_price_is_served_only_when_it_pays():
    source = egret(p_max=150)
    source["elements"]["load"]["smelter"] = {"bus": "a", "p_load": 20, "p_price": 30}
    assert least_cost(source) == pytest.approx(3100 - 2 * 20 * (30 - 10))


def test_a_load_with_a_price_is_never_served_by_shedding_more_than_the_fixed_load():
    source = egret(p_max=160)
    del source["elements"]["generator"]["turbine"]
    source["system"]["load_mismatch_cost"] = 1000
    source["elements"]["load"]["smelter"] = {"bus": "a", "p_load": 300, "p_price": 2000}
    assert least_cost(source) == pytest.approx(3 * 160 * (10 - 2000) + 310 * 1000)


def test_a_quadratic_is_segmented_over_each_periods_own_range():
    source = egret(p_min=0, p_max=hourly(200, 300, 120), p_cost={"cost_curve_type": "polynomial", "values": {2: 0.1}})
    assert least_cost(source) == pytest.approx(0.1 * (100**2 + 150**2 + 60**2))


def test_fuel_for_a_start_counts_against_the_supply():
    curve = {"values": [[40, 80], [200, 400]]}
    source = egret(p_fuel=curve, fuel_cost=5, startup_fuel=[[1, 50]], startup_cost=0, fuel_supply="pipe", fuel="G")
    pipe = {"fuel_supply_type": "instantaneous", "fuel_available": hourly(210, 210, 1e100)}
    source["elements"]["fuel_supply"] = {"pipe": pipe}
    assert least_cost(source) == pytest.approx(3100 + 40 * (20 + 45))
    assert read_case(source).thermal_generators["steam"].technology == "gas"


def test_regulation_narrows_the_range_and_its_surplus_serves_spinning_reserve():
    regulating = {"agc_capable": True, "p_min_agc": 40, "p_max_agc": 140, "ramp_agc": 9, "agc_marginal_cost": 1}
    source = egret(**regulating, spinning_cost=3)
    source["elements"]["generator"]["turbine"]["spinning_capacity"] = 0
    source["system"] |= {"regulation_up_requirement": 10, "spinning_reserve_requirement": hourly(5, 0, 0)}
    assert least_cost(source) == pytest.approx(3100 + 40 * 20 + 35)


def test_all_problems_are_listed_at_once():
    source = egret(bus="aa", aux_fuel_capable=True, startup_curve=[10])
    source["elements"]["generator"]["turbine"]["initial_status"] = 0
    source["elements"]["pipeline"] = {"north": {}}
    message = refusal(source)
    for part in ("did you mean 'a'", "a second fuel", "startup_curve", "'turbine', initial_status", "pipeline 'north'"):
        assert part in message


def test_a_shunt_that_feeds_in_asks_for_reserve_only_beside_a_requirement():
    source = egret()
    source["elements"]["shunt"] = {"s": {"bus": "a", "gs": -5}}
    assert (read_case(source).reserves, least_cost(source)) == (0, pytest.approx(2950))
    source["system"]["reserve_requirement"] = 10
    assert read_case(source).reserves == 15


def test_a_level_may_start_below_its_minimum():
    source = egret()
    store = {"bus": "a", "energy_capacity": 100, "max_charge_rate": 50, "max_discharge_rate": 50}
    source["elements"]["storage"] = {"cell": store | {"initial_state_of_charge": 0, "minimum_state_of_charge": 0.2}}
    assert least_cost(source) == pytest.approx(3300)
