import pickle
from dataclasses import replace

import numpy as np
import pytest

from distsched import Result
from distsched.common.columns import table
from distsched.result.headline import key_figures, totals, verdict
from distsched.result.technology import by_technology, classify
from made_up_results import fleet_result


def saying(result, **summary):
    return replace(result, summary=result.summary | summary)


@pytest.mark.parametrize(
    ("kind", "text", "family"),
    [
        ("thermal", "Natural Gas", "gas"),
        ("thermal", "Gas_CC", "gas"),
        ("thermal", "OCGT", "gas"),
        ("thermal", "biogas", "biomass"),
        ("thermal", "Oil CT", "oil"),
        ("thermal", "brown coal", "lignite"),
        ("thermal", "hard-coal", "coal"),
        ("thermal", "hydrogen", "hydrogen"),
        ("thermal", "H2 turbine", "hydrogen"),
        ("thermal", "boiler", "thermal"),
        ("thermal", "onwind", "wind"),
        ("renewable", "offwind-ac", "wind"),
        ("renewable", "RTPV", "solar"),
        ("renewable", "ror", "hydro"),
        ("renewable", "", "renewable"),
        ("reservoir", "", "hydro"),
        ("storage", "pumped hydro", "storage"),
        ("storage", "Li-ion", "battery"),
    ],
)
def test_a_technology_is_placed_by_its_words(kind, text, family):
    assert classify([kind], [text])[0][0].family == family


def test_spellings_are_one_technology_and_base_load_is_at_the_bottom():
    technologies, place = classify(["thermal"] * 4, ["gas", "nuclear", "GAS ", "CCGT"])
    assert [each.name for each in technologies] == ["Nuclear", "CCGT", "Gas"]
    assert place.tolist() == [2, 0, 2, 1]


def test_the_renewable_share_goes_by_technology_and_counts_no_mwh_twice():
    units = {
        "kind": ["thermal", "thermal", "renewable", "renewable", "storage", "storage"],
        "technology": ["coal", "biomass", "nuclear", "", "battery", "hydro"],
        "energy_mwh": np.array([40.0, 10, 20, 20, 50, 15]),
        "pumping_mwh": np.array([0.0, 0, 0, 0, 40, 5]),
    }
    assert totals(Result({}, {"units": table(units)}))["renewable_percent"] == pytest.approx(40)


@pytest.mark.parametrize("minutes", [15, 60, 120])
def test_energy_and_capacity_factors_follow_the_length_of_a_period(minutes):
    result = fleet_result(4, 24 * 60 // minutes, minutes)
    _, sums = by_technology(result)
    assert totals(result)["demand_mwh"] == pytest.approx(sums["energy_mwh"].sum()) == pytest.approx(6720, rel=1e-3)
    assert sums["capacity_factor"][0] == pytest.approx(1)
    assert {label: remark for label, _, remark in key_figures(result)}["Emissions"].startswith("500 kg")


def test_the_average_price_is_weighted_by_demand(small_result):
    price, demand = small_result.prices["energy_price"].to_pylist(), small_result.balance["demand_mw"].to_pylist()
    assert totals(small_result)["mean_price"] == pytest.approx(np.average(price, weights=demand))


def test_the_verdict_says_when_another_problem_was_solved(small_result):
    assert verdict(saying(small_result, approximations=[]))[:2] == ("good", "Optimal")
    tone, head, text = verdict(saying(small_result, approximations=["a curve was made convex"]))
    assert (tone, head) == ("warn", "Optimal, but approximated")
    assert text.startswith("The problem solved is not the one in the source")


def test_the_verdict_says_when_a_run_was_rolled(small_result):
    _, head, text = verdict(saying(small_result, status="feasible", window=48, step=24))
    assert head == "Feasible, rolled"
    assert "windows of 48 hours, 24 hours apart" in text


def test_a_result_is_pickled_whole(small_result):
    copy = pickle.loads(pickle.dumps(small_result))
    assert (type(copy), copy.summary, copy.case) == (Result, small_result.summary, small_result.case)
    assert copy.schedule.equals(small_result.schedule)


def test_emissions_say_how_many_units_they_leave_out():
    units = {"kind": ["thermal"] * 3, "energy_mwh": np.r_[10.0, 10, 0], "co2_t": np.r_[5, np.nan, np.nan]}
    figures = key_figures(Result({"cost": 1.0}, {"units": table(units)}))
    assert ("Emissions", "5 t", "CO₂, without 1 unit whose rate is not given") in figures
