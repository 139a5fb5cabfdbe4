import numpy as np
import pytest

from distsched.common.control import Deadline
from distsched.dual.climb import first_guess
from distsched.problem.build import build
from distsched.problem.legacy import schedule_dict
from distsched.problem.window import during, overwrite, window
from distsched.recovery.exact import solve_whole
from distsched.recovery.ledger import reckon
from distsched.standing import outcome_of
from distsched.verify import verify
from random_cases import random_case

PRICED = {"unserved_energy_cost": 900.0, "surplus_energy_cost": 200.0, "reserve_shortfall_cost": 400.0}


@pytest.mark.parametrize("seed", range(20))
def test_any_schedule_of_a_window_fits_back_and_changes_the_cost_by_as_much(seed):
    case = random_case(seed, hours=10).replace(**PRICED)
    problem = build(case)
    prices, rng = first_guess(problem), np.random.default_rng(seed)
    # Scheduled for other demand, so that the window has something to change.
    astray = problem._replace(grid=problem.grid._replace(demand=problem.grid.demand[:, ::-1] * 0.7))
    whole = solve_whole(astray, None, prices, Deadline(), mip_rel_gap=0.2).found
    if whole is None:
        pytest.skip("a unit's own rules conflict")
    first = int(rng.integers(0, 5))
    hours, before = slice(first, first + 6), reckon(problem, whole.schedule).cost
    part = window(problem, hours, whole.schedule)
    found = solve_whole(part, None, during(prices, hours), Deadline()).found
    saved = reckon(part, during(whole.schedule, hours)).cost - found.ledger.cost
    overwrite(whole.schedule, hours, found.schedule)
    checked = verify(case, schedule_dict(outcome_of(case, problem, None, whole).schedule))
    assert checked.faults == []
    assert saved > 0 and before - checked.cost == pytest.approx(saved, abs=1e-5 * before)
