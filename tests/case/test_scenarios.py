"""Scenarios: what they may change, how they merge into their case, and how little they hold."""

import json
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import oracle
from distsched import Case, InputError, read_case, solve
from distsched.case import case_to_dict, fingerprint, parse_case
from distsched.case.model import demands
from distsched.case.scenarios import probabilities, varied, with_scenarios
from distsched.schema.problems import Problems
from scenario_samples import BASE, CHANGES, merged, stochastic


def test_a_scenario_is_the_case_with_its_changes_merged_in():
    case = stochastic()
    for name, changes in CHANGES.items():
        assert case.scenario(name) == parse_case(merged(BASE, changes))
    assert case.scenario("calm").thermal_generators is case.thermal_generators
    assert case.scenario("dry").thermal_generators["coal"] is case.thermal_generators["coal"]
    assert probabilities(case).tolist() == [0.5, 0.25, 0.25]
    assert {("reserves",), ("lines", "ab", "emergency_capacity")} < set(varied(case))
    assert ("lines", "bc", "emergency_capacity") not in varied(case)


def test_the_plain_form_gives_the_same_case_and_the_same_scenarios_to_other_readers():
    case = stochastic()
    plain = json.loads(json.dumps(case_to_dict(case), allow_nan=False))
    assert parse_case(plain) == case == pickle.loads(pickle.dumps(case)) == case.replace()
    assert fingerprint(parse_case(plain)) == fingerprint(case)
    for name, changes in plain.pop("scenarios").items():
        assert parse_case(merged(plain, changes)) == case.scenario(name)


def test_the_fingerprint_follows_changes_and_probabilities():
    def digest(**scenarios):
        return fingerprint(Case(demand=[1, 2], scenarios=scenarios))

    digests = [digest(), digest(a={}, b={}), digest(a=0.4, b=0.6), digest(a={"demand": 3}, b={})]
    assert len(set(digests)) == 4
    assert digest(a={"demand": [1, 2]}, b={}) == digests[1]


def test_a_scenario_holds_only_its_changes():
    units = {str(number): {"power_output_maximum": np.arange(100.0) + number} for number in range(50)}
    scenarios = {str(number): {"demand": np.arange(100.0) * number} for number in range(100)}
    case = Case(demand=[0] * 100, renewable_generators=units, scenarios=scenarios)
    assert len(pickle.dumps(case)) < 1.5 * (50 + 100) * 100 * 8


def thermal(name="coal", **fields):
    return {"thermal_generators": {name: fields}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (thermal(must_run=1), "thermal_generators 'coal', must_run: .* not quick_start"),
        (thermal(must_not_run=[0, 1, 0]), "thermal_generators 'coal', must_not_run: .* not quick_start"),
        (thermal(unit_on_t0=1), "thermal_generators 'coal', unit_on_t0: .* initial state"),
        (thermal(quick_start=True), "thermal_generators 'coal', quick_start: cannot change"),
        (thermal(time_up_minimum=2), "thermal_generators 'coal', time_up_minimum: cannot change"),
        (thermal(bus="b"), "thermal_generators 'coal', bus: cannot change"),
        (thermal(fuel_price=[1, 2]), "thermal_generators 'coal', fuel_price: has 2 values"),
        (thermal(fuel_price=None), "thermal_generators 'coal', fuel_price: has no value"),
        (thermal(fuel_prize=1), "thermal_generators 'coal': unknown key 'fuel_prize'"),
        (thermal("cole", fuel_price=1), "thermal_generators 'cole': is not in the case.* did you mean 'coal'"),
        ({"thermal_generators": {"coal": None}}, "thermal_generators 'coal': is null"),
        ({"time_periods": 2}, "time_periods: is not the case's"),
        ({"period_minutes": 30}, "period_minutes: is not the case's"),
        ({"demand": 5}, "demand: give it for each of the buses or regions"),
        ({"surplus_energy_cost": 5}, "surplus_energy_cost: .* may not add or remove a penalty"),
        ({"lines": {"ab": {"reactance": 2}}}, "lines 'ab', reactance: cannot change"),
        ({"energy_limits": {"co2": {"weights": {"gas": 1}}}}, "energy_limits 'co2', weights: .* add or remove 'gas'"),
        ({"hydro_generators": {"dam": {"energy_budgets": []}}}, "hydro_generators 'dam', energy_budgets: is empty"),
        ({"hydro_generators": {"dam": {"power_output_minimum": 99}}}, "hydro_generators 'dam', power_output_min"),
        ({"pumped_storage": {"pond": {"pond_t0": 1}}}, "pumped_storage 'pond', pond_t0: .* initial state"),
    ],
)
def test_a_forbidden_change_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=f"^week.json: (.*\n +)?scenarios 'odd', {message}"):
        parse_case({**BASE, "scenarios": {"plain": {}, "odd": changes}}, "week.json")


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"a": 0.5, "b": 0.4}, "scenarios: the probabilities add up to 0.9"),
        ({"a": 1, "b": {}}, "scenarios 'b', probability: is missing"),
        ({"a": 1, "b": 0}, "scenarios 'b', probability: 0 is not a fraction above 0"),
        ({"a": {"scenarios": {}}}, "scenarios 'a': unknown key 'scenarios'"),
        ([{}], "scenarios: must be an object"),
    ],
)
def test_bad_scenarios_are_refused(scenarios, message):
    with pytest.raises(InputError, match=message):
        Case(demand=[1], scenarios=scenarios)


def test_rounded_probabilities_are_scaled_with_a_note():
    case = Case(demand=[1], scenarios=dict.fromkeys("abc", 0.333))
    assert probabilities(case) == pytest.approx([1 / 3] * 3)
    assert "add up to 0.999" in case.notes[0]


def test_a_series_that_every_scenario_gives_need_not_be_in_the_case():
    def future(mw):
        return {"demand": [mw, mw], "renewable_generators": {"wind": {"power_output_maximum": [mw, 0]}}}

    case = Case(renewable_generators={"wind": {}}, scenarios={"a": future(1), "b": future(2)})
    assert case.scenario("b") == Case(**future(2))
    with pytest.raises(InputError, match="'wind', power_output_maximum: is missing"):
        Case(demand=[1, 1], renewable_generators={"wind": {}}, scenarios={"a": future(1), "b": {}})


@pytest.mark.parametrize("form", [lambda frame: frame, pa.table, lambda frame: frame.set_index("scenario")])
def test_frames_with_a_column_of_scenarios(form):
    long = pd.DataFrame({"scenario": ["low", "high"] * 2, "north": [1.0, 3, 2, 4], "south": [5.0, 7, 6, 8]})
    case = Case(demand=form(long), scenarios=pd.Series({"high": 0.75, "low": 0.25}))
    assert probabilities(case).tolist() == [0.75, 0.25]
    assert [demands(case.scenario(name)).tolist() for name in ("low", "high")] == [[[1, 2], [5, 6]], [[3, 4], [7, 8]]]
    assert list(Case(demand=form(long)).scenarios) == ["low", "high"]
    with pytest.raises(InputError, match="demand: has no rows for the scenario 'mean'"):
        Case(demand=form(long), scenarios={"low": {}, "high": {}, "mean": {}})


def test_a_scenario_takes_frames_and_indexed_series_as_a_case_does():
    hours = pd.date_range("2030-01-01", periods=2, freq="h")
    wind = {"wind": {"power_output_maximum": 1}}
    gusts = {"series": {"power_output_maximum": pd.DataFrame({"wind": [3, 4]}, hours)}}
    case = Case(demand=pd.Series([1, 2], hours), renewable_generators=wind, scenarios={"a": gusts})
    assert case.scenario("a").renewable_generators["wind"].power_output_maximum.tolist() == [3, 4]
    with pytest.raises(InputError, match="scenarios 'a', demand: has a step of 30 minutes"):
        case.replace(scenarios={"a": {"demand": pd.Series([1, 2], pd.date_range("2030", periods=2, freq="30min"))}})


def test_an_edit_reaches_every_scenario_or_is_refused():
    case = stochastic()
    assert case.with_unit("coal", ramp_up_limit=9).scenario("dry").thermal_generators["coal"].ramp_up_limit == 9
    smaller = case.with_units({"renewable_generators": {"wind": None}, "thermal_generators": {"coal": None}})
    assert smaller.scenario("calm").renewable_generators == {}
    with pytest.raises(InputError, match="renewable_generators 'wind', profile: is set by scenarios, such as 'calm'"):
        case.with_unit("wind", profile=0.1)


def test_whole_cases_become_scenarios():
    case = stochastic()
    base, futures = parse_case(BASE), [(name, CHANGES[name]["probability"], case.scenario(name)) for name in CHANGES]
    assert with_scenarios(base, futures, Problems()) == case
    turned = with_scenarios(None, futures[::-1], Problems())
    assert all(turned.scenario(name) == plain for name, _, plain in futures)
    with pytest.raises(InputError, match="scenarios 'a', thermal_generators 'gas': is in some scenarios only"):
        with_scenarios(base, [("a", 1, base.with_units({"thermal_generators": {"gas": None}}))], Problems())
    with pytest.raises(InputError, match="scenarios 'a', energy_limits 'co2', maximum: has no value"):
        with_scenarios(base, [("a", 1, base.with_unit("co2", maximum=None))], Problems())


@pytest.mark.parametrize("method", ["classic", "priority-list"])
def test_the_other_methods_refuse_scenarios(method):
    case = Case(demand=[1], unserved_energy_cost=1, scenarios={"a": {}, "b": {"demand": 2}})
    with pytest.raises(InputError, match="scenarios"):
        solve(case, method=method, engine="inline")


def test_in_the_example_a_commitment_for_the_mean_wind_costs_far_more():
    case = read_case("example:wind")
    mean = solve(case.replace(scenarios={}), engine="inline").schedule.to_pandas()
    slow = [name for name, unit in case.thermal_generators.items() if not unit.quick_start]
    on = {name: mean[mean.unit == name].on.to_numpy(int) for name in slow}

    def expected_cost(on):
        held = {"thermal_generators": {name: {"must_run": each, "must_not_run": 1 - each} for name, each in on.items()}}
        costs = [oracle.optimum(case.with_units(held).scenario(name)).cost for name in case.scenarios]
        return probabilities(case) @ costs

    all_day = (np.arange(24) >= 8).astype(int)
    assert expected_cost(on) > 1.15 * expected_cost({name: each | all_day for name, each in on.items()})
