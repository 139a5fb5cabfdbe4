"""One commitment for several scenarios."""

import os
import random
import re
from functools import cache

import pytest

from distsched import Case, InputError, check, evaluate, read_case, settings, solve
from oracle import expected_optimum
from random_cases import FEATURES, random_case
from scenario_samples import random_changes, stochastic

SEEDS = range(int(os.environ.get("DISTSCHED_TEST_SEEDS", "8")))
GAP = 1e-4
UNIT = {"power_output_minimum": 40, "power_output_maximum": 100, "cost": 20}


@cache
def uncertain(seed):
    """A random case with some of every feature, quick starts and three scenarios, and its optimum."""
    dice = random.Random(seed)
    case = random_case(seed, hours=3 + seed % 2, **{name: dice.random() < 0.4 for name in FEATURES})
    case = case.with_units(
        {"thermal_generators": {name: {"quick_start": dice.random() < 0.3} for name in case.thermal_generators}}
    )
    changes = [random_changes(case, 3 * seed + k, 12) | {"probability": p} for k, p in enumerate((0.6, 0.3, 0.1))]
    case = case.replace(scenarios=dict(zip("abc", changes, strict=True)))
    return case, expected_optimum(case)


@pytest.mark.parametrize("seed", SEEDS)
def test_bound_and_cost_bracket_the_optimum(seed, monkeypatch):
    (case, best), milp = uncertain(seed), seed % 2
    if not milp:
        monkeypatch.setattr(settings, "MILP_DECISIONS", -1)
        monkeypatch.setattr(settings, "MOST_IDLE_ROUNDS", 2)
    result = solve(case, gap=GAP, engine="inline", workers=1)
    assert not any("bug" in message for message in result.messages), result.messages
    if best is None:
        assert result.status in ("infeasible", "no_solution")[: 2 - milp] and result.messages
        return
    slack = 1e-6 * abs(best) + 1e-2
    assert result.lower_bound <= best + slack
    assert result.status == "optimal" or not milp, (result, result.messages)
    if result.cost is not None:
        assert best <= result.cost + slack and check(case, result).faults == []


def test_the_seeds_cover_cases_with_and_without_a_schedule():
    assert {uncertain(seed)[1] is None for seed in range(8)} == {True, False}


def test_every_kind_of_change_at_once():
    case = stochastic()
    assert solve(case, gap=1e-6, engine="inline").cost == pytest.approx(expected_optimum(case))


@pytest.mark.parametrize("count", [1, 3])
def test_equal_scenarios_cost_what_the_plain_case_costs(count):
    case = read_case("example:day")
    equal = case.replace(scenarios={f"s{k}": {} for k in range(count)})
    result = solve(equal, gap=0.01, engine="inline")
    assert result.cost == pytest.approx(solve(case, gap=0.01, engine="inline").cost)
    assert check(equal, result).faults == []


@cache
def wind(**options):
    return solve("example:wind", **{"gap": 0.01, "engine": "inline", "workers": 2} | options)


def test_the_schedule_is_the_same_on_any_number_of_workers():
    assert wind().schedule.equals(wind(workers=3).schedule) and wind().lower_bound == wind(workers=3).lower_bound


def test_the_commitment_beats_that_for_the_mean_wind():
    case = read_case("example:wind")
    assert wind().cost < evaluate(case, solve(case.replace(scenarios={}), gap=0.01), gap=0.01).lower_bound


def test_a_warm_start_begins_at_a_higher_bound():
    cold, warm = [], []
    solve("example:wind", gap=0.5, progress=cold.append)
    solve("example:wind", gap=0.5, progress=warm.append, warm_start=wind())
    first = [next(step.lower_bound for step in steps if step.lower_bound) for steps in (cold, warm)]
    assert first[0] < first[1] == pytest.approx(wind().summary["dual_value"], rel=1e-3)


def test_a_run_that_is_cut_short_goes_on_from_its_schedule_and_cuts(tmp_path):
    steps, again, saved = [], [], tmp_path / "saved"

    def stop_after_cuts(step):
        if steps and steps[-1].phase == "branch":
            raise KeyError
        steps.append(step)

    with pytest.raises(KeyError):
        solve("example:wind", checkpoint=saved, progress=stop_after_cuts)
    result = solve("example:wind", gap=0.01, checkpoint=saved, resume=True, progress=again.append)
    first = next(step for step in again if step.lower_bound)
    assert (first.cost, first.lower_bound) == pytest.approx((steps[-1].cost, steps[-1].lower_bound))
    assert result.status == "optimal" and result.cost <= first.cost


def test_a_horizon_of_several_spans(monkeypatch):
    monkeypatch.setattr(settings, "SPAN_PERIODS", 6)
    result = solve("example:wind", gap=0.05, engine="inline")
    assert result.status == "optimal" and result.lower_bound <= wind().cost


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [60, 150]}, "scenario 'odd': region 'system' is short of energy in hour 2, by up to 50 MW"),
        ({"demand": [60, 0]}, "scenario '(odd|usual)': .* in hour 2"),  # each alone has a schedule
        (
            {"thermal_generators": {"coal": {"hourly_maximum": [0, 100]}}},
            "scenario 'odd': thermal unit 'coal': its own rules conflict by hour 1",
        ),
    ],
)
def test_an_infeasible_case_names_the_scenario(changes, message):
    coal = UNIT | {"must_run": [1, 0]}
    result = solve(Case(demand=[60, 60], thermal_generators={"coal": coal}, scenarios={"usual": {}, "odd": changes}))
    assert result.status == "infeasible" and any(re.search(message, line) for line in result.messages), result.messages


@pytest.mark.parametrize(
    ("periods", "changes", "options", "message"),
    [
        (2, {"demand": 50}, {"window": 1}, "option window"),
        (2300, {"demand": 50}, {}, "up to 2,200 periods"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(periods, changes, options, message):
    case = Case(demand=[60] * periods, thermal_generators={"coal": UNIT}, scenarios={"usual": {}, "odd": changes})
    with pytest.raises(InputError, match=message):
        solve(case, engine="inline", **options)
