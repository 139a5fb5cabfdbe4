import pytest

from distsched import read_case, solve
from foreign_samples import julia, least_cost, notes, refusal

OPTIMA = {"lmp_simple_test_1": 5000, "lmp_simple_test_2": 5600, "aelmp_simple": 40525, "market_da_simple": 34784}
MW, COST = "Production cost curve (MW)", "Production cost curve ($)"


@pytest.mark.parametrize("name", OPTIMA)
def test_samples_reach_their_optima(shared, name):
    result = solve(shared / f"data/unitcommitment-jl/{name}.json.gz", gap=1e-4, workers=1)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(OPTIMA[name], rel=1e-4)


def test_a_meshed_network_is_merged_only_on_request(shared):
    sample = shared / "data/unitcommitment-jl/case14-storage.json.gz"
    assert "a meshed DC network" in refusal(sample)
    assert "Loss factor" in refusal(sample, merge_buses=True)
    assert "14 buses became 1 region" in notes(sample, merge_buses=True, approximate=True)


@pytest.mark.parametrize(
    ("steam", "cost"),
    [
        ({}, 3100),
        ({"Ramp up limit (MW)": None}, 3100),
        ({"Ramp up limit (MW)": 30}, 3100 + 40 * (30 + 50)),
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
    source["Generators"]["steam"]["Ramp down limit (MW)"] = 100
    assert "'steam': reserve that counts against the ramp-down limit" in refusal(source)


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
        ({"Startup limit (MW)": 30}, "30 MW is below the minimum output of 40 MW"),
        ({"Ramp up limit": 30}, "did you mean 'Ramp up limit (MW)'"),
        ({"Initial power (MW)": 50}, "says that the unit is off"),
        ({COST: [400]}, "has 1 entries to go with 2"),
        ({MW: [40, 100, 200], COST: [400, 1900, 2000]}, "not convex"),
        ({MW: [40, 100, 200], COST: [400, [900, 950, 990], 2000]}, "shape changes from hour to hour"),
    ],
)
def test_faults_name_the_unit(steam, message):
    assert "'steam'" in refusal(julia(**steam))
    assert message in refusal(julia(**steam))


def test_half_hours_are_refused():
    source = julia()
    source["Parameters"]["Time step (min)"] = 30
    assert "a step of 30 minutes" in refusal(source)
