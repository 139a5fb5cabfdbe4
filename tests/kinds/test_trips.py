"""A forced outage ends a run at once. The solver, the verifier and the independent MILP agree on what that allows."""

import os

import numpy as np
import pytest

from distsched import Case, InputError, check, solve
from distsched.kinds.thermal import answer
from distsched.problem.build import build
from operated import PRICES, with_trips
from oracle import best_profit, optimum
from random_cases import random_case

SEEDS = int(os.environ.get("DISTSCHED_TEST_SEEDS", "5"))
NUCLEAR = {"power_output_minimum": 80, "power_output_maximum": 100, "cost": 5, "ramp_down_limit": 2, "must_run": True}
NUCLEAR |= {"ramp_shutdown_limit": 80, "time_up_minimum": 24, "time_down_minimum": 3}
NUCLEAR |= {"unit_on_t0": True, "time_up_t0": 1, "power_output_t0": 100}


def tripping(**changes):
    unit = NUCLEAR | {"forced_outage": [0, 0, 1, 0, 0, 0]} | changes
    return Case(demand=[100] * 6, unserved_energy_cost=1000, thermal_generators={"nuclear": unit})


def test_a_unit_runs_in_full_until_it_trips_and_returns_after_its_down_time():
    result = solve(tripping(), engine="inline", workers=1)
    assert result.schedule["power_mw"].to_pylist() == pytest.approx([100, 100, 0, 0, 0, 100])
    for period in (3, 4):
        rest = solve(result.case_from(period), engine="inline", workers=1)
        assert rest.schedule["power_mw"].to_pylist() == pytest.approx([100, 100, 0, 0, 0, 100][period - 1 :])
    faults = " ".join(check(tripping(forced_outage=[0, 1, 0, 0, 0, 0]), result).faults)
    assert "is on against forced_outage" in faults and "is off against must_run" in faults


def test_a_unit_that_trips_must_be_able_to_start():
    with pytest.raises(InputError, match="could never start"):
        tripping(ramp_startup_limit=10)


@pytest.mark.parametrize("seed", range(4 * SEEDS))
def test_the_dp_is_exact(seed):
    rng, case = np.random.default_rng(seed), random_case(seed, hours=9, thermal_fields=seed % 2)
    fleet = {name: {"reserve_in_ramp_down": False, "time_up_minimum": 5} for name in case.thermal_generators}
    case = with_trips(with_trips(case.with_units({"thermal_generators": fleet}), rng, chance=1), rng)
    paid = rng.uniform(0, 1, (2, len(case.regions), 9)) * np.array([90, 15])[:, None, None]
    values = answer.solve(build(case).thermals, paid).value
    for value, (name, unit) in zip(values, case.thermal_generators.items(), strict=True):
        best = best_profit(case, "thermal", name, *paid[:, list(case.regions).index(unit.region)])
        assert -value == pytest.approx(-np.inf if best is None else best, rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("closing", [True, False])
@pytest.mark.parametrize("seed", range(SEEDS))
def test_bound_and_cost_bracket_the_optimum(seed, closing, request):
    if not closing:
        request.getfixturevalue("without_closing")
    case = random_case(seed, hours=7, thermal_fields=seed % 2, products=seed % 3 == 0).replace(**PRICES)
    case = with_trips(case, np.random.default_rng(seed), chance=0.8)
    best, result = optimum(case), solve(case, gap=1e-5, engine="inline", workers=1)
    if best is None:
        assert result.schedule is None
        return
    slack = 1e-6 * abs(best.cost) + 1e-2
    assert result.lower_bound - slack <= best.cost <= result.cost + slack
    assert result.status == "optimal" or not closing
