import numpy as np
import pytest

from distsched import Case, read_case
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.kinds.storage.arrays import GENERATING_UP, IDLE, PUMPING_UP
from distsched.kinds.thermal.arrays import only
from distsched.methods.lagrangian.primal.dispatch import dispatch
from distsched.methods.lagrangian.primal.dive import Style, dive
from distsched.methods.lagrangian.primal.repair import repair
from distsched.problem.build import build, first_prices
from solved import solved_case


def guess(problem):
    return Duals.plain(first_prices(problem))


def dispatched(problem, on):
    return dispatch(problem.with_allowed(only(np.array(on, bool))), guess(problem), Deadline())


@pytest.mark.parametrize("seed", [seed for seed in range(24) if solved_case(seed)[1]])
def test_the_optimal_commitment_is_dispatched_at_the_optimal_cost(seed):
    case, best = solved_case(seed)
    problem = build(case)
    # The MILP names only normal states. Which way a fringe faces makes no difference to a dispatch.
    none = dict.fromkeys(("state", "power", "machines"), np.zeros((0, case.time_periods), np.int8))
    state, power = (best.schedule.get("storage", none)[key] for key in ("state", "power"))
    state = np.where((state == IDLE) & (abs(power) > 1e-6), np.where(power > 0, GENERATING_UP, PUMPING_UP), state)
    problem = problem.with_units(
        storage=problem.of("storage").fixed(best.schedule.get("storage", none) | {"state": state})
    )
    evaluation = dispatched(problem, best.schedule["thermal"]["on"]).evaluation
    assert (evaluation.violation, evaluation.cost) == (0, pytest.approx(best.cost, rel=1e-5))


def test_power_does_not_circle_round_free_ties():
    ring = {a + b: {"from_region": a, "to_region": b, "capacity": 50} for a, b in ("ab", "bc", "ca")}
    unit = {"region": "a", "power_output_maximum": 40, "cost": 10}
    regions = {"a": {"demand": [0]}, "b": {"demand": [20]}, "c": {"demand": [0]}}
    problem = build(Case(regions=regions, tie_lines=ring, thermal_generators={"unit": unit}))
    assert dispatched(problem, [[1]]).schedule["system"]["levels"].ravel() == pytest.approx([20, 0, 0])


def test_a_shortage_is_repaired_by_the_cheapest_unit_in_that_hour_alone():
    units = {
        name: {"power_output_minimum": 10, "power_output_maximum": 50, "cost": cost, "startup_cost": start}
        for name, cost, start in (("base", 10, 0), ("slow", 20, 5000), ("peaker", 40, 10))
    }
    problem = build(Case(regions={"system": {"demand": [30, 45, 30], "reserves": 15}}, thermal_generators=units))
    short = dispatched(problem, [[1, 1, 1], [0, 0, 0], [0, 0, 0]])
    assert short.evaluation.violation == pytest.approx(10)
    on = repair(problem, short, guess(problem), Deadline()).schedule["thermal"]["on"]
    assert on.tolist() == [[1, 1, 1], [0, 0, 0], [0, 1, 0]]
    assert dispatched(problem, on).evaluation.violation == 0


def test_reserve_stays_within_capacity_where_a_ramp_just_reaches_it():
    """After a start at its minimum, the ramp and the capacity of `fast` come to the same limit."""
    fast = {"power_output_minimum": 10, "power_output_maximum": 50, "cost": 10, "ramp_startup_limit": 10}
    fast |= {"ramp_up_limit": 40, "ramp_down_limit": 20, "reserve_maximum": 15}
    dear = {"power_output_maximum": 100, "cost": 50, "reserve_maximum": 0}
    case = Case(demand=[10, 60], reserves=[0, 10], thermal_generators={"fast": fast, "dear": dear})
    found = dispatched(build(case), [[1, 1], [1, 1]])
    assert found.evaluation.violation == 0 and found.schedule["thermal"]["power"][:, 1] == pytest.approx([40, 20])


@pytest.mark.parametrize("name", ["day", "grid", "river"])
def test_a_dive_that_is_out_of_time_still_gives_a_commitment_that_can_be_dispatched(name):
    problem = build(read_case(f"example:{name}"))
    on, duals = dive(problem, guess(problem), Style(), np.random.default_rng(0), Deadline(0))
    assert dispatch(problem.with_allowed(only(on)), duals, Deadline()) is not None
