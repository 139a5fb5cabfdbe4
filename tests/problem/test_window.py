import numpy as np
import pytest

from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.methods.lagrangian.primal.exact import solve_whole
from distsched.problem.build import build, first_prices
from distsched.problem.evaluation import evaluate
from distsched.problem.model import during, overwrite
from distsched.problem.outcome import outcome_of
from distsched.verify import verify
from operated import with_trips
from random_cases import random_case

PRICED = {"unserved_energy_cost": 900.0, "surplus_energy_cost": 200.0, "reserve_shortfall_cost": 400.0}


@pytest.mark.parametrize("seed", range(44))
def test_any_schedule_of_a_window_fits_back_and_changes_the_cost_by_as_much(seed):
    case = random_case(seed, hours=10, thermal_fields=seed >= 20, constraints=26 <= seed < 32).replace(**PRICED)
    case = case.with_units({"constraints": {name: {"violation_cost": 30.0} for name in case.constraints}})
    problem = build(case := with_trips(case, np.random.default_rng(seed), chance=0.8) if seed >= 32 else case)
    prices, rng = Duals.plain(first_prices(problem)), np.random.default_rng(seed)
    # Scheduled as if units cost nothing, so that the window has something to change.
    astray = problem.without_costs().with_system(problem.system)
    whole = solve_whole(astray, None, prices, Deadline(), mip_rel_gap=0.2).found
    if whole is None:
        pytest.skip("a unit's own rules conflict")
    first = int(rng.integers(0, 5))
    hours, before = slice(first, first + 6), evaluate(problem, whole.schedule).cost
    part = problem.window(hours, whole.schedule)
    found = solve_whole(part, None, prices.during(hours), Deadline()).found
    saved = evaluate(part, during(whole.schedule, hours)).cost - found.evaluation.cost
    overwrite(whole.schedule, hours, found.schedule)
    checked = verify(case, outcome_of(case, problem, None, whole).schedule)
    assert checked.faults == []
    assert saved > -1e-6 and before - checked.cost >= saved - 1e-5 * before
    if seed < 20:  # the verifier may also find reserve beside the window, or cheaper shortfalls
        assert before - checked.cost == pytest.approx(saved, abs=1e-5 * before)
