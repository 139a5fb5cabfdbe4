"""Both methods on whole cases."""

import numpy as np
import pytest

from distsched import Case, Options, check, read_case, solve
from distsched.api import solve_on
from distsched.common.control import Deadline
from distsched.engine.inline import InlineEngine
from distsched.errors import EngineError
from distsched.methods.classic.search import ROUNDING, Recovery, recover
from distsched.methods.classic.system_prices import iterates
from distsched.problem.build import build, first_prices
from solved import solved_case

METHODS = ["classic", "priority-list"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(7))
def test_bound_and_cost_bracket_the_optimum_of_an_independent_milp(seed, method):
    case, best = solved_case(seed)
    result = solve(case, method=method, engine="inline", workers=1)
    assert not any("bug" in message for message in result.messages), result.messages
    if best is None:
        assert (result.status, result.stopped_by) == ("infeasible", "infeasibility")
        assert result.messages
        return
    slack = 1e-6 * abs(best.cost) + 1e-2
    assert check(case, result).faults == []
    assert result.lower_bound - slack <= best.cost <= result.cost + slack
    assert result.lower_bound == pytest.approx(result.summary["dual_value"])
    assert result.summary["statistics"]["fell_back"] == any("default method" in line for line in result.messages)


def test_classic_proves_the_published_gap_with_its_own_recovery():
    result = solve("example:nu-apr-w2", method="classic", engine="inline", workers=1)
    assert result.gap < 0.007
    assert result.messages == []
    listed = solve("example:nu-apr-w2", method="priority-list", engine="inline", workers=1)
    assert listed.messages == []
    assert result.cost < listed.cost < 1.02 * result.lower_bound


def test_recovery_holds_hydro_and_ramp_limited_units_at_their_answers():
    problem = build(read_case("example:day"))
    latest = max(iterates(problem, InlineEngine(), first_prices(problem), ROUNDING), key=lambda each: each.value)
    prices, held = latest.bound.duals.own, problem.thermals.units["ramped"] > 0
    schedule = recover(Recovery(problem, prices, [plant.water for plant in latest.plants], Deadline())).schedule
    answers = {
        kind: problem.units[kind].answer(problem.system.paid(prices), {}).schedule for kind in ("thermal", "hydro")
    }
    assert held.any()
    assert np.array_equal(schedule["thermal"]["power"][held], answers["thermal"]["power"][held])
    assert np.array_equal(schedule["hydro"]["power"], answers["hydro"]["power"])


def test_classic_falls_back_and_says_so_when_every_unit_is_held():
    slow = {"power_output_maximum": 100, "cost": 10, "ramp_up_limit": 60, "ramp_down_limit": 60}
    steps = []
    result = solve(Case(demand=[33, 47], thermal_generators={"slow": slow}), method="classic", progress=steps.append)
    assert result.cost == pytest.approx(800)
    assert "held fixed, so this schedule comes from the default method's recovery" in result.messages[0]
    assert max(step.lower_bound or 0 for step in steps) == result.lower_bound


def test_the_list_says_when_peak_shaving_does_not_fit():
    """The system's peak is in hour 2, but only the dam can serve the island in hour 1."""
    dam = {"power_output_maximum": 20, "energy_budgets": [{"first_period": 1, "last_period": 2, "energy_maximum": 10}]}
    case = Case(
        regions={"island": {"demand": [10, 0]}, "mainland": {"demand": [20, 90]}},
        thermal_generators={"steam": {"region": "mainland", "power_output_maximum": 100, "cost": 10}},
        hydro_generators={"dam": {"region": "island", **dam}},
    )
    result = solve(case, method="priority-list")
    assert result.cost == pytest.approx(1100)
    assert result.messages == ["Peak shaving did not fit this case, so hydro and storage were dispatched by cost."]


@pytest.mark.parametrize("method", METHODS)
def test_an_interruption_ends_the_search_with_a_bound(method, small_case):
    deadline = Deadline()
    deadline.interrupt()
    result = solve_on(small_case, Options(method=method), InlineEngine(), deadline)
    assert (result.status, result.stopped_by) == ("no_solution", "user")
    assert result.iterations <= 1
    assert result.lower_bound is not None


@pytest.mark.parametrize("method", METHODS)
def test_lost_workers_are_reported(method, small_case):
    class Broken(InlineEngine):
        def sweep(self, requests):
            raise EngineError("the workers keep dying")

    result = solve_on(small_case, Options(method=method), Broken(), Deadline())
    assert (result.stopped_by, result.messages) == ("worker failure", ["the workers keep dying"])


def test_classic_gives_the_same_result_on_ray():
    here, there = (
        solve("example:day", method="classic", engine=engine, workers=workers)
        for engine, workers in (("inline", 1), ("ray", 2))
    )
    assert there.engine == "ray"
    assert (there.cost, there.lower_bound, there.iterations) == (here.cost, here.lower_bound, here.iterations)
