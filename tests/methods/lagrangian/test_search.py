"""The search itself, on cases that HiGHS is not allowed to close."""

import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from distsched import check, read_case, solve
from distsched.common.control import Deadline
from distsched.methods.lagrangian.search import Search
from distsched.methods.lagrangian.stopping import Rules
from distsched.options import Options
from distsched.problem.build import build
from random_cases import random_case
from solved import solved_case

PRICED = {"unserved_energy_cost": 900.0, "surplus_energy_cost": 200.0, "reserve_shortfall_cost": 400.0}
pytestmark = pytest.mark.usefixtures("without_closing")


@pytest.mark.parametrize("seed", range(24))
def test_dives_and_windows_alone_find_a_schedule_whenever_one_exists(seed):
    case, best = solved_case(seed)
    result = solve(case, engine="inline", workers=1)
    if best is None:
        assert result.status in ("infeasible", "no_solution") and result.messages
    else:
        slack = 1e-6 * abs(best.cost) + 1e-2
        assert all(line.startswith("More time") for line in result.messages) and check(case, result).faults == []
        assert result.lower_bound - slack <= best.cost <= result.cost + slack


@pytest.mark.parametrize("name", ["checkpoint-1", "checkpoint-2"])
def test_a_stored_checkpoint_of_each_format_still_resumes(name, tmp_path):
    stored, steps = Path(__file__).parents[2] / "stored", []
    checkpoint = shutil.copy(stored / name, tmp_path)
    result = solve(stored / "case-1.json", engine="inline", checkpoint=checkpoint, resume=True, progress=steps.append)
    first = next(step for step in steps if step.lower_bound is not None)
    assert first.iterations > 100 and result.cost <= first.cost * (1 + 1e-9)
    assert check(stored / "case-1.json", result).faults == []


def test_a_case_scheduled_in_pieces_is_verified_and_nearly_as_cheap(tune):
    whole = solve("example:week", gap=0.01, engine="inline")
    tune(PIECE_UNITS=12)
    split = solve("example:week", gap=0.01, engine="inline")
    assert split.status == "optimal" and check("example:week", split).faults == []
    assert not split.schedule.equals(whole.schedule)
    assert whole.lower_bound <= split.cost and split.lower_bound <= whole.cost


def test_windows_and_branches_improve_the_result_alike_on_any_number_of_workers():
    case, costs = random_case(3, hours=40, thermal=16).replace(**PRICED), []
    one = solve(case, gap=0, engine="inline", workers=1, progress=lambda step: costs.append(step.cost))
    three = solve(case, gap=0, engine="inline", workers=3)
    costs = [cost for cost in costs if cost is not None]
    assert costs[-1] < costs[0] and one.stopped_by == "no progress"
    assert one.schedule.equals(three.schedule) and one.lower_bound == three.lower_bound


def test_a_checkpoint_keeps_the_cuts_and_the_tree(tmp_path, tune, monkeypatch):
    case, trees, branch = random_case(3, hours=12, thermal=12).replace(**PRICED), [], Search._branch

    def interrupted(search):
        trees.append(search.state.tree)
        if trees[-1] and len(trees[-1].leaves) > 1:
            return search.run.deadline.interrupt()
        return branch(search)

    monkeypatch.setattr(Search, "_branch", interrupted)
    tune(MOST_IDLE_ROUNDS=20)
    options = {"gap": 0, "engine": "inline", "workers": 1, "checkpoint": tmp_path / "checkpoint"}
    first, before = solve(case, **options), len(trees)
    second, resumed = solve(case, resume=True, **options), trees[before]
    assert len(resumed.root.cuts.rows) and len(resumed.leaves) > 1
    assert first.summary["dual_value"] < first.lower_bound == resumed.bound <= second.lower_bound <= second.cost


def test_a_slow_search_ends_only_if_it_has_no_time_limit_and_says_whether_time_would_help(tune):
    tune(MOST_IDLE_ROUNDS=50)
    problem = build(random_case(3))

    def judged(last_closed, seconds=None):
        history = (0.01,) * 20 + (0.004 + last_closed,) * 17 + (0.004,) * 3
        state = SimpleNamespace(cost=1.0, best=1, gap=0.004, history=history)
        each = Rules([problem], state, SimpleNamespace(options=Options(gap=0.001), deadline=Deadline(seconds)))
        return each.stalled and each.outlook

    assert not judged(0.001) and not judged(0.0005, seconds=60)
    assert judged(0.0005).startswith("More time could help") and "from 0.450% to 0.400%" in judged(0.0005)
    assert judged(0.00001).startswith("More time is unlikely to help")


def test_a_proven_shortage_names_the_region_the_hours_and_the_amount():
    case = read_case("example:day")
    name, region = next(iter(case.regions.items()))
    demand = region.demand.copy()
    demand[9:11] += 1e5
    regions = case.regions | {name: replace(region, demand=demand)}
    result = solve(case.replace(regions=regions, unserved_energy_cost=None), engine="inline")
    assert (result.status, result.stopped_by) == ("infeasible", "infeasibility")
    assert any(f"region {name!r} is short of energy in hours 10-11, by up to 9" in line for line in result.messages)


def test_a_unit_whose_own_rules_conflict_is_named(small_case):
    changes = {"time_up_minimum": 3, "must_run": [0, 1, 0, 0], "must_not_run": [1, 0, 1, 0]}
    result = solve(small_case.with_unit("turbine", **changes), engine="inline")
    assert result.status == "infeasible"
    assert "thermal unit 'turbine': its own rules conflict by hour 3" in result.messages[0]


@pytest.mark.parametrize("gaining", [False, True])
def test_a_stalled_run_keeps_its_checkpoint_if_more_time_could_help(gaining, monkeypatch, tmp_path):
    monkeypatch.setattr(Rules, "stalled", True)
    monkeypatch.setattr(Rules, "still_gaining", gaining)
    result = solve("example:day", gap=0, engine="inline", checkpoint=tmp_path / "checkpoint")
    assert result.stopped_by == "no progress" and (tmp_path / "checkpoint").exists() == gaining
