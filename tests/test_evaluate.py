"""Dispatching a case with the commitment of a result."""

import numpy as np
import pytest
from typer.testing import CliRunner

import distsched
from distsched import InputError
from distsched.case.scenarios import probabilities
from distsched.cli.app import app
from distsched.result.headline import verdict
from oracle import optimum
from scenario_samples import random_changes, stochastic
from solved import oracle_result, solved_case

ALONE = {"engine": "inline", "workers": 1}
FEATURES = ("rivers", "buses", "lossy_ties", "interfaces", "products", "limits", "constraints")
PLAIN = distsched.Case(
    demand=[50, 60, 70],
    thermal_generators={
        "coal": {"power_output_minimum": 20, "power_output_maximum": 80, "cost": 20},
        "cycle": {"power_output_minimum": 10, "power_output_maximum": 50, "cost": 30},
        "gas": {"power_output_minimum": 5, "power_output_maximum": 30, "cost": 50, "quick_start": True},
    },
)
CASE = PLAIN.replace(scenarios={"usual": {}, "high": {"demand": [50, 60, 100]}})


@pytest.fixture(scope="module")
def planned():
    """Only coal runs."""
    return oracle_result(PLAIN)


def test_slow_units_are_held_and_quick_ones_are_free(planned):
    result = distsched.evaluate(CASE, planned, gap=0, **ALONE)
    assert [each["cost"] for each in result.summary["scenarios"].values()] == pytest.approx([3600, 3800 + 20 * 50])
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(4200))
    assert "no schedule with this commitment" in verdict(result).text
    assert distsched.check(CASE, result)
    again = distsched.evaluate(CASE.scenario("high"), result, gap=0, **ALONE)
    assert (again.cost, "scenarios" in again.summary) == (pytest.approx(4800), False)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_and_the_cost_enclose_the_optimum_with_that_commitment(seed, tmp_path):
    prices = {"unserved_energy_cost": 900, "surplus_energy_cost": 900, "reserve_shortfall_cost": 90}
    plain, best = next(found for k in range(50) if (found := solved_case(50 * seed + k, True, FEATURES, **prices))[1])
    case = plain.replace(scenarios={"same": {}, "other": random_changes(plain, seed, tries=6)})
    result = distsched.evaluate(case, oracle_result(plain), **ALONE)
    on = zip(plain.thermal_generators, best.schedule["thermal"]["on"] > 0.5, strict=True)
    held = case.with_units({"thermal_generators": {name: {"must_run": row, "must_not_run": ~row} for name, row in on}})
    optima = [optimum(held.scenario(name)) for name in case.scenarios]
    least = probabilities(case) @ np.array([each.cost for each in optima])
    slack = 1e-6 * abs(least) + 1
    assert result.lower_bound - slack <= least <= result.cost + slack
    result.write(tmp_path, report=True, xlsx=True)
    assert distsched.check(case, tmp_path).faults == []


def test_every_kind_of_change_reaches_the_folder(tmp_path):
    case = stochastic().replace(reserve_shortfall_cost=100).with_unit("coal", must_run=True)
    alone = [distsched.solve(case.scenario(name), gap=0, **ALONE) for name in case.scenarios]
    distsched.evaluate(case, alone[0], gap=0, **ALONE).write(tmp_path, report=True)
    assert distsched.check(case, tmp_path).faults == []
    result = distsched.Result.load(tmp_path)
    assert result.cost == pytest.approx(np.dot([0.5, 0.25, 0.25], [each.cost for each in alone]))
    assert result.limits["maximum"].to_pylist() == [200, 250, 200]


def test_an_infeasible_scenario_is_named_with_its_rule(planned):
    result = distsched.evaluate(PLAIN.replace(scenarios={"a": {}, "cold": {"demand": [50, 60, 130]}}), planned, **ALONE)
    assert result.status == "infeasible"
    assert "No dispatch exists in 1 of 2 scenarios, first in 'cold'." in result.messages
    assert any(line.startswith("scenario 'cold': ") and "hour 3" in line for line in result.messages)


def test_a_commitment_that_breaks_a_units_rule_is_infeasible(planned):
    result = distsched.evaluate(CASE.with_unit("cycle", must_run=[0, 1, 0]), planned, **ALONE)
    assert result.status == "infeasible"
    assert result.messages[1] == "thermal unit 'cycle' is off against must_run in period 2"


def test_a_run_without_time_has_no_schedule_and_proves_nothing(planned):
    result = distsched.evaluate(CASE, planned, time_limit=1e-9, **ALONE)
    assert (result.status, result.stopped_by, result.lower_bound) == ("no_solution", "time limit", None)


def test_a_result_that_does_not_fit_is_refused(planned):
    more = PLAIN.replace(thermal_generators={**PLAIN.thermal_generators, "new": {"power_output_maximum": 9, "cost": 1}})
    for case, result, message in (
        (more, planned, "'new' is not quick_start in the case, but the result has no commitment for it"),
        (PLAIN.replace(period_minutes=30), planned, "3 periods of 60 minutes, but the case has 3 of 30"),
        (PLAIN.with_unit("gas", quick_start=False), distsched.evaluate(CASE, planned, **ALONE), "'gas'.*differently"),
    ):
        with pytest.raises(InputError, match=message):
            distsched.evaluate(case, result, **ALONE)


def test_the_command_says_what_is_bounded_and_keeps_its_input(planned, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    distsched.write_case(CASE, "case.json")
    planned.write("plan")
    command = ["evaluate", "case.json", "plan", "--engine", "inline", "--workers", "2", "--out"]
    done = CliRunner().invoke(app, [*command, "out"])
    assert done.exit_code == 0
    assert "4,200.00 expected, verified" in done.stdout
    assert "with this commitment; another may cost less" in done.stdout
    assert CliRunner().invoke(app, ["check", "case.json", "out"]).exit_code == 0
    assert "is the result to evaluate as well" in CliRunner().invoke(app, [*command, "plan"]).stderr
