import threading

import pytest

from distsched import Case, InputError
from random_cases import FEATURES, REFEREE_FEATURES
from solved import solved_case
from workloads.benchmark import milp

DRAWS = [(), *((name,) for name in FEATURES if name != "interfaces"), REFEREE_FEATURES]


@pytest.mark.parametrize("features", DRAWS, ids="+".join)
def test_the_baseline_finds_the_oracles_optimum(features):
    compared = 0
    for seed in (0, 1, 4, 5, 8, 12, 16, 20):
        case, best = solved_case(seed, features=features)
        found = milp.solve(case, 0.0, 600)
        if best is None:
            assert (found["status"], found["cost"]) == ("Infeasible", None), seed
            continue
        assert found["status"] == "Optimal", seed
        assert [found["cost"], found["lower_bound"]] == pytest.approx([best.cost] * 2, rel=1e-6, abs=0.01), seed
        if (compared := compared + 1) == 2:
            break
    assert compared == 2


def triangle(overload_cost=None, **more):
    """Intact, two thirds of what A sends to C go directly. After the loss of a line, all of it may."""
    limits = {"capacity": 50, "emergency_capacity": 60, "overload_cost": overload_cost}
    lines = {
        ends: {"from_bus": ends[0], "to_bus": ends[1], "reactance": 0.1, "contingency": True}
        for ends in ("AB", "BC", "AC")
    }
    lines["AC"] |= limits
    units = {
        bus: {"bus": bus, "power_output_minimum": 10, "power_output_maximum": 100, "cost": cost}
        for bus, cost in (("A", 10), ("C", 30))
    }
    buses = {"A": {}, "B": {}, "C": {"demand": [90]}}
    return Case(time_periods=1, buses=buses, lines=lines, thermal_generators=units, **more)


@pytest.mark.parametrize(("price", "cost"), [(None, 600 + 900), (5, 900 + 5 * 30), (50, 600 + 900)])
def test_a_branch_pays_for_its_worst_contingency_alone(price, cost):
    assert milp.solve(triangle(price), 0.0, 600)["cost"] == pytest.approx(cost)


def test_an_interface_holds_unless_it_weighs_a_tie_line():
    interfaces = {"cut": {"weights": {"AB": 1, "AC": 1}, "maximum": 40}}
    assert milp.solve(triangle(interfaces=interfaces), 0.0, 600)["cost"] == pytest.approx(400 + 1500)
    interfaces["cut"]["weights"]["cable"] = 1
    ties = {"cable": {"from_bus": "A", "to_bus": "C", "capacity": 10}}
    with pytest.raises(InputError, match="interface 'cut', which weighs tie line 'cable'"):
        milp.solve(triangle(interfaces=interfaces, tie_lines=ties), 0.0, 600)


def test_a_highs_that_overruns_is_left_behind_with_what_it_had_found(monkeypatch):
    case, best = solved_case(0)
    baseline, release = milp.Baseline(case, 0.0, 1), threading.Event()
    run, ran, join = baseline.highs.run, threading.Event(), threading.Thread.join
    monkeypatch.setattr(type(baseline.highs), "run", lambda _: (run(), ran.set(), release.wait()))
    monkeypatch.setattr(threading.Thread, "join", lambda thread, _: (ran.wait(), join(thread, 0)))
    try:
        baseline.search(milp.Deadline(600))
    finally:
        release.set()
    assert baseline.cost == pytest.approx(best.cost, rel=1e-6)


def test_the_extensive_form_has_one_commitment():
    coal = {"power_output_minimum": 40, "power_output_maximum": 100, "cost": 20}
    units = {"coal": coal, "gas": {"power_output_maximum": 100, "cost": 50, "quick_start": True}}
    case = Case(demand=[60, 60], thermal_generators=units, scenarios={"usual": {}, "low": {"demand": [50, 30]}})
    assert milp.solve(case, 0.0, 600)["cost"] == pytest.approx(20 * 55 + 50 * 45)
