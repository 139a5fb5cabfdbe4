"""Small cases that use every feature, solved by the product and by an independent MILP."""

import os

import pytest

from distsched import check, solve
from random_cases import random_case
from solved import solved_case

SEEDS = range(int(os.environ.get("DISTSCHED_TEST_SEEDS", "30")))
GAP = 1e-4


@pytest.mark.parametrize("seed", SEEDS)
def test_bound_and_cost_bracket_the_optimum(seed):
    case, best = solved_case(seed)
    result = solve(case, gap=GAP, engine="inline", workers=1, seed=seed)
    assert not any("bug" in message for message in result.messages), result.messages
    if best is None:
        assert (result.status, result.schedule) == ("infeasible", None)
        assert result.messages
        return
    slack = 1e-6 * abs(best.cost) + 1e-2
    assert result.status == "optimal", (result, result.messages)
    assert check(case, result).faults == []
    assert result.lower_bound - slack <= best.cost <= result.cost + slack
    assert result.summary["dual_value"] is None or result.summary["dual_value"] <= best.cost + slack


def test_the_seeds_cover_cases_with_and_without_a_schedule():
    assert {solved_case(seed)[1] is None for seed in range(30)} == {True, False}


def test_a_case_whose_optimum_the_presolve_of_highs_cuts_off():
    features = dict.fromkeys(("storage_fields", "interfaces", "products", "limits", "wild_costs"), True)
    result = solve(random_case(1072, hours=4, **features), gap=GAP, engine="inline", workers=1)
    assert result.lower_bound <= -1033.4027 and result.cost == pytest.approx(-1033.4027, rel=GAP)
