import numpy as np
import pytest

from distsched import Case
from distsched.common.control import Deadline
from distsched.dual.climb import first_guess
from distsched.problem.build import build
from distsched.problem.cutting import decide
from distsched.problem.types import GENERATING_UP, IDLE, PUMPING_UP
from distsched.recovery import dispatch as module
from distsched.recovery.dispatch import dispatch
from distsched.recovery.repair import cure
from solved import solved_case


def dispatched(problem, on):
    return dispatch(problem, np.array(on, bool), first_guess(problem), Deadline())


@pytest.mark.parametrize("boxed", [False, True])
@pytest.mark.parametrize("seed", [seed for seed in range(24) if solved_case(seed)[1]])
def test_the_optimal_commitment_is_dispatched_at_the_optimal_cost(seed, boxed, monkeypatch):
    monkeypatch.setattr(module, "FEW_CELLS", -1 if boxed else 10**6)
    case, best = solved_case(seed)
    problem = build(case)
    # The MILP names only normal states. Which way a fringe faces makes no difference to a dispatch.
    none = dict.fromkeys(("state", "power", "machines"), np.zeros((0, case.time_periods), np.int8))
    state, power = (best.schedule.get("storage", none)[key] for key in ("state", "power"))
    state = np.where((state == IDLE) & (abs(power) > 1e-6), np.where(power > 0, GENERATING_UP, PUMPING_UP), state)
    problem = problem._replace(
        plants=decide(problem.plants, True, state, best.schedule.get("storage", none)["machines"])
    )
    ledger = dispatched(problem, best.schedule["thermal"]["on"]).ledger
    assert (ledger.miss, ledger.cost) == (0, pytest.approx(best.cost, rel=1e-5))


def test_power_does_not_circle_round_free_ties():
    ring = {a + b: {"from_region": a, "to_region": b, "capacity": 50} for a, b in ("ab", "bc", "ca")}
    unit = {"region": "a", "power_output_maximum": 40, "cost": 10}
    regions = {"a": {"demand": [0]}, "b": {"demand": [20]}, "c": {"demand": [0]}}
    problem = build(Case(regions=regions, tie_lines=ring, thermal_generators={"unit": unit}))
    assert dispatched(problem, [[1]]).schedule.flow.ravel() == pytest.approx([20, 0, 0])


def test_a_shortage_is_cured_by_the_cheapest_unit_in_that_hour_alone():
    units = {
        name: {"power_output_minimum": 10, "power_output_maximum": 50, "cost": cost, "startup_cost": start}
        for name, cost, start in (("base", 10, 0), ("slow", 20, 5000), ("peaker", 40, 10))
    }
    problem = build(Case(regions={"system": {"demand": [30, 45, 30], "reserves": 15}}, thermal_generators=units))
    short = dispatched(problem, [[1, 1, 1], [0, 0, 0], [0, 0, 0]])
    assert short.ledger.miss == pytest.approx(10)
    on = cure(problem, short, first_guess(problem))
    assert on.tolist() == [[1, 1, 1], [0, 0, 0], [0, 1, 0]]
    assert dispatched(problem, on).ledger.miss == 0
