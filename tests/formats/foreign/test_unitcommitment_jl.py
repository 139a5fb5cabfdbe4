import pytest

from distsched import read_case, solve
from foreign_samples import julia, least_cost, notes, refusal

OPTIMA = {"lmp_simple_test_1": 5000, "lmp_simple_test_2": 5600, "aelmp_simple": 40525, "market_da_simple": 34784}
OPTIMA |= {"lmp_simple_test_3": 11500, "case14": 27090.70, "case14-fixed-status": 45202.86, "case14-storage": 27665.71}
MW, COST = "Production cost curve (MW)", "Production cost curve ($)"


@pytest.mark.parametrize("name", OPTIMA)
def test_samples_reach_their_optima(shared, name):
    result = solve(shared / f"data/unitcommitment-jl/{name}.json.gz", gap=1e-4, engine="inline", workers=1)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(OPTIMA[name], rel=1e-4)


def test_a_meshed_network_is_merged_only_on_request(shared):
    sample = shared / "data/unitcommitment-jl/case14-storage.json.gz"
    assert len(read_case(sample).buses) == 14
    assert "14 buses became 1 region" in notes(sample, merge_buses=True)


@pytest.mark.parametrize(
    ("steam", "cost"),
    [
        ({}, 3100),
        ({"Ramp up limit (MW)": None}, 3100),
        ({"Ramp up limit (MW)": 30}, 3100 + 40 * 20),  # no ramp binds a start in the first step
        ({"Ramp up limit (MW)": 30, "Commitment status": [False, None, None]}, 3100 + 40 * (100 + 80)),
        ({"Startup limit (MW)": 30}, 3100 + 40 * 60),  # raised to the minimum
        ({"Shutdown limit (MW)": 30, "Commitment status": [None, False, None]}, 3100 + 40 * 250),  # cannot stop
        ({"Startup delays (h)": [7, 9], "Startup costs ($)": [1, 20]}, 3120),  # before the first delay, cold
        ({MW: [40, 100, 200], COST: [400, [900, 950, 990], 2000]}, 900 + 1475 + 400 + 590 / 3),
        ({MW: [40, 100, 200], COST: [400, 1000.3, 2000]}, 3100 + 0.005 * 190),  # a slope that falls a little is raised
        ({"Startup delays (h)": [1, 5, 6], "Startup costs ($)": [1, 20, 300]}, 3120),
        ({"Commitment status": [None, False, True]}, 3100 + 40 * 150),
        ({"Minimum downtime (h)": 50}, 15500),
        ({"Initial status (h)": 2, "Ramp up limit (MW)": 80, "Startup costs ($)": [999]}, 3100 + 40 * 20),  # on at 0 MW
        ({COST: [[400, 800, 400], [2000, 4000, 2000]]}, 4600),
        ({MW: [40, [200, 120, 200]], COST: [400, [2000, 1200, 2000]]}, 3100 + 40 * 30),
    ],
)
def test_unit_rules(steam, cost):
    assert least_cost(julia(**steam)) == pytest.approx(cost)


def test_only_eligible_units_hold_reserve_and_a_negative_penalty_is_hard():
    source = julia(**{"Reserve eligibility": ["spin"]})
    source["Reserves"] = {"spin": {"Type": "Spinning", "Amount (MW)": 70, "Shortfall penalty ($/MW)": -1}}
    assert read_case(source).reserve_shortfall_cost is None
    assert least_cost(source) == pytest.approx(3100 + 40 * 20)
    source["Reserves"]["spin"]["Shortfall penalty ($/MW)"] = 5
    assert least_cost(source) == pytest.approx(3100 + 5 * 20)
    source["Generators"]["steam"]["Ramp down limit (MW)"] = 100  # of which the fall to 60 MW takes 90
    assert least_cost(source) == pytest.approx(3100 + 5 * 60)


def test_reserve_does_not_count_against_the_shut_down_limit():
    source = julia(**{"Reserve eligibility": ["r"], "Shutdown limit (MW)": 150, "Commitment status": [1, 1, 0]})
    source["Reserves"] = {"r": {"Type": "spinning", "Amount (MW)": [0, 50, 0]}}
    assert least_cost(source) == pytest.approx(3100 + 40 * 60)


def test_a_megawatt_serves_one_of_several_reserves():
    source = julia(**{"Reserve eligibility": ["one", "other"]})
    source["Reserves"] = {name: {"Type": "spinning", "Amount (MW)": 35} for name in ("one", "other")}
    assert least_cost(source) == pytest.approx(3100 + 40 * 20)


def test_an_overload_is_the_only_way_to_place_a_surplus():
    source = julia() | {"Buses": {"a": {"Load (MW)": 0}, "b": {"Load (MW)": 100}}}
    fixed = {"Minimum power (MW)": 100, "Maximum power (MW)": 100, "Cost ($/MW)": 0}
    source["Generators"] = {"atom": {"Bus": "a", "Type": "Profiled", **fixed}}
    source["Transmission lines"] = {"l": {"Source bus": "a", "Target bus": "b", "Normal flow limit (MW)": 60}}
    assert least_cost(source) == pytest.approx(3 * 40 * 5000)


def test_reserves_of_the_oldest_version():
    source = julia() | {"Reserves": {"Spinning (MW)": 70}}
    source["Generators"]["turbine"]["Provides spinning reserves?"] = False
    assert least_cost(source) == pytest.approx(3100 + 40 * 20)


def test_shedding_profiled_units_and_sensitive_loads():
    source = julia()
    source["Generators"] = {"sun": {"Bus": "a", "Type": "Profiled", "Maximum power (MW)": 120, "Cost ($/MW)": 2}}
    assert least_cost(source) == pytest.approx(2 * 280 + 1000 * 30)
    source["Price-sensitive loads"] = {"pump": {"Bus": "a", "Revenue ($/MW)": 7, "Demand (MW)": 40}}
    assert least_cost(source) == pytest.approx(2 * 280 + 1000 * 30 - 5 * (20 + 40))


def test_storage_shifts_energy_within_its_final_range():
    source = julia(**{MW: [40, 120], COST: [400, 1200]})
    rates = {"Maximum charge rate (MW)": 50, "Maximum discharge rate (MW)": 50, "Charge efficiency": 0.5}
    source["Storage units"] = {"cell": {"Bus": "a", "Maximum level (MWh)": 8, **rates}}
    assert least_cost(source) == pytest.approx(10 * (116 + 120 + 60) + 50 * 22)


@pytest.mark.parametrize(
    ("steam", "message"),
    [
        ({"Ramp up limit": 30}, "did you mean 'Ramp up limit (MW)'"),
        ({"Initial power (MW)": 50}, "says that the unit is off"),
        ({COST: [400]}, "has 1 entries to go with 2"),
        ({MW: [40, 100, 200], COST: [400, 1900, 2000]}, "not convex"),
        ({"Must run?": True, "Commitment status": [None, False, None]}, "has the unit off, against Must run?"),
    ],
)
def test_faults_name_the_unit(steam, message):
    assert "'steam'" in refusal(julia(**steam))
    assert message in refusal(julia(**steam))


def test_a_start_up_limit_below_the_minimum_is_named_with_both_numbers():
    assert "'steam', Startup limit (MW): 30 MW is below the minimum output of 40 MW" in notes(
        julia(**{"Startup limit (MW)": 30})
    )


def test_costs_and_ramps_are_per_step_and_times_in_hours():
    source = julia(**{"Ramp up limit (MW)": 30})
    source["Parameters"] = {"Version": "0.4", "Time horizon (min)": 90, "Time step (min)": 30}
    assert read_case(source).period_minutes == 30
    assert least_cost(source) == pytest.approx(3100 + 40 * 20)
    source["Generators"]["steam"] |= {"Initial status (h)": -1, "Minimum downtime (h)": 2}
    assert least_cost(source) == pytest.approx(3100 + 40 * 250)


@pytest.mark.parametrize(("initial", "cost"), [(0, 3100 + 200), (120, 3100 - 1000)])
def test_a_level_may_start_outside_its_limits(initial, cost):
    levels = {"Minimum level (MWh)": 20, "Maximum level (MWh)": 100, "Initial level (MWh)": initial}
    rates = {"Maximum charge rate (MW)": 50, "Maximum discharge rate (MW)": 50}
    assert least_cost(julia() | {"Storage units": {"cell": {"Bus": "a", **levels, **rates}}}) == pytest.approx(cost)
