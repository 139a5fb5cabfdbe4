"""Plants committed machine by machine, against the independent MILP."""

import numpy as np
import pytest

from distsched import Case, check, solve
from oracle import best_profit, optimum
from random_cases import Dice
from storage_cases import alone

HOURS = 7


def machine_plant(dice, **pond):
    machines, state = dice.integer(2, 4), dice.pick(["idle", "generation", "pumping"])
    return {
        "machines": machines,
        "generation_minimum": dice.number(6, 14),
        "generation_maximum": 20 * machines,
        "pumping_minimum": dice.number(12, 19),
        "pumping_maximum": 20 * machines,
        "efficiency": dice.number(0.7, 0.9),
        "fringe": dice.chance(0.7),
        "state_t0": state,
        "machines_t0": None if state == "idle" else dice.integer(1, machines),
        "machine_time_up_minimum": dice.integer(1, 3),
        "generation_startup_cost": dice.number(0, 200),
        "pumping_startup_cost": dice.number(0, 200),
        **pond,
    }


def bound_and_profit(seed, **pond):
    dice = Dice(seed, HOURS)
    case, problem = alone(machine_plant(dice, **pond), HOURS)
    energy, reserve = dice.hourly(-30, 40), dice.hourly(-10, 20).clip(0)
    solved = problem.of("storage").answer(np.stack([energy, reserve])[:, None], problem.of("storage").cold_start())
    return -solved.value[0], best_profit(case, "storage", "plant", energy, reserve)


@pytest.mark.parametrize("seed", range(25))
def test_the_dp_over_machines_is_exact_while_the_pond_is_slack(seed):
    bound, profit = bound_and_profit(seed, pond_maximum=4000, pond_t0=2000, pond_final_minimum=0)
    assert bound == pytest.approx(profit, abs=1e-3)


@pytest.mark.parametrize("seed", range(15))
def test_it_is_a_bound_when_the_pond_binds(seed):
    bound, profit = bound_and_profit(seed, pond_maximum=90, pond_t0=40)
    assert bound >= profit - 1e-3


def system(plant, demand):
    fleet = {
        "base": {"power_output_minimum": 20, "power_output_maximum": 120, "cost": 10, "must_run": 1},
        "peaker": {"power_output_minimum": 5, "power_output_maximum": 150, "cost": 70, "startup_cost": 50},
    }
    return Case(demand=demand, reserves=8, thermal_generators=fleet, pumped_storage={"plant": plant})


@pytest.mark.parametrize("seed", range(3))
def test_every_method_schedules_the_machines_and_the_default_reaches_the_optimum(seed):
    dice = Dice(seed, HOURS)
    case = system(machine_plant(dice, pond_maximum=150, pond_t0=60), dice.hourly(40, 200))
    best = optimum(case).cost
    for method in ("classic", "priority-list", "default"):
        result = solve(case, method=method, gap=1e-6, engine="inline", workers=1)
        assert check(case, result).faults == []
        assert result.lower_bound - 0.01 <= best <= result.cost + 0.01
    assert result.cost == pytest.approx(best, rel=1e-5)
    assert result.storage["machines"].to_pylist() != [0] * HOURS


def test_starts_are_paid_and_a_started_machine_keeps_running():
    plant = {
        "machines": 3,
        "generation_minimum": 10,
        "generation_maximum": 60,
        "pumping_maximum": 0,
        "efficiency": 1,
        "pond_maximum": 100,
        "pond_final": 40,
        "fringe": False,
    }
    demand = [60, 150, 60, 60]
    plain = solve(system(plant, demand), gap=0)
    by_machine = solve(system(plant | {"machine_time_up_minimum": 2, "generation_startup_cost": 7}, demand), gap=0)
    assert max(plain.storage["machines"].to_pylist()) == 1
    before, peak, after, _ = by_machine.storage["machines"].to_pylist()
    assert peak == 2 <= before + after
    assert by_machine.cost == pytest.approx(plain.cost + 2 * 7)
