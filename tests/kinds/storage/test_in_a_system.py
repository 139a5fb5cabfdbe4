"""Cases whose storage uses every field, against an independent MILP."""

import os

import numpy as np
import pytest

from distsched import Case, InputError, check, solve
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.methods.lagrangian.primal.dispatch import dispatch
from distsched.methods.lagrangian.primal.exact import solve_whole
from distsched.problem.build import build, first_prices
from distsched.problem.evaluation import evaluate
from distsched.problem.model import during, overwrite
from distsched.problem.outcome import outcome_of
from distsched.verify import verify
from oracle import optimum
from random_cases import random_case

SEEDS = range(int(os.environ.get("DISTSCHED_TEST_SEEDS", "6")))
PRICED = {"unserved_energy_cost": 900.0, "surplus_energy_cost": 200.0, "reserve_shortfall_cost": 400.0}


def case_of(seed, hours):
    more = {"periods": seed % 2, "products": seed % 3 == 0, "other_limits": seed % 5 == 1}
    return random_case(seed, hours=hours, thermal=3, storage_fields=True, **more).replace(**PRICED)


def bracketed(case, **options):
    best, result = optimum(case), solve(case, engine="inline", workers=1, **options)
    assert not any("bug" in message for message in result.messages), result.messages
    if best is None or result.schedule is None:
        assert best is None and result.schedule is None, result.messages
        return None
    slack = 1e-6 * abs(best.cost) + 1e-2
    assert check(case, result).faults == []
    assert result.lower_bound - slack <= best.cost <= result.cost + slack
    return result


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_proven(seed):
    result = bracketed(case_of(seed, 3 + seed % 4), gap=1e-4)
    assert result is None or result.status == "optimal"


@pytest.mark.parametrize("seed", SEEDS)
def test_bound_and_cost_bracket_the_optimum_without_the_milp(seed, without_closing):
    bracketed(case_of(100 + seed, 6), gap=0.02)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_spans_join(seed, without_closing, tune):
    tune(SPAN_PERIODS=5)
    bracketed(case_of(200 + seed // 2, 16), gap=0.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_windows_that_do_not_touch_fit_back_together(seed):
    case = case_of(300 + seed, 10).replace(reserve_products={})
    problem = build(case)
    prices = Duals.plain(first_prices(problem))
    whole = solve_whole(problem.without_costs().with_system(problem.system), None, prices, Deadline(), mip_rel_gap=0.2)
    if whole.found is None:
        assert optimum(case) is None
        return
    schedule, cut = whole.found.schedule, int(np.random.default_rng(seed).integers(3, 7))
    before, expected = during(schedule), evaluate(problem, schedule).cost
    for periods in (slice(0, cut), slice(cut + 1, 10)):
        part = problem.window(periods, before)
        found = solve_whole(part, None, prices.during(periods), Deadline()).found
        if problem.fits(schedule, periods, found.schedule):
            expected += found.evaluation.cost - evaluate(part, during(before, periods)).cost
            overwrite(schedule, periods, found.schedule)
    checked = verify(case, outcome_of(case, problem, None, whole.found).schedule)
    assert checked.faults == []
    assert checked.cost == pytest.approx(expected * case.period_hours, rel=1e-5)


@pytest.mark.parametrize("method", ["classic", "priority-list"])
@pytest.mark.parametrize(
    "field", ["inflow", "standing_loss", "reserve_hours", "pumping_efficiency", "generation_efficiency"]
)
def test_the_other_methods_refuse_them_by_name(small_case, method, field):
    with pytest.raises(InputError, match=f"{field} of pumped storage 'pond'"):
        solve(small_case.with_unit("pond", **{field: 0.5}), method=method, engine="inline", workers=1)


def test_a_plant_runs_at_its_minimum_where_the_nearer_idle_state_leaves_reserve_short():
    coal = {"power_output_maximum": 100, "cost": 20, "must_run": True}
    plant = {"generation_minimum": 40, "generation_maximum": 100, "pumping_maximum": 50, "efficiency": 0.8}
    storage = {"pond": plant | {"pond_maximum": 500, "pond_t0": 200}}
    problem = build(
        Case(demand=[50, 100, 50], reserves=[0, 10, 0], thermal_generators={"coal": coal}, pumped_storage=storage)
    )
    found = dispatch(problem, Duals.plain(first_prices(problem)), Deadline())
    assert (found.evaluation.violation, found.evaluation.cost) == (0, pytest.approx(20 * (200 - 40 + 40 / 0.8)))
