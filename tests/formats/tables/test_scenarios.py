"""Scenarios and shares of demand, as tables."""

import numpy as np
import pytest

from distsched import Case, InputError, read_case, write_case
from distsched.case import fingerprint, parse_case
from distsched.case.model import demands
from distsched.case.scenarios import probabilities
from scenario_samples import BASE, stochastic

LISTED = "Scenario,Probability (%)\nLow,25\nHigh,75\n"
DEMAND = "hour,load\n1,5\n2,6\n"
LONG = "Scenario,Hour,Load (GW)\nlow,1,0.001\nhigh,1,0.003\nlow,2,0.002\nhigh,2,0.004\n"
BUSES = "name,zone,Load share (%)\na,north,25\nb,north,75\n"


@pytest.fixture
def read(tmp_path):
    def read(**tables):
        for name, rows in tables.items():
            (tmp_path / f"{name}.csv").write_text(rows)
        return read_case(tmp_path)

    return read


def loads(case):
    return {name: demands(case.scenario(name)).tolist() for name in case.scenarios}


def calm():
    wind = {"wind": {"power_output_maximum": 50}, "scenario": {"power_output_maximum": [1, 2]}}
    changes = {"reserves": 1, "renewable_generators": {"wind": {"power_output_maximum": [0.5, 1]}}}
    times = ["2030-01-07T08:00", "2030-01-07T08:30"]
    scenarios = {"1": changes, "Total": {"demand": 4}, "=A1": {}}
    return Case(demand=[1, 2], timestamps=times, renewable_generators=wind, scenarios=scenarios)


def bus_named_as_its_region():
    return Case(buses={"a": {"demand_share": 1}}, regions={"a": {"demand": [1, 2]}})


def bus_scenarios():
    return Case(buses={"a": {"demand": 1}}, time_periods=2, scenarios={"x": {"buses": {"a": {"demand": [2, 3]}}}})


@pytest.mark.parametrize("make", [stochastic, lambda: parse_case(BASE), calm, bus_named_as_its_region, bus_scenarios])
@pytest.mark.parametrize("form", ["csv", "parquet", "case.xlsx", "case.json"])
def test_round_trips(make, form, tmp_path):
    case = make()
    for _ in range(2):
        write_case(case, tmp_path / form, parquet=form == "parquet")
    back = read_case(tmp_path / form)
    assert back == case
    assert (fingerprint(back), [note for note in back.notes if "30 minutes" not in note]) == (fingerprint(case), [])


def test_a_plain_case_leaves_no_scenarios_behind_in_a_folder(tmp_path):
    write_case(stochastic(), tmp_path / "case")
    write_case(parse_case(BASE), tmp_path / "case")
    assert not read_case(tmp_path / "case").scenarios


@pytest.mark.parametrize("heading", ["north", "Load"])
def test_the_table_of_demand_may_name_a_region_whose_buses_share_it(read, heading):
    assert demands(read(buses=BUSES, demand=f"hour,{heading}\n1,4\n2,8\n")).tolist() == [[1, 2], [3, 6]]


def test_shares_that_do_not_add_up_are_traced_to_their_table(read):
    with pytest.raises(InputError, match=r"demand.csv, column 'north': regions 'north', demand: .* adds up to 0.9,"):
        read(buses=BUSES.replace("75", "65"), demand="hour,north\n1,4\n")


def test_a_column_of_scenarios(read):
    case = read(demand=LONG)
    assert loads(case) == {"low": [[1, 2]], "high": [[3, 4]]}
    assert "equally likely" in case.notes[0]
    case = read(scenarios=LISTED)
    assert loads(case) == {"Low": [[1, 2]], "High": [[3, 4]]}
    assert probabilities(case).tolist() == [0.25, 0.75]


def test_numbered_scenarios(read):
    assert loads(read(demand="hour,scenario,load\n1,1,5\n2,1,6\n1,2,7\n2,2,8\n")) == {"1": [[5, 6]], "2": [[7, 8]]}


def test_a_file_for_each_scenario(read):
    files = {"demand_low": DEMAND, "Demand (High)": "hour,load\n1,7\n2,8\n"}
    assert loads(read(scenarios=LISTED, **files)) == {"Low": [[5, 6]], "High": [[7, 8]]}


def test_a_scenario_s_values_are_converted_beside_the_case_s(read):
    case = read(
        scenarios=LISTED,
        demand=DEMAND,
        thermal="name,max,Heat rate (Btu/kWh),Fuel price ($/MMBtu),ramp up,fast start\ngas,50,8000,3,20,yes\n",
        thermal_high="name,Fuel price ($/MMBtu),ramp (%/h)\nGas,5,10\n",
        renewable="name,capacity,profile\neast,40,coast\nwest,80,coast\n",
        profiles="scenario,hour,coast\n,1,0.5\n,2,0.5\nlow,1,10%\nlow,2,0\n",
    )
    low, high = (case.scenario(name) for name in ("Low", "High"))
    gas = high.thermal_generators["gas"]
    assert (gas.heat_rate * gas.fuel_price, gas.ramp_up_limit, gas.quick_start) == (40, 5, True)
    assert low.thermal_generators == case.thermal_generators
    assert low.renewable_generators["west"].power_output_maximum.tolist() == [8, 0]
    assert high.renewable_generators == case.renewable_generators


def test_shares_of_a_constant_maximum(read):
    shares = "scenario,hour,wind (%)\nlow,1,10\nlow,2,20\n"
    case = read(scenarios=LISTED, demand=DEMAND, renewable="name,max\nwind,50\n", renewable_max=shares)
    assert case.scenario("Low").renewable_generators["wind"].power_output_maximum.tolist() == [5, 10]
    assert np.all(case.scenario("High").renewable_generators["wind"].power_output_maximum == 50)
    assert "is not given for the scenario 'High'" in case.notes[0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"demand": LONG.replace("high,2,0.004\n", "")},
            "demand.csv, column .*: scenarios 'High', regions 'system', d",
        ),
        ({"demand": LONG.replace("high", "hihg")}, "demand.csv: demand is not given for the scenario 'High'"),
        ({"demand_hihg": DEMAND}, "demand_hihg.csv: is neither .* did you mean 'High'"),
        ({"demand_high": "hour,load\n2,1\n3,1\n"}, "demand_high.csv, row 2: starts at hour 2, but demand.csv"),
        ({"demand_high": "hour,load\n1,x\n2,1\n"}, "demand_high.csv, row 2, column 'load'"),
        ({"demand": LONG, "demand_high": DEMAND}, "demand.csv, row 3: demand_high.csv is this table for 'High' too"),
        ({"scenarios": LISTED.replace("75", "70")}, "scenarios.csv: scenarios: the probabilities add up to 0.95"),
        ({"thermal_low": "name,max\nnew,1\n"}, "thermal_low.csv, row 2: scenarios 'Low', thermal_generators 'new': is"),
        (
            {"thermal": "name,max,cost\ncoal,9,1\n", "thermal_must_run_low": "hour,coal\n1,1\n2,0\n"},
            "thermal_must_run_low.csv, column 'coal': scenarios 'Low', thermal_generators 'coal', must_run: cannot",
        ),
    ],
)
def test_a_fault_names_the_file_and_the_scenario(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(**{"scenarios": LISTED, "demand": DEMAND, **tables})


@pytest.mark.parametrize("own", ["name,cost\nlow,3\n", "name,probability,author\nlow,0.3,me\n"])
def test_a_table_of_the_user_s_own_under_that_name_is_not_read(read, own):
    case = read(scenarios=own, demand=DEMAND)
    assert not case.scenarios
    assert "was not read" in case.notes[0]


def test_a_region_may_be_named_scenario(read):
    assert list(read(demand="hour,scenario\n1,5\n2,5\n").regions) == ["scenario"]
