"""Each kind of subproblem against the independent MILP, at random prices."""

import numpy as np
import pytest

from distsched.kinds.thermal import answer as thermal
from distsched.problem.build import build
from oracle import best_profit
from random_cases import random_case


def priced(seed, **size):
    case = random_case(seed, **size)
    rng = np.random.default_rng(seed)
    shape = len(case.regions), case.time_periods
    energy = rng.uniform(-10, 70, shape) + 25 * np.sin(np.arange(shape[1]) / 2)
    return case, build(case), energy, rng.exponential(10, shape) * (rng.random(shape) < 0.6)


def profits(case, kind, fleet, energy, reserve):
    regions = [list(case.regions).index(unit.region) for unit in fleet.values()]
    found = [best_profit(case, kind, name, energy[r], reserve[r]) for name, r in zip(fleet, regions, strict=True)]
    return np.array([-np.inf if profit is None else profit for profit in found]), regions


@pytest.mark.parametrize("seed", range(90))
def test_thermal_dp_is_exact_and_its_schedule_earns_its_value(seed):
    case, _, energy, reserve = priced(seed, hours=[1, 2, 7, 14, 20][seed % 5], thermal_fields=seed >= 60)
    exact = {name: {"reserve_in_ramp_down": False} for name in case.thermal_generators}  # the DP relaxes that
    problem = build(case := case.with_units({"thermal_generators": exact}))
    expected, regions = profits(case, "thermal", case.thermal_generators, energy, reserve)
    answers = thermal.solve(problem.thermals, np.stack([energy, reserve]))
    assert -answers.value == pytest.approx(expected, rel=1e-6, abs=1e-3)
    costed = thermal.account(problem.thermals, answers.on, answers.power)
    earned = (energy[regions] * costed.power + reserve[regions] * costed.reserve).sum(axis=1) - costed.value
    possible = np.isfinite(expected)
    assert earned[possible] == pytest.approx(expected[possible], rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_the_shortcuts_for_units_that_stay_on_or_off_are_exact(seed):
    """Nearly flat prices around the units' costs put them on either side of each shortcut's test."""
    case, problem, energy, reserve = priced(seed, hours=8)
    energy, reserve = [14, 22, 35, 90][seed % 4] + 0.15 * (energy - 30), reserve * (seed % 3 == 0)
    expected, _ = profits(case, "thermal", case.thermal_generators, energy, reserve)
    assert -thermal.solve(problem.thermals, np.stack([energy, reserve])).value == pytest.approx(
        expected, rel=1e-6, abs=1e-3
    )


@pytest.mark.parametrize("seed", range(60))
def test_hydro_merit_order_is_exact(seed):
    case, problem, energy, reserve = priced(seed)
    expected, _ = profits(case, "hydro", case.hydro_generators, energy.round(-1), reserve)
    assert -problem.of("hydro").answer(np.stack([energy.round(-1), reserve]), {}).value == pytest.approx(
        expected, rel=1e-6, abs=1e-3
    )


@pytest.mark.parametrize("seed", range(60))
def test_pond_loop_bounds_the_plants_profit(seed):
    case, problem, energy, reserve = priced(seed)
    expected, _ = profits(case, "storage", case.pumped_storage, energy, reserve)
    warm = problem.of("storage").cold_start()
    for _ in range(3):
        answer = problem.of("storage").answer(np.stack([energy, reserve]), warm)
        warm = answer.warm
        assert np.all(-answer.value >= expected - 1e-3)
