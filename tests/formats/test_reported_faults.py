"""Faults that users of other unit-commitment tools have reported, one test each, from the file to the result."""

import json
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from typer.testing import CliRunner

from distsched import Case, InputError, read_case, solve
from distsched.cli.app import app
from distsched.methods.lagrangian import solve as solver

DEAR = {"power_output_maximum": 200, "cost": 100}


@pytest.fixture
def folder(tmp_path):
    def write(**tables):
        (tmp_path / "case").mkdir(exist_ok=True)
        for name, rows in tables.items():
            (tmp_path / "case" / f"{name}.csv").write_text("\n".join(rows))
        return tmp_path / "case"

    return write


def hourly(*demand):
    return ["hour,demand", *(f"{hour},{mw}" for hour, mw in enumerate(demand, start=1))]


def solved(case):
    return solve(case, engine="inline", gap=1e-6)


def column(result, unit, name):
    return [row[name] for row in result.schedule.to_pylist() if row["unit"] == unit]


def test_a_start_up_limit_below_the_minimum_is_named_with_both_numbers(folder):
    case = folder(demand=hourly(80), thermal=["name,minimum,maximum,cost,ramp_startup_limit", "Coal,60,100,20,45"])
    with pytest.raises(InputError, match=r"row 2.*'Coal', ramp_startup_limit: 45 is below power_output_minimum 60"):
        read_case(case)


def test_a_blank_ramp_is_unlimited(folder):
    result = solved(folder(demand=hourly(0, 100, 0), thermal=["name,maximum,cost,ramp_up,ramp_down", "G,100,10,,"]))
    assert column(result, "G", "power_mw") == pytest.approx([0, 100, 0])


@pytest.mark.parametrize(
    ("fields", "on"),
    [
        ({"cost": 500, "unit_on_t0": 1, "time_up_t0": 2, "time_up_minimum": 4}, [1, 1, 0, 0]),
        ({"cost": 500, "unit_on_t0": 1, "time_up_t0": 2, "time_up_minimum": 99}, [1, 1, 1, 1]),
        ({"cost": 1, "time_down_t0": 1, "time_down_minimum": 4, "time_up_minimum": 99}, [0, 0, 0, 1]),
        ({"cost": 1, "time_down_t0": 1, "time_down_minimum": 99}, [0, 0, 0, 0]),
    ],
)
def test_minimum_times_hold_at_both_ends_of_the_horizon(fields, on):
    unit = {"power_output_minimum": 10, "power_output_maximum": 50, **fields}
    assert column(solved(Case(demand=[50] * 4, thermal_generators={"G": unit, "dear": DEAR})), "G", "on") == on


def test_a_unit_that_is_on_at_0_mw_is_on(folder):
    header = "name,maximum,cost,startup_cost,unit_on_t0,power_output_t0"
    result = solved(folder(demand=hourly(0, 10), thermal=[header, "G,50,1,1000,yes,0"]))
    assert (column(result, "G", "on"), result.cost) == ([1, 1], pytest.approx(10))
    with pytest.raises(InputError, match="unit_on_t0 does not say that the unit is on"):
        read_case(folder(thermal=[header, "G,50,1,1000,,20"]))


def test_a_bad_cost_curve_is_refused_and_convexified_only_on_request(folder):
    points = ["name,mw,cost", "G,0,0", "G,50,1500", "G,100,2000"]
    case = folder(demand=hourly(50), thermal=["name,maximum", "G,100"], thermal_curves=points)
    with pytest.raises(InputError, match=r"'G', piecewise_production: is not convex.* from 30 to 10 at 50 MW"):
        read_case(case)
    hull = read_case(case, convexify=True)
    assert hull.thermal_generators["G"].piecewise_production == ((0, 0), (100, 2000))
    assert "'G': cost curve replaced by its convex hull, which is up to 500 an hour lower" in hull.notes[0]
    with pytest.raises(InputError, match=r"'G', piecewise_production: runs from 0 to 100 MW.*maximum 120"):
        read_case(folder(thermal=["name,maximum", "G,120"]), convexify=True)


def test_infeasible_comes_with_the_region_the_hours_and_the_mw_short():
    regions = {"north": {"demand": [100, 100, 237]}, "south": {"demand": 0}}
    result = solved(Case(regions=regions, thermal_generators={"G": {"region": "north", **DEAR}}))
    text = " ".join(result.messages)
    assert (result.status, result.schedule) == ("infeasible", None)
    assert all(fact in text for fact in ("north", " 3", "37")), text
    assert "south" not in text


def test_a_schedule_that_fails_verification_is_not_delivered(folder, tmp_path, monkeypatch):
    search = solver.search

    def faulty(case, run):
        outcome = search(case, run)
        outcome.schedule["thermal"]["power"] = outcome.schedule["thermal"]["power"] / 2
        return outcome

    monkeypatch.setattr(solver, "search", faulty)
    case = folder(demand=hourly(50, 60), thermal=["name,maximum,cost", "G,100,10"])
    done = CliRunner().invoke(app, ["solve", str(case), "--out", str(tmp_path / "out"), "--engine", "inline"])
    assert done.exit_code == 3
    assert not (tmp_path / "out" / "schedule.parquet").exists()
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "no_solution"


def test_prices_are_there_after_a_commitment_solve_each_under_its_own_name():
    block = {"power_output_minimum": 50, "power_output_maximum": 100, "cost": 20, "no_load_cost": 1000}
    prices = solved(Case(demand=[80, 80], thermal_generators={"block": block, "dear": DEAR})).prices.to_pydict()
    assert prices["energy_price"] == pytest.approx([30, 30], rel=0.02)  # the hull's slope: 20 + 1000 / 100
    assert prices["marginal_energy_price"] == pytest.approx([20, 20])


def test_storage_cannot_burn_a_surplus_by_pumping_and_generating_at_once():
    full = {"generation_maximum": 100, "pumping_maximum": 100, "efficiency": 0.5, "pond_maximum": 100}
    wind = {"power_output_minimum": 30, "power_output_maximum": 30}
    case = Case(demand=[20], renewable_generators={"wind": wind}, pumped_storage={"P": full}, surplus_energy_cost=7)
    result = solved(case)
    assert (result.cost, column(result, "P", "power_mw")) == (pytest.approx(70), pytest.approx([0], abs=1e-6))


@pytest.mark.parametrize("hours", [("2030-01-07 00:00", "2030-01-07 00:30"), ("0", "0.5"), ("08:00", "08:30")])
def test_half_hours_are_read_at_their_own_length(folder, hours):
    assert read_case(folder(demand=["time,demand", *(f"{hour},5" for hour in hours)])).period_minutes == 30


@pytest.mark.parametrize(("change", "before", "after"), [((2030, 3, 31, 1), 1, 2), ((2030, 10, 27, 1), 2, 1)])
def test_days_of_23_and_25_hours_are_read_and_their_timestamps_reach_the_result(folder, change, before, after):
    change = datetime(*change, tzinfo=UTC)
    around = (change + timedelta(hours=k) for k in range(-5, 30))
    local = (hour.astimezone(timezone(timedelta(hours=before if hour < change else after))) for hour in around)
    day = [hour.isoformat() for hour in local if hour.date() == change.date()]
    case = folder(demand=["timestamp,demand", *(f"{hour},5" for hour in day)], thermal=["name,maximum,cost", "G,9,1"])
    result = solved(case)
    assert (len(day), result.timestamps) == (24 + before - after, day)
    assert np.array_equal(column(result, "G", "period"), np.arange(1, len(day) + 1))


def test_a_reservoir_that_is_off_by_1000_shows_in_the_totals(folder, tmp_path):
    plant = ["name,generation_maximum,pumping_maximum,efficiency,pond_maximum", "P,300,300,0.75,2.4"]
    case = str(folder(demand=hourly(50), storage=plant))
    for command in (["validate", case], ["convert", case, str(tmp_path / "case.json")]):
        assert "300 MW of capacity and 2.4 MWh of pond" in CliRunner().invoke(app, command).stdout
