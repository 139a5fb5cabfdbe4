import importlib
import json
import sys

import numpy as np
import pytest

from distsched.case import Case, case_to_dict
from distsched.common.outcome import STORAGE_STATES, Schedule
from distsched.verify import verify
from oracle import KINDS
from solved import solved_case

FREE = {"unserved_energy_cost": 0, "surplus_energy_cost": 0, "reserve_shortfall_cost": 0}
UNIT = {
    "power_output_minimum": 20,
    "power_output_maximum": 100,
    "piecewise_production": [{"mw": 20, "cost": 300}, {"mw": 60, "cost": 700}, {"mw": 100, "cost": 1500}],
}
RUNNING = {"unit_on_t0": 1, "power_output_t0": 60}
PLANT = {
    "generation_minimum": 10,
    "generation_maximum": 60,
    "pumping_minimum": 20,
    "pumping_maximum": 50,
    "machines": 2,
    "efficiency": 0.5,
    "pond_maximum": 1000,
    "pond_t0": 500,
    "pond_final_minimum": 0,
}
BY_MACHINE = {"machine_time_up_minimum": 1}
BASES = {
    "thermal": UNIT,
    "storage": PLANT,
    "hydro": {"power_output_maximum": 50},
    "renewable": {"power_output_maximum": 50},
}


def schedule_of(hours, **arrays):
    given = {name: np.array(arrays.get(name, []), dtype=float).reshape(-1, hours) for name in Schedule._fields}
    return Schedule(**given)


def alone(kind, fields, power, on=None, machines=None, **settings):
    """Verify one unit in a system that asks nothing of it."""
    power = np.array(power, dtype=float)
    settings = {"demand": 0} | FREE | settings
    case = Case(time_periods=len(power), **{KINDS[kind]: {"u": BASES[kind] | fields}}, **settings)
    arrays = {kind: power}
    if kind == "thermal":
        arrays["on"] = power > 0 if on is None else on
    if kind == "storage":
        arrays["machines"] = np.array(machines or [0] * len(power))
        mode = np.where(power < 0, STORAGE_STATES.index("pumping"), STORAGE_STATES.index("generation"))
        arrays["state"] = mode * (arrays["machines"] > 0)
    return verify(case, schedule_of(len(power), **arrays))


def budget(low, high):
    return {"energy_budgets": [{"first_period": 2, "last_period": 3, "energy_minimum": low, "energy_maximum": high}]}


# The kind, its fields, power that is just allowed, power that is not, and what the one fault says.
BREACHES = [
    ("thermal", {}, [20], [19.99], "below power_output_minimum by 0.010 in period 1"),
    ("thermal", {}, [100.0009], [100.002], "above power_output_maximum"),
    ("thermal", {"hourly_minimum": [0, 50]}, [20, 50], [20, 49], "below hourly_minimum"),
    ("thermal", {"hourly_maximum": [100, 50]}, [99, 50], [99, 51], "above hourly_maximum"),
    ("thermal", {"hourly_maximum": [100, 5]}, [99, 0], [99, 20], "above hourly_maximum"),
    ("thermal", {"ramp_up_limit": 10}, [30, 40], [30, 41], "ramp_up_limit by 1.000 in period 2"),
    ("thermal", {"ramp_up_limit": 10}, [0, 30], [0, 31], "ramp_up_limit"),
    ("thermal", {"ramp_up_limit": 10, **RUNNING}, [70], [71], "ramp_up_limit"),
    ("thermal", {"ramp_up_limit": 10, "unit_on_t0": 1}, [80, 90], [80, 91], "ramp_up_limit"),
    ("thermal", {"ramp_up_limit": 10, "free_start_stop": True}, [80, 90], [80, 91], "ramp_up_limit"),
    ("thermal", {"ramp_down_limit": 10}, [50, 40], [50, 39], "ramp_down_limit"),
    ("thermal", {"ramp_down_limit": 10}, [30, 0], [31, 0], "ramp_down_limit"),
    ("thermal", {"ramp_down_limit": 10, **RUNNING}, [50], [49], "ramp_down_limit"),
    ("thermal", {"ramp_down_limit": 10, "free_start_stop": True}, [90, 80, 0], [90, 79, 0], "ramp_down_limit"),
    ("thermal", {"ramp_startup_limit": 30}, [0, 30, 90], [0, 31, 90], "ramp_startup_limit"),
    ("thermal", {"ramp_shutdown_limit": 30}, [30, 0, 90], [31, 0, 90], "ramp_shutdown_limit"),
    ("thermal", {"ramp_shutdown_limit": 30, **RUNNING}, [30, 0], [0, 0], "stops from above ramp_shutdown_limit"),
    ("thermal", {"time_up_minimum": 2}, [20, 20, 0, 20], [0, 20, 0, 20], "time_up_minimum in period 3"),
    ("thermal", {"time_up_minimum": 3, "time_up_t0": 2, **RUNNING}, [20, 0], [0, 0], "time_up_minimum"),
    ("thermal", {"time_down_minimum": 2}, [20, 0, 0, 20, 0], [20, 0, 20, 20, 0], "time_down_minimum"),
    ("thermal", {"time_down_minimum": 3, "time_down_t0": 2}, [0, 20], [20, 20], "time_down_minimum"),
    ("thermal", {"must_run": [0, 1]}, [0, 20], [20, 0], "must_run in period 2"),
    ("thermal", {"must_not_run": [0, 1]}, [20, 0], [0, 20], "must_not_run"),
    ("thermal", {"always_on": True}, [20, 20], [20, 0], "always_on"),
    ("thermal", {}, [0], [np.nan], "has no value"),
    ("thermal", {}, [0], [-1], "is off but"),
    ("renewable", {"power_output_minimum": [0, 5]}, [0, 5], [0, 4], "below power_output_minimum"),
    ("renewable", {}, [50], [51], "above power_output_maximum"),
    ("renewable", {}, [0], [np.inf], "has no value"),
    ("hydro", {"power_output_minimum": 5}, [5], [4], "below power_output_minimum"),
    ("hydro", {}, [50], [51], "above power_output_maximum"),
    ("hydro", budget(0, 40), [50, 20, 20, 50], [0, 20, 21, 0], "energy_maximum"),
    ("hydro", budget(30, 40), [0, 15, 15, 0], [50, 15, 14, 50], "energy_minimum"),
    ("storage", {}, [60], [61], "above generation_maximum"),
    ("storage", {}, [-50], [-51], "above pumping_maximum"),
    ("storage", {}, [5, 10, 5, 0], [5, 10, 5, 5], "allowed fringe in period 4"),
    ("storage", {}, [-5, -20, -5], [-5, 20, 0], "normal pumping"),
    ("storage", {"fringe": False}, [10, 0], [10, 5], "allowed fringe"),
    ("storage", {"state_t0": "pumping"}, [-5], [5], "normal generation"),
    ("storage", {"pond_minimum": 440, "pond_final_minimum": 440}, [30, -20], [31, -20], "below pond_minimum by 2.000"),
    ("storage", {"pond_maximum": 530}, [-30, 10], [-31, 10], "above pond_maximum"),
    ("storage", {"pond_final_minimum": None}, [10, -20], [10, -21], "final pond level"),
    ("storage", {"pond_final_minimum": 480}, [10], [11], "final pond level"),
    ("storage", {"pond_final_maximum": 520}, [-20], [-21], "final pond level"),
]


@pytest.mark.parametrize(("kind", "fields", "allowed", "broken", "words"), BREACHES)
def test_a_breach_of_each_unit_rule_is_rejected(kind, fields, allowed, broken, words):
    assert alone(kind, fields, allowed).faults == []
    (fault,) = alone(kind, fields, broken).faults
    assert words in fault
    assert "'u'" in fault


@pytest.mark.parametrize(
    ("fields", "power", "allowed", "broken", "words"),
    [
        ({}, [40], [2], [1], "generation maximum of its running machines"),
        ({}, [15], [1], [2], "generation minimum of its running machines"),
        ({}, [-40], [2], [1], "pumping maximum of its running machines"),
        ({}, [-25], [1], [2], "pumping minimum of its running machines"),
        ({}, [30], [2], [3], "more machines than it has"),
        ({}, [20, 20], [1, 1], [1, 0], "no machine running"),
        ({}, [20, 5], [1, 0], [1, 1], "generation minimum of its running machines"),
        ({"machine_time_up_minimum": 2}, [25, 25, 25], [1, 2, 1], [2, 1, 1], "machine_time_up_minimum"),
        ({"machine_time_up_minimum": 3}, [25, 25, 25], [1, 1, 2], [1, 2, 1], "machine_time_up_minimum"),
    ],
)
def test_a_breach_of_each_machine_rule_is_rejected(fields, power, allowed, broken, words):
    assert alone("storage", BY_MACHINE | fields, power, machines=allowed).faults == []
    (fault,) = alone("storage", BY_MACHINE | fields, power, machines=broken).faults
    assert words in fault


@pytest.mark.parametrize(
    ("settings", "price", "words"),
    [
        ({"demand": 33}, "unserved_energy_cost", "region 'system' is short of energy by 3.000"),
        ({"demand": 27}, "surplus_energy_cost", "region 'system' is above its demand by 3.000"),
        ({"reserves": 23}, "reserve_shortfall_cost", "the whole 'system' is short of reserve by 3.000"),
        (
            {"demand": None, "regions": {"a": {"demand": 30, "reserves": 23}}},
            "reserve_shortfall_cost",
            "region 'a' is short of reserve by 3.000",
        ),
    ],
)
def test_a_miss_is_a_fault_unless_it_has_a_price(settings, price, words):
    assert alone("hydro", {}, [30], **settings, **{price: None}).faults == [f"{words} in period 1"]
    priced = alone("hydro", {}, [30], **settings, **{price: 7})
    assert (priced.faults, priced.cost, priced.penalty_cost) == ([], 21, 21)


def test_a_priced_miss_within_the_tolerance_is_free():
    assert alone("hydro", {}, [30], demand=30.0009, unserved_energy_cost=1e6).cost == 0


@pytest.mark.parametrize(("flow", "words"), [(10, None), (-4, None), (11, "capacity by"), (-5, "capacity_reverse")])
def test_ties_carry_power_within_their_limits_at_a_cost(flow, words):
    line = {"from_region": "a", "to_region": "b", "capacity": 10, "capacity_reverse": 4, "cost": 2}
    dams = {name: {"region": name, "power_output_maximum": 50} for name in "ab"}
    case = Case(
        time_periods=1, regions={name: {"demand": 20} for name in "ab"}, tie_lines={"t": line}, hydro_generators=dams
    )
    checked = verify(case, schedule_of(1, hydro=[20 + flow, 20 - flow], flow=[flow]))
    assert [words in fault for fault in checked.faults] == ([True] if words else [])
    assert checked.cost == 2 * abs(flow)


def test_thermal_cost_has_fuel_starts_by_time_off_and_stops():
    lags = [{"lag": 2, "cost": 10}, {"lag": 3, "cost": 1000}, {"lag": 5, "cost": 100}]
    fields = {"startup": lags, "time_down_t0": 5, "shutdown_cost": 0.5, "fuel_price": [2] + [1] * 6, "energy_cost": -1}
    checked = alone("thermal", fields, [40, 0, 80, 0, 0, 0, 20])
    assert checked.thermal.starts.tolist() == [3]
    assert checked.thermal.switching_cost.tolist() == [100 + 10 + 1000 + 2 * 0.5]
    assert checked.cost == 1111 + (2 * 500 + 1100 + 300) - 140


def test_reserve_is_what_each_kind_can_still_give():
    limits = {"ramp_up_limit": 30, "ramp_startup_limit": 35, "ramp_shutdown_limit": 70, "reserve_maximum": 28}
    assert alone("thermal", limits, [30, 50, 50, 60, 0]).thermal.reserve.tolist() == [[5, 10, 28, 10, 0]]
    assert alone("hydro", {"reserve_maximum": 15}, [0, 40]).hydro.reserve.tolist() == [[15, 10]]
    assert alone("storage", {}, [0, 5, 10, 20, 50, -30]).storage.reserve.tolist() == [[0, 10, 20, 40, 10, 30]]
    assert alone("storage", {"generation_minimum": 0}, [0, 5]).storage.reserve.tolist() == [[60, 55]]
    assert alone("storage", BY_MACHINE, [25, 25], machines=[1, 2]).storage.reserve.tolist() == [[5, 35]]


def test_storage_states_pond_and_machine_starts():
    costs = {"generation_startup_cost": 3, "pumping_startup_cost": 50, "state_t0": "generation", "machines_t0": 1}
    checked = alone("storage", costs, [40, 5, 0, -5, -40], machines=[2, 0, 0, 0, 2])
    states = [STORAGE_STATES[code] for code in checked.state[0]]
    assert states == ["generation", "generation_down_fringe", "idle", "pumping_up_fringe", "pumping"]
    assert checked.pond.tolist() == [[420, 410, 410, 415, 455]]
    assert (checked.faults, checked.cost) == ([], 3 + 2 * 50)


@pytest.mark.parametrize("seed", range(12))
def test_the_oracles_schedule_passes_at_the_oracles_cost(seed):
    case, best = solved_case(seed)
    if best is not None:
        checked = verify(case, best.schedule)
        assert checked.faults == []
        assert checked.cost == pytest.approx(best.cost, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_referee_agrees_on_disturbed_schedules(seed, shared, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(shared / "referee")
    referee = importlib.import_module("check")
    del sys.modules["check"], sys.modules["case"]
    case, best = solved_case(seed, extended=False, **dict.fromkeys(FREE, 70))
    (tmp_path / "case.json").write_text(json.dumps(case_to_dict(case)))
    theirs = referee.load(tmp_path / "case.json")
    rng, verdicts = np.random.default_rng(seed), set()
    for _ in range(80):
        schedule = Schedule(*(values.copy() for values in best.schedule))
        values = getattr(schedule, rng.choice([*KINDS, "thermal", "thermal", "flow"]))
        if values.size:
            values.flat[rng.integers(values.size)] *= rng.choice([0, 0.5, 0.9, 1.1])
        schedule.on[(schedule.thermal == 0) & (best.schedule.thermal > 0)] = False
        schedule.on[rng.random(schedule.on.shape) < 0.01] = True
        units = {
            (kind, name): (schedule.on[row] if kind == "thermal" else 0, getattr(schedule, kind)[row])
            for kind, key in KINDS.items()
            for row, name in enumerate(getattr(case, key))
        }
        flows = {(name,): (flow,) for name, flow in zip(case.tie_lines, schedule.flow, strict=True)}
        cost, faults = referee.check(theirs, units, flows)
        checked = verify(case, schedule)
        assert bool(checked.faults) == bool(faults)
        assert faults or checked.cost == pytest.approx(cost, rel=1e-12)
        verdicts.add(bool(faults))
    assert verdicts == {True, False}
